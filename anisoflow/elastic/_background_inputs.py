"""Check a background against the data that it is to serve, and read it inside a block."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from anisoflow.engine import Block
from anisoflow.errors import InputError
from anisoflow.survey.checks import BINS, VOLUME, name_of

PROPERTIES = ("p_impedance", "s_impedance", "density")


def background_on(data: xr.Dataset, background: xr.Dataset) -> dict[Hashable, xr.Variable]:
    """Inputs for `read_background`: the three properties on the data's bins, lazily."""
    if not isinstance(background, xr.Dataset) or not set(PROPERTIES) <= set(background.variables):
        raise InputError(
            "The background must be a Dataset of p_impedance, s_impedance and density. "
            "Build one from wells with elastic.background."
        )
    name = name_of(background).replace("The dataset", "The background")
    background = background.reset_coords()[list(PROPERTIES)]
    dims = set(background.dims)
    # An axis without labels, as long as the data's, can only be the data's.
    bare = [d for d in VOLUME if d not in background.coords and d in dims]
    background = background.assign_coords(
        {dim: data[dim].values for dim in bare if background.sizes[dim] == data.sizes[dim]}
    )
    if "time" not in dims or not dims <= set(VOLUME) & set(background.coords):
        raise InputError(
            f"{name} is on ({', '.join(map(str, background.dims))}), but needs a time coordinate, "
            "and may have inline and xline. Convert depths with elastic.to_time."
        )
    if not background.indexes["time"].is_monotonic_increasing:
        background = background.sortby("time")
    for dim in (*(dim for dim in BINS if dim in dims), "time"):
        own, wanted = background[dim].values, data[dim].values
        if wanted.min() < own.min() - 1e-3 or wanted.max() > own.max() + 1e-3:
            raise InputError(
                f"{name} covers {dim} {own.min():g} to {own.max():g}, but the data run from "
                f"{wanted.min():g} to {wanted.max():g}. Select that part of the data "
                f"(--{dim}s), or extend the background."
            )
        if dim != "time":
            background = _on_lines(background, dim, wanted)
    times = background["time"].values
    first = max(np.searchsorted(times, data["time"].values[0] + 1e-3, "right") - 1, 0)
    last = np.searchsorted(times, data["time"].values[-1] - 1e-3)
    background = background.isel(time=slice(int(first), int(last) + 1))
    if not background.chunks:
        _check_values(background, name)
    sizes = {dim: background.sizes[dim] for dim in VOLUME if dim in dims}
    axes = [dim if dim != "time" else "background_time" for dim in sizes]
    inputs: dict[Hashable, xr.Variable] = {
        "background_time": xr.Variable(axes[-1], background.time)
    }
    for key in PROPERTIES:
        variable = background[key].variable
        whole = variable if variable.dims == tuple(sizes) else variable.set_dims(sizes)
        inputs[f"background_{key}"] = xr.Variable(axes, whole.data)
    if "inline" in dims and "xline" not in dims:
        inputs["background_by_inline"] = xr.Variable((), True)
    return inputs


def keep_warnings(result: xr.Dataset, *sources: xr.Dataset | xr.DataArray) -> None:
    """Record the doubts about a tie or a background in what is made from them."""
    kept = [text for data in (result, *sources) for text in data.attrs.get("warnings", [])]
    if kept:
        result.attrs["warnings"] = list(dict.fromkeys(kept))


def read_background(block: Block, shape: tuple[int, ...], **where: slice) -> np.ndarray:
    """ln Zp, ln Zs and ln density at the data's times, on (inline, xline, 3, time)."""
    arrays = block.read(*(f"background_{name}" for name in PROPERTIES), **where)
    stacked = np.stack([arrays[f"background_{name}"] for name in PROPERTIES], -2, dtype=float)
    logs = np.log(np.where(stacked > 0, stacked, np.nan))
    own, wanted = block["background_time"], block["time"]
    if own.shape != wanted.shape or not np.allclose(own, wanted, rtol=0, atol=1e-3):
        place = np.interp(wanted, own, np.arange(own.size))
        below = np.minimum(place.astype(int), own.size - 2)
        logs = logs[..., below] + (place - below) * (logs[..., below + 1] - logs[..., below])
    if "background_by_inline" in block:
        logs = logs[:, None]
    return np.broadcast_to(logs, (*shape, *logs.shape[-2:]))


def _on_lines(background: xr.Dataset, dim: str, lines: np.ndarray) -> xr.Dataset:
    at = background.indexes[dim].get_indexer(lines)
    if (at < 0).any():
        return background.sortby(dim).interp({dim: lines})
    # A slice keeps the background in the same task as the inversion.
    return background.isel({dim: slice(at[0], at[-1] + 1) if (np.diff(at) == 1).all() else at})


def _check_values(background: xr.Dataset, name: str) -> None:
    """Refuse a background that would serve no bin. One that serves some leaves the rest NaN."""
    zp, zs, density = (background[key] for key in PROPERTIES)
    known = (zp > 0) & (zs > 0) & (density > 0)
    if not known.all("time").any():
        holes = background["time"].values[
            ~known.transpose(..., "time").values.reshape(-1, known.sizes["time"]).all(0)
        ]
        raise InputError(
            f"{name} is missing or not positive between {holes[0]:g} and {holes[-1]:g} ms. "
            "Select times that it covers (--times), or fill it."
        )
    if not (zp > 1.155 * zs).all("time").any():
        raise InputError(
            f"{name} has Vp/Vs down to {float((zp / zs).min()):.3g}, which no rock has. "
            "Check that its impedances are not swapped, and share a unit."
        )
