"""Semblance (Neidell and Taner, 1971): velocity spectra, and a search for the best NMO ellipse.

Times are in samples. Slownesses are squared, in (samples per farthest offset)², and an ellipse is
(m, c, s) with 1/V² = m + c cos 2φ + s sin 2φ.
"""

import numpy as np

from anisoflow.kernels._compile import kernel
from anisoflow.kernels._small_system import solve_normal

_FEWEST = 8  # traces in the narrowest aperture


def hyperbolic_stacks(
    traces: np.ndarray,
    first: float,
    squared_offset: np.ndarray,
    group: np.ndarray,
    groups: int,
    slowness: np.ndarray,
) -> np.ndarray:
    """Sums along T² = T0² + x² slowness, within groups of traces.

    Args:
        traces: (bins, traces, samples), with NaN wherever a sample is not live.
        first: The time of the first sample.
        squared_offset: (bins, traces); NaN leaves a trace out.
        group: (bins, traces), from 0.

    Returns:
        The stack, the energy and the fold, on (3, bins, groups, slownesses, samples).
    """
    sums = np.zeros((3, len(traces), groups, slowness.size, traces.shape[-1]), np.float32)
    arrays = (np.array(a, np.float32, order="C") for a in (traces, squared_offset, slowness))
    _stack_hyperbolas(*arrays, float(first), np.array(group, np.int64, order="C"), sums)
    return sums


def search_ellipses(
    traces: np.ndarray,
    first: float,
    terms: np.ndarray,
    taper: np.ndarray,
    limits: tuple[float, float],
) -> np.ndarray:
    """The ellipse of greatest semblance at every time of one gather.

    A full grid has three axes. This scans one, for a circle, at several offset apertures: the
    narrower, the less an ellipse differs from a circle. From each it climbs by Newton steps as the
    aperture widens. Only every few samples get that search; those between climb from its results.

    Args:
        traces: (traces, samples) by rising offset, with NaN wherever a sample is not live.
        first: The time of the first sample.
        terms: (3, traces): x² (1, cos 2φ, sin 2φ).
        taper: The window's weights, odd in number, the outermost zero.
        limits: The least and the greatest squared slowness.

    Returns:
        m, c, s, semblance, stack power and fold, on (6, samples).
    """
    live = np.isfinite(traces)
    spans = np.stack([live.argmax(axis=1), traces.shape[1] - 1 - live[:, ::-1].argmax(axis=1)])
    values = np.where(live, traces, 0).astype(np.float64)
    # One wild trace would swamp the energy of all the others, and the search would steer round it.
    power = (values**2).sum(axis=1) / live.sum(axis=1)
    gain = np.median(power) ** -0.5
    values *= gain * np.minimum(1, 3 / (gain * np.sqrt(power)))[:, None]
    frequency = np.sqrt((np.diff(values) ** 2).sum() / (values**2).sum())
    padded = np.pad(values.astype(np.float32), ((0, 0), (taper.size // 2, taper.size // 2 + 1)))
    found = np.zeros((6, traces.shape[1]))
    _search(
        padded,
        spans.astype(np.float64),
        np.array(terms, np.float64, order="C"),
        taper.astype(np.float32),
        (float(first), *map(float, limits), float(np.clip(frequency, 0.1, 1.5))),
        found,
    )
    found[4] /= gain**2
    return found


def chain_events(
    time: np.ndarray, velocity: np.ndarray, score: np.ndarray, limits: tuple[float, float]
) -> np.ndarray:
    """Of the candidates (score > 0) in each row, the best set that Dix's equation can join.

    Between one pick and the next the interval velocity must lie within the limits, which sheds
    most multiples and chance alignments.
    """
    rows = [
        np.array(a, np.float64, order="C").reshape(-1, time.size)
        for a in (time * velocity**2, score)
    ]
    picked = np.zeros(rows[0].shape, np.bool_)
    _chain(np.array(time, np.float64), *rows, limits[0] ** 2.0, limits[1] ** 2.0, picked)
    return picked.reshape(score.shape)


@kernel
def _stack_hyperbolas(
    traces: np.ndarray,
    squared_offset: np.ndarray,
    slowness: np.ndarray,
    first: float,
    group: np.ndarray,
    sums: np.ndarray,
) -> None:
    samples = traces.shape[2]
    at = np.zeros(samples, np.float32)
    start = np.float32(first)
    for b in range(traces.shape[0]):
        for v in range(slowness.size):
            for j in range(traces.shape[1]):
                moveout, trace = squared_offset[b, j] * slowness[v], traces[b, j]
                if not moveout < np.inf:
                    continue
                for i in range(samples):
                    at[i] = np.sqrt((start + np.float32(i)) ** 2 + moveout) - start
                stack, energy, fold = (
                    sums[0, b, group[b, j], v],
                    sums[1, b, group[b, j], v],
                    sums[2, b, group[b, j], v],
                )
                for i in range(max(int(-first), 0), samples):
                    whole = np.uint32(max(at[i], 0))
                    if whole >= samples - 1:
                        break
                    value = trace[whole] + (at[i] - np.float32(whole)) * (
                        trace[whole + np.uint32(1)] - trace[whole]
                    )
                    if value == value:
                        stack[i] += value
                        energy[i] += value * value
                        fold[i] += 1


@kernel
def _search(
    traces: np.ndarray,
    spans: np.ndarray,
    terms: np.ndarray,
    taper: np.ndarray,
    settings: tuple[float, float, float, float],
    found: np.ndarray,
) -> None:
    count, samples = traces.shape[0], found.shape[1]
    windows, sums = np.zeros((count, taper.size), np.float32), np.zeros((3, taper.size), np.float32)
    gather = (
        traces,
        spans,
        terms,
        taper,
        settings,
        windows,
        sums,
        np.zeros((3, count)),
        np.zeros((4, count)),
        np.zeros((4, 5)),
        np.zeros(4),
    )
    first, stride = settings[0], max(taper.size // 2 - 1, 1)
    earliest = max(int(np.floor(-first)) + 1, 0)
    for i in range(earliest, samples, stride):
        aperture = count
        while True:
            ellipse, used = (_best_circle(gather, first + i, aperture), 0.0, 0.0), aperture
            while used < count:
                ellipse = _climb(gather, first + i, ellipse, used, np.int64(2))
                used = min(count, used + (used + 1) // 2)
            _offer(gather, found, i, ellipse, np.int64(8))
            aperture //= 2
            if aperture < _FEWEST or aperture < count // 32:
                break
    # Each result is offered to the times around it, downwards and then upwards.
    for step in (1, -1):
        for k in range(earliest + 1, samples):
            i = k if step == 1 else samples - 1 - k + earliest
            # An event's moveout is about x² W / 2 T0, so this start keeps the event in line.
            scale = (first + i) / (first + i - step)
            near = found[:, i - step]
            if near[3] > 0:
                _offer(
                    gather,
                    found,
                    i,
                    (scale * near[0], scale * near[1], scale * near[2]),
                    np.int64(2),
                )
    for i in range(earliest, samples):
        if found[3, i] > 0:
            # The search counts a trace off its record as silent, so as not to be drawn there.
            share, power, fold = _semblance(
                gather, first + i, (found[0, i], found[1, i], found[2, i]), count
            )
            found[3, i], found[4, i], found[5, i] = share / fold, power / fold**2, fold


@kernel
def _offer(gather: tuple, found: np.ndarray, i: int, start: tuple, steps: int) -> None:
    """Climb from a start, and keep the result if it is the best so far at that time."""
    t0, count = gather[4][0] + i, gather[0].shape[0]
    ellipse = _climb(gather, t0, _bounded(start, gather[4]), count, steps)
    share = _semblance(gather, t0, ellipse, count)[0]
    if share > found[3, i]:
        found[0, i], found[1, i], found[2, i], found[3, i] = *ellipse, share


@kernel
def _best_circle(gather: tuple, t0: float, count: int) -> float:
    """Scan slowness in steps that move the farthest of those traces by a quarter of a period."""
    _, least, greatest, frequency = gather[4]
    farthest = max(gather[2][0, count - 1], 1e-9)
    arrival, best, winner = np.sqrt(t0**2 + farthest * least), -1.0, least
    slowness = least
    while slowness <= greatest:
        share, _, fold = _semblance(gather, t0, (slowness, 0.0, 0.0), count)
        if share > best:
            best, winner = share, slowness
        arrival += 1.5 / frequency * (count / max(fold, count / 4))
        slowness = (arrival**2 - t0**2) / farthest
    return winner


@kernel
def _semblance(gather: tuple, t0: float, ellipse: tuple, count: int) -> tuple[float, float, float]:
    """Semblance times fold, the stack's power, and the fold. Leaves the windows in the gather.

    A window is cut at one shift, with no stretch, so far traces keep their wavelet.
    """
    traces, spans, terms, taper, settings, windows, sums, per_trace = gather[:8]
    arrival, live, stack, energy = per_trace[0], per_trace[1], sums[0], sums[1]
    for j in range(count):
        moveout = ellipse[0] * terms[0, j] + ellipse[1] * terms[1, j] + ellipse[2] * terms[2, j]
        arrival[j] = np.sqrt(t0**2 + moveout)
    for i in range(taper.size):
        stack[i], energy[i] = 0, 0
    fold = 0.0
    for j in range(count):
        at = arrival[j] - settings[0]
        live[j] = spans[0, j] <= at <= spans[1, j]
        if live[j]:
            fold += 1
            whole, row = np.uint64(at), np.uint64(j)
            fraction = np.float32(at - whole)
            for i in range(np.uint64(taper.size)):
                before = traces[row, whole + i]
                value = before + fraction * (traces[row, whole + i + np.uint64(1)] - before)
                windows[row, i] = value
                stack[i] += value
                energy[i] += value * value
    power, total, length = 0.0, 1e-20, 0.0
    for i in range(taper.size):
        power += taper[i] * np.float64(stack[i]) ** 2
        total += taper[i] * np.float64(energy[i])
        length += taper[i]
    return power / total, power / length, fold


@kernel
def _climb(
    gather: tuple, t0: float, ellipse: tuple, count: int, steps: int
) -> tuple[float, float, float]:
    """Newton steps up the semblance of the nearest ``count`` traces, for as long as it rises."""
    _, _, terms, taper, settings, windows, sums, per_trace, basis, system, damping = gather
    arrival, live, pull, stack, slope = per_trace[0], per_trace[1], per_trace[2], sums[0], sums[2]
    share, _, fold = _semblance(gather, t0, ellipse, count)
    for _ in range(steps):
        # Each trace's shift from the stack, to first order, is fitted by a change of ellipse.
        curvature = 0.0
        for i in range(1, taper.size - 1):
            difference = (stack[i + 1] - stack[i - 1]) / 2
            slope[i] = taper[i] * difference
            curvature += np.float64(slope[i]) * difference
        if not curvature > 0:
            break
        for j in range(count):
            total = np.float32(0)
            for i in range(taper.size):
                total += windows[j, i] * slope[i]
            pull[j] = -live[j] * total * fold / curvature
            basis[0, j] = 1
            for k in range(3):
                basis[k + 1, j] = terms[k, j] / (2 * arrival[j])
        for k in range(4):
            system[k, 4], damping[k] = (
                0,
                1e-9 + (1e-4 * count * basis[1, count - 1] ** 2 if k else 0),
            )
        solve_normal(basis, live, pull, count, damping, system)
        m, c, s = system[1, 4], system[2, 4], system[3, 4]
        phase = (abs(m) + np.hypot(c, s)) * basis[1, count - 1] * settings[3]
        # The central difference is too gentle at high frequency, which makes a step too long.
        length = min(np.sin(settings[3]) / settings[3], 1.2 / phase)
        trial = _bounded(
            (ellipse[0] + length * m, ellipse[1] + length * c, ellipse[2] + length * s), settings
        )
        better, _, fold = _semblance(gather, t0, trial, count)
        if not better > share:
            break
        ellipse, share = trial, better
        if phase < 0.02:
            break
    return ellipse


@kernel
def _bounded(ellipse: tuple, settings: tuple) -> tuple[float, float, float]:
    """The nearest ellipse whose two axes lie within the search."""
    m, c, s = ellipse
    radius = np.hypot(c, s) + 1e-300
    fast = min(max(m - radius, settings[1]), settings[2])
    slow = min(max(m + radius, settings[1]), settings[2])
    return (fast + slow) / 2, c / radius * (slow - fast) / 2, s / radius * (slow - fast) / 2


@kernel
def _chain(
    time: np.ndarray,
    moment: np.ndarray,
    score: np.ndarray,
    slowest: float,
    fastest: float,
    picked: np.ndarray,
) -> None:
    total, previous = np.zeros(time.size), np.zeros(time.size, np.int64)
    for row in range(score.shape[0]):
        last = -1
        for i in range(time.size):
            total[i], previous[i] = score[row, i], -1
            if not score[row, i] > 0:
                continue
            for k in range(i):
                if score[row, k] > 0 and total[k] + score[row, i] > total[i]:
                    squared = (moment[row, i] - moment[row, k]) / (time[i] - time[k])
                    if slowest <= squared <= fastest:
                        total[i], previous[i] = total[k] + score[row, i], k
            if last < 0 or total[i] > total[last]:
                last = i
        while last >= 0:
            picked[row, last] = True
            last = previous[last]
