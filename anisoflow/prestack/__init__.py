"""Condition gathers and bin them. Steps are lazy, and a chain of them runs in one pass."""

from typing import TYPE_CHECKING

from anisoflow._lazy import lazy_names

if TYPE_CHECKING:
    from anisoflow.prestack._balance import balance, estimate_balance
    from anisoflow.prestack._checks import check_azimuthal_gain, check_flatness
    from anisoflow.prestack._coverage import coverage
    from anisoflow.prestack._filters import bandpass, gain, spherical_divergence
    from anisoflow.prestack._fk import fk_filter
    from anisoflow.prestack._mutes import mute_angles, mute_offsets
    from anisoflow.prestack._nmo import inverse_nmo, nmo
    from anisoflow.prestack._radon import radon
    from anisoflow.prestack._stacks import angle_stack, bin_tiles, sector_stack, stack
    from anisoflow.prestack._supergather import supergather
    from anisoflow.prestack._surface import (
        estimate_surface_deconvolution,
        estimate_surface_scaling,
        surface_deconvolution,
        surface_scaling,
    )
    from anisoflow.prestack._trim import trim_statics

__all__ = [
    "angle_stack",
    "balance",
    "bandpass",
    "bin_tiles",
    "check_azimuthal_gain",
    "check_flatness",
    "coverage",
    "estimate_balance",
    "estimate_surface_deconvolution",
    "estimate_surface_scaling",
    "fk_filter",
    "gain",
    "inverse_nmo",
    "mute_angles",
    "mute_offsets",
    "nmo",
    "radon",
    "sector_stack",
    "spherical_divergence",
    "stack",
    "supergather",
    "surface_deconvolution",
    "surface_scaling",
    "trim_statics",
]

__getattr__, __dir__ = lazy_names(__name__)
