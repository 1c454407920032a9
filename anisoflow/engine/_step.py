"""A step: a function from one block of its inputs to the same block of its results."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from anisoflow.engine._arrays import lazy_arrays
from anisoflow.engine._reader import Reader
from anisoflow.engine._source import Arrays, Field, Region, Source, missing

BINS = ("inline", "xline")
BLOCK_BYTES = 128 * 2**20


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
            padded = np.full(shape, missing(dtype), dtype)
            if name in arrays:
                at = (
                    slice(inside[d].start - wanted[d].start, inside[d].stop - wanted[d].start)
                    for d in dims
                )
                padded[tuple(at)] = arrays[name]
            arrays[name] = padded
        return arrays

    def __getitem__(self, name: str) -> np.ndarray:
        return self.read(name)[name]

    def __contains__(self, name: str) -> bool:
        return name in self._inputs.fields


class _Step(Source):
    def __init__(
        self,
        function: Callable[[Block], Mapping[str, np.ndarray]],
        inputs: Reader,
        fields: Mapping[str, Field],
        sizes: Mapping[str, int],
        axes: Sequence[str],
        halo: Mapping[str, int],
        scratch: float,
    ) -> None:
        super().__init__(fields, sizes)
        self.function, self.inputs, self.axes = function, inputs, tuple(axes)
        self.halo, self.scratch = dict(halo), scratch

    def read(self, names: Collection[str], region: Region) -> Arrays:
        own = {dim: region.get(dim, slice(0, self.sizes[dim])) for dim in self.axes}
        results = self.function(Block(self.inputs, own, self.halo))
        arrays = {}
        for name in names:
            field = self.fields[name]
            shape = tuple(
                own[dim].stop - own[dim].start if dim in own else self.sizes[dim]
                for dim in field.dims
            )
            array = np.asarray(results[name], field.dtype)
            assert array.shape == shape, f"{name} has shape {array.shape}, not {shape}"
            arrays[name] = array[tuple(slice(None) if d in own else region[d] for d in field.dims)]
        return arrays

    def fingerprint(self) -> str:
        return tokenize(self.function, self.inputs.fingerprint(), self.halo, self.sizes)

    def footprint(self, names: Collection[str], shape: Mapping[str, int]) -> int:
        own = {dim: shape[dim] for dim in self.axes}
        read = {**self.inputs.sizes, **{d: n + 2 * self.halo.get(d, 0) for d, n in own.items()}}
        held = Source.footprint(self.inputs, self.inputs.fields, read)
        made = super().footprint(self.fields, {**self.sizes, **own})
        upstream = self.inputs.footprint(self.inputs.fields, read)
        return int(max(upstream + held, held + made + self.scratch * max(held, made)))


def map_blocks(
    function: Callable[[Block], Mapping[str, np.ndarray]],
    inputs: xr.Dataset,
    outputs: Mapping[str, Sequence[str]],
    *,
    dtypes: Mapping[str, Any] | None = None,
    coords: Mapping[str, Any] | None = None,
    halo: int | Mapping[str, int] = 0,
    split: Sequence[str] = BINS,
    local: Sequence[str] = (),
    scratch: float = 1.0,
) -> xr.Dataset:
    """Apply a function lazily, block by block. Its result must not depend on the blocks.

    Args:
        function: Takes a `Block`; returns an array for each output, without the halo. Use a
            ``functools.partial`` of a module's function, with small arguments.
        inputs: All that the function may read, coordinates included.
        outputs: Each result's axes.
        dtypes: Results' types, where not float32.
        coords: Labels of axes that are new or changed. Other axes keep the inputs' labels.
        halo: Neighbours needed on each side: along the split axes, or by axis.
        split: Axes along which blocks are cut. Every output has them.
        local: Further axes along which the function can produce any part on request, as a
            sample-by-sample fit can along ``time``. Other axes are produced whole.
        scratch: The function's working memory, as a multiple of the larger of its inputs and
            its results.
    """
    new = xr.Dataset(coords=coords)
    dims = {dim for axes in outputs.values() for dim in axes}
    sizes = {dim: new.sizes[dim] if dim in new.sizes else inputs.sizes[dim] for dim in dims}
    fields = {
        name: Field(tuple(axes), np.dtype((dtypes or {}).get(name, np.float32)))
        for name, axes in outputs.items()
    }
    halos = dict.fromkeys(split, halo) if isinstance(halo, int) else halo
    reader = Reader({str(name): variable for name, variable in inputs.variables.items()})
    step = _Step(function, reader, fields, sizes, (*split, *local), halos, scratch)
    arrays = lazy_arrays(step, plan_blocks(step, split), shared=True)
    kept = {
        name: coord.variable
        for name, coord in inputs.coords.items()
        if set(coord.dims) <= dims - set(new.sizes)
        and name not in {*outputs, *dims} - set(coord.dims)
    }
    return xr.Dataset(
        {name: (fields[name].dims, array) for name, array in arrays.items()},
        coords={**kept, **{name: coord.variable for name, coord in new.coords.items()}},
    )


def plan_blocks(source: Source, split: Sequence[str]) -> dict[str, int]:
    """The largest block, near square with sides a power of two, that stays within bounds."""
    block = dict.fromkeys(split, 1)
    while growing := [dim for dim in reversed(split) if block[dim] < source.sizes[dim]]:
        dim = min(growing, key=block.__getitem__)
        larger = {**block, dim: min(2 * block[dim], source.sizes[dim])}
        too_big = source.footprint(source.fields, {**source.sizes, **larger}) > BLOCK_BYTES
        if too_big or prod(larger.values()) > 2**16:
            break
        block = larger
    return block
