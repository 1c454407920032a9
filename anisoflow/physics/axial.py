"""Directions without a sense, such as a strike, in degrees."""

from typing import Any

import numpy as np

RANDOM_AZIMUTH_STD = 180 / 12**0.5  # no error of an axis is worse than a guess


def as_axis(degrees: Any) -> Any:
    """The direction in [0, 180), as float32. Rounding alone could leave it at 180."""
    return np.mod(degrees, 180).astype(np.float32) % np.float32(180)


def axial_difference(a: Any, b: Any) -> Any:
    """The shortest turn from b to a, in [-90, 90)."""
    return (a - b + 90) % 180 - 90
