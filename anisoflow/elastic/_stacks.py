"""Read super-gathers as angle gathers: azimuths stacked, time last, and a weight for each cell."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from anisoflow.engine import Block
from anisoflow.kernels.resample import live_samples
from anisoflow.prestack._pooling import sin2


@dataclass(frozen=True)
class Bins:
    """Angle gathers on (bins, angles, times), with their background."""

    data: np.ndarray
    weight: np.ndarray  # 0 where missing
    sin2: np.ndarray
    background: np.ndarray  # ln Zp, ln Zs and ln density on (bins, 3, times)

    def take(self, which: Any) -> Bins:
        """A contiguous copy of some of the bins."""
        return Bins(*(np.ascontiguousarray(array[which]) for array in vars(self).values()))


def read_angle_gathers(block: Block, **where: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Amplitude, fold and sin²θ on (inline, xline, angle, time). Missing cells have fold 0.

    The block's inputs come from ``cube_inputs``. ``where`` reads other bins than its own.
    """
    names = [name for name in ("amplitude", "fold", "mean_angle") if name in block]
    cells = {
        name: np.moveaxis(array if array.ndim == 5 else array[:, :, :, None], 2, -1)
        for name, array in block.read(*names, **where).items()
    }
    shape = (*cells["amplitude"].shape[:2], *cells["amplitude"].shape[3:])
    nominal = sin2(block["angle"])[:, None]
    total, fold = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    departure = np.zeros(shape, np.float32) if "mean_angle" in cells else None
    # One sector at a time, so that sums have one order and little is held beside the block.
    for sector in range(cells["amplitude"].shape[2]):
        amplitude = np.ascontiguousarray(cells["amplitude"][:, :, sector], np.float32)
        live = live_samples(amplitude)
        weight = live.astype(np.float32)
        if "fold" in cells:
            weight *= np.fmax(cells["fold"][:, :, sector], 0)
        total += weight * np.where(live, amplitude, 0)
        fold += weight
        if departure is not None:
            sine = np.sin(np.radians(cells["mean_angle"][:, :, sector], dtype=np.float32))
            departure += weight * np.nan_to_num(sine * sine - nominal)
    divisor = fold + (fold == 0)
    total /= divisor
    return (
        total,
        fold,
        np.broadcast_to(nominal if departure is None else nominal + departure / divisor, shape),
    )
