"""Slant stacks of two horizontal components, and the shear spectrum formed from them."""

from dataclasses import dataclass

import numpy as np

from anisoflow.kernels._compile import kernel

PHASES = 16
"""Each trace is interpolated once to this many parts of a sample, so a shift is a plain sum."""

_REACH = 6


@dataclass(frozen=True)
class Panel:
    """One shot's traces, made ready for any number of slant stacks."""

    phases: np.ndarray  # (level, phase, component, time): the trace read later by each fraction
    running: np.ndarray  # (level, time + 1, 3): running sums of north², north·east and east²


def prepare(traces: np.ndarray) -> Panel:
    """Interpolate finite traces on (level, component, time) with a Kaiser-windowed sinc.

    `resample` has fewer taps, and its ripple from phase to phase moves a picked velocity by 0.1%.
    """
    distance = np.arange(1 - _REACH, _REACH + 1) - np.arange(PHASES)[:, None] / PHASES
    taps = np.sinc(distance) * np.i0(6 * np.sqrt(1 - (distance / _REACH) ** 2))
    taps /= taps.sum(1, keepdims=True)
    padded = np.pad(traces.astype(np.float32), ((0, 0), (0, 0), (_REACH - 1, _REACH)))
    north, east = np.moveaxis(traces.astype(float), 1, 0)
    products = np.stack([north * north, north * east, east * east], axis=-1)
    running = np.cumsum(np.pad(products, ((0, 0), (1, 0), (0, 0))), axis=1)
    return Panel(_interpolate(padded, taps.astype(np.float32)), np.ascontiguousarray(running))


def shear_spectrum(
    panel: Panel, levels: np.ndarray, lags: np.ndarray, azimuths: np.ndarray, half: int, rms: float
) -> tuple[np.ndarray, np.ndarray]:
    """Equation 2 of Pevzner et al. (2011), summed over time, for one window of levels.

    Args:
        panel: From `prepare`.
        levels: Indices of the window's live levels.
        lags: (velocity, level), the moveout in samples.
        azimuths: In radians, clockwise from north.
        half: Half the time window in samples, which is also the step between windows.
        rms: The unit in which amplitudes are counted.

    Returns:
        The spectrum on (velocity, azimuth), and on (velocity, 3) the sums over time of the
        stacks' north², north·east and east².
    """
    cos, sin = np.cos(azimuths), np.sin(azimuths)
    quartic = [cos**4, 4 * cos**3 * sin, 6 * cos**2 * sin**2, 4 * cos * sin**3, sin**4]
    basis = np.array([*quartic, cos**2, 2 * cos * sin, sin**2], np.float32)
    steps = np.round(lags * PHASES).astype(np.int64)
    return _spectrum(
        panel.phases, panel.running, levels.astype(np.int64), steps, basis, int(half), 1 / rms
    )


@kernel
def _interpolate(padded: np.ndarray, taps: np.ndarray) -> np.ndarray:
    samples = padded.shape[2] - taps.shape[1] + 1
    phases = np.zeros((padded.shape[0], PHASES, 2, samples), np.float32)
    for level in range(padded.shape[0]):
        for phase in range(PHASES):
            for component in range(2):
                for tap in range(taps.shape[1]):
                    out, trace = phases[level, phase, component], padded[level, component, tap:]
                    weight = taps[phase, tap]
                    for t in range(samples):
                        out[t] += weight * trace[t]
    return phases


@kernel
def _spectrum(
    phases: np.ndarray,
    running: np.ndarray,
    levels: np.ndarray,
    steps: np.ndarray,
    basis: np.ndarray,
    half: int,
    scale: float,
) -> tuple[np.ndarray, np.ndarray]:
    samples, count = phases.shape[3], levels.size
    spectrum = np.zeros((steps.shape[0], basis.shape[1]), np.float32)
    power = np.zeros((steps.shape[0], 3))
    for v in range(steps.shape[0]):
        # Pad the stack so that it holds every sample of every trace, in whole half-windows.
        lead = -(-max(steps[v].max() // PHASES, 0) // half) * half
        blocks = (lead + samples - min(steps[v].min() // PHASES, 0) - 1) // half + 1
        stack = np.zeros((2, blocks * half), np.float32)
        energy = np.zeros((blocks + 1, 3))
        for i in range(count):
            level, start = levels[i], lead - steps[v, i] // PHASES
            for component in range(2):
                out, trace = (
                    stack[component, start:],
                    phases[level, steps[v, i] % PHASES, component],
                )
                for t in range(samples):
                    out[t] += trace[t]
            for block in range(blocks + 1):
                edge = min(max(block * half - start, 0), samples)
                for k in range(3):
                    energy[block, k] += running[level, edge, k]

        # The fourth power of a rotated stack is a quartic in cos and sin, with five terms.
        moments = np.zeros((blocks + 2, 5))
        for block in range(blocks):
            north, east = stack[0, block * half :], stack[1, block * half :]
            m0 = m1 = m2 = m3 = m4 = p0 = p1 = p2 = 0.0
            for t in range(half):
                y, x = north[t] * scale, east[t] * scale
                nn, ne, ee = y * y, y * x, x * x
                p0, p1, p2 = p0 + nn, p1 + ne, p2 + ee
                m0, m1, m2 = m0 + nn * nn, m1 + nn * ne, m2 + nn * ee
                m3, m4 = m3 + ne * ee, m4 + ee * ee
            for k, moment in enumerate((m0, m1, m2, m3, m4)):
                moments[block + 1, k] = moment
            for k, total in enumerate((p0, p1, p2)):
                power[v, k] += total

        terms, row = np.empty(8, np.float32), spectrum[v]
        for block in range(blocks + 1):
            for k in range(5):
                terms[k] = moments[block, k] + moments[block + 1, k]
            for k in range(3):
                held = energy[min(block + 1, blocks), k] - energy[max(block - 1, 0), k]
                terms[5 + k] = held * scale**2 * count
            if terms[5] + terms[7] < 1e-9:
                continue
            # Across a lone wave's polarization both sums vanish, and only rounding is left.
            floor = np.float32(1e-4) * (terms[5] + terms[7])
            a, b, c, d, e = terms[0], terms[1], terms[2], terms[3], terms[4]
            f, g, h = terms[5], terms[6], terms[7]
            for j in range(row.size):
                above = a * basis[0, j] + b * basis[1, j] + c * basis[2, j]
                above += d * basis[3, j] + e * basis[4, j]
                row[j] += above / (f * basis[5, j] + g * basis[6, j] + h * basis[7, j] + floor)
    return spectrum, power
