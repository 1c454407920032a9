"""Present a source as dask arrays, and find the source again behind such an array."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize

from anisoflow.engine._source import Arrays, Source

Index = tuple[int | slice, ...]


@dataclass(frozen=True, eq=False)
class View:
    """A rectangular part of one variable. An integer in ``index`` drops that axis."""

    source: Source
    name: str
    index: Index
    blocks: Mapping[str, int]
    siblings: tuple[str, ...]  # the variables that one task produces together

    def __call__(self, results: np.ndarray) -> np.ndarray:
        drop = tuple(slice(None) if isinstance(i, slice) else 0 for i in self.index)
        return np.asarray(results.item()[self.name][drop])

    def bounds(self) -> dict[str, slice]:
        """The part of the source that this view covers."""
        return {
            dim: i if isinstance(i, slice) else slice(i, i + 1)
            for dim, i in zip(self.source.fields[self.name].dims, self.index, strict=True)
        }

    def narrow(self, key: Index) -> View | None:
        """The view of ``array[key]``; None unless that is a rectangle with something in it."""
        parts = iter(key)
        index: list[int | slice] = []
        for own in self.index:
            if isinstance(own, int):
                index.append(own)
                continue
            part = next(parts, slice(None))
            if isinstance(part, bool) or not isinstance(part, int | np.integer | slice):
                return None
            chosen = range(own.start, own.stop)[part]
            if isinstance(chosen, range) and (chosen.step != 1 or not chosen):
                return None
            index.append(chosen if isinstance(chosen, int) else slice(chosen.start, chosen.stop))
        if list(parts):
            return None
        return View(self.source, self.name, tuple(index), self.blocks, self.siblings)


# A view lives as long as the graph that calls it. A miss here costs speed, never correctness.
_VIEWS: WeakValueDictionary[str, View] = WeakValueDictionary()


def view_behind(array: Any) -> View | None:
    """The view that an array shows, if nothing but slicing has been done to it."""
    return _VIEWS.get(array.name) if isinstance(array, da.Array) else None


def lazy_arrays(source: Source, blocks: Mapping[str, int], *, shared: bool) -> dict[str, da.Array]:
    """Every variable of a source, cut into ``blocks`` (axes not named stay whole).

    With ``shared``, variables on the same axes come from one task, as a step's results do.
    """
    arrays = {}
    for name, field in source.fields.items():
        alike = tuple(other for other, f in source.fields.items() if f.dims == field.dims)
        index = tuple(slice(0, source.sizes[dim]) for dim in field.dims)
        arrays[name] = _as_dask(View(source, name, index, blocks, alike if shared else (name,)))
    return arrays


def _as_dask(view: View) -> da.Array:
    source, bounds = view.source, view.bounds()
    edges = {dim: _edges(part, view.blocks.get(dim)) for dim, part in bounds.items()}
    label = f"{type(source).__name__.strip('_').lower()}"
    token = tokenize(source.token, view.siblings, [(p.start, p.stop) for p in bounds.values()])
    # One element for each block, holding all of that block's siblings.
    results = da.map_blocks(
        _read_block,
        dask.delayed(source, name=f"source-{source.token}", traverse=False),
        names=view.siblings,
        edges=edges,
        chunks=tuple((1,) * (len(cuts) - 1) for cuts in edges.values()),
        meta=np.empty((0,) * len(edges), object),
        name=f"{label}-{token}",
    )
    axes = tuple(range(len(edges)))
    kept = tuple(axis for axis in axes if isinstance(view.index[axis], slice))
    sizes = [tuple(np.diff(cuts).tolist()) for cuts in edges.values()]
    name = f"{view.name}-{tokenize(results.name, kept)}"
    view = _VIEWS.setdefault(name, view)
    return da.blockwise(
        view,
        kept,
        results,
        axes,
        name=name,
        adjust_chunks={axis: sizes[axis] for axis in kept},
        align_arrays=False,
        concatenate=True,
        meta=np.empty((0,) * len(kept), source.fields[view.name].dtype),
    )


def _edges(part: slice, block: int | None) -> np.ndarray:
    """Cuts at the source's own block borders, wherever the view starts."""
    inner = range((part.start // block + 1) * block, part.stop, block) if block else ()
    return np.array([part.start, *inner, part.stop])


def _read_block(
    source: Source,
    names: tuple[str, ...],
    edges: Mapping[str, np.ndarray],
    block_id: tuple[int, ...] = (),
) -> np.ndarray:
    region = {
        dim: slice(int(cuts[i]), int(cuts[i + 1]))
        for (dim, cuts), i in zip(edges.items(), block_id, strict=True)
    }
    arrays: Arrays = source.read(names, region)
    holder = np.empty((1,) * len(edges), object)
    holder[(0,) * len(edges)] = arrays
    return holder
