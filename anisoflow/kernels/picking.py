"""Residual times of one event across NMO-corrected gathers, by correlation with a pilot.

Each trace is taken as A p(t − shift), where the pilot p is the stack of the aligned traces. Both A
and the shift are smooth surfaces in offset and azimuth, on the basis (1, u, u cos 2φ, u sin 2φ, u²)
with u = (x / x_max)². The shift surface grows outwards from the nearest traces, so it never has to
jump a cycle, and A may pass through zero, so a reversed polarity is not read as half a cycle.
"""

import numpy as np

from anisoflow._status import Status
from anisoflow.kernels._compile import kernel
from anisoflow.kernels._small_system import solve_normal
from anisoflow.kernels.resample import sinc_table

MIN_TRACES = 5
_TERMS = 5
_TERM_COST = 6.0  # the χ² that a term of the shift surface must explain to be kept
_RIM = 3  # samples beyond the taper that the pilot's derivative needs

# Rows of a gather's working table, which has a column for each trace.
_FIRST, _LAST = 0, 1  # the span of samples outside the mutes
_LIVE = 2  # 1 while the shifted window lies in that span
_SHIFT = 3
_EVEN = 4  # a weight that tames traces of outlandish energy
_CLEAN = 5  # a weight that tames traces of outlandish noise
_SHARE = 6  # the trace's weight in the pilot
_IN_PHASE, _QUADRATURE = 7, 8  # correlation with the pilot, and with its derivative
_NOISE = 9  # the energy that neither explains
_AMPLITUDE = 10  # the smooth surface A
_WEIGHT = 11
_ROWS = 12


def margin(half_window: float, max_shift: float) -> int:
    """Samples on each side of the centre that `pick_shifts` may read."""
    return int(np.ceil(half_window) + np.ceil(max_shift)) + _RIM + 5


def pick_shifts(
    amplitude: np.ndarray,
    centre: np.ndarray,
    offset: np.ndarray,
    azimuth: np.ndarray,
    half_window: float,
    max_shift: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Pick one event in each gather. All times are in samples.

    Args:
        amplitude: (bins, traces, samples).
        centre: (bins,), the event's rough zero-offset time; NaN to skip a bin.
        offset: (bins, traces).
        azimuth: (bins, traces), in degrees.
        half_window: Half the length of the Hann window of the correlation.
        max_shift: Traces whose event lies further than this from the centre get no pick.

    Returns:
        ``shift`` and ``weight`` for each trace, then ``event`` and ``status`` for each bin. The
        event lies at centre + event + shift. Weights are rough inverse variances.
    """
    amplitude = np.ascontiguousarray(amplitude, np.float32).view()
    amplitude.flags.writeable = False
    bins, traces, _ = amplitude.shape
    squared = np.where(np.isfinite(azimuth), np.square(offset, dtype=np.float64), np.nan)
    doubled = np.radians(2 * azimuth, dtype=np.float32)
    lags = np.arange(-int(np.ceil(half_window)) - _RIM, int(np.ceil(half_window)) + _RIM + 1)
    taper = np.cos(np.pi / 2 * np.clip(lags / half_window, -1, 1)) ** 2
    shift, weight = np.full((2, bins, traces), np.nan, np.float32)
    event, clarity, fold = np.zeros((3, bins))
    _pick(
        amplitude,
        np.array(centre, np.float64),
        np.argsort(squared, axis=-1, kind="stable"),
        np.stack([squared, np.cos(doubled), np.sin(doubled)]),
        taper.astype(np.float32),
        sinc_table(),
        float(max_shift),
        np.zeros((traces, 2 * margin(half_window, max_shift) + 1), np.float32),
        shift,
        weight,
        event,
        clarity,
        fold,
    )
    # Aligned noise stacks a little too, the more so at low fold. It seldom does better than this.
    least_clarity = 12 + 60 / np.maximum(fold, 1)
    status = np.select(
        [fold == 0, fold < MIN_TRACES, ~(clarity > least_clarity)],
        [Status.NO_DATA, Status.LOW_FOLD, Status.NO_SIGNAL],
    ).astype(np.uint8)
    shift[status > 0] = weight[status > 0] = event[status > 0] = np.nan
    return shift, weight, event, status


@kernel
def _pick(
    amplitude: np.ndarray,
    centre: np.ndarray,
    order: np.ndarray,
    geometry: np.ndarray,
    taper: np.ndarray,
    table: np.ndarray,
    max_shift: float,
    windows: np.ndarray,
    shift: np.ndarray,
    weight: np.ndarray,
    event: np.ndarray,
    clarity: np.ndarray,
    fold: np.ndarray,
) -> None:
    traces = amplitude.shape[1]
    slots = np.zeros(traces, np.int64)
    work, basis = np.zeros((_ROWS, traces)), np.zeros((_TERMS, traces))
    aligned, pilot = (
        np.zeros((traces, taper.size), np.float32),
        np.zeros((2, taper.size), np.float32),
    )
    for b in range(amplitude.shape[0]):
        if not abs(centre[b]) < 1e9:
            continue
        whole = int(np.floor(centre[b]))
        fraction = centre[b] - whole
        count = np.int64(0)  # a bare 0 would have every callee compiled a second time, for it alone
        for slot in order[b]:
            if geometry[0, b, slot] < np.inf and _load(
                amplitude[b, slot], whole, windows[count], work[:, count], taper
            ):
                slots[count] = slot
                count += 1
        fold[b] = count
        if count < MIN_TRACES:
            continue
        for j in range(count):
            u = geometry[0, b, slots[j]] / max(geometry[0, b, slots[count - 1]], 1e-9)
            basis[0, j], basis[1, j], basis[4, j] = 1, u, u * u
            basis[2, j], basis[3, j] = u * geometry[1, b, slots[j]], u * geometry[2, b, slots[j]]
            work[_LIVE, j] = 1
        _tame(work[_NOISE], work[_LIVE], count, 0.0, work[_EVEN])
        gather = (windows, work, basis, aligned, pilot, taper, table, fraction, max_shift)
        _choose_surface(gather, count)
        event[b], clarity[b] = _finish(gather, count)
        for j in range(count):
            if work[_WEIGHT, j] > 0:
                shift[b, slots[j]], weight[b, slots[j]] = work[_SHIFT, j], work[_WEIGHT, j]


@kernel
def _load(
    trace: np.ndarray, centre: int, window: np.ndarray, column: np.ndarray, taper: np.ndarray
) -> bool:
    """Copy a trace's window, and note the live run of samples round its centre and its energy."""
    middle = window.size // 2
    first, last = 0, window.size - 1
    for i in range(window.size):
        at = centre - middle + i
        value = trace[at] if 0 <= at < trace.size else np.float32(0)
        if not abs(value) < np.inf:
            value = np.float32(0)
            if i <= middle:
                first = i + 1
            else:
                last = min(last, i - 1)
        window[i] = value
    while first <= last and window[first] == 0:
        first += 1
    while last > first and window[last] == 0:
        last -= 1
    energy = 0.0
    for i in range(window.size):
        energy += np.float64(window[i]) ** 2
    column[_FIRST], column[_LAST], column[_NOISE] = first, last, energy
    return last - first >= _core(taper)


@kernel
def _core(taper: np.ndarray) -> float:
    """How far from the event a trace must be live. A mute beyond that is lost in the taper."""
    return 0.6 * (taper.size // 2 - _RIM)


@kernel
def _tame(
    energy: np.ndarray, live: np.ndarray, count: int, floor: float, weight: np.ndarray
) -> float:
    """Weights of one for ordinary traces, and 1 / energy beyond. Gives the typical energy."""
    logs, number = 0.0, 0.0
    for j in range(count):
        if live[j]:
            logs += np.log(max(energy[j], floor) + 1e-300)
            number += 1
    typical = np.exp(logs / max(number, 1.0))
    for j in range(count):
        weight[j] = live[j] * 3 * typical / max(energy[j], 3 * typical)
    return typical


@kernel
def _best_parabola(
    windows: np.ndarray,
    work: np.ndarray,
    basis: np.ndarray,
    count: int,
    taper: np.ndarray,
    max_shift: float,
) -> float:
    """The far-offset shift whose parabola gives the strongest stack and gradient stack."""
    stacks = np.zeros((2, taper.size))
    best, winner = -1.0, 0.0
    for far in range(-int(max_shift), int(max_shift) + 1):
        for j in range(count):
            start = int(windows.shape[1] // 2 - taper.size // 2 + far * basis[1, j] + 0.5)
            part, slope = windows[j, start:], (basis[1, j] - 0.5) * np.sqrt(12.0)
            for i in range(taper.size):
                stacks[0, i] += work[_EVEN, j] * part[i]
                stacks[1, i] += work[_EVEN, j] * slope * part[i]
        power = 0.0
        for i in range(taper.size):
            power += taper[i] * (stacks[0, i] ** 2 + stacks[1, i] ** 2)
            stacks[0, i], stacks[1, i] = 0, 0
        if power > best:
            best, winner = power, far
    return winner


@kernel
def _choose_surface(gather: tuple, count: int) -> None:
    """Leave the gather aligned on the simplest shift surface that the data call for."""
    windows, work, basis, _, _, taper, _, _, max_shift = gather
    best = np.zeros(_TERMS)
    explained, energy, variance = _follow(
        gather, best, best.size, min(max(8, count // 16), count), count
    )
    if explained > 0.8 * energy:
        return
    # Noisy near traces may have led astray, so start again from the best parabola. And a surface
    # that has chased noise hides it from the picks and their errors, so each term must pay its way.
    far = _best_parabola(windows, work, basis, count, taper, max_shift)
    merit = explained - _TERM_COST * variance * _TERMS
    for terms in (best.size, 2, 1):
        surface = np.zeros(_TERMS)
        surface[1] = far if terms > 1 else 0
        own = _follow(gather, surface, terms, count, count)[0] - _TERM_COST * variance * terms
        if own > merit:
            best, merit = surface, own
    _evaluate(best, basis, count, work[_SHIFT])
    for j in range(count):
        work[_SHARE, j] = work[_EVEN, j]
    for _ in range(2):
        _correlate(gather, count)


@kernel
def _follow(
    gather: tuple, surface: np.ndarray, terms: int, start: int, count: int
) -> tuple[float, float, float]:
    """Fit the first terms of the shift surface by Gauss-Newton, taking in more traces each step.

    Gives the energy that the two surfaces explain, the whole energy, and the noise variance.
    """
    _, work, basis, _, _, _, _, _, max_shift = gather
    system, damping = np.zeros((_TERMS, _TERMS + 1)), np.zeros(_TERMS)
    weight, pull = np.zeros(count), np.zeros(count)
    # What each term may plausibly be. It steadies the first steps, and does not bias the picks.
    plausible = (max_shift, max_shift / 2, max_shift / 3, max_shift / 3, max_shift / 10)
    for j in range(count):
        work[_SHARE, j] = work[_EVEN, j] if j < start else 0
    used, steps, settled = start, 0, False
    while True:
        _evaluate(surface, basis, used, work[_SHIFT])
        frequency, variance = _correlate(gather, used)
        if settled or not frequency > 0:
            break
        for j in range(used):
            slope = work[_AMPLITUDE, j] * frequency
            weight[j] = work[_CLEAN, j] * slope**2
            pull[j] = -work[_CLEAN, j] * slope * work[_QUADRATURE, j]
        for k in range(_TERMS):
            damping[k] = variance / plausible[k] ** 2 if k < terms else 1e200
            system[k, _TERMS] = -damping[k] * surface[k]
        solve_normal(basis, weight, pull, used, damping, system)
        # The constant term is left out: the pilot moves instead, and stays at zero offset.
        moved = 0.0
        for k in range(1, _TERMS):
            surface[k] += system[k, _TERMS]
            moved += abs(system[k, _TERMS])
        steps += 1
        settled = used == count and (moved * frequency < 0.1 or steps >= 12)
        if steps > 1:
            used = min(count, used + used // 2)
    explained, energy = 0.0, 1e-300
    for j in range(used):
        even = work[_EVEN, j] * work[_LIVE, j]
        explained += even * work[_AMPLITUDE, j] * work[_IN_PHASE, j]
        energy += even * (work[_IN_PHASE, j] ** 2 + work[_QUADRATURE, j] ** 2 + work[_NOISE, j])
    return explained if frequency > 0 else 0.0, energy, variance


@kernel
def _correlate(gather: tuple, count: int) -> tuple[float, float]:
    """Align the traces, stack a pilot, correlate each with it, and fit the amplitude surface.

    Gives the pilot's RMS frequency in radians a sample, and the noise variance of a correlation.
    """
    _, work, basis, aligned, pilot, taper, _, _, _ = gather
    _align(gather, count)
    frequency = _stack(aligned, work[_SHARE], count, taper, pilot)
    if not frequency > 0:
        return 0.0, 0.0
    signal = 0.0
    for j in range(count):
        in_phase, quadrature, energy = 0.0, 0.0, 0.0
        for i in range(taper.size):
            tapered = np.float64(taper[i] * aligned[j, i])
            in_phase += tapered * pilot[0, i]
            quadrature += tapered * pilot[1, i]
            energy += tapered * aligned[j, i]
        work[_IN_PHASE, j], work[_QUADRATURE, j] = in_phase, quadrature
        work[_NOISE, j] = max(energy - in_phase**2 - quadrature**2, 0.0)
        signal += work[_EVEN, j] * in_phase**2 / count
    # A window of band-limited noise holds about three independent values beside those two.
    variance = _tame(work[_NOISE], work[_LIVE], count, 3e-3 * signal, work[_CLEAN]) / 3

    _smooth(work, basis, work[_IN_PHASE], count, variance / signal)
    for j in range(count):
        work[_SHARE, j] = work[_CLEAN, j] * work[_AMPLITUDE, j] / np.sqrt(signal)
    return frequency, variance


@kernel
def _smooth(
    work: np.ndarray, basis: np.ndarray, values: np.ndarray, count: int, noise: float
) -> None:
    """Fit the amplitude surface to values whose noise has that share of their power."""
    system, damping = np.zeros((_TERMS, _TERMS + 1)), np.zeros(_TERMS)
    for k in range(_TERMS):
        damping[k] = noise / 4 if k < 2 else noise
    for j in range(count):
        work[_WEIGHT, j] = work[_CLEAN, j] * values[j]
    solve_normal(basis, work[_CLEAN], work[_WEIGHT], count, damping, system)
    _evaluate(system[:, _TERMS].copy(), basis, count, work[_AMPLITUDE])


@kernel
def _align(gather: tuple, count: int) -> None:
    """Cut each trace's window at its shift. One shift for all its samples makes that a filter."""
    windows, work, _, aligned, _, taper, table, fraction, max_shift = gather
    core = _core(taper)
    for j in range(count):
        at = windows.shape[1] // 2 + fraction + work[_SHIFT, j]
        live = (
            abs(work[_SHIFT, j]) <= max_shift
            and work[_FIRST, j] + core <= at <= work[_LAST, j] - core
        )
        work[_LIVE, j] = live
        row = aligned[j]
        if not live:
            for i in range(row.size):
                row[i] = 0
            continue
        whole, phase = divmod(int(at * table.shape[0] + 0.5), table.shape[0])
        part, taps = windows[j, whole - row.size // 2 - 3 :], table[phase]
        for i in range(row.size):
            total = np.float32(0)
            for k in range(8):
                total += taps[k] * part[i + k]
            row[i] = total


@kernel
def _stack(
    aligned: np.ndarray, share: np.ndarray, count: int, taper: np.ndarray, pilot: np.ndarray
) -> float:
    """The pilot and its derivative, orthonormal under the taper. Gives their ratio before that."""
    wave, slope = np.zeros(taper.size, np.float32), np.zeros(taper.size)
    for j in range(count):
        for i in range(taper.size):
            wave[i] += np.float32(share[j]) * aligned[j, i]
    energy, overlap, steepness = 0.0, 0.0, 0.0
    for i in range(_RIM, taper.size - _RIM):
        slope[i] = _derivative(wave, i)
        energy += taper[i] * np.float64(wave[i]) ** 2
        overlap += taper[i] * wave[i] * slope[i]
        steepness += taper[i] * slope[i] ** 2
    # Without this, a change of amplitude on an event off the window's centre reads as a shift.
    steepness -= overlap**2 / energy
    for i in range(taper.size):
        pilot[0, i] = wave[i] / np.sqrt(energy)
        pilot[1, i] = (slope[i] - overlap / energy * wave[i]) / np.sqrt(steepness)
    return np.sqrt(steepness / energy)


@kernel
def _derivative(wave: np.ndarray, i: int) -> float:
    """A central difference, good to 1% up to half of Nyquist."""
    near, middle, far = (
        wave[i + 1] - wave[i - 1],
        wave[i + 2] - wave[i - 2],
        wave[i + 3] - wave[i - 3],
    )
    return 0.7991 * near - 0.1894 * middle + 0.0265 * far


@kernel
def _evaluate(surface: np.ndarray, basis: np.ndarray, count: int, values: np.ndarray) -> None:
    for j in range(count):
        values[j] = 0
        for k in range(_TERMS):
            values[j] += surface[k] * basis[k, j]


@kernel
def _finish(gather: tuple, count: int) -> tuple[float, float]:
    """Turn the surface into picks and weights. Gives the event's place, and the pilot's clarity.

    A strong trace moves to its own peak of correlation. A weak one has no peak to trust, so it
    gets the first Newton step towards one, which is noisy but has no bias.
    """
    _, work, basis, aligned, pilot, taper, _, _, _ = gather
    # Centre the window on the event, or NMO stretch under a lopsided taper reads as a shift.
    moved = _centroid(pilot[0], taper)
    for j in range(count):
        work[_SHIFT, j] += moved
    frequency, variance = _correlate(gather, count)
    if not frequency > 0:
        return 0.0, 0.0
    clarity = _clarity(work, count)
    strong = np.zeros(count)
    for j in range(count):
        if work[_CLEAN, j] * work[_AMPLITUDE, j] ** 2 > 16 * variance:
            strong[j] = np.sign(work[_AMPLITUDE, j])
            turn = np.arctan2(strong[j] * work[_QUADRATURE, j], strong[j] * work[_IN_PHASE, j])
            work[_SHIFT, j] -= turn / frequency
    frequency, variance = _correlate(gather, count)

    # How fast the quadrature changes with shift: less than the pilot's frequency says, on a
    # stretched trace. It too is smoothed, and rid of what a trace's noise adds to the pilot.
    stiffness = work[_AMPLITUDE]
    for j in range(count):
        stiffness[j] = 0
        for i in range(_RIM, taper.size - _RIM):
            stiffness[j] += taper[i] * pilot[1, i] * _derivative(aligned[j], i)
    _smooth(work, basis, stiffness, count, 1e-3)
    total = 0.0
    for j in range(count):
        stiffness[j] *= max(1 - 2 / clarity, 0.5)
        work[_WEIGHT, j] = work[_CLEAN, j] * stiffness[j] ** 2 / variance
        total += work[_WEIGHT, j]
    for j in range(count):
        if work[_WEIGHT, j] < 1e-3 * total / count:
            work[_WEIGHT, j] = 0
        else:
            work[_SHIFT, j] -= work[_QUADRATURE, j] / stiffness[j] + moved
    return moved + _centroid(pilot[0], taper), clarity


@kernel
def _clarity(work: np.ndarray, count: int) -> float:
    """The energy of the pilot, over what the traces' misfits would stack to by chance."""
    power, noise = 0.0, 0.0
    for j in range(count):
        power += work[_SHARE, j] * work[_IN_PHASE, j]
        misfit = (work[_IN_PHASE, j] - work[_AMPLITUDE, j]) ** 2 + work[_QUADRATURE, j] ** 2
        noise += work[_SHARE, j] ** 2 * (work[_NOISE, j] + misfit)
    return power**2 / noise


@kernel
def _centroid(pilot: np.ndarray, taper: np.ndarray) -> float:
    """Where the pilot's strongest part lies, from its middle. It is smooth in the data."""
    moment, total = 0.0, 0.0
    for i in range(_RIM, pilot.size - _RIM):
        strength = taper[i] * np.float64(pilot[i]) ** 4
        moment += strength * (i - pilot.size // 2)
        total += strength
    return moment / total
