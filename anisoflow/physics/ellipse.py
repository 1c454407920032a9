"""The NMO ellipse, its errors, and the generalised Dix equation.

    T² = T0² + x² (W11 cos²φ + 2 W12 cos φ sin φ + W22 sin²φ)      (Grechka and Tsvankin, 1998)

An ellipse ``w`` is an array whose last axis holds (W11, W12, W22), in squared slowness. Index 1 is
north and index 2 is east, so φ is in degrees clockwise from north. Velocities come out in the
units that went in. Everything broadcasts, and NaN passes through.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from anisoflow.physics.axial import RANDOM_AZIMUTH_STD

Array = np.ndarray

# (W11, W12, W22) to (m, c, s), where 1/V² = m + c cos 2φ + s sin 2φ.
_TO_HARMONICS = np.array([[0.5, 0, 0.5], [0.5, 0, -0.5], [0, 1, 0]])


def basis(azimuth: ArrayLike) -> Array:
    """(cos²φ, 2 cos φ sin φ, sin²φ) on a new last axis: what multiplies W in 1/V²."""
    phi = np.radians(azimuth)
    return np.stack([np.cos(phi) ** 2, np.sin(2 * phi), np.sin(phi) ** 2], axis=-1)


def from_axes(v_fast: ArrayLike, v_slow: ArrayLike, fast_azimuth: ArrayLike) -> Array:
    """The ellipse with those velocities along its axes."""
    fast, slow = np.asarray(v_fast, float) ** -2, np.asarray(v_slow, float) ** -2
    phi = np.radians(fast_azimuth)
    cos, sin = np.cos(phi), np.sin(phi)
    return np.stack(
        [fast * cos**2 + slow * sin**2, (fast - slow) * cos * sin, fast * sin**2 + slow * cos**2],
        axis=-1,
    )


def slowness_squared(w: Array, azimuth: ArrayLike) -> Array:
    """1/V² along an azimuth."""
    return np.sum(w * basis(azimuth), axis=-1)


def is_positive_definite(w: Array) -> Array:
    """Whether the velocity is real in every direction."""
    return (w[..., 0] > 0) & (w[..., 0] * w[..., 2] > w[..., 1] ** 2)


def to_axes(w: Array) -> tuple[Array, Array, Array]:
    """Fast velocity, slow velocity and fast azimuth in [0, 180); NaN unless positive definite."""
    m, c, s = _harmonics(w)
    r = np.hypot(c, s)
    slow_azimuth = np.degrees(0.5 * np.arctan2(s, c))
    return (m - r) ** -0.5, (m + r) ** -0.5, (slow_azimuth + 90) % 180


def attributes(w: Array, covariance: Array, dof: ArrayLike = np.inf) -> dict[str, Array]:
    """``v_fast``, ``v_slow``, ``fast_azimuth``, ``anisotropy`` (%), each ``_std``, and ``p_value``.

    Errors are first order in ``covariance`` (..., 3, 3), which rests on ``dof`` degrees of freedom.
    Noise alone always gives some anisotropy, in some direction: read ``p_value`` first.
    """
    v_fast, v_slow, fast_azimuth = to_axes(w)
    _, c, s = _harmonics(w)
    r, turn = np.hypot(c, s), np.arctan2(s, c)
    zero = np.zeros_like(r)
    d_mean = np.array([1.0, 0, 0])
    d_radius = np.stack([zero, np.cos(turn), np.sin(turn)], axis=-1)
    d_arc = np.stack([zero, -np.sin(turn), np.cos(turn)], axis=-1)
    d_log_fast = -0.5 * v_fast[..., None] ** 2 * (d_mean - d_radius)
    d_log_slow = -0.5 * v_slow[..., None] ** 2 * (d_mean + d_radius)

    def std(gradient: Array) -> Array:
        g = gradient @ _TO_HARMONICS
        return np.sqrt(np.maximum(np.einsum("...i,...ij,...j->...", g, covariance, g), 0))

    with np.errstate(divide="ignore", invalid="ignore"):
        # If the anisotropy could be of the other sign, the axes could swap: an error of 90°.
        swap = ndtr(-r / std(d_radius))
        turn_std = np.where(r == 0, np.inf, np.maximum(std(d_arc) / r, np.pi * np.sqrt(swap)))
    return {
        "v_fast": v_fast,
        "v_slow": v_slow,
        "fast_azimuth": fast_azimuth,
        "anisotropy": 100 * (v_fast / v_slow - 1),
        "v_fast_std": v_fast * std(d_log_fast),
        "v_slow_std": v_slow * std(d_log_slow),
        "fast_azimuth_std": np.minimum(np.degrees(turn_std / 2), RANDOM_AZIMUTH_STD),
        "anisotropy_std": 100 * v_fast / v_slow * std(d_log_fast - d_log_slow),
        "p_value": p_value(w, covariance, dof),
    }


def p_value(w: Array, covariance: Array, dof: ArrayLike = np.inf) -> Array:
    """The chance that noise would pull a circle this far out of round: an F test on 2 terms."""
    _, c, s = _harmonics(w)
    spread = _TO_HARMONICS @ covariance @ _TO_HARMONICS.T
    cc, cs, ss = spread[..., 1, 1], spread[..., 1, 2], spread[..., 2, 2]
    nu = np.minimum(dof, 1e12)
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = (ss * c**2 - 2 * cs * c * s + cc * s**2) / (cc * ss - cs**2)
        return np.exp(-0.5 * nu * np.log1p(np.maximum(distance, 0) / nu))


def inverse(w: Array) -> Array:
    """W⁻¹, in squared velocity, on the same three-element axis."""
    determinant = w[..., 0] * w[..., 2] - w[..., 1] ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        return w[..., ::-1] * [1, -1, 1] / determinant[..., None]


def dix(t_top: ArrayLike, w_top: Array, t_base: ArrayLike, w_base: Array) -> Array:
    """The ellipse of the layer between two reflections (Grechka, Tsvankin and Cohen, 1999).

        W⁻¹ = (T_base W_base⁻¹ − T_top W_top⁻¹) / (T_base − T_top)

    NaN where the base is not below the top, or where the result is not positive definite.
    """
    top, base = np.asarray(t_top, float)[..., None], np.asarray(t_base, float)[..., None]
    thickness = np.where(base > top, base - top, np.nan)
    w = inverse((base * inverse(w_base) - top * inverse(w_top)) / thickness)
    return np.where(is_positive_definite(w)[..., None], w, np.nan)


def dix_jacobian(t_top: ArrayLike, w_top: Array, t_base: ArrayLike, w_base: Array) -> Array:
    """J (..., 3, 8): how `dix` changes with (t_top, w_top, t_base, w_base), in that order.

    If C is the covariance of those eight numbers, the layer's is J C Jᵀ.
    """
    w = dix(t_top, w_top, t_base, w_base)
    top, base = (
        np.asarray(t_top, float)[..., None, None],
        np.asarray(t_base, float)[..., None, None],
    )
    layer = inverse(w)
    columns = [
        (layer - inverse(w_top))[..., None],
        -top * _inverse_jacobian(w_top),
        (inverse(w_base) - layer)[..., None],
        base * _inverse_jacobian(w_base),
    ]
    outer = _inverse_jacobian(layer) / np.where(base > top, base - top, np.nan)
    return np.concatenate([outer @ column for column in columns], axis=-1)


def dip_anisotropy(dip: ArrayLike) -> Array:
    """Anisotropy (%) that a dip in degrees gives unmigrated gathers: V / cos(dip) (Levin, 1971)."""
    return 100 * (1 / np.cos(np.radians(dip)) - 1)


def _harmonics(w: Array) -> tuple[Array, Array, Array]:
    """(m, c, s), or NaN where the matrix is no ellipse."""
    w = np.where(is_positive_definite(w)[..., None], w, np.nan)
    return (w[..., 0] + w[..., 2]) / 2, (w[..., 0] - w[..., 2]) / 2, w[..., 1]


def _inverse_jacobian(w: Array) -> Array:
    """d(W⁻¹) = −W⁻¹ dW W⁻¹, as a 3 x 3 matrix."""
    a, b, d = np.moveaxis(inverse(w), -1, 0)
    rows = [(a * a, 2 * a * b, b * b), (a * b, a * d + b * b, b * d), (b * b, 2 * b * d, d * d)]
    return -np.stack([np.stack(row, axis=-1) for row in rows], axis=-2)
