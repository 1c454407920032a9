"""Balance tiles or sectors against a reference that has no fractures.

A trace's gain is its amplitude in the reference window over the gather's isotropic AVO trend
there. Gains are summed by tile in cells of bins, and smoothed into scalars in `_gains`.
"""

import logging
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from anisoflow.engine import Block, map_blocks
from anisoflow.errors import InputError
from anisoflow.prestack._gains import Sums, harmonics, smooth_gains
from anisoflow.prestack._passes import every_bin, read_patches
from anisoflow.prestack._step import condition, if_present, require_positive, settings_of
from anisoflow.prestack._tiles import Tiles
from anisoflow.prestack._trend import (
    ISOTROPIC,
    avo_basis,
    even_weights,
    gather_median,
    geometry_of,
    trend,
)
from anisoflow.prestack._window import Window, event_inputs
from anisoflow.survey.checks import BINS, TRACES, name_of, require_gathers
from anisoflow.variables import describe, warn

_CELL = 4  # bins on a side: wide enough that cells share little of their noise
_MOST_SUMS = 2**20  # cells times tiles. A larger survey gets larger cells, not more memory.
_MAX_SHIFT = 30.0  # ms of residual moveout on the reference that is followed
_ROUGH = 1.0  # % error in the azimuthal gain at which it can pass for fractures
_MEASURES = ("excess", "signal", "energy", "tile", "spread", "turn")


def estimate_balance(
    gathers: xr.Dataset, reference: Any, *, length: float = 80.0, smooth: float = 20.0
) -> xr.Dataset:
    """Measure how the gain varies from tile to tile, for `balance`. This computes, in one pass.

    Only variation that stands out from the noise is kept, and none that depends on offset alone.

    Args:
        reference: A horizon, or (start, end) in ms, in NMO-corrected gathers. It must be free of
            fractures: any azimuthal AVO that it has is taken for gain.
        length: Of the window round a horizon, in ms.
        smooth: Width of the lateral smoothing, in bins.

    Returns:
        A small dataset on a coarse grid. ``azimuthal_gain`` (%), its error and ``gain_azimuth``
        sum up what was found.
    """
    require_gathers(gathers, "azimuth")
    require_positive(smooth=smooth)
    if reference is None:
        raise InputError("Balancing needs a reference. Give a horizon, or a window in ms.")
    by = "".join(if_present(gathers, "tile", "file_index")[:1])
    window, inputs = Window.place(_inputs(gathers, by), reference, length, _MAX_SHIFT)
    tiles = Tiles.find(inputs, by, np.isfinite(inputs["centre"].values))
    function = partial(_measure, window=window, tiles=tiles)
    outputs = dict.fromkeys(_MEASURES, TRACES)
    measures = map_blocks(function, inputs, outputs, window=window.extent(inputs), scratch=8)

    shape = measures["tile"].shape[:2]
    cell = _CELL
    while np.prod(np.ceil(np.divide(shape, cell))) * len(tiles.keys) > _MOST_SUMS:
        cell += 1
    sums = Sums(shape, cell, len(tiles.keys))
    for patch, arrays in read_patches(measures, every_bin(measures), "Measuring the reference"):
        sums.add(patch, **arrays)
    if not sums.has_signal():
        raise InputError(
            f"{name_of(gathers)} has no coherent flat event at the reference. Choose a strong "
            "reflector or a longer window, and check that the gathers are NMO-corrected."
        )
    harmonic, tile, error = smooth_gains(sums, smooth / 4 / cell)

    main = 100 * sums.azimuthal_part(harmonic, tile)
    scalars = xr.Dataset(
        {
            "azimuthal_gain": (BINS, np.abs(main)),
            "azimuthal_gain_std": (BINS, 100 * error),
            "gain_azimuth": (BINS, np.angle(main, deg=True) / 2 % 180),
            "harmonic_gain": ((*BINS, "harmonic"), harmonic),
            "tile_gain": ((*BINS, "tile"), tile),
            "tile_key": (("tile", "key"), tiles.keys),
        },
        coords={dim: _cell_centres(inputs[dim].values, cell) for dim in BINS},
        attrs={"tiles_by": tiles.by, "greatest_offset": tiles.reach},
    )
    parameters = {"reference": reference, "length": length, "smooth": smooth}
    scalars = describe(scalars, gathers, "balance", "estimate_balance", **parameters)
    typical, rough = float(np.median(np.abs(main))), 100 * float(np.median(error))
    logging.getLogger("anisoflow").info(
        f"The reference shows a gain of {typical:.1f}% ± {rough:.1f}% that varies with azimuth."
    )
    if rough > _ROUGH:
        warn(
            scalars,
            f"The reference gives the azimuthal gain only to ±{rough:.1f}%, and so much can read "
            "as fractures. Use a stronger reflector, a longer window or wider smoothing.",
        )
    return scalars


def balance(gathers: xr.Dataset, scalars: xr.Dataset) -> xr.Dataset:
    """Divide each trace by the gain that `estimate_balance` found for its tile and place."""
    parameters = settings_of(scalars, "balance")
    require_gathers(gathers, "azimuth")
    scalars = scalars.compute().sortby(list(BINS))
    by, reach = scalars.attrs["tiles_by"], scalars.attrs["greatest_offset"]
    inputs = _inputs(gathers, by)
    function = partial(
        _balance,
        tiles=Tiles(by, scalars["tile_key"].values, reach),
        gains=np.concatenate(
            [scalars["harmonic_gain"], scalars["tile_gain"]], -1, dtype=np.float32
        ),
        places=[np.interp(inputs[d], scalars[d], np.arange(scalars.sizes[d])) for d in BINS],
    )
    parameters["azimuthal_gain"] = round(float(scalars["azimuthal_gain"].median()), 2)
    result = condition(function, gathers, inputs, "balance", parameters, scratch=1, local=("time",))
    if notes := [*result.attrs.get("warnings", []), *scalars.attrs.get("warnings", [])]:
        result.attrs["warnings"] = list(dict.fromkeys(notes))
    return result


def _inputs(gathers: xr.Dataset, by: str) -> xr.Dataset:
    inputs = event_inputs(gathers)
    return inputs.assign_coords({by: require_gathers(gathers, by)[by].variable}) if by else inputs


def _cell_centres(lines: np.ndarray, cell: int) -> np.ndarray:
    which = np.arange(lines.size) // cell
    return np.bincount(which, lines) / np.bincount(which)


def _measure(block: Block, window: Window, tiles: Tiles) -> dict[str, np.ndarray]:
    """For each trace, over its noise: excess ≈ signal × (gain − 1), with variance ∝ energy."""
    from anisoflow.kernels.solver import solve

    event = window.read(block)
    samples = event.flattened()
    live = np.isfinite(samples)
    samples = np.where(live, samples, 0)
    count = live.sum(axis=-1)
    power = np.where(count > 0, _dot(samples, samples) / np.maximum(count, 1), np.nan)
    weight = even_weights(power)
    terms = np.nan_to_num(avo_basis(event.offset, event.azimuth)[..., :ISOTROPIC])
    model = trend(samples, live * weight[..., None], terms) * live
    residual = samples - model
    energy, excess = _dot(model, model) + 1e-30, _dot(residual, model)
    misfit = np.where(count > 1, _dot(residual, residual) - excess**2 / energy, np.nan)
    misfit /= np.maximum(count - 1, 1)
    noise = np.maximum(misfit / 2, gather_median(misfit) + 1e-4 * gather_median(power) + 1e-30)

    # Where azimuths are uneven, the trend has taken a part of the azimuthal gain: give it back.
    around = harmonics(np.zeros_like(event.offset), event.azimuth)[..., :2]
    fit = solve(np.concatenate([terms, around], -1), excess / energy, energy / noise, loss="linear")
    excess -= energy * (terms * np.nan_to_num(fit.coefficients[:, None, :ISOTROPIC])).sum(axis=-1)

    # The trend holds some noise too, which would make every gain look smaller.
    scaled = terms * np.sqrt(weight)[..., None]
    inverse = np.linalg.pinv(scaled.swapaxes(1, 2) @ scaled, 1e-6, hermitian=True)
    leverage = ((scaled @ inverse) * scaled).sum(axis=-1)
    signal = energy - count * misfit * leverage / np.maximum(1 - leverage, 0.1)
    usable = np.isfinite(noise) & ((count > 1).sum(axis=1, keepdims=True) > 2 * ISOTROPIC)
    measures = {
        "excess": excess / noise,
        "signal": signal / noise,
        "energy": energy / noise,
        "tile": np.where(usable, tiles.of(block), -1),
        "spread": event.offset / tiles.reach,
        "turn": event.azimuth,
    }
    return {name: values.reshape(block["azimuth"].shape) for name, values in measures.items()}


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first * second).sum(axis=-1).astype(np.float64)


def _balance(block: Block, tiles: Tiles, gains: np.ndarray, places: list[np.ndarray]) -> np.ndarray:
    rows, columns = (place[block.region[dim]] for place, dim in zip(places, BINS, strict=True))
    top, left = rows.astype(int)[:, None], columns.astype(int)
    bottom, right = np.minimum(top + 1, len(gains) - 1), np.minimum(left + 1, gains.shape[1] - 1)
    down, across = (rows % 1)[:, None, None], (columns % 1)[:, None]
    above = gains[top, left] + across * (gains[top, right] - gains[top, left])
    below = gains[bottom, left] + across * (gains[bottom, right] - gains[bottom, left])
    local = (above + down * (below - above)).reshape(-1, gains.shape[-1])

    offset, azimuth = geometry_of(block)
    smooth, tile = harmonics(offset / tiles.reach, azimuth), tiles.of(block)
    terms = smooth.shape[-1]
    own = np.where(tile < 0, 0, np.take_along_axis(local[:, terms:], tile, axis=1))
    gain = 1 + np.nan_to_num((smooth * local[:, None, :terms]).sum(axis=-1)) + own
    amplitude = block["amplitude"]
    # A tile that holds no signal is not to be lifted into sight.
    return amplitude / np.clip(gain, 0.2, 5).astype(np.float32).reshape(*amplitude.shape[:3], 1)
