"""Modelled traces. Each depends on its own arguments alone, so blocks cannot change it."""

import numpy as np

from anisoflow.kernels._compile import kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_STEPS = 2048  # table entries in half a wavelet
REACH = 1.4
"""Periods from a Ricker wavelet's centre beyond which it is below float32's precision."""


def scramble(state: np.ndarray) -> np.ndarray:
    """The SplitMix64 hash (Steele, Lea and Flood 2014) of uint64 values."""
    z = state + _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


_scramble = kernel(scramble)


def ricker(periods: np.ndarray) -> np.ndarray:
    """The Ricker wavelet, at lags in periods of its peak frequency."""
    a = (np.pi * periods) ** 2
    return (1 - 2 * a) * np.exp(-a)


def filtered_noise(keys: np.ndarray, taps: np.ndarray, samples: int) -> np.ndarray:
    """A trace of unit-variance noise for each uint64 key: white noise convolved with ``taps``."""
    traces = np.zeros((keys.size, samples), np.float32)
    _fill_noise(keys.ravel(), (taps / np.linalg.norm(taps)).astype(np.float32), traces)
    return traces.reshape(*keys.shape, samples)


@kernel
def _fill_noise(keys: np.ndarray, taps: np.ndarray, traces: np.ndarray) -> None:
    samples = traces.shape[1]
    white = np.empty(samples + taps.size, np.float32)
    for i in range(keys.size):
        for j in range(white.size):
            bits = np.int64(_scramble(keys[i] + np.uint64(j) * _GOLDEN))
            # Four uniform numbers, summed here and again by the filter, are close to Gaussian.
            pairs = (bits & 0xFFFF0000FFFF) + (bits >> 16 & 0xFFFF0000FFFF)
            total = np.int32(pairs + (pairs >> 32))
            white[j] = np.float32(total - 131070) * np.float32(3**0.5 / 65536)
        trace = traces[i]
        for k in range(taps.size):
            tap, shifted = taps[k], white[k:]
            for j in range(samples):
                trace[j] += tap * shifted[j]


def add_events(
    traces: np.ndarray,
    time: np.ndarray,
    slowness: np.ndarray,
    offset: np.ndarray,
    first: np.ndarray,
    arrival: np.ndarray,
    reflectivity: np.ndarray,
    frequency: float,
) -> None:
    """Add Ricker wavelets to contiguous float32 traces in place, and mute them before ``first``.

    The sample at ``time`` shows what was recorded at √(time² + (offset · slowness)²), which is NMO
    with its stretch. Times are in ms. ``arrival`` and ``reflectivity`` are (..., events). A trace
    whose ``first`` sample lies past its end becomes NaN.
    """
    count, events = offset.size, arrival.shape[-1]
    _add_events(
        traces.reshape(count, -1),
        np.array(time, float),
        np.array(slowness, float),
        np.array(offset, float).ravel(),
        np.array(first, np.int64).ravel(),
        np.array(arrival, float, order="C").reshape(count, events),
        np.array(reflectivity, float, order="C").reshape(count, events),
        ricker(np.arange(_STEPS + 2) * REACH / _STEPS),
        _STEPS * frequency / (1000 * REACH),
    )


@kernel
def _add_events(
    traces: np.ndarray,
    time: np.ndarray,
    slowness: np.ndarray,
    offset: np.ndarray,
    first: np.ndarray,
    arrival: np.ndarray,
    reflectivity: np.ndarray,
    wavelet: np.ndarray,
    steps_per_ms: float,
) -> None:
    recorded = np.empty(time.size)
    for i in range(traces.shape[0]):
        for j in range(time.size):
            recorded[j] = np.sqrt(time[j] ** 2 + (offset[i] * slowness[j]) ** 2)
        for k in range(arrival.shape[1]):
            centre, size = arrival[i, k], reflectivity[i, k]
            for j in range(time.size):
                lag = abs(recorded[j] - centre) * steps_per_ms
                if lag < _STEPS:
                    n = int(lag)
                    traces[i, j] += size * (wavelet[n] + (lag - n) * (wavelet[n + 1] - wavelet[n]))
        for j in range(min(first[i], time.size)):
            traces[i, j] = 0.0 if first[i] < time.size else np.nan
