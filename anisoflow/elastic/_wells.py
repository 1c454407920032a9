"""Logs in depth and in time, and the gathers that they predict."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import convolve1d, label

from anisoflow import physics
from anisoflow.elastic._time_depth import checkshot_levels, length_factor, trajectory, two_way_time
from anisoflow.elastic._wavelets import wavelets_on
from anisoflow.errors import InputError
from anisoflow.survey import Grid
from anisoflow.survey._wording import extent, option
from anisoflow.survey.checks import BINS, sample_interval
from anisoflow.variables import describe, length_unit, warn

LOGS = ("vp", "vs", "density")
SHORT_GAP = 15.0  # m: gaps up to this long are bridged by a straight line


def backus(logs: xr.Dataset, length: float) -> xr.Dataset:
    """Average logs in depth as a long wave at normal incidence feels them (Backus 1962).

    ``length`` is the running window, in the logs' unit. A third of the shortest wavelength
    changes the seismic response little.
    """
    depth, values = logs_on(logs, "depth")
    if not 0 < length < np.inf:
        raise InputError(f"length cannot be {length!r}. Give the window in depth, such as 10.")
    averaged = _backus(depth, values, depth - length / 2, depth + length / 2)
    averaged[np.isnan(values)] = np.nan
    result = xr.Dataset(
        {name: ("depth", log) for name, log in zip(LOGS, averaged, strict=True)}, {"depth": depth}
    )
    return describe(result, logs, "logs", "backus", length=length)


def to_time(
    logs: xr.Dataset,
    checkshots: xr.DataArray | xr.Dataset,
    *,
    deviation: xr.Dataset | None = None,
    interval: float = 1.0,
    elevation: float | None = None,
    estimate: bool = False,
) -> xr.Dataset:
    """Put logs on two-way time: the sonic is integrated, and its drift from checkshots removed.

    Each sample is the Backus average over the ``interval`` ms above it, so the contrast between
    samples i and i + 1 lies at the time of sample i. Gaps of up to 15 m are bridged.

    Args:
        logs: ``vp``, and ``vs`` and ``density`` where known, on measured ``depth``.
        checkshots: Two-way ms on ``depth``, from `read_checkshots` or a VSP.
        deviation: From `read_deviation`. Without it the well is vertical.
        interval: Of the result, in ms.
        elevation: Height of the logs' zero above the seismic datum; only for checkshots whose
            depths count from that datum.
        estimate: Fill missing shear and density from P velocity, by the mudrock line and
            Gardner's rule, each scaled to match the well where it was logged.

    Returns:
        ``vp``, ``vs``, ``density``, measured ``depth`` and ``drift`` on ``time``.
    """
    depth, values = logs_on(logs, "depth")
    if not 0.05 <= interval <= 16:
        raise InputError(f"interval cannot be {interval!r}. Give it in ms, such as 2.")
    unit = length_unit(logs)
    east, north, vertical = trajectory(deviation, depth, unit)
    logged = np.flatnonzero(np.isfinite(values[0]))
    # Where a hole turns level or climbs, it meets no new rock.
    keep = np.r_[True, vertical[1:] > np.maximum.accumulate(vertical)[:-1]]
    keep[: logged[0]] = keep[logged[-1] + 1 :] = False
    depth, east, north, vertical, values = (
        array[..., keep] for array in (depth, east, north, vertical, values)
    )
    gap = SHORT_GAP * length_factor("m", unit)
    values = np.stack([bridge(vertical, log, gap) for log in values])
    estimated = _estimate(values, length_factor(unit, "m")) if estimate else []
    time, drift = two_way_time(
        vertical,
        1 / bridge(vertical, 1 / values[0], np.inf),
        *checkshot_levels(checkshots, deviation, unit, elevation),
        str(checkshots.attrs.get("source", "The time-depth table")),
    )
    edges = np.arange(np.ceil(time[0] / interval), np.floor(time[-1] / interval) + 1) * interval
    if edges.size < 3:
        raise InputError(f"{well_name(logs)} has only {np.ptp(time):.1f} ms of sonic log.")
    bounds = np.interp(edges, time, vertical)
    columns = dict(zip(LOGS, _backus(vertical, values, bounds[:-1], bounds[1:]), strict=True))
    columns["depth"], columns["drift"] = (np.interp(edges[1:], time, x) for x in (depth, drift))
    middle = np.median(
        np.flatnonzero(np.isfinite(values).sum(0) == np.isfinite(values).sum(0).max())
    )
    well = xr.Dataset(
        {name: ("time", column) for name, column in columns.items()},
        {"time": edges[1:]},
        {"step_out": [float(x[int(middle)]) for x in (east, north)], "estimated": estimated},
    )
    settings = {"checkshots": checkshots, "deviation": deviation, "elevation": elevation}
    well = describe(well, logs, "logs", "to_time", **settings, estimate=estimate)
    if estimated:
        warn(
            well,
            f"{well_name(logs)}: {' and '.join(estimated)} partly estimated from P velocity. "
            "Those parts say nothing new about lithology or fluid.",
        )
    if deviation is None and checkshots.attrs.get("depth_reference", "hole") != "hole":
        warn(well, f"{well_name(logs)} is taken as vertical. If it is not, give its deviation.")
    return well


def synthetic_gather(
    well: xr.Dataset, wavelet: xr.DataArray | xr.Dataset, angles: Sequence[float] | np.ndarray
) -> xr.DataArray:
    """The angle gather of logs in time, from exact PP coefficients: primaries only, no stretch.

    It is on (time, angle), and NaN where a log that it needs is missing.
    """
    degrees = np.atleast_1d(np.asarray(angles, float))
    series = reflectivity(well, degrees)
    pulses = wavelets_on(wavelet, degrees, sample_interval(well))
    traces = [
        convolve1d(np.nan_to_num(trace), pulse, mode="constant")
        for trace, pulse in zip(series, pulses, strict=True)
    ]
    amplitude = np.where(np.isnan(series), np.nan, traces).T.astype(np.float32)
    gather = xr.Dataset(
        {"amplitude": (("time", "angle"), amplitude)},
        {"time": logs_on(well, "time")[0], "angle": degrees},
    )
    return describe(gather, None, "supergathers", "synthetic_gather")["amplitude"]


def reflectivity(well: xr.Dataset, angles: np.ndarray) -> np.ndarray:
    """Exact coefficients below each sample, on (angles, times). Angle 0 alone needs no shear."""
    _, (vp, vs, density) = logs_on(well, "time", "density", *(["vs"] if angles.any() else []))
    if not np.all(np.abs(angles) < 89):
        raise InputError("Incidence angles must lie between 0 and 89 degrees.")
    vs = vs if angles.any() else vp / 2
    below = np.minimum(np.arange(vp.size) + 1, vp.size - 1)
    known = np.isfinite(vp * vs * density)
    known &= known[below]
    upper, lower = np.flatnonzero(known), below[known]
    series = np.full((angles.size, vp.size), np.nan)
    series[:, known] = physics.exact_rpp(
        physics.isotropic(vp[upper], vs[upper], density[upper]),
        density[upper],
        physics.isotropic(vp[lower], vs[lower], density[lower]),
        density[lower],
        np.abs(angles)[:, None],
    ).real
    return series


def logs_on(well: xr.Dataset, axis: str, *needed: str) -> tuple[np.ndarray, np.ndarray]:
    """A well's rising axis, and its three logs with NaN for what is missing."""
    if not isinstance(well, xr.Dataset) or "vp" not in well or well["vp"].dims != (axis,):
        way = "read_las" if axis == "depth" else "elastic.to_time"
        raise InputError(f"Expected a Dataset of logs with vp on {axis}. Make one with {way}.")
    well = well[[name for name in LOGS if name in well]].sortby(axis).compute()
    values = np.stack([well.get(name, well["vp"] * np.nan).values for name in LOGS], dtype=float)
    values[~(values > 0)] = np.nan
    for name in ("vp", *needed):
        if np.isfinite(values[0] * values[LOGS.index(name)]).sum() < 2:
            way = "" if name == "vp" else ", or estimate it with estimate=True (--estimate)"
            raise InputError(
                f"{well_name(well)} has no {name} log, and this step needs one. "
                f"Name its curve with {option(f'{name}=MNEMONIC')}{way}."
            )
    return np.asarray(well[axis], float), values


def well_name(well: xr.Dataset) -> str:
    """What to call a well in a message."""
    return str(well.attrs.get("well") or well.attrs.get("source") or "The well")


def locate(well: xr.Dataset, data: xr.Dataset) -> dict[str, int]:
    """The index of the bin that holds a well's logged interval."""
    place: dict[str, Any] = {**{k: v for k, v in well.coords.items() if not v.ndim}, **well.attrs}
    lines = {dim: data[dim].values for dim in BINS}
    has_grid = {"x", "y"} <= set(data.variables) and min(map(len, lines.values())) > 1
    reach = np.array(place.get("step_out", (0.0, 0.0)))
    reach = reach * length_factor(length_unit(well), length_unit(data))
    if set(BINS) <= set(place):
        at: Any = [float(place[dim]) for dim in BINS]
        if has_grid:
            grid = Grid.of(data)
            at = grid.lines(*(np.array(grid.xy(*at)) + reach))
    elif {"x", "y"} <= set(place):
        at = Grid.of(data).lines(float(place["x"]) + reach[0], float(place["y"]) + reach[1])
    elif max(map(len, lines.values())) == 1:
        at = [labels[0] for labels in lines.values()]
    else:
        raise InputError(
            f"{well_name(well)} has no position. Read it with x and y, or with "
            f"{option('inline=120,xline=340')}."
        )
    index = {}
    for (dim, labels), value in zip(lines.items(), at, strict=True):
        index[dim] = int(np.abs(labels - value).argmin())
        step = np.abs(np.diff(labels)).max(initial=1)
        if abs(labels[index[dim]] - value) > 0.51 * step:
            raise InputError(
                f"{well_name(well)} lies at inline {at[0]:.0f}, xline {at[1]:.0f}, off the survey "
                f"({extent(lines)}). Check its position and the map projection."
            )
    return index


def bridge(axis: np.ndarray, log: np.ndarray, longest: float) -> np.ndarray:
    """A log with straight lines across its inner gaps, up to that length."""
    known = np.isfinite(log)
    if not known.any():
        return log
    after = np.searchsorted(axis[known], axis)
    ends = np.r_[-np.inf, axis[known], np.inf]
    gap = ends[after + 1] - ends[after]
    return np.where(
        (gap <= longest) & (gap < np.inf), np.interp(axis, axis[known], log[known]), log
    )


def longest_run(mask: np.ndarray) -> slice:
    """The longest unbroken stretch of a mask; empty if it is nowhere true."""
    runs, count = label(mask)
    if not count:
        return slice(0, 0)
    at = np.flatnonzero(runs == np.bincount(runs)[1:].argmax() + 1)
    return slice(int(at[0]), int(at[-1]) + 1)


def _backus(depth: np.ndarray, logs: np.ndarray, top: np.ndarray, base: np.ndarray) -> np.ndarray:
    """Velocities from mean compliances, between those depths; NaN where half is unlogged."""

    def mean(values: np.ndarray) -> np.ndarray:
        sums = cumulative_trapezoid([np.nan_to_num(values), np.isfinite(values)], depth, initial=0)
        total, length = (np.interp(base, depth, x) - np.interp(top, depth, x) for x in sums)
        inside = np.minimum(base, depth[-1]) - np.maximum(top, depth[0])
        return total / np.where(length > inside / 2, length, np.nan)

    # Where density is unknown its contrasts are left out of the velocities.
    density = logs[2]
    known = np.isfinite(density)
    density = np.interp(depth, depth[known], density[known]) if known.any() else np.ones(len(depth))
    speeds = [(mean(1 / (density * v**2)) * mean(density + 0 * v)) ** -0.5 for v in logs[:2]]
    return np.stack([*speeds, mean(logs[2])])


def _estimate(logs: np.ndarray, to_metres: float) -> list[str]:
    """Fill shear and density in place, and say which needed it."""
    vp = logs[0] * to_metres
    # Castagna et al. (1985), kept above zero in the softest mud; Gardner et al. (1974).
    rules = np.maximum(0.862 * vp - 1172, vp / 8) / to_metres, 0.31 * vp**0.25
    filled = []
    for name, log, rule in zip(LOGS[1:], logs[1:], rules, strict=True):
        known, wanted = np.isfinite(log * vp), np.isnan(log) & np.isfinite(vp)
        if wanted.any():
            log[wanted] = rule[wanted] * (np.median(log[known] / rule[known]) if known.any() else 1)
            filled.append(name)
    logs[1] = np.minimum(logs[1], logs[0] / 1.2)
    return filled
