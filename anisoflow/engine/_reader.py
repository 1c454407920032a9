"""Read any region of a dataset from inside a task, whatever stands behind its variables."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import dask
import numpy as np
import xarray as xr
from dask.base import tokenize

from anisoflow.engine._arrays import View, view_behind
from anisoflow.engine._source import Arrays, Field, Region, Source


class Reader(Source):
    """A dataset's variables as one source.

    Those that come from a store or a step are read straight from it, which fuses a chain of
    steps into one task. Any other dask array is computed in place, for the region alone.
    """

    def __init__(self, variables: Mapping[str, xr.Variable]) -> None:
        fields = {n: Field(tuple(map(str, v.dims)), v.dtype) for n, v in variables.items()}
        sizes = {str(dim): size for v in variables.values() for dim, size in v.sizes.items()}
        super().__init__(fields, sizes)
        self.views: dict[str, View] = {}
        self.others: dict[str, Any] = {}
        for name, variable in variables.items():
            if view := view_behind(variable._data):
                self.views[name] = view
            else:
                # Left as a Variable, so that xarray's own lazy indexing stays lazy.
                self.others[name] = variable.to_base_variable()

    def read(self, names: Collection[str], region: Region) -> Arrays:
        parts = {n: self.others[n][self._key(n, region)].data for n in names if n in self.others}
        if any(dask.is_dask_collection(part) for part in parts.values()):
            (parts,) = dask.compute(parts, scheduler="synchronous")
        arrays = {name: np.asarray(part) for name, part in parts.items()}
        for source, bounds, views in self._requests(names, region):
            found = source.read({view.name for view in views.values()}, bounds)
            for name, view in views.items():
                drop = tuple(slice(None) if isinstance(i, slice) else 0 for i in view.index)
                arrays[name] = np.asarray(found[view.name][drop])
        return arrays

    def fingerprint(self) -> str:
        views = {n: (v.source.fingerprint(), v.name, v.index) for n, v in self.views.items()}
        return tokenize(views, {name: v.data for name, v in self.others.items()})

    def footprint(self, names: Collection[str], shape: Mapping[str, int]) -> int:
        region = {dim: slice(0, min(size, shape[dim])) for dim, size in self.sizes.items()}
        total = super().footprint([name for name in names if name in self.others], shape)
        for source, bounds, views in self._requests(names, region):
            inner = {**source.sizes, **{dim: p.stop - p.start for dim, p in bounds.items()}}
            total += source.footprint({view.name for view in views.values()}, inner)
        return total

    def _key(self, name: str, region: Region) -> tuple[slice, ...]:
        return tuple(region[dim] for dim in self.fields[name].dims)

    def _requests(
        self, names: Collection[str], region: Region
    ) -> list[tuple[Source, dict[str, slice], dict[str, View]]]:
        """Group the variables that one call to their source can serve."""
        requests: list[tuple[Source, dict[str, slice], dict[str, View]]] = []
        for name in names:
            if name not in self.views:
                continue
            view = self.views[name].narrow(self._key(name, region))
            assert view is not None, f"empty region {region} of {name}"
            wanted = view.bounds()
            for source, bounds, views in requests:
                same = all(bounds.get(dim, part) == part for dim, part in wanted.items())
                if same and source.token == view.source.token:
                    bounds.update(wanted)
                    views[name] = view
                    break
            else:
                requests.append((view.source, wanted, {name: view}))
        return requests
