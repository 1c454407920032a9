"""Condition gathers and bin them. Steps are lazy, and a chain of them runs in one pass."""

from typing import TYPE_CHECKING

from anisoflow._lazy import lazy_names

if TYPE_CHECKING:
    from anisoflow.prestack._balance import balance
    from anisoflow.prestack._checks import check
    from anisoflow.prestack._coverage import coverage
    from anisoflow.prestack._filters import bandpass, gain, spherical_divergence
    from anisoflow.prestack._fk import fk_filter
    from anisoflow.prestack._mutes import mute
    from anisoflow.prestack._nmo import inverse_nmo, nmo
    from anisoflow.prestack._radon import radon
    from anisoflow.prestack._stacks import bin_tiles, stack
    from anisoflow.prestack._supergather import supergather
    from anisoflow.prestack._surface import surface_deconvolution, surface_scaling
    from anisoflow.prestack._trim import trim_statics

__all__ = [
    "balance",
    "bandpass",
    "bin_tiles",
    "check",
    "coverage",
    "fk_filter",
    "gain",
    "inverse_nmo",
    "mute",
    "nmo",
    "radon",
    "spherical_divergence",
    "stack",
    "supergather",
    "surface_deconvolution",
    "surface_scaling",
    "trim_statics",
]

__getattr__, __dir__ = lazy_names(__name__)
