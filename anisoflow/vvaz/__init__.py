"""Velocity variation with azimuth: NMO ellipses from travel times, and azimuthal NMO."""

from typing import TYPE_CHECKING

from anisoflow._lazy import lazy_names

if TYPE_CHECKING:
    from anisoflow.vvaz._agreement import agreement
    from anisoflow.vvaz._diagnostics import monte_carlo, resolution
    from anisoflow.vvaz._dip import check_dip
    from anisoflow.vvaz._fit import fit
    from anisoflow.vvaz._flatten import flatten, nmo
    from anisoflow.vvaz._pick import pick
    from anisoflow.vvaz._scan import scan
    from anisoflow.vvaz._spectrum import spectrum

__all__ = [
    "agreement",
    "check_dip",
    "fit",
    "flatten",
    "monte_carlo",
    "nmo",
    "pick",
    "resolution",
    "scan",
    "spectrum",
]

__getattr__, __dir__ = lazy_names(__name__)
