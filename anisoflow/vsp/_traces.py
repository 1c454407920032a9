"""Shifts and windows of traces, to a fraction of a sample. Time is the last axis."""

import numpy as np
from scipy import fft


def is_live(traces: np.ndarray) -> np.ndarray:
    """Which traces hold anything but NaN and zeros."""
    return (np.isfinite(traces) & (traces != 0)).any(axis=-1)


def filled(traces: np.ndarray) -> np.ndarray:
    """Traces in float64, with zero for what is missing."""
    return np.where(np.isfinite(traces), traces, 0).astype(float)


def centred(traces: np.ndarray) -> np.ndarray:
    """`filled` traces less each one's bias, which would pass for a wave that never arrives."""
    whole = filled(traces)
    return np.where(whole != 0, whole - np.median(whole, -1, keepdims=True), 0)


def delayed(traces: np.ndarray, samples: np.ndarray | float, length: int = 0) -> np.ndarray:
    """Traces moved later by any number of samples, cut or padded to ``length`` if given."""
    samples = np.asarray(samples, float)[..., None]
    length = length or traces.shape[-1]
    size = fft.next_fast_len(max(length, traces.shape[-1]) + int(np.abs(samples).max()) + 16, True)
    turn = np.exp(-2j * np.pi * fft.rfftfreq(size) * samples)
    return fft.irfft(fft.rfft(traces, size) * turn, size)[..., :length]


def cut(traces: np.ndarray, start: np.ndarray, length: int) -> np.ndarray:
    """``length`` samples of each trace from its own first sample; zero beyond the record."""
    index = np.asarray(start, int)[..., None] + np.arange(length)
    index = np.broadcast_to(index, (*traces.shape[:-1], length))
    inside = np.clip(index, 0, traces.shape[-1] - 1)
    return np.take_along_axis(traces, inside, -1) * (inside == index)


def around_breaks(
    traces: np.ndarray, breaks: np.ndarray, before: float, after: float
) -> np.ndarray:
    """A window about each level's first break, all in samples; zero where there is no pick."""
    start = np.round(np.nan_to_num(breaks) - before)
    length = max(round(before + after) + 1, 3)
    return cut(filled(traces), start, length) * np.isfinite(breaks)[:, None]


def principal_direction(windows: np.ndarray, positive: int = 0) -> np.ndarray:
    """The long axis of each hodogram: (component, level, time) gives (component, level).

    It points the way in which the component ``positive`` is.
    """
    axis = np.linalg.eigh(np.einsum("ilt,jlt->lij", windows, windows))[1][..., -1].T
    return np.where(axis[positive] < 0, -axis, axis)


def period_at_breaks(traces: np.ndarray, breaks: np.ndarray, dt: float) -> float:
    """The direct wave's period in samples, from the 200 ms about the first breaks."""
    return dominant_period(around_breaks(traces, breaks, 100 / dt, 100 / dt))


def dominant_period(traces: np.ndarray) -> float:
    """The period, in samples, at the centre of the strongest part of the mean spectrum."""
    spectra = np.abs(fft.rfft(traces.reshape(-1, traces.shape[-1]))[:, 1:]) ** 2
    energy = spectra.sum(-1, keepdims=True)
    if not energy.any():
        return 4.0
    # Squared, so that a floor of white noise does not pull the centre up.
    weight = (spectra / np.where(energy > 0, energy, 1)).sum(0) ** 2
    return float(weight.sum() / (weight @ fft.rfftfreq(traces.shape[-1])[1:]))
