"""The flat events of a gather, with their smooth change in offset and azimuth."""

from collections.abc import Mapping

import numpy as np
from numpy.polynomial.legendre import legvander

from anisoflow.engine import Block

ISOTROPIC = 3  # the leading terms of `avo_basis`, which know no azimuth
LINEAR = [0, 1, 3, 4]  # its terms without u²


def geometry_of(block: Block | Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Offset and azimuth on (bins, traces). Angle gathers give tan θ, and no azimuth gives 0."""
    offset = np.abs(block["offset"]) if "offset" in block else np.tan(np.radians(block["angle"]))
    azimuth = block["azimuth"] if "azimuth" in block else np.zeros_like(offset)
    shape = (-1, offset.shape[-1])
    return offset.reshape(shape).astype(np.float64), azimuth.reshape(shape).astype(np.float64)


def relative(offset: np.ndarray) -> np.ndarray:
    """Offsets as fractions of the greatest in their gather."""
    return offset / np.fmax(np.fmax.reduce(offset, axis=-1, keepdims=True), 1e-30)


def avo_basis(offset: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """1, u, u², u cos 2φ and u sin 2φ on a new last axis, where u is (x / x_max)²."""
    u, doubled = relative(offset) ** 2, np.radians(2 * azimuth)
    return np.stack([u**0, u, u**2, u * np.cos(doubled), u * np.sin(doubled)], axis=-1)


def curve_basis(offset: np.ndarray) -> np.ndarray:
    """Polynomials that follow a real AVO curve, of up to the fourth degree, on a new last axis."""
    u = relative(offset) ** 2
    # Like sin²θ, this levels off with offset.
    return legvander(4 * u / (1 + u) - 1, 4)


def trend(amplitude: np.ndarray, weight: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The least-squares fit of a basis across the traces, at each time.

    This predicts samples and estimates nothing, so unlike the robust solver it never declines:
    slight damping settles the terms that a mute or a narrow geometry leaves open.

    Args:
        amplitude: (bins, traces, samples), finite.
        weight: The same shape; zero for a sample that is not live.
        basis: (bins, traces, terms).
    """
    basis = np.nan_to_num(basis).astype(np.float32)
    weight = weight.astype(np.float32, copy=False)
    bins, traces, terms = basis.shape
    products = (basis[..., :, None] * basis[..., None, :]).reshape(bins, traces, -1)
    normal = (weight.swapaxes(1, 2) @ products).reshape(bins, -1, terms, terms).astype(float)
    normal += 1e-5 * (normal[..., :1, :1] + 1) * np.eye(terms)
    right = (weight * amplitude).swapaxes(1, 2) @ basis
    fitted = np.linalg.solve(normal, right[..., None])[..., 0].astype(np.float32)
    return basis @ fitted.swapaxes(1, 2)


def gather_median(values: np.ndarray) -> np.ndarray:
    """(bins, 1): the median over those traces that have a value, or NaN if none has."""
    middle = np.isfinite(values).sum(axis=-1, keepdims=True) // 2
    return np.take_along_axis(np.sort(values, axis=-1), middle, axis=-1)


def even_weights(power: np.ndarray) -> np.ndarray:
    """1 for an ordinary trace, less for one of outlandish power, and 0 for one without any."""
    power = np.where(power > 0, power, np.nan)
    return np.nan_to_num(np.minimum(1, 3 * gather_median(power) / power))
