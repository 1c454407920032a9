"""Find the traces of neighbouring bins that belong to the same offset vector tile.

Migration and interpolation work tile by tile, so those traces share their noise. Headers seldom
say which tile a trace is from, and its slot in the gather does not, so the geometry must.
"""

import numpy as np

from anisoflow.kernels._compile import kernel

_REACH = 0.6  # of the spacing between tiles: wide enough for jitter, too narrow for the next tile


def label_tiles(north: np.ndarray, east: np.ndarray) -> tuple[np.ndarray, int]:
    """Number the tiles in each pool, from offset vectors on (pools, bins, traces).

    Gives labels of that shape, 0 for empty slots, and a bound on them that the shape alone fixes.
    """
    labels = np.zeros(north.shape, np.int64)
    most = north.shape[-1] * min(north.shape[-2], 2)
    _label(np.array(north, np.float32), np.array(east, np.float32), most, labels)
    return labels, most


@kernel
def _label(north: np.ndarray, east: np.ndarray, most: int, labels: np.ndarray) -> None:
    pools, bins, traces = north.shape
    leaders, keys = np.zeros((2, most), np.float32), np.zeros(most, np.float32)
    for p in range(pools):
        radius_squared = _REACH**2 * _area_per_trace(north[p], east[p])
        count = np.int64(0)
        # A trace far from every leader becomes one. Then each trace joins its nearest leader.
        for joining in (False, True):
            for b in range(bins):
                for j in range(traces):
                    a, c = north[p, b, j], east[p, b, j]
                    if not abs(a) + abs(c) < np.inf:
                        continue
                    near = 0
                    for k in range(count):
                        keys[k] = (leaders[0, k] - a) ** 2 + (leaders[1, k] - c) ** 2
                        near += keys[k] <= np.float32(radius_squared)
                    if joining:
                        labels[p, b, j] = _least(keys, count)
                    elif near == 0 and count < most:
                        leaders[0, count], leaders[1, count] = a, c
                        count += 1


@kernel
def _least(distances: np.ndarray, count: np.int64) -> np.int64:
    """Argmin that vectorises: floats that are not negative sort as their bits do."""
    bits = distances.view(np.int32)
    least = np.int64(2**62)
    for k in range(count):
        least = min(least, np.int64(bits[k]) << 24 | k)
    return least & (2**24 - 1)


@kernel
def _area_per_trace(north: np.ndarray, east: np.ndarray) -> float:
    """The area of an evenly filled ellipse with the pool's moments, over its highest fold."""
    nn, ne, ee, total, fold = 0.0, 0.0, 0.0, 0, 1
    for b in range(north.shape[0]):
        live = 0
        for j in range(north.shape[1]):
            a, c = north[b, j], east[b, j]
            if abs(a) + abs(c) < np.inf:
                nn, ne, ee, live = nn + a * a, ne + a * c, ee + c * c, live + 1
        total, fold = total + live, max(fold, live)
    return 4 * np.pi * np.sqrt(max(nn * ee - ne**2, 0.0)) / max(total, 1) / fold
