"""Sources: anything that can produce any rectangular region of its variables on demand."""

from __future__ import annotations

import uuid
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from math import prod

import numpy as np

Region = Mapping[str, slice]
Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Field:
    """The axes and type of one variable."""

    dims: tuple[str, ...]
    dtype: np.dtype


class Source(ABC):
    """A store, a step, or arrays in memory. It is pickled to workers, so keep it small."""

    def __init__(self, fields: Mapping[str, Field], sizes: Mapping[str, int]) -> None:
        self.fields = dict(fields)
        self.sizes = dict(sizes)
        self.token = uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self.token

    @abstractmethod
    def read(self, names: Collection[str], region: Region) -> Arrays:
        """Those variables in the region, which gives each of their axes explicit bounds."""

    @abstractmethod
    def fingerprint(self) -> str:
        """The same in any process for the same values, and different for any others."""

    def footprint(self, names: Collection[str], shape: Mapping[str, int]) -> int:
        """Peak bytes held while reading a region of this shape."""
        fields = (self.fields[name] for name in names)
        return sum(f.dtype.itemsize * prod(shape[dim] for dim in f.dims) for f in fields)


def missing(dtype: np.dtype) -> float:
    """What stands beyond an array's edge: NaN, or 0 where the type has none."""
    return np.nan if dtype.kind in "fc" else 0
