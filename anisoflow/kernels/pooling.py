"""Pool the traces of neighbouring bins: into cells of azimuth and angle, or side by side."""

from typing import NamedTuple

import numpy as np

from anisoflow.kernels._compile import exact_kernel

Array = np.ndarray

REACH = 4  # samples that the eight-point sinc reads on either side


class Patch(NamedTuple):
    """A block of gathers with its halo. Traces are longer than the result by ``margin`` a side."""

    amplitude: Array  # (inline, xline, trace, time), NaN where muted or missing
    azimuth: Array  # (inline, xline, trace), in [0, 180)
    spread: Array  # (inline, xline, trace): offset², or sin²θ where traces carry their angle
    ray: Array  # (inner inline, inner xline, 2, time): sin²θ = ray₀ offset² / (ray₁ + offset²)
    by_angle: bool
    shifts: Array  # (inner inline, inner xline, side, side) samples; NaN leaves a neighbour out
    margin: int
    sinc: Array


@exact_kernel
def blank_mutes(traces: Array, shortest: int) -> None:
    """Set to NaN each run of zeros (and gaps) that reaches a trace's end or is that long."""
    samples = traces.shape[1]
    for trace in traces:
        i = 0
        while i < samples:
            first = i
            while i < samples and not 0 < abs(trace[i]) < np.inf:
                i += 1
            if i > first and (first == 0 or i == samples or i - first >= shortest):
                trace[first:i] = np.nan
            i += 1


@exact_kernel
def sum_cells(
    patch: Patch, edges: Array, amplitude: Array, fold: Array, sin2: Array, azimuth: Array
) -> None:
    """Each cell's mean amplitude, sin²θ and azimuth, on (inline, xline, time, azimuth, angle).

    Sectors are centred on multiples of their width; ``edges`` are the angles' sin².
    """
    inlines, xlines, samples, sectors, angles = amplitude.shape
    side, width = patch.shifts.shape[2], np.float32(180 / sectors)
    values, s = np.empty(samples, np.float32), np.empty(samples, np.float32)
    ring = np.empty(samples, np.int32)
    # The extra ring at each end takes what falls outside, which spares the loop a branch.
    sums = np.empty((sectors, samples, angles + 2, 4), np.float32)
    for i in range(inlines):
        for j in range(xlines):
            sums[:] = 0
            for near in range(side * side):
                di, dj = divmod(near, side)
                for trace in range(patch.amplitude.shape[2]):
                    if not _align(patch, i, j, di, dj, trace, values, s):
                        continue
                    phi = patch.azimuth[i + di, j + dj, trace]
                    nearest = int(phi / width + np.float32(0.5))
                    turn = phi - np.float32(nearest) * width
                    ring[:] = 0
                    for edge in edges:
                        for t in range(samples):
                            ring[t] += (s[t] >= edge) & (abs(values[t]) < np.inf)
                    cells = sums[nearest % sectors]
                    for t in range(samples):
                        k = np.uint32(ring[t])
                        cells[t, k, 0] += values[t]
                        cells[t, k, 1] += np.float32(1)
                        cells[t, k, 2] += s[t]
                        cells[t, k, 3] += turn
            for t in range(samples):
                for a in range(sectors):
                    for k in range(angles):
                        count = sums[a, t, k + 1, 1]
                        share = np.float32(1) / count if count else np.float32(np.nan)
                        mean = np.float32(a) * width + sums[a, t, k + 1, 3] * share
                        amplitude[i, j, t, a, k] = sums[a, t, k + 1, 0] * share
                        fold[i, j, t, a, k] = min(count, 65535)
                        sin2[i, j, t, a, k] = sums[a, t, k + 1, 2] * share
                        azimuth[i, j, t, a, k] = mean + 180 if mean < -1e-4 else abs(mean)


@exact_kernel
def list_traces(patch: Patch, edges: Array, amplitude: Array, sin2: Array, azimuth: Array) -> None:
    """Every neighbour's traces on (inline, xline, point, time); NaN outside the two edges."""
    side, traces = patch.shifts.shape[2], patch.amplitude.shape[2]
    for i in range(amplitude.shape[0]):
        for j in range(amplitude.shape[1]):
            for point in range(amplitude.shape[2]):
                near, trace = divmod(point, traces)
                di, dj = divmod(near, side)
                values, s = amplitude[i, j, point], sin2[i, j, point]
                live = _align(patch, i, j, di, dj, trace, values, s)
                azimuth[i, j, point] = patch.azimuth[i + di, j + dj, trace]
                for t in range(len(s)):
                    if not (live and edges[0] <= s[t] < edges[1]):
                        values[t] = s[t] = np.nan


@exact_kernel
def _align(
    patch: Patch, i: int, j: int, di: int, dj: int, trace: int, values: Array, s: Array
) -> bool:
    """One neighbour's trace, moved along the horizon to the centre bin's times, and its sin²θ."""
    shift, spread = patch.shifts[i, j, di, dj], patch.spread[i + di, j + dj, trace]
    if np.isnan(shift + spread + patch.azimuth[i + di, j + dj, trace]):
        return False
    phases = len(patch.sinc)
    whole, phase = divmod(int(np.floor(shift * phases + 0.5)), phases)
    samples, start = len(values), patch.margin + whole
    if phase == 0:
        source = patch.amplitude[i + di, j + dj, trace, start:]
        for t in range(samples):
            values[t] = source[t]
    else:
        values[:] = 0
        for tap in range(2 * REACH):
            source = patch.amplitude[i + di, j + dj, trace, start + 1 - REACH + tap :]
            weight = patch.sinc[phase, tap]
            for t in range(samples):
                values[t] += weight * source[t]
    if patch.by_angle:
        s[:] = spread
    else:
        ratio, path = patch.ray[i, j, 0], patch.ray[i, j, 1]
        for t in range(samples):
            s[t] = ratio[t] * spread / (path[t] + spread)
    return True
