"""The whole job behind ``run`` and ``demo``: from gathers to volumes, maps and the report.

Each stage leaves a store. One that already holds just this job's result is kept, so the same
command resumes wherever it stopped.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

import anisoflow as af
from anisoflow import variables
from anisoflow.cli import _steps
from anisoflow.cli._computing import part
from anisoflow.errors import InputError, OutputExistsError
from anisoflow.io._files import check_output_file, scrub
from anisoflow.io._ingest import is_ingest_of, is_mdio, write_gathers
from anisoflow.io._store import holds
from anisoflow.io._store_draft import check_output
from anisoflow.io._store_folder import Folder
from anisoflow.survey import horizon_on
from anisoflow.survey.checks import BINS, is_gathers, require_gathers

SIGNIFICANCE = 0.01
REPORT = "report.html"
_STORES = ("conditioned", "vvaz", "supergathers", "avaz", "maps")
_COSTLY_STEPS = {"radon", "fk-filter", "surface-deconvolution"}  # worth a store of their own
_LAYER_DOUBT = 10.0  # degrees between a layer's fast azimuth and the strike at its top

log = logging.getLogger("anisoflow")


@dataclass
class Job:
    """All that ``run`` was asked for, with its files read."""

    files: Sequence[str]
    folder: str
    velocity: Any
    top: Any
    fit: Callable[..., xr.Dataset]
    base: Any = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    steps: Sequence[_steps.Step] = ()
    reference: Any = None
    flatten: bool = False
    vvaz: Mapping[str, Any] = field(default_factory=dict)
    migrated: bool = False
    neighbours: int = 3
    cells: Mapping[str, Any] | None = field(default_factory=dict)  # None fits unbinned traces
    keep_cells: bool = False
    prior_terms: Sequence[str] = ("prior", "prior_std")  # what the fit takes from the ellipses
    ranges: Mapping[str, str | None] = field(default_factory=dict)
    margin: float | None = None
    event: Mapping[str, float] = field(default_factory=dict)
    smooth: int = 0
    overwrite: bool = False

    def path(self, name: str) -> str:
        return f"{self.folder.rstrip('/')}/{name}"

    def store(self, name: str, result: xr.Dataset) -> xr.Dataset:
        path = self.path(f"{name}.zarr")
        if holds(path, result):
            log.info(f"Keeping {scrub(path)}, which holds this result already.")
            return af.open_store(path)
        return af.write_store(result, path, overwrite=self.overwrite)


def check_folder(folder: str, *, overwrite: bool) -> None:
    """Refuse, before any work, a folder whose contents must be kept."""
    place = Folder(folder)
    names = place.names()
    if names is None:
        raise OutputExistsError(f"{place.name} is a file. Give a folder for the results.")
    if REPORT in names and not overwrite:
        raise OutputExistsError(
            f"{place.name} already holds a finished run. Choose another folder, or pass "
            "--overwrite to replace its results."
        )
    check_output_file(f"{folder.rstrip('/')}/{REPORT}", overwrite=overwrite)
    for name in _STORES:
        check_output(f"{folder.rstrip('/')}/{name}.zarr", overwrite=True)


def run(job: Job) -> xr.Dataset:
    """Do the job, and return its maps."""
    data = _open(job)
    notes = xr.Dataset(attrs={"warnings": list(data.attrs.get("warnings", []))})
    top = horizon_on(data, job.top)
    ellipses = None
    if is_gathers(data):
        gathers = _around_part(require_gathers(data, "azimuth"), job)
        _fit(job, gathers, {}, keep=False)  # lazily: it refuses bad options before any long stage
        gathers, ellipses = _prepare(job, gathers, notes)
        _check(job, gathers, notes)
        fit = _fit(job, gathers, _prior(job, ellipses), keep=job.keep_cells)
    elif job.steps or job.flatten or job.base is not None or job.cells is None:
        raise InputError(
            f"{scrub(job.files[0])} is binned already, and --base, --flatten, --step, --reference "
            "and --unbinned need traces. Leave them out, or give the gathers."
        )
    else:
        fit = job.fit(data)
    volumes = job.store("avaz", _noted(_wanted(fit, job, top), notes))
    maps = af.maps.event(volumes, job.top, **job.event)
    if job.smooth:
        maps = af.maps.smooth(maps, job.smooth)
    if ellipses is not None and "interval" in ellipses.dims:
        agreement = af.vvaz.agreement(maps, ellipses, significance=SIGNIFICANCE)
        maps = maps.assign(agreement.data_vars).assign_attrs(agreement.attrs)
    return job.store("maps", maps)


def _open(job: Job) -> xr.Dataset:
    """The store that was given, or the one that the SEG-Y files are read into."""
    first = job.files[0]
    if len(job.files) == 1 and Folder(first).names() and not is_mdio(first):
        if job.reading:
            raise InputError(
                f"{scrub(first)} is a store, so the options for reading SEG-Y do not apply. "
                "Leave them out."
            )
        return af.open_store(first)
    path = job.path("gathers.zarr")
    if is_ingest_of(path, job.files, **job.reading):
        log.info(f"Keeping {scrub(path)}, which holds these files already.")
    else:
        write_gathers(job.files, path, overwrite=job.overwrite, **job.reading)
    return af.open_store(path)


def _around_part(gathers: xr.Dataset, job: Job) -> xr.Dataset:
    """The bins asked for, with their neighbours and the neighbours that flatten those."""
    wanted = part(gathers, job.ranges.get("inlines"), job.ranges.get("xlines"))
    reach = 2 * (job.neighbours // 2)
    for dim in BINS:
        places = np.flatnonzero(np.isin(gathers[dim], wanted[dim]))
        gathers = gathers.isel({dim: slice(max(places[0] - reach, 0), places[-1] + reach + 1)})
    return gathers


def _prepare(
    job: Job, gathers: xr.Dataset, notes: xr.Dataset
) -> tuple[xr.Dataset, xr.Dataset | None]:
    """Condition the gathers, and flatten them with the ellipses if those are asked for."""
    timing = job.flatten or job.base is not None
    names = [step.name for step in job.steps]
    # Trim statics would erase the travel times that VVAZ measures.
    split = names.index("trim-statics") if timing and "trim-statics" in names else len(names)
    context = {"velocity": job.velocity, "reference": job.reference}
    gathers = _steps.apply(gathers, job.steps[:split], **context)
    if _COSTLY_STEPS & set(names[:split]):
        gathers = job.store("conditioned", gathers)
    if not timing:
        return gathers, None
    horizons = {"top": job.top} if job.base is None else {"top": job.top, "base": job.base}
    options = {"neighbours": job.neighbours, "warn_dip": False, **job.vvaz}
    ellipses = job.store("vvaz", af.vvaz.fit(gathers, job.velocity, horizons, **options))
    if not job.migrated:
        af.vvaz.check_dip(ellipses)
    notes.attrs["warnings"] += ellipses.attrs.get("warnings", [])
    gathers = af.vvaz.flatten(gathers, ellipses, job.velocity)
    return _steps.apply(gathers, job.steps[split:], **context), ellipses


def _check(job: Job, gathers: xr.Dataset, notes: xr.Dataset) -> None:
    """Warn of what in these gathers would read as fractures."""
    messages = af.prestack.check_flatness(gathers, job.top) if "offset" in gathers.variables else []
    for message in messages or af.prestack.check_azimuthal_gain(gathers, job.top, job.reference):
        variables.warn(notes, message)


def _prior(job: Job, ellipses: xr.Dataset | None) -> dict[str, xr.DataArray]:
    """The layer's fast azimuth, where it is significant and the user gave no prior."""
    if ellipses is None or "interval" not in ellipses.dims:
        return {}
    layer = ellipses.isel(interval=0, drop=True)
    fast = layer["interval_fast_azimuth"].where(layer["interval_p_value"] < SIGNIFICANCE)
    std = np.hypot(layer["interval_fast_azimuth_std"], _LAYER_DOUBT)
    source = {"source": "the interval's fast azimuth in vvaz.zarr"}
    prior = {"prior": fast, "prior_std": std}
    return {name: prior[name].assign_attrs(source) for name in job.prior_terms}


def _fit(job: Job, gathers: xr.Dataset, prior: Mapping[str, Any], *, keep: bool) -> xr.Dataset:
    pooling = {"velocity": job.velocity, "neighbours": job.neighbours, "horizon": job.top}
    if job.cells is None:
        return job.fit(gathers, **pooling, **prior)
    cube = af.supergather(gathers, **pooling, **job.cells)
    if keep:
        cube = job.store("supergathers", _wanted(cube, job, horizon_on(gathers, job.top)))
    return job.fit(cube, **prior)


def _wanted(volumes: xr.Dataset, job: Job, top: xr.DataArray) -> xr.Dataset:
    """The part that was asked for. Nothing else is then read or computed."""
    volumes = part(volumes, **job.ranges)
    if job.margin is None:
        return volumes
    picks = top.sel({dim: volumes[dim] for dim in BINS}) + job.event.get("shift", 0)
    return part(
        volumes, times=f"{float(picks.min()) - job.margin}:{float(picks.max()) + job.margin}"
    )


def _noted(result: xr.Dataset, notes: xr.Dataset) -> xr.Dataset:
    messages = [*notes.attrs["warnings"], *result.attrs.get("warnings", [])]
    return result.assign_attrs(warnings=list(dict.fromkeys(messages)))
