"""Read traces between their samples, and tell live samples from mutes and gaps."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from anisoflow.kernels._compile import kernel

_TAPS = 8
_PAD = _TAPS // 2
_PHASES = 1024
_BAND = 0.6  # of Nyquist


def resample(
    traces: ArrayLike, positions: ArrayLike, shifts: ArrayLike = 0.0, *, outside: float = 0.0
) -> np.ndarray:
    """Values of traces at ``positions + shifts``, counted in samples from the first.

    An eight-point sinc, good to 0.5% up to 0.6 of Nyquist. A whole position gives that sample
    exactly. A position that touches a NaN gives NaN, and one that touches a mute gives
    ``outside``: neither spreads further. A trace of NaN stays NaN everywhere.

    Args:
        traces: (..., samples).
        positions: (..., results). Leading axes broadcast against the traces', without a copy.
        shifts: (...), one for each trace.
        outside: The result in a mute, off the trace, or at a position that is NaN.
    """
    traces = np.ascontiguousarray(traces, np.float32)
    positions = np.ascontiguousarray(positions, np.float32)
    shape = np.broadcast_shapes(traces.shape[:-1], positions.shape[:-1], np.shape(shifts))

    def flat(values: ArrayLike, dtype: type) -> np.ndarray:
        return np.array(np.broadcast_to(values, shape), dtype).ravel()

    def rows(array: np.ndarray) -> np.ndarray:
        return flat(np.arange(np.prod(array.shape[:-1])).reshape(array.shape[:-1]), np.int64)

    result = np.empty((*shape, positions.shape[-1]), np.float32)
    if result.size:
        _resample(
            _rows(traces),
            rows(traces),
            _rows(positions),
            rows(positions),
            flat(shifts, np.float32),
            sinc_table(),
            np.float32(outside),
            result.reshape(-1, result.shape[-1]),
        )
    return result


def invert(positions: np.ndarray) -> np.ndarray:
    """The positions that undo a resampling. Where it folded over, the latest branch is taken."""
    result = np.empty(positions.shape, np.float32)
    _invert(_rows(positions), result.reshape(-1, positions.shape[-1]))
    return result


def live_samples(traces: np.ndarray) -> np.ndarray:
    """True where a sample is finite and lies in no run of zeros at its trace's start or end."""
    live = np.empty(traces.shape, bool)
    if live.size:
        _mark_live(_rows(traces), live.reshape(-1, traces.shape[-1]))
    return live


def bridged(traces: np.ndarray) -> np.ndarray:
    """A copy that a filter can take: gaps are bridged by straight lines, and dead ends are 0."""
    result = np.empty(traces.shape, np.float32)
    if result.size:
        _bridge_all(_rows(traces), result.reshape(-1, traces.shape[-1]))
    return result


def _rows(array: np.ndarray) -> np.ndarray:
    """A read-only float32 matrix, so that each kernel is compiled for one type."""
    rows = np.ascontiguousarray(array, np.float32).reshape(-1, array.shape[-1])
    rows.flags.writeable = False
    return rows


@cache
def sinc_table() -> np.ndarray:
    """Weights for each fraction of a sample, with the least squared error over the band."""
    taps = np.arange(1 - _PAD, _PAD + 1)
    fractions = np.arange(_PHASES) / _PHASES
    normal = np.sinc(_BAND * (taps[:, None] - taps))
    table = np.linalg.solve(normal, np.sinc(_BAND * (taps[:, None] - fractions))).T
    return np.ascontiguousarray(table / table.sum(axis=1, keepdims=True), np.float32)


@kernel
def _live_span(trace: np.ndarray) -> tuple[int, int]:
    """The first and last samples that are finite and not zero. Last < first if none is."""
    first, last = 0, trace.size - 1
    while first <= last and not 0 < abs(trace[first]) < np.inf:
        first += 1
    while last > first and not 0 < abs(trace[last]) < np.inf:
        last -= 1
    return first, last


@kernel
def _bridge(trace: np.ndarray, result: np.ndarray) -> tuple[int, int, int]:
    """Copy a trace without its gaps. Gives its live span, and how many samples were missing."""
    first, last = _live_span(trace)
    missing = 0
    for i in range(trace.size):
        finite = abs(trace[i]) < np.inf
        result[i] = trace[i] if finite else 0
        missing += not finite
    if missing:
        before = first
        for i in range(first + 1, last + 1):
            if abs(trace[i]) < np.inf:
                for j in range(before + 1, i):
                    slope = (trace[i] - trace[before]) / (i - before)
                    result[j] = trace[before] + slope * (j - before)
                before = i
    return first, last, missing


@kernel
def _bridge_all(traces: np.ndarray, result: np.ndarray) -> None:
    for row in range(traces.shape[0]):
        _bridge(traces[row], result[row])


@kernel
def _mark_live(traces: np.ndarray, live: np.ndarray) -> None:
    for row in range(traces.shape[0]):
        first, last = _live_span(traces[row])
        for i in range(traces.shape[1]):
            live[row, i] = (i >= first) & (i <= last) & (abs(traces[row, i]) < np.inf)


@kernel
def _resample(
    traces: np.ndarray,
    trace_rows: np.ndarray,
    positions: np.ndarray,
    position_rows: np.ndarray,
    shifts: np.ndarray,
    table: np.ndarray,
    outside: np.float32,
    result: np.ndarray,
) -> None:
    samples = traces.shape[1]
    padded = np.zeros(samples + 2 * _PAD, np.float32)
    weights = table.ravel()
    loaded, first, last, missing = -1, 0, -1, 0
    for row in range(result.shape[0]):
        trace = traces[trace_rows[row]]
        if trace_rows[row] != loaded:
            loaded = trace_rows[row]
            first, last, missing = _bridge(trace, padded[_PAD : _PAD + samples])
            if first <= last:
                # Continue value and slope past each end, or the step there would ring.
                a, b = first + _PAD, last + _PAD
                for k in range(1, _PAD + 1):
                    padded[a - k] = 2 * padded[a] - padded[min(a + k, b)]
                    padded[b + k] = 2 * padded[b] - padded[max(b - k, a)]
        wanted, values, shift = positions[position_rows[row]], result[row], np.float64(shifts[row])
        for j in range(values.size):
            # In whole steps of the table, so that rounding never costs an end sample.
            steps = (wanted[j] + shift) * _PHASES + 0.5
            if not 0 <= steps < (samples - 1) * _PHASES + 1:
                values[j] = np.nan if missing == samples else outside
                continue
            whole, phase = int(steps) // _PHASES, int(steps) % _PHASES
            after = whole + (phase > 0)
            if missing and not abs(trace[whole]) + abs(trace[after]) < np.inf:
                values[j] = np.nan
            elif whole < first or after > last:
                values[j] = outside
            elif phase == 0:
                values[j] = trace[whole]
            else:
                # Unsigned indices spare the test for negative ones, which blocks vectorising.
                at, weight = np.uint64(whole + 1), np.uint64(phase * _TAPS)
                total = np.float32(0)
                for k in range(_TAPS):
                    total += weights[weight + np.uint64(k)] * padded[at + np.uint64(k)]
                values[j] = total


@kernel
def _invert(positions: np.ndarray, result: np.ndarray) -> None:
    last = positions.shape[1] - 1
    for row in range(positions.shape[0]):
        values, j = positions[row], last
        for i in range(last, -1, -1):
            while j > 0 and not values[j - 1] <= i:
                j -= 1
            if j > 0 and values[j] >= i:
                rise = values[j] - values[j - 1]
                result[row, i] = j - (values[j] - i) / rise if rise > 0 else j
            else:
                result[row, i] = np.nan
