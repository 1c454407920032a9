"""Average a method's results, each kind in its own way, over a window or over neighbours.

Neighbouring samples share a wavelet and neighbouring bins share traces, by amounts that a volume
does not record. So no average claims more certainty than its parts had.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np

from anisoflow.maps._axial import from_moments
from anisoflow.physics.axial import RANDOM_AZIMUTH_STD
from anisoflow.variables import lookup

Arrays = dict[str, np.ndarray]
Total = Callable[[np.ndarray], np.ndarray]

# A mean of p-values is no p-value, and a count or a time belongs to one fit.
_KEPT = ("p_value", "fold", "event_time")
# A direction counts in proportion to the anisotropy that shows it.
_SIZE = {
    "strike": "intensity",
    "fast_azimuth": "anisotropy",
    "interval_fast_azimuth": "interval_anisotropy",
}


def is_axial(name: str) -> bool:
    """Whether the registry knows a variable as a direction without a sense."""
    entry = lookup(name)
    return entry is not None and entry.axial


def with_spreads(dims: Mapping[str, Iterable[str]]) -> dict[str, tuple[str, ...]]:
    """The axes of each result of `average`, from those of its inputs."""
    spreads = {f"{name}_spread": axes for name, axes in dims.items() if is_axial(name)}
    return {name: tuple(axes) for name, axes in {**dims, **spreads}.items()}


def average(values: Arrays, own: Arrays, total: Total) -> Arrays:
    """Weighted means, where ``total`` is the weighted sum and ``own`` the central values.

    A standard error becomes the mean of its parts' errors, which is exact for fully shared noise
    and too large otherwise.
    """
    results = dict(own)
    with np.errstate(invalid="ignore", divide="ignore"):
        for name, array in values.items():
            if array.dtype.kind == "f" and not name.endswith(_KEPT) and not is_axial(name):
                results[name] = _mean(total, 1.0, array)
        for name in filter(is_axial, values):
            results |= _direction(name, values, total)
    return results


def _direction(name: str, values: Arrays, total: Total) -> Arrays:
    doubled = 2 * np.radians(values[name], dtype=float, order="C")
    size = values.get(_SIZE.get(name, ""), np.ones(doubled.shape))
    weight = np.where(np.isfinite(doubled), np.fmax(size, 1e-30), 0)
    mean = partial(_mean, total, weight)
    cos, sin = mean(np.cos(doubled)), mean(np.sin(doubled))
    agreement = np.hypot(cos, sin)
    direction, spread = from_moments(cos, sin)
    results = {name: direction, f"{name}_spread": spread}
    if (key := f"{name}_spread") in values:  # the parts were averages themselves
        results[key] = np.minimum(np.sqrt(spread**2 + mean(values[key] ** 2)), RANDOM_AZIMUTH_STD)
    if (key := f"{name}_std") in values:
        results[key] = np.minimum(mean(values[key]) / agreement, RANDOM_AZIMUTH_STD)
    if (key := f"{name}_confidence") in values:
        # Each part votes for the mean direction or, if it lies across it, against.
        lead = values[key] - 0.5
        votes = cos * mean(lead * np.cos(doubled)) + sin * mean(lead * np.sin(doubled))
        results[key] = 0.5 + np.maximum(votes / agreement, 0)
    return results


def _mean(total: Total, weight: np.ndarray | float, array: np.ndarray) -> np.ndarray:
    live = np.isfinite(array)
    return total(np.where(live, array, 0.0) * np.asarray(weight, float)) / total(live * weight)
