"""Memory, time and graph size as the survey grows, and speed as workers are added.

``python -m benchmarks.scaling`` uses surveys of 0.1 and 1 GB. ``--full`` uses 0.3 and 3 GB, and
adds a survey ten times its memory budget; it needs 12 GB of disk and some minutes.
"""

import argparse
import logging
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np
import psutil
import xarray as xr
from distributed import Client, LocalCluster

import anisoflow as af
from anisoflow.engine._passes import Pass, plan_passes
from anisoflow.engine._reader import Reader
from anisoflow.engine._run import run_tasks
from anisoflow.engine._source import Field, InMemory, Source
from anisoflow.io._store_draft import Draft
from benchmarks._harness import print_table

FOLD, SAMPLES, VELOCITY = 240, 1500, 3500  # Bluebell's gathers: 1.44 MB each


def write_segy(path: Path, gigabytes: float) -> None:
    """Noise in the gathers of a near-square survey of offset-vector tiles."""
    bins = gigabytes * 1e9 / (FOLD * (240 + 4 * SAMPLES))
    inlines = round(bins**0.5)
    places = {"offset": 36, "sx": 72, "sy": 76, "rx": 80, "ry": 84, "il": 188, "xl": 192}
    trace = np.dtype(
        {
            "names": [*places, "samples", "interval", "values"],
            "formats": [">i4"] * len(places) + [">u2", ">u2", (">f4", SAMPLES)],
            "offsets": [*places.values(), 114, 116, 240],
        }
    )
    east, north = (v.ravel() for v in np.meshgrid(np.arange(-7.5, 8), np.arange(-7, 8)))
    gather = np.zeros(FOLD, trace)
    gather["offset"] = np.hypot(400 * east, 400 * north).round()
    gather["samples"], gather["interval"] = SAMPLES, 2000
    noise = np.random.default_rng(0).normal(size=(FOLD + 97, SAMPLES)).astype(">f4")
    binary = np.zeros(200, ">u2")
    binary[[8, 10, 12, 27, 150]] = 2000, SAMPLES, 5, 1, 256
    with path.open("wb") as file:
        file.write(b" " * 3200 + binary.tobytes())
        for n, (row, column) in enumerate(np.ndindex(inlines, -int(-bins // inlines))):
            x, y = 500_000 + 25 * column, 4_400_000 + 25 * row
            gather["il"], gather["xl"] = row + 1, column + 1
            gather["sx"], gather["sy"] = x - 200 * east, y - 200 * north
            gather["rx"], gather["ry"] = x + 200 * east, y + 200 * north
            gather["values"] = noise[n % 97 :][:FOLD]
            file.write(gather.tobytes())


def measure(*arguments: object) -> tuple[float, float]:
    """Seconds, and the peak of the summed resident memory in MB, of one command."""
    command = [sys.executable, "-m", "anisoflow", *map(str, arguments)]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    family = [process]
    for tick in count():
        if process.poll() is not None:
            break
        with suppress(psutil.Error):
            if tick % 50 == 0:
                family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.01)
    if process.returncode:
        raise RuntimeError(process.stderr.read().decode())
    return time.perf_counter() - start, peak / 1e6


def ingest_and_fit(folder: Path, gigabytes: float, memory: str) -> list[float]:
    """The survey's size in GB, then seconds and peak MB of ingest and of the fit."""
    segy, gathers, fit = folder / "survey.sgy", folder / "gathers.zarr", folder / "avaz.zarr"
    write_segy(segy, gigabytes)
    size = segy.stat().st_size / 1e9
    figures = measure("ingest", segy, "-o", gathers, "--memory", memory)
    segy.unlink()
    figures += measure("avaz", gathers, "--velocity", VELOCITY, "-o", fit, "--memory", memory)
    shutil.rmtree(gathers)
    shutil.rmtree(fit)
    return [size, *figures]


def growth(folder: Path, full: bool) -> None:
    runs = (
        [(0.3, "1.5GB"), (3.0, "1.5GB"), (4.5, "450MB")]
        if full
        else [(0.1, "1.5GB"), (1.0, "1.5GB")]
    )
    ingest_and_fit(folder, 0.005, "1.5GB")  # fills the compile cache
    found = [ingest_and_fit(folder, *run) for run in runs]
    rows = [
        [f"{size:.2f} GB", memory, f"{a:.1f}", f"{b:.0f}", f"{c:.1f}", f"{d:.0f}"]
        for (size, a, b, c, d), (_, memory) in zip(found, runs, strict=True)
    ]
    ratios = [f"{large / small:.2f}" for small, large in zip(*found[:2], strict=True)]
    rows.insert(2, [f"ratio {ratios[0]}", "", *ratios[1:]])
    header = ["SEG-Y", "budget", "ingest, s", "ingest, peak MB", "avaz, s", "avaz, peak MB"]
    print_table("Time and memory against size", header, rows)


def fit_of(gathers: xr.Dataset) -> xr.Dataset:
    return af.avaz.fourier(af.supergather(gathers, VELOCITY), vp_vs=1.7, event="soft")


def cluster(workers: int) -> LocalCluster:
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.ERROR,
    )


def workers(folder: Path, full: bool) -> tuple[float, float]:
    """Also gives one worker's seconds for each bin, and the scheduler's tasks a second."""
    write_segy(folder / "survey.sgy", 1.5 if full else 0.38)
    gathers = af.ingest(folder / "survey.sgy", folder / "gathers.zarr")

    def seconds(**resources: object) -> float:
        times = []
        for data in (gathers.isel(inline=[0], xline=[0]), gathers, gathers)[: 3 if full else 2]:
            shutil.rmtree(folder / "avaz.zarr", ignore_errors=True)
            start = time.perf_counter()
            af.write_store(fit_of(data), folder / "avaz.zarr", **resources)
            times.append(time.perf_counter() - start)
        return min(times[1:])

    threads = [seconds(workers=n) for n in (1, 2)]
    with cluster(2) as two, Client(two) as client:
        client.run(af.open_store, folder / "gathers.zarr")  # imports are no part of the fit
        both = seconds()
        processes = [seconds(workers=1), both]
        start = time.perf_counter()
        run_tasks(abs, range(500), footprint=1)
        rate = 500 / (time.perf_counter() - start)
    rows = [
        [name, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"]
        for name, (one, two) in (("threads", threads), ("cluster of processes", processes))
    ]
    title = f"Super-gathers and the Fourier fit of {gathers.nbytes / 1e9:.1f} GB, store to store"
    print_table(title, ["on", "one worker, s", "two workers, s", "speed-up"], rows)
    return threads[0] / (gathers.sizes["inline"] * gathers.sizes["xline"]), rate


class _Unwritten(Source):
    def read(self, names, region):
        raise AssertionError("never read")


def hollow_store(path: Path, side: int) -> xr.Dataset:
    """A store of gathers with its metadata and labels alone: to read a sample is an error."""
    axes = ("inline", "xline", "trace", "time")
    sizes = dict(zip(axes, (side, side, FOLD, SAMPLES), strict=True))
    single = np.dtype("f4")
    fields = {"amplitude": Field(axes, single)}
    fields |= dict.fromkeys(("offset", "azimuth"), Field(axes[:3], single))
    labels = {dim: ((dim,), np.arange(side)) for dim in axes[:2]}
    labels["time"] = (("time",), 2.0 * np.arange(SAMPLES))
    with Draft(path, "hollow") as draft:
        draft._declare([Pass(_Unwritten(fields, sizes), {"inline": 2, "xline": 8})])
        draft.write([Pass(InMemory(labels))])
        draft.finish({}, {}, ["offset", "azimuth"])
    return af.open_store(path)


def graphs(folder: Path, bin_seconds: float, task_rate: float) -> None:
    rows, projections = [], []
    for name, side in (("Bluebell", 283), ("100 times Bluebell", 2830)):
        gathers = hollow_store(folder / f"{side}.zarr", side)
        start = time.perf_counter()
        fit = fit_of(gathers)
        passes = plan_passes(Reader(dict(fit.variables)))
        tasks = sum(len(step.positions()) for step in passes)
        built = time.perf_counter() - start
        sent = len(pickle.dumps(passes)) / 1e3
        rows.append(
            [
                name,
                f"{side**2:,}",
                f"{gathers.nbytes / 1e9:,.0f}",
                f"{tasks:,}",
                f"{built:.2f}",
                f"{sent:.0f}",
            ]
        )
        alone = bin_seconds * side**2
        minutes = [f"{max(alone / n, tasks / task_rate) / 60:,.1f}" for n in (1, 8, 64, 512)]
        need = (gathers.nbytes + fit.nbytes) / alone / 1e6
        projections.append([name, *minutes, f"{alone * task_rate / tasks:,.0f}", f"{need:.0f}"])
    header = ["survey", "bins", "GB", "tasks", "build, s", "sent to a worker, kB"]
    print_table("The fit's graph, built without reading a sample", header, rows)
    header = ["survey", "1 worker, min", "8", "64", "512", "workers that one scheduler feeds"]
    title = (
        f"A projection, from {1e3 * bin_seconds:.1f} ms a bin and {task_rate:.0f} tasks a second"
    )
    print_table(title, [*header, "MB/s of storage for each worker"], projections)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    full = parser.parse_args().full
    with tempfile.TemporaryDirectory() as name:
        growth(Path(name), full)
        graphs(Path(name), *workers(Path(name), full))


if __name__ == "__main__":
    main()
