"""Mutes by offset and by angle. They have no taper, since a taper would read as AVO."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from anisoflow.engine import Block
from anisoflow.errors import InputError
from anisoflow.prestack._nmo import down_to_last
from anisoflow.prestack._pooling import sin2
from anisoflow.prestack._step import angle_inputs, condition, inputs_of, sin2_of_traces, times_of


def mute_offsets(
    gathers: xr.Dataset,
    offsets: tuple[float, float] | None = None,
    *,
    line: Sequence[tuple[float, float]] | None = None,
) -> xr.Dataset:
    """Zero the traces outside a range of offsets, the samples above a line, or both.

    Args:
        offsets: The least and the greatest offset to keep.
        line: Pairs of offset and time in ms. It is straight between them and level beyond.
    """
    inputs = inputs_of(gathers, "offset")
    if offsets is None and line is None:
        raise InputError("An offset mute needs a range of offsets to keep, or a line. Give one.")
    points = np.array([(0, -np.inf)] if line is None else line, float)
    if line is not None and not (
        points.shape[1:] == (2,) and np.isfinite(points).all() and (np.diff(points[:, 0]) > 0).all()
    ):
        raise InputError(
            f"line cannot be {line!r}. Give pairs of offset and time in order of rising offset."
        )
    kept = (0.0, np.inf) if offsets is None else _range("offsets", offsets, np.inf)
    function = partial(_mute_offsets, time=times_of(inputs), kept=kept, points=points)
    parameters = {"offsets": offsets, "line": line}
    return condition(
        function, gathers, inputs, "mute_offsets", parameters, scratch=1, local=("time",)
    )


def mute_angles(
    gathers: xr.Dataset, velocity: Any = None, angles: tuple[float, float] = (0, 45)
) -> xr.Dataset:
    """Zero the samples of NMO-corrected gathers outside a range of incidence angles, in degrees.

    Where a fast layer makes a trace leave the range and return, the live part starts at its last
    return: a mute is one run at each end. Gathers that carry ``angle`` need no velocity.
    """
    inputs = angle_inputs(gathers, velocity)
    function = partial(_mute_angles, limits=sin2(_range("angles", angles, 90)))
    parameters = {"velocity": velocity, "angles": angles}
    return condition(function, gathers, inputs, "mute_angles", parameters, scratch=3)


def _range(name: str, values: Any, most: float) -> tuple[float, float]:
    if np.shape(values) != (2,) or not 0 <= values[0] < values[1] <= most:
        raise InputError(f"{name} cannot be {values!r}. Give the least and the greatest to keep.")
    return float(values[0]), float(values[1])


def _muted(amplitude: np.ndarray, mute: np.ndarray) -> np.ndarray:
    return np.where(mute & ~np.isnan(amplitude), 0, amplitude)


def _mute_offsets(
    block: Block, time: np.ndarray, kept: tuple[float, float], points: np.ndarray
) -> np.ndarray:
    offset = np.abs(block["offset"])
    start = np.where((offset < kept[0]) | (offset > kept[1]), np.inf, np.interp(offset, *points.T))
    return _muted(block["amplitude"], time[block.region["time"]] < start[..., None])


def _mute_angles(block: Block, limits: np.ndarray) -> np.ndarray:
    sines = sin2_of_traces(block)
    outer = down_to_last(sines > limits[1])
    inner = down_to_last(((sines < limits[0]) & ~outer)[..., ::-1])[..., ::-1]
    return _muted(block["amplitude"], outer | inner)
