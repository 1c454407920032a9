"""Peaks between samples."""

import numpy as np
from numpy.typing import ArrayLike


def vertex(values: np.ndarray, index: ArrayLike | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Place and height of the parabola through the largest value, or the one at ``index``.

    It works along the last axis. A peak at either end stays where it is.
    """
    index = np.broadcast_to(np.argmax(values, -1) if index is None else index, values.shape[:-1])
    last = values.shape[-1] - 1
    around = np.clip(index[..., None] + np.arange(-1, 2), 0, last)
    before, at, after = np.moveaxis(np.take_along_axis(values, around, -1), -1, 0)
    bend = 2 * at - before - after
    usable = (index > 0) & (index < last) & (bend > 0)
    step = np.clip(np.where(usable, (after - before) / (2 * np.where(usable, bend, 1)), 0), -1, 1)
    return index + step, at + step * (after - before) / 4
