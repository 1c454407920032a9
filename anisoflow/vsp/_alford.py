"""Four-component rotation (Alford 1986) with layer stripping (Winterstein and Meadows 1991).

A level's data are a 2 x 2 matrix of traces, receiver by source, with index 0 north and 1 east.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from scipy import fft, ndimage, signal

from anisoflow._status import Status
from anisoflow.errors import InputError
from anisoflow.survey.checks import name_of, sample_interval
from anisoflow.variables import describe
from anisoflow.vsp._dataset import (
    VSP,
    Arrays,
    apply,
    layer_coords,
    layer_edges,
    require_positive,
    require_vsp,
    small,
)
from anisoflow.vsp._fit import slopes
from anisoflow.vsp._traces import cut, dominant_period, filled, half_turn, is_live, vertex

ROTATIONS = np.arange(0, 90, 1.0)
_REPLICAS = 24
_BY_LAYER = ("fast_azimuth", "fast_azimuth_std", "delay", "delay_std", "anisotropy", "nrms", "fold")
_LOGS = ("level_azimuth", "level_delay", "cumulative_delay", "cross_energy", "interval_anisotropy")
_OUTPUTS = {
    **dict.fromkeys((*_BY_LAYER, "status"), ("layer",)),
    **dict.fromkeys(_LOGS, ("depth",)),
    "cross_energy_scan": ("layer", "rotation"),
    "amplitude": VSP,
}


def alford(
    vsp: xr.Dataset, boundaries: Sequence[float] | None = None, *, window: float | None = None
) -> xr.Dataset:
    """Fast azimuth and delay of each layer, from two shear sources and two horizontals.

    Each layer's splitting is undone at the source before the next is measured. A layer without
    significant splitting has a delay of 0, no azimuth and the status ``no_splitting``.

    Args:
        vsp: With ``north`` and ``east``, and two or more equally strong shots of different
            ``polarization``. Shots whose polarization is NaN (P sources) are left out.
        boundaries: Depths at which the axes change. n boundaries give n + 1 layers, the first
            from the source and the last to the deepest level.
        window: Length in ms of the window that follows the strongest arrival. It must hold the
            fast and the slow wave. By default eight periods, and at least 200 ms.

    Returns:
        On ``layer``: ``fast_azimuth`` and ``delay`` (ms across the layer) with their ``_std``,
        ``anisotropy`` (%), ``nrms``, ``fold``, ``status``, and ``cross_energy_scan`` against
        rotation. On ``depth``: ``level_azimuth``, ``level_delay`` (since the layer's top),
        ``cumulative_delay``, ``cross_energy`` and ``interval_anisotropy``. And ``amplitude``,
        stripped and rotated, with shots and components ``fast`` and ``slow``.
    """
    vsp = require_vsp(vsp, "north", "east")
    if window is not None:
        require_positive(window=window)
    polarization = np.radians(small(vsp, "polarization", ["shot"], np.nan))
    shear = np.flatnonzero(np.isfinite(polarization))
    sources = np.array([np.cos(polarization[shear]), np.sin(polarization[shear])])
    if not _spans_the_plane(sources @ sources.T):
        raise InputError(
            f"{name_of(vsp)} needs two shear shots whose polarization (in degrees, for each shot) "
            "differs by 30° or more. With one shear source use vsp.split or vsp.shear_spectrum."
        )
    top = float(small(vsp, "source_depth", ["shot"])[shear].mean())
    edges = layer_edges(vsp, [] if boundaries is None else boundaries, top)
    depth = np.asarray(vsp["depth"], float)
    layer = np.searchsorted(edges[1:-1], depth)
    if empty := sorted(set(range(edges.size - 1)) - set(layer)):
        raise InputError(
            f"{name_of(vsp)} has no level between {edges[empty[0]]:g} and "
            f"{edges[empty[0] + 1]:g}, so that layer cannot be stripped. Drop a boundary."
        )
    result = apply(
        partial(
            _analyse, sources=sources, depth=depth, edges=edges, dt=sample_interval(vsp), ms=window
        ),
        {"amplitude": vsp["amplitude"].isel(shot=shear)},
        _OUTPUTS,
        coords={
            **layer_coords(edges),
            "rotation": ROTATIONS,
            "shot": ["fast", "slow"],
            "component": ["fast", "slow"],
        },
    )
    result = result.assign_coords(depth=vsp["depth"].values, time=vsp["time"].values)
    return describe(result, vsp, "alford", "vsp.alford", boundaries=edges[1:-1], window=window)


def _spans_the_plane(normal: np.ndarray) -> np.ndarray:
    smaller, larger = np.moveaxis(np.linalg.eigvalsh(normal), -1, 0)
    return smaller > 0.07 * larger  # tan² 15°


@dataclass(frozen=True)
class _Layer:
    angle: float  # of the fast axis, in radians
    delay: float  # across the layer, in samples
    delays: np.ndarray  # at each of its levels
    rotated: np.ndarray  # spectra of its levels, stripped and in its own axes


def _analyse(
    amplitude: np.ndarray,
    sources: np.ndarray,
    depth: np.ndarray,
    edges: np.ndarray,
    dt: float,
    ms: float | None,
) -> Arrays:
    traces, live = _four_components(amplitude, sources)
    length = max(round(ms / dt if ms else max(8 * dominant_period(traces), 200 / dt)), 8)
    spectra, start = _windowed(traces, length)
    index = np.searchsorted(edges[1:-1], depth)
    members = [np.flatnonzero(live & (index == i)) for i in range(edges.size - 1)]
    strip = partial(_strip, members=members, depth=depth, edges=edges)
    layers = strip(spectra)
    scatter = _scatter(spectra, layers, members, strip)

    out = {name: np.full(edges.size - 1, np.nan) for name in _BY_LAYER}
    out |= {name: np.full(depth.size, np.nan) for name in _LOGS}
    out["status"] = np.full(edges.size - 1, Status.NO_DATA)
    out["fold"] = np.array([levels.size for levels in members])
    out["cross_energy_scan"] = np.full((edges.size - 1, ROTATIONS.size), np.nan)
    for i, (layer, levels, error) in enumerate(zip(layers, members, scatter, strict=False)):
        energy = (np.abs(layer.rotated) ** 2).sum(-1)
        cross = (energy[:, 0, 1] + energy[:, 1, 0]) / energy.sum((1, 2))
        out["cross_energy"][levels], out["nrms"][i] = cross, np.sqrt(cross.mean())
        out["cross_energy_scan"][i] = _scan(layer)
        if cross.mean() > 0.4:  # noise alone leaves a half
            out["status"][i] = Status.NO_SIGNAL
            break
        is_split = layer.delay > max(4 * np.sqrt(np.mean(np.abs(error) ** 2) / 2), 0.05)
        out["status"][i] = Status.OK if is_split else Status.NO_SPLITTING
        out["delay"][i] = layer.delay * dt * is_split
        out["delay_std"][i] = np.sqrt(np.mean(error.real**2)) * dt
        out["level_delay"][levels] = layer.delays * dt
        out["cumulative_delay"][levels] = layer.delays * dt + out["delay"][:i].sum()
        fast = layer.rotated[:, 0, 0]
        arrival = start[levels] + _lag(fast, fast[levels.size // 2])
        # (fast - slow) / slow is the growth of the delay over the growth of the fast wave's time.
        nearby = np.abs(np.arange(levels.size)[:, None] - np.arange(levels.size)) <= 4
        slope = 100 * slopes(arrival, layer.delays, np.vstack([nearby, nearby.any(0)]))[0]
        out["interval_anisotropy"][levels], out["anisotropy"][i] = slope[:-1], slope[-1] * is_split
        if is_split:
            out["fast_azimuth"][i] = half_turn(np.degrees(layer.angle))
            turns = np.angle(layer.delay + error) / 2
            out["fast_azimuth_std"][i] = np.degrees(np.sqrt(np.mean(turns**2)))
            azimuth = half_turn(np.degrees(layer.angle + _angle(layer.rotated, axis=-1)))
            out["level_azimuth"][levels] = np.where(layer.delays > 0.25, azimuth, np.nan)
    out["amplitude"] = _rotated_traces(traces, layers, members)
    return out


def _four_components(amplitude: np.ndarray, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What north and east sources would have given, on (level, receiver, source, time)."""
    present = np.isfinite(amplitude).any(-1).all(1) & is_live(amplitude).any(1)
    fired = sources * present.T[:, None, :]
    live = _spans_the_plane(fired @ fired.mT)
    traces = np.einsum("srlt,lsp->lrpt", filled(amplitude), np.linalg.pinv(fired))
    return traces * live[:, None, None, None], live


def _windowed(traces: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Spectra of unit energy about each level's strongest arrival, and each window's start."""
    energy = (traces**2).sum((1, 2))
    # A bell centres the window between the fast and the slow wave.
    start = ndimage.gaussian_filter1d(energy, length / 5, mode="constant").argmax(-1) - length // 2
    windows = cut(traces, start[:, None, None], length) * signal.windows.tukey(length, 0.2)
    size = np.sqrt((windows**2).sum((1, 2, 3), keepdims=True))
    spectra = fft.rfft(windows / np.where(size > 0, size, 1), 2 * fft.next_fast_len(length))
    # One zero-phase filter for all traces: it moves no arrival, and drops noise out of band.
    power = (np.abs(spectra) ** 2).sum((0, 1, 2))
    return spectra * power / (power + 0.1 * power.max()), start


def _strip(
    spectra: np.ndarray, members: list[np.ndarray], depth: np.ndarray, edges: np.ndarray
) -> list[_Layer]:
    """Measure the layers from the top, down to the first that has no live level."""
    layers: list[_Layer] = []
    for levels, top, base in zip(members, edges, edges[1:], strict=False):
        if not levels.size:
            break
        data = _undo(spectra[levels], layers)
        angle = float(_angle(data, axis=(0, 1)))
        rotated = _rotate(data, angle)
        delays = _lag(rotated[:, 1, 1], rotated[:, 0, 0])
        # The base may lie between levels: follow the trend of the deepest ones down to it.
        last = slice(-max(5, levels.size // 3), None)
        along, known = np.append(top, depth[levels])[last], np.append(0, delays)[last]
        delay = _line_at(base, along, known)
        if delay < 0:  # the earlier wave is the fast one
            angle, delay, delays = angle + np.pi / 2, -delay, -delays
        layers.append(_Layer(angle, delay, delays, _rotate(data, angle)))
    return layers


def _line_at(place: float, depth: np.ndarray, delay: np.ndarray) -> float:
    """The median of the lines through every pair of levels, so that one bad level is harmless."""
    i, j = np.triu_indices(depth.size, 1)
    slope = np.nanmedian((delay[j] - delay[i]) / (depth[j] - depth[i]))
    return float(np.median(delay + slope * (place - depth)))


def _turn(angle: float) -> np.ndarray:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def _rotate(data: np.ndarray, angle: float) -> np.ndarray:
    """Rᵀ U R: sources and receivers both turned to the azimuth."""
    turn = np.kron(_turn(angle), _turn(angle)).T
    return (turn @ data.reshape(len(data), 4, -1)).reshape(data.shape)


def _undo(spectra: np.ndarray, layers: list[_Layer]) -> np.ndarray:
    """Advance the slow source of each layer in turn, from the top."""
    frequency = np.linspace(0, np.pi, spectra.shape[-1])
    for layer in layers:
        spectra = _turn(layer.angle).T @ spectra
        spectra[:, :, 1] *= np.exp(1j * frequency * layer.delay)
        spectra = _turn(layer.angle) @ spectra
    return spectra


def _angle(data: np.ndarray, axis: int | tuple[int, int]) -> np.ndarray:
    """The rotation, within 45° of zero, that leaves the least energy off the diagonal."""
    a, b = data[:, 0, 0] - data[:, 1, 1], data[:, 0, 1] + data[:, 1, 0]
    mixed, unequal = 2 * (a * b.conj()).real, np.abs(a) ** 2 - np.abs(b) ** 2
    return np.arctan2(mixed.sum(axis), unequal.sum(axis)) / 4


def _lag(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """The shift in samples at which two spectra's traces correlate best."""
    size = 8 * (later.shape[-1] - 1)
    correlation = fft.fftshift(fft.irfft(later * earlier.conj(), size), axes=-1)
    return (vertex(correlation)[0] - size // 2) / 4


def _scatter(
    spectra: np.ndarray, layers: list[_Layer], members: list[np.ndarray], strip: partial
) -> np.ndarray:
    """How far each layer's delay·exp(2iθ) moves when its own noise is added again.

    What is left off the diagonal stands for the noise. Repeating the whole stripping carries
    the errors of the layers above into those below. The real part lies along the delay.
    """
    random, noise = np.random.default_rng(0), np.zeros(spectra.shape)
    for layer, levels in zip(layers, members, strict=False):
        left = np.abs(layer.rotated[:, 0, 1]) ** 2 + np.abs(layer.rotated[:, 1, 0]) ** 2
        noise[levels] = np.sqrt(left / 2)[:, None, None]
    moved = np.zeros((len(layers), _REPLICAS), complex)
    for k in range(_REPLICAS):
        # Drawn in time and confined to the window, as the real noise is.
        white = random.standard_normal((*spectra.shape[:-1], spectra.shape[-1] - 1))
        again = fft.rfft(white, 2 * white.shape[-1]) / np.sqrt(white.shape[-1])
        for i, (layer, other) in enumerate(
            zip(layers, strip(spectra + noise * again), strict=True)
        ):
            moved[i, k] = other.delay * np.exp(2j * (other.angle - layer.angle)) - layer.delay
    return moved


def _scan(layer: _Layer) -> np.ndarray:
    """The share of a layer's energy that each rotation from north leaves off the diagonal."""
    data = layer.rotated.transpose(1, 2, 0, 3).reshape(4, -1)
    products = (data @ data.conj().T).real
    turns = [np.kron(_turn(a), _turn(a))[:, 1:3] for a in np.radians(ROTATIONS) - layer.angle]
    return np.einsum("aij,ik,akj->a", turns, products, turns) / np.trace(products)


def _rotated_traces(
    traces: np.ndarray, layers: list[_Layer], members: list[np.ndarray]
) -> np.ndarray:
    samples = traces.shape[-1]
    size = 2 * fft.next_fast_len((samples + int(sum(layer.delay for layer in layers))) // 2 + 8)
    out = np.full(traces.shape, np.nan)
    for i, (layer, levels) in enumerate(zip(layers, members, strict=False)):
        stripped = _undo(fft.rfft(traces[levels], size), layers[:i])
        out[levels] = fft.irfft(_rotate(stripped, layer.angle), size)[..., :samples]
    return out.transpose(2, 1, 0, 3)
