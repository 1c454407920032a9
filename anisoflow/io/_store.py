"""Write a dataset to a Zarr store, and open one."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import xarray as xr

from anisoflow.engine._arrays import lazy_arrays
from anisoflow.engine._fingerprint import fingerprint
from anisoflow.engine._passes import plan_passes
from anisoflow.engine._reader import Reader
from anisoflow.engine._resources import resources
from anisoflow.engine._source import BINS
from anisoflow.errors import InputError, MissingFileError, StoreError
from anisoflow.io._files import PathLike, plain_errors
from anisoflow.io._store_array import StoredArray
from anisoflow.io._store_draft import JOB, ROOT, Draft, check_output, holds_job, members_of
from anisoflow.io._store_folder import Folder
from anisoflow.io._store_source import Store
from anisoflow.variables import FORMAT

_LOADED_BYTES = 16 * 2**20  # of a coordinate on the bins, such as x
_LONG_TRACE = 512


def write_store(
    data: xr.Dataset | xr.DataArray,
    path: PathLike,
    *,
    overwrite: bool = False,
    memory: str | float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> xr.Dataset:
    """Compute a dataset, block by block, into a Zarr store, and return the opened store.

    If the job is interrupted, the same call resumes it. Until it ends, the store cannot be opened.

    Args:
        data: Any dataset, lazy or in memory.
        path: A folder or an fsspec URL.
        overwrite: Replace a finished store, which stays whole until the new one is. Nothing but
            an anisoflow store is ever replaced.
        memory, workers, scheduler: As in `resources`.
    """
    check_output(path, overwrite=overwrite)
    data = _storable(data)
    reader = _reader(data)
    with (
        resources(memory=memory, workers=workers, scheduler=scheduler),
        Draft(
            path, _job(data, reader), steps=data.attrs.get("steps"), overwrite=overwrite
        ) as draft,
    ):
        draft.write(plan_passes(reader))
        attrs = {str(name): variable.attrs for name, variable in data.variables.items()}
        draft.finish(data.attrs, attrs, [str(name) for name in data.coords])
    return open_store(path)


def holds(path: PathLike, data: xr.Dataset) -> bool:
    """Whether a store is finished, and is just what `write_store` would make of this dataset."""
    data = _storable(data)
    return holds_job(path, _job(data, _reader(data)))


def open_store(path: PathLike) -> xr.Dataset:
    """Open a finished store lazily. Its labels are read now, and its samples when needed."""
    folder = Folder(path)
    root = folder.read_json(ROOT)
    if root is None and folder.read(".zgroup") is None:
        raise _not_a_store(folder)
    if root is not None and root.get("node_type") != "group":
        raise StoreError(f"{folder.name} is damaged, or is not an anisoflow store. Check the path.")
    attrs = dict((root or {}).get("attributes", {}))
    if attrs.get("anisoflow_format", FORMAT) != FORMAT:
        raise StoreError(
            f"{folder.name} is in store format {attrs['anisoflow_format']}, and this version of "
            f"anisoflow reads format {FORMAT}. Upgrade anisoflow."
        )
    members = members_of(folder, root)
    arrays = {n: array for n, m in members.items() if (array := StoredArray.parse(n, m))}
    if len(arrays) == len(members) and JOB in (folder.names() or []):
        coords = str(attrs.pop("coordinates", "")).split()
        data = _dataset(Store(folder, arrays), members, coords).assign_attrs(attrs)
    else:
        data = _open_theirs(path, folder)
    data.encoding["source"] = folder.name
    return data


def _not_a_store(folder: Folder) -> Exception:
    names = folder.names()
    if names and JOB in names:
        return StoreError(
            f"{folder.name} is unfinished: the run that writes it was interrupted, or is still "
            "going. Run the same command again to resume it."
        )
    if names == []:
        return MissingFileError(f"{folder.name} does not exist, or is empty. Check the path.")
    stores = [name for name in sorted(names or []) if name.endswith(".zarr")]
    way = "Make one from SEG-Y with `anisoflow ingest`."
    if stores:
        way = f"Give one of the stores in it: {', '.join(stores[:6])}."
    return StoreError(f"{folder.name} is not an anisoflow store. {way}")


def _dataset(store: Store, members: dict[str, Any], coords: list[str]) -> xr.Dataset:
    whole = {dim: slice(0, size) for dim, size in store.sizes.items()}
    variables = {}
    for name, array in store.arrays.items():
        size = store.nbytes([name], store.sizes)
        on_bins = name in coords and (set(array.dims) <= set(BINS) or len(array.dims) == 1)
        values: Any
        if array.dims in ((), (name,)) or size == 0 or (on_bins and size <= _LOADED_BYTES):
            values = array.read(store.folder, [whole[dim] for dim in array.dims])
        else:
            blocks = dict(zip(array.dims, array.shard, strict=True))
            if blocks.get("time", 0) > _LONG_TRACE:
                # So that a plain .sel(time=...).load() need not read whole traces.
                blocks["time"] = min(blocks["time"], 4 * array.chunk[array.dims.index("time")])
            values = lazy_arrays(store, [name], blocks)[name]
        variable = xr.Variable(array.dims, values, dict(members[name].get("attributes", {})))
        if "calendar" in variable.attrs:
            variable = xr.coders.CFDatetimeCoder().decode(variable)
        elif str(variable.attrs.get("dtype")).startswith("timedelta"):
            variable = xr.coders.CFTimedeltaCoder().decode(variable)
        variables[name] = variable
    return xr.Dataset(variables).set_coords([name for name in coords if name in variables])


def _open_theirs(path: PathLike, folder: Folder) -> xr.Dataset:
    """A store that another program wrote or added to: MDIO, or xarray's ``to_zarr``."""
    from anisoflow.io._ingest import mdio_gathers

    if (data := mdio_gathers(path)) is not None:
        return data
    with warnings.catch_warnings(), plain_errors(folder.path):
        warnings.simplefilter("ignore", RuntimeWarning)  # about consolidated metadata
        try:
            data = xr.open_zarr(folder.path)
        except (KeyError, ValueError):
            data = xr.Dataset()
    if "anisoflow_format" not in data.attrs and "amplitude" not in data:
        raise StoreError(f"{folder.name} is Zarr, but not an anisoflow store. Check the path.")
    return data


def _storable(data: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """The dataset in types that Zarr has: numbers, truth values and text."""
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "amplitude")
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"write_store needs an xarray Dataset, not {type(data).__name__}. "
            "Give the dataset first, then the path."
        )
    changed = {}
    for name, variable in data.variables.items():
        kind = getattr(variable.dtype, "kind", "O")
        if not isinstance(name, str) or (name in data.coords and len(name.split()) != 1):
            raise InputError(f"A store cannot hold a variable named {name!r}. Rename it.")
        if kind in "mM":
            coder = xr.coders.CFDatetimeCoder() if kind == "M" else xr.coders.CFTimedeltaCoder()
            changed[name] = coder.encode(
                xr.Variable(variable.dims, variable.values, variable.attrs)
            )
        elif kind not in "biufc":
            words = np.asarray(variable.values, object)
            if not all(isinstance(word, str | bytes) for word in words.flat):
                raise InputError(
                    f"A store holds numbers and text, but {name} has other things in it. "
                    "Drop it, or use reset_index if it is a stacked axis."
                )
            changed[name] = xr.Variable(variable.dims, words.astype(str), variable.attrs)
    coords = {name: changed.pop(name) for name in list(changed) if name in data.coords}
    return data.assign_coords(coords).assign(changed)


def _reader(data: xr.Dataset) -> Reader:
    return Reader({str(name): variable for name, variable in data.variables.items()})


def _job(data: xr.Dataset, reader: Reader) -> str:
    return fingerprint(reader.fingerprint(), data.attrs.get("steps"))
