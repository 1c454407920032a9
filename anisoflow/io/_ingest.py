"""SEG-Y to a gathers store, in two streaming passes: index the traces, then write whole gathers.

Nothing here imports xarray until the store is opened, since start-up counts in a short job.
"""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from anisoflow.engine._fingerprint import fingerprint
from anisoflow.engine._passes import Pass
from anisoflow.engine._resources import resources, size_text
from anisoflow.engine._source import BINS, InMemory, Source
from anisoflow.errors import AnisoflowWarning
from anisoflow.io._files import PathLike, file_stamp, scrub
from anisoflow.io._store_draft import Draft, check_output, holds_job
from anisoflow.io.segy._delivery import Delivery, settle_interval, settle_mapping
from anisoflow.io.segy._gathers import Gathers
from anisoflow.io.segy._index import build_index
from anisoflow.io.segy._lattice import grid_text
from anisoflow.io.segy._options import IngestOptions
from anisoflow.io.segy._outline import line_axes, per_bin, remarks, time_axis
from anisoflow.io.segy._sample import Paths, Sample, listed, open_files
from anisoflow.io.segy._tables import corners, tile_vectors
from anisoflow.variables import attributes

if TYPE_CHECKING:
    import xarray as xr

_BLOCK_BYTES = (2**21, 2**25)  # least and most
_BLOCKS_WANTED = 8  # of a survey too small for that many of the largest


def ingest(
    paths: Paths,
    store: PathLike,
    *,
    headers: Mapping[str, int | str | None] | None = None,
    overwrite: bool = False,
    memory: str | float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    **options: Any,
) -> xr.Dataset:
    """Read SEG-Y or SU files, or an MDIO store, into a store of gathers, and return it opened.

    Traces may come in any order. What is detected rather than told is logged, and kept in the
    attribute ``detected``. If the job is interrupted, the same call resumes it.

    Args:
        paths: A path or fsspec URL, or several that make up one survey.
        store: Where to write.
        headers: Fields at other than the standard bytes, as ``{"inline": 9, "azimuth":
            "233:int16*0.01"}``, in the form ``BYTE[:TYPE][*SCALE][+SHIFT]``. None switches a field
            off. The names are inline, xline, cdp, x, y, offset, azimuth, angle, offset_x,
            offset_y, tile, source_x, source_y, receiver_x, receiver_y, scalar, coordinate_units
            and trace_code.
        overwrite, memory, workers, scheduler: As in `write_store`.

    Keyword Args:
        file_azimuths, file_angles, file_offsets: A value for each file: a list in the files'
            order, a dict by file name, or a pattern such as ``"az{}"`` to find it in the name.
        tiles: With the header ``tile``, ``{number: (offset_x, offset_y)}`` or such a table's path.
        azimuth_from: What stated azimuths and offset vectors are measured from: "grid" north,
            "true" north, the "inline" direction, or "east-ccw". Needed for a header that
            coordinates cannot confirm.
        convergence: With "true", degrees from true north clockwise to grid north.
        grid: Bin traces by their midpoints, on the grid through three or more corners
            ``(inline, xline, x, y)``, or through those in a table.
        inlines, xlines: ``(first, last)``, to keep only that part of the survey.
        length_unit: "m" or "ft", over what the file says.
        domain: "time", for a file that is in time though it seems to be in depth.
        delay, interval: The first sample's time and the sample interval in ms, over the headers'.
        samples, format, endian: The sample count, format ("ibm", "ieee", "int16", ...) and byte
            order ("big", "little"), over the headers'.
        allow_truncated: Keep the whole traces of a file that was cut short.
    """
    with resources(memory=memory, workers=workers, scheduler=scheduler):
        write_gathers(paths, store, overwrite=overwrite, headers=headers, **options)
    from anisoflow.io._store import open_store

    return open_store(store)


def is_ingest_of(store: PathLike, paths: Paths, **options: Any) -> bool:
    """Whether a store is finished, and the result of these files, unchanged, and these options."""
    return holds_job(store, _job(listed(paths), IngestOptions.of(options)))


def write_gathers(paths: Paths, store: PathLike, *, overwrite: bool = False, **given: Any) -> None:
    """`ingest` on the current resources, without opening the result."""
    paths, options = listed(paths), IngestOptions.of(given)
    check_output(store, overwrite=overwrite)
    sample = Sample.of(open_files(paths, options))
    interval = settle_interval(sample, options)
    delivery, sample, unit = settle_mapping(sample, options)
    notes = [*sample.layout_notes(), *sample.notes]
    doubts = [*(doubt for file in sample.files for doubt in file.doubts()), *sample.warnings]
    del sample
    _tell(delivery.name, notes, doubts)

    with Draft(store, _job(paths, options), overwrite=overwrite) as draft:
        index, bins, counts = build_index(delivery, draft.scratch)
        axes, time = line_axes(delivery, bins), time_axis(delivery, bins, interval)
        more_notes, more_doubts = remarks(delivery, bins, counts)
        _tell(delivery.name, more_notes, more_doubts)
        gathers = Gathers(
            delivery, index, axes, int(bins.fold.max()), time, counts["non_finite_samples"] > 0
        )
        labels = {
            **{dim: ((dim,), np.array(axis)) for dim, axis in zip(BINS, axes, strict=True)},
            "time": (("time",), time.values()),
            **{name: (BINS, values) for name, values in per_bin(delivery, bins, axes).items()},
        }
        traces = int(bins.fold.sum())
        del bins
        logging.getLogger("anisoflow").info(
            f"{traces:,} traces in {grid_text(*axes)}, fold up to {gathers.sizes['trace']:,}, "
            f"{time.start:g} to {time.values()[-1]:g} ms: "
            f"up to {size_text(gathers.nbytes(gathers.fields, gathers.sizes))} in {scrub(store)}."
        )
        attrs = {
            "kind": "gathers",
            "length_unit": unit,
            "steps": [{"step": "ingest", "files": [scrub(p) for p in paths], **options.stated()}],
            "live_traces": traces,
            **counts,
            **_provenance(delivery),
            "detected": notes + more_notes,
            "warnings": doubts + more_doubts,
        }
        _write(draft, gathers, labels, attrs)


def _write(
    draft: Draft,
    gathers: Source,
    labels: Mapping[str, tuple[Sequence[str], np.ndarray]],
    attrs: Mapping[str, Any],
) -> None:
    draft.write([Pass(gathers, _blocks(gathers)), Pass(InMemory(labels))])
    names = [*gathers.fields, *labels]
    draft.finish(
        attrs,
        {name: attributes(name, attrs["length_unit"]) for name in names},
        [name for name in names if name != "amplitude"],
    )


def _blocks(gathers: Source) -> dict[str, int]:
    """Blocks that are long in xline, the direction in which traces are most often neighbours."""
    sizes, block = gathers.sizes, dict.fromkeys(BINS, 1)
    share = gathers.nbytes(["amplitude"], sizes) / _BLOCKS_WANTED
    room = min(max(share, _BLOCK_BYTES[0]), _BLOCK_BYTES[1])
    while growing := [dim for dim in BINS if block[dim] < sizes[dim]]:
        dim = min(growing, key=lambda dim: block[dim] * (4 if dim == "inline" else 1))
        larger = {**block, dim: min(2 * block[dim], sizes[dim])}
        if gathers.nbytes(gathers.fields, {**sizes, **larger}) > room:
            break
        block = larger
    return block


def _job(paths: list[PathLike], options: IngestOptions) -> str:
    """All that decides the result. A file goes by its name alone, so that its folder may move."""
    stated = options.stated()
    for name, read in (("grid", corners), ("tiles", tile_vectors)):
        if name in stated:
            stated[name] = read(stated[name])
    stated |= options.per_file([scrub(path) for path in paths])
    stated = {name: value for name, value in stated.items() if not name.startswith("file_")}
    files = [(scrub(path).rsplit("/")[-1], file_stamp(path)) for path in paths]
    return fingerprint("ingest", files, stated)


def _provenance(delivery: Delivery) -> dict[str, Any]:
    return {
        "headers": {name: str(where) for name, where in delivery.mapping.fields.items()},
        "text_header": delivery.files[0].text,
    }


def _tell(name: str, notes: Sequence[str], doubts: Iterable[str]) -> None:
    if notes:
        logging.getLogger("anisoflow").info(f"{name}: {'; '.join(notes)}.")
    for doubt in doubts:
        warnings.warn(doubt, AnisoflowWarning, stacklevel=4)
