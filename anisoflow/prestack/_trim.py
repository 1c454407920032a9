"""Trim statics."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from anisoflow.engine import Block
from anisoflow.prestack._step import condition
from anisoflow.prestack._window import Window, event_inputs


def trim_statics(
    gathers: xr.Dataset, window: Any = None, *, length: float = 120.0, max_shift: float = 12.0
) -> xr.Dataset:
    """Shift each trace as a whole, so that it lines up with its gather's pilot in a window.

    Reversals of polarity are kept, and zero-offset times do not move. A gather with no coherent
    event stays as it is. This removes the azimuthal moveout that VVAZ measures: fit that first.

    Args:
        window: (start, end) in ms, or a horizon. By default the whole trace.
        length: Of the window round a horizon, in ms.
        max_shift: The largest shift, in ms. Traces that need more are not moved.
    """
    place, inputs = Window.place(event_inputs(gathers), window, length, max_shift)
    parameters = {"window": window, "length": length, "max_shift": max_shift}
    # The search runs wider than the limit, since the pilot need not lie at the zero-offset time.
    function = partial(_trim, window=Window(place.half, 2 * place.max_shift), limit=place.max_shift)
    return condition(function, gathers, inputs, "trim_statics", parameters, scratch=4)


def _trim(block: Block, window: Window, limit: float) -> np.ndarray:
    from anisoflow.kernels.filters import keep_dead
    from anisoflow.kernels.resample import bridged, resample

    amplitude = block["amplitude"]
    shift = window.read(block, amplitude).shift.reshape(amplitude.shape[:-1])
    shift = np.where(np.abs(shift) <= limit, shift, 0)
    moved = resample(bridged(amplitude), np.arange(amplitude.shape[-1]), shift)
    return keep_dead(moved, amplitude)
