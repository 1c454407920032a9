"""What a step's function is given: a region to produce, and the means to read around it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from anisoflow.engine._source import Arrays, Region, Source, missing


class Block:
    """What a step's function sees: the region to produce, and its inputs around it."""

    def __init__(self, inputs: Source, region: Region, halo: Mapping[str, int]) -> None:
        self._inputs = inputs
        self._halo = halo
        self.region = dict(region)
        """The slice of the result to produce, along each split or local axis."""

    def read(self, *names: str, **slices: slice) -> Arrays:
        """Inputs in this block's region and halo, with axes in the input's order.

        ``slices`` override the extent of an axis, to read a window alone. Whatever lies beyond
        an edge is NaN (0 for integers). Name together the variables that one step makes, or
        that step runs once for each. The arrays may be the caller's own: never write to them.
        """
        sizes = self._inputs.sizes
        wanted = {dim: slice(0, size) for dim, size in sizes.items()}
        for dim, part in self.region.items():
            halo = self._halo.get(dim, 0)
            wanted[dim] = slice(part.start - halo, part.stop + halo)
        wanted |= {dim: slice(int(part.start), int(part.stop)) for dim, part in slices.items()}
        inside = {
            dim: slice(max(wanted[dim].start, 0), min(wanted[dim].stop, size))
            for dim, size in sizes.items()
        }
        fields = self._inputs.fields
        present = [
            n for n in names if all(inside[d].stop > inside[d].start for d in fields[n].dims)
        ]
        arrays = self._inputs.read(present, inside)
        for name in names:
            dims, dtype = fields[name].dims, fields[name].dtype
            if all(inside[dim] == wanted[dim] for dim in dims) and name in arrays:
                continue
            shape = [wanted[dim].stop - wanted[dim].start for dim in dims]
            if name in arrays:
                widths = [
                    (inside[d].start - wanted[d].start, wanted[d].stop - inside[d].stop)
                    for d in dims
                ]
                arrays[name] = _padded(arrays[name], widths)
            else:
                arrays[name] = np.full(shape, missing(dtype), dtype)
        return arrays

    def __getitem__(self, name: str) -> np.ndarray:
        return self.read(name)[name]

    def __contains__(self, name: str) -> bool:
        return name in self._inputs.fields


def _padded(values: np.ndarray, widths: Sequence[tuple[int, int]]) -> np.ndarray:
    """Like ``np.pad``, but in C order whatever the order of the values."""
    shape = [before + n + after for n, (before, after) in zip(values.shape, widths, strict=True)]
    padded = inner = np.empty(shape, values.dtype)
    for axis, (before, _) in enumerate(widths):
        lead, end = (slice(None),) * axis, before + values.shape[axis]
        inner[(*lead, slice(before))] = inner[(*lead, slice(end, None))] = missing(values.dtype)
        inner = inner[(*lead, slice(before, end))]
    inner[...] = values
    return padded
