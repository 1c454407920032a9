"""Go through a whole dataset block by block, running each step behind it once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING

from anisoflow.engine._plan import count_blocks, plan_blocks
from anisoflow.engine._source import BINS, Source

if TYPE_CHECKING:
    from anisoflow.engine._reader import Reader

Position = tuple[int, ...]


@dataclass(frozen=True)
class Pass:
    """Variables that are made together, one task for each block.

    Axes that ``blocks`` does not name stay whole.
    """

    source: Source
    blocks: Mapping[str, int] = field(default_factory=dict)

    def positions(self) -> list[Position]:
        """Every block, by its number along each axis of ``blocks``."""
        sizes = self.source.sizes
        if 0 in sizes.values():
            return []
        return list(product(*(range(-(-sizes[dim] // n)) for dim, n in self.blocks.items())))

    def count(self) -> int:
        """How many blocks there are."""
        return count_blocks(self.source.sizes, self.blocks)

    def owned(self, position: Position) -> dict[str, Position]:
        """Which part of each variable a block makes. One that lacks an axis goes with block 0."""
        at = dict(zip(self.blocks, position, strict=True))
        return {
            name: tuple(at.get(dim, 0) for dim in own.dims)
            for name, own in self.source.fields.items()
            if not any(number for dim, number in at.items() if dim not in own.dims)
        }

    def region(self, position: Position) -> dict[str, slice]:
        """The part of the source that a block covers."""
        region = {dim: slice(0, size) for dim, size in self.source.sizes.items()}
        for (dim, edge), at in zip(self.blocks.items(), position, strict=True):
            region[dim] = slice(at * edge, min((at + 1) * edge, region[dim].stop))
        return region

    def footprint(self) -> int:
        """Peak bytes of one task."""
        shape = {d: min(n, self.blocks.get(d, n)) for d, n in self.source.sizes.items()}
        return self.source.footprint(self.source.fields, shape)


def plan_passes(reader: Reader) -> list[Pass]:
    """One pass for each step or dask graph, and one for each variable that is merely copied."""
    from anisoflow.engine._foreign import Foreign

    groups: dict[tuple[str, str], list[str]] = {}
    for name, view in reader.views.items():
        together = view.source.split is not None or isinstance(view.source, Foreign)
        alone = not together or view.dtype.kind == "U" or not reader.nbytes([name], reader.sizes)
        groups.setdefault(("", name) if alone else (view.source.token, ""), []).append(name)

    passes = []
    for names in groups.values():
        part = reader.only(names)
        source, unit = part.views[names[0]].source, {}
        if part.fields[names[0]].dtype.kind == "U" or 0 in part.sizes.values():
            split = []
        elif source.split is not None:
            cut = {
                dim
                for name in names
                for dim, axis in zip(part.fields[name].dims, part.views[name].axes, strict=True)
                if axis in source.split
            }
            split = [dim for dim in part.sizes if dim in cut]
        else:
            # Cutting all axes but the last bounds a block, even of data that have no bins.
            dims = list(part.sizes)
            split = [dim for dim in dims if dim in BINS] or dims[:-1] or dims
            if isinstance(source, Foreign):
                for name in names:
                    for dim, edge in source.chunks[name].items():
                        if edge < part.sizes[dim] or dim in split:
                            unit[dim] = min(edge, unit.get(dim, edge))
                split = list(unit)
        passes.append(Pass(part, plan_blocks(part, split, unit)))
    return passes
