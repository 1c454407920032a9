"""A view: a rectangular part of one variable of a source, with its axes in any order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from anisoflow.engine._source import Source


@dataclass(frozen=True, eq=False)
class View:
    """What an array shows of a source."""

    source: Source
    name: str
    bounds: dict[str, slice]  # along each of the variable's own axes
    axes: tuple[str | None, ...]  # which of those each axis of the array is; None for a new one

    @classmethod
    def whole(cls, source: Source, name: str) -> View:
        """All of a variable."""
        dims = source.fields[name].dims
        return cls(source, name, {dim: slice(0, source.sizes[dim]) for dim in dims}, dims)

    @property
    def dtype(self) -> np.dtype:
        return self.source.fields[self.name].dtype

    def narrow(self, key: Sequence[int | slice | None]) -> View:
        """The view of ``array[key]``, where the key gives every axis explicit bounds."""
        bounds, axes, old = dict(self.bounds), [], iter(self.axes)
        for part in key:
            dim = None if part is None else next(old)
            if not isinstance(part, int):
                axes.append(dim)
            if dim is not None and part is not None:
                low, high = (part, part + 1) if isinstance(part, int) else (part.start, part.stop)
                bounds[dim] = slice(bounds[dim].start + low, bounds[dim].start + high)
        return replace(self, bounds=bounds, axes=tuple(axes))

    def arrange(self, values: np.ndarray) -> np.ndarray:
        """Turn what the source gives for these bounds into the array's own shape."""
        dims = list(self.bounds)
        if tuple(dims) == self.axes:
            return values
        kept = [dims.index(dim) for dim in self.axes if dim is not None]
        values = values.transpose(*kept, *(n for n in range(len(dims)) if n not in kept))
        key = [None if dim is None else slice(None) for dim in self.axes]
        return values[(*key, *[0] * (len(dims) - len(kept)), ...)]

    def identity(self, mark: str) -> tuple[object, ...]:
        """All that decides the values, given the source's token or fingerprint."""
        return mark, self.name, self.bounds, self.axes
