"""Maps from volumes: an event's own sample, slices, window averages and smoothing."""

from anisoflow.maps._axial import axial_mean, axial_spread
from anisoflow.maps._slices import event, horizon_slice, time_slice
from anisoflow.maps._smooth import smooth
from anisoflow.maps._wells import compare_wells, well_prior

__all__ = [
    "axial_mean",
    "axial_spread",
    "compare_wells",
    "event",
    "horizon_slice",
    "smooth",
    "time_slice",
    "well_prior",
]
