"""Surface-consistent scaling and deconvolution: first an estimate, then a lazy step.

Both are a split of logarithms: of a trace's RMS amplitude, and of its amplitude spectrum. The
spectrum is held as its cepstrum, whose first lags are a smooth curve and a minimum-phase filter.
"""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import fft

from anisoflow.engine import Block, map_blocks
from anisoflow.errors import InputError
from anisoflow.prestack._stations import POSITIONS, ROLES, decompose, station_keys, station_places
from anisoflow.prestack._step import condition, if_present, inputs_of, require_positive, settings_of
from anisoflow.prestack._window import time_range
from anisoflow.survey.checks import TRACES, name_of, require_choice, sample_interval
from anisoflow.variables import describe

_Terms = list[tuple[np.ndarray, np.ndarray]]  # keys and terms, of sources and of receivers


def estimate_surface_scaling(
    gathers: xr.Dataset, window: tuple[float, float] | None = None, *, spacing: float = 1.0
) -> xr.Dataset:
    """Measure each source's and receiver's strength, for `surface_scaling`. This computes.

    Args:
        window: Start and end in ms; by default the whole trace.
        spacing: Positions that round to the same multiple of this length are one station.

    Returns:
        ``source_term`` and ``receiver_term``, natural logarithms of amplitude, with positions.
    """
    function = partial(_log_rms, samples=time_range(_inputs(gathers), window))
    terms = _estimate(gathers, function, 1, spacing).isel(lag=0, drop=True)
    parameters = {"window": window, "spacing": spacing}
    return describe(terms, gathers, "surface terms", "estimate_surface_scaling", **parameters)


def surface_scaling(gathers: xr.Dataset, terms: xr.Dataset) -> xr.Dataset:
    """Divide out what `estimate_surface_scaling` found. A station that it did not see stays."""
    settings = settings_of(terms, "surface_scaling")
    spacing = settings["spacing"]
    function = partial(_scale, terms=_tables(terms.expand_dims("lag"), spacing), spacing=spacing)
    inputs = _inputs(gathers)
    return condition(
        function, gathers, inputs, "surface_scaling", settings, scratch=1, local=("time",)
    )


def estimate_surface_deconvolution(
    gathers: xr.Dataset,
    window: tuple[float, float] | None = None,
    *,
    length: float = 160.0,
    prewhitening: float = 0.001,
    spacing: float = 1.0,
) -> xr.Dataset:
    """Measure each source's and receiver's spectrum, for `surface_deconvolution`. This computes.

    Args:
        window: Start and end of the design window in ms; by default the whole trace.
        length: Of the operator, in ms. A longer one follows finer detail in the spectra.
        prewhitening: Share of a trace's mean power that is added at every frequency.
        spacing: Positions that round to the same multiple of this length are one station.

    Returns:
        Cepstra on ``lag``: ``source_term``, ``receiver_term`` and the survey's ``mean_term``.
    """
    inputs = _inputs(gathers)
    require_positive(length=length, prewhitening=prewhitening)
    samples, interval = time_range(inputs, window), sample_interval(inputs)
    lags = round(length / interval)
    if not 2 <= lags <= (samples.stop - samples.start) // 2:
        raise InputError(
            f"An operator of {length:g} ms does not suit a design window of "
            f"{(samples.stop - samples.start) * interval:g} ms. It must span two samples or more, "
            "and at most half the window."
        )
    function = partial(_cepstrum, samples=samples, lags=lags, prewhitening=prewhitening)
    terms = _estimate(gathers, function, lags, spacing)
    terms = terms.assign_coords(lag=np.arange(lags) * interval)
    parameters = {"window": window, "length": length, "prewhitening": prewhitening}
    step = "estimate_surface_deconvolution"
    return describe(terms, gathers, "surface terms", step, **parameters, spacing=spacing)


def surface_deconvolution(
    gathers: xr.Dataset, terms: xr.Dataset, *, phase: str = "minimum", whiten: bool = True
) -> xr.Dataset:
    """Divide out the spectra that `estimate_surface_deconvolution` found (Cary and Lorentz 1993).

    Args:
        phase: ``"minimum"``, as in spiking deconvolution, or ``"zero"`` to change no phase.
        whiten: Also divide out the survey's mean spectrum. Without this, stations are only made
            alike. Follow whitening with a band-pass.
    """
    settings = settings_of(terms, "surface_deconvolution")
    require_choice("phase", phase, ("minimum", "zero"))
    inputs, spacing = _inputs(gathers), settings["spacing"]
    if not np.isclose(sample_interval(inputs), float(terms["lag"][1])):
        raise InputError(
            f"These terms were estimated at {float(terms['lag'][1]):g} ms, but {name_of(gathers)} "
            f"is sampled at {sample_interval(inputs):g} ms. Estimate them again."
        )
    mean = terms["mean_term"].values * bool(whiten)
    # The whitened traces keep the power that they had.
    mean[0] -= np.log(np.mean(np.exp(2 * _log_spectrum(mean, 16 * mean.size).real))) / 2
    function = partial(
        _deconvolve, terms=_tables(terms, spacing), spacing=spacing, mean=mean, phase=phase
    )
    parameters = {**settings, "phase": phase, "whiten": whiten}
    return condition(function, gathers, inputs, "surface_deconvolution", parameters, scratch=12)


def _inputs(gathers: xr.Dataset) -> xr.Dataset:
    if len(if_present(gathers, *POSITIONS)) < len(POSITIONS):
        raise InputError(
            f"{name_of(gathers)} has no source and receiver positions, which surface-consistent "
            "steps need. For migrated data, balance on a reference instead (--reference)."
        )
    return inputs_of(gathers, *POSITIONS)


def _estimate(gathers: xr.Dataset, function: Any, lags: int, spacing: float) -> xr.Dataset:
    require_positive(spacing=spacing)
    if spacing < 0.01:
        raise InputError(f"spacing cannot be {spacing:g}. Give a length of 0.01 or more.")
    inputs = _inputs(gathers)
    outputs = {"value": (*TRACES, "lag")}
    measures = map_blocks(function, inputs, outputs, coords={"lag": np.arange(lags)}, scratch=8)
    measures = xr.Dataset({name: measures[name].variable for name in ("value", *POSITIONS)})
    found = decompose(measures, spacing, name_of(gathers))
    terms = xr.Dataset({"mean_term": ("lag", found.mean)})
    for role, keys, values in zip(ROLES, found.keys, found.terms, strict=True):
        x, y = station_places(keys, spacing)
        terms[f"{role}_term"] = (role, "lag"), values.astype(np.float32)
        terms = terms.assign_coords({f"{role}_x": (role, x), f"{role}_y": (role, y)})
    return terms


def _window(block: Block, samples: slice) -> tuple[np.ndarray, np.ndarray]:
    """Live samples in the design window, over their RMS; and its logarithm, NaN if too few."""
    from anisoflow.kernels.resample import live_samples

    traces = block.read("amplitude", time=samples)["amplitude"]
    live = live_samples(traces)
    traces, count = np.where(live, traces, 0), live.sum(axis=-1, keepdims=True)
    power = np.square(traces, dtype=np.float64).sum(axis=-1, keepdims=True)
    rms = np.sqrt(np.where(count >= 8, power, np.nan) / np.maximum(count, 1))
    return traces / rms.astype(np.float32), np.log(rms)


def _log_rms(block: Block, samples: slice) -> dict[str, np.ndarray]:
    return {"value": _window(block, samples)[1]}


def _cepstrum(
    block: Block, samples: slice, lags: int, prewhitening: float
) -> dict[str, np.ndarray]:
    traces, level = _window(block, samples)
    count = traces.shape[-1]
    edge = np.minimum(np.arange(count) + 1, count - np.arange(count)) / (0.1 * count)
    taper = np.sin(np.pi / 2 * np.minimum(edge, 1)).astype(np.float32) ** 2
    length = fft.next_fast_len(2 * count, real=True)
    power = np.abs(fft.rfft(traces * taper, length)) ** 2
    power /= power.mean(axis=-1, keepdims=True)
    cepstrum = fft.irfft(np.log(power + np.float32(prewhitening)) / 2, length)[..., :lags]
    cepstrum[..., :1] += level
    return {"value": cepstrum}


def _tables(terms: xr.Dataset, spacing: float) -> _Terms:
    tables = []
    for role in ROLES:
        keys = station_keys(terms[f"{role}_x"].values, terms[f"{role}_y"].values, spacing)
        order = np.argsort(keys)
        tables.append((keys[order], terms[f"{role}_term"].transpose(role, "lag").values[order]))
    return tables


def _summed(block: Block, terms: _Terms, spacing: float) -> np.ndarray:
    """Source term plus receiver term, on (inline, xline, trace, lag)."""
    places, parts = block.read(*POSITIONS), []
    for role, (keys, values) in zip(ROLES, terms, strict=True):
        wanted = station_keys(places[f"{role}_x"], places[f"{role}_y"], spacing)
        nearest = np.minimum(np.searchsorted(keys, wanted), keys.size - 1)
        parts.append(values[nearest] * (keys[nearest] == wanted)[..., None])
    return parts[0] + parts[1]


def _scale(block: Block, terms: _Terms, spacing: float) -> np.ndarray:
    return block["amplitude"] * np.exp(-_summed(block, terms, spacing))


def _log_spectrum(cepstrum: np.ndarray, length: int) -> np.ndarray:
    """Of the minimum-phase filter: its real part is the log amplitude, and the rest the phase."""
    return 2 * fft.rfft(cepstrum, length) - cepstrum[..., :1]


def _deconvolve(
    block: Block, terms: _Terms, spacing: float, mean: np.ndarray, phase: str
) -> np.ndarray:
    from anisoflow.kernels.filters import keep_dead
    from anisoflow.kernels.resample import bridged

    amplitude = block["amplitude"]
    samples = amplitude.shape[-1]
    length = fft.next_fast_len(samples + 4 * mean.size, real=True)
    logarithm = _log_spectrum(_summed(block, terms, spacing) + mean.astype(np.float32), length)
    spectrum = fft.rfft(bridged(amplitude), length) * np.exp(-logarithm.real)
    if phase == "minimum":
        spectrum *= np.cos(logarithm.imag) - 1j * np.sin(logarithm.imag)
    return keep_dead(fft.irfft(spectrum, length)[..., :samples], amplitude)
