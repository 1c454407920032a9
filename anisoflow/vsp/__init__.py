"""Borehole seismic and laboratory anisotropy.

A VSP is ``amplitude(shot, component, depth, time)``. Each step takes one and is lazy.
"""

from typing import TYPE_CHECKING

from anisoflow._lazy import lazy_names

if TYPE_CHECKING:
    from anisoflow.vsp._alford import alford
    from anisoflow.vsp._amplitudes import bandpass, gain, stack_shots
    from anisoflow.vsp._attenuation import attenuation
    from anisoflow.vsp._avaz import avaz
    from anisoflow.vsp._first_breaks import correct_to_datum, pick_first_breaks, time_depth
    from anisoflow.vsp._imaging import cdp_map, corridor_stack, nmo
    from anisoflow.vsp._laboratory import arrival_ellipse, stiffness
    from anisoflow.vsp._rotation import orient, rotate
    from anisoflow.vsp._shear_picks import pick_shear
    from anisoflow.vsp._spectrum import shear_spectrum
    from anisoflow.vsp._split import split
    from anisoflow.vsp._vvaz import vvaz
    from anisoflow.vsp._wavefields import deconvolve, separate

__all__ = [
    "alford",
    "arrival_ellipse",
    "attenuation",
    "avaz",
    "bandpass",
    "cdp_map",
    "correct_to_datum",
    "corridor_stack",
    "deconvolve",
    "gain",
    "nmo",
    "orient",
    "pick_first_breaks",
    "pick_shear",
    "rotate",
    "separate",
    "shear_spectrum",
    "split",
    "stack_shots",
    "stiffness",
    "time_depth",
    "vvaz",
]

__getattr__, __dir__ = lazy_names(__name__)
