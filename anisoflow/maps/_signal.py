"""Find an event from the part of the amplitudes that does not vary with azimuth.

Choosing a sample by its azimuthal terms would pick the luckiest noise, and every p-value and
error on the map would then promise too much.
"""

import numpy as np

from anisoflow.maps._average import Arrays

# Angles that nearly every fit covers. Outside its range a fit is mostly noise.
_ANGLES = np.radians([10, 17, 24, 31])
_S = np.sin(_ANGLES) ** 2
_TERMS = (
    (("w00", "intercept"), np.ones_like(_S)),
    (("w01", "gradient"), _S),
    (("w02", "curvature"), _S * np.tan(_ANGLES) ** 2),
)


def isotropic_signal(values: Arrays) -> np.ndarray | None:
    """Amplitude on (inline, xline, time, angle); None for volumes that hold no reflections.

    Several angles are kept apart, so an event with no intercept, or one whose sign turns with
    angle, stands out as well as any other.
    """
    for name in ("u0", "amplitude"):
        if name in values and values[name].ndim <= 4:
            return values[name].reshape(*values[name].shape[:3], -1).astype(float)
    if {"gradient", "anisotropic_gradient"} <= values.keys() and "w01" not in values:
        # Rüger's gradient is the one along the strike, so it holds half the azimuthal term.
        values = {**values, "gradient": values["gradient"] + values["anisotropic_gradient"] / 2}
    parts = []
    for names, shape in _TERMS:
        found = [values[name] for name in names if name in values and values[name].ndim == 3]
        parts += [array[..., None] * shape for array in found[:1]]
    return np.sum(parts, axis=0) if parts else None


def energy(signal: np.ndarray) -> np.ndarray:
    """The signal's sum of squares at each time; -1 where there is no fit."""
    return np.where(np.isnan(signal).all(-1), -1, np.nansum(signal**2, -1))


def strongest_peak(power: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The index of the highest local maximum among the allowed samples, or else of their highest.

    A wavelet's side lobe is weaker than its centre, and the flank of a stronger event nearby is
    no maximum, so neither is taken.
    """
    peaks = np.zeros(power.shape, bool)
    middle = power[..., 1:-1]
    peaks[..., 1:-1] = (middle >= power[..., :-2]) & (middle >= power[..., 2:]) & (middle > 0)
    peaks &= allowed
    candidates = np.where(peaks.any(-1, keepdims=True), peaks, allowed)
    return np.where(candidates, power, -np.inf).argmax(-1)
