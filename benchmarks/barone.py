"""The job that took Barone (2015) three days: super-gathers to fits, from store to store."""

import shutil
import tempfile
from math import prod
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

import anisoflow as af
from benchmarks._harness import best_time, measure, print_table

AXES = {
    "inline": np.arange(1, 138),
    "xline": np.arange(1, 138),
    "time": 2000 + 4.0 * np.arange(51),
    "azimuth": 15.0 * np.arange(12),
    "angle": np.arange(7, 45, 4.0),
}


def write_cube(path: Path) -> None:
    """Rüger's equation with Gaussian noise, and 3% of the cells twenty times as noisy."""
    shape, chunks = [len(axis) for axis in AXES.values()], (16, 16, -1, -1, -1)
    phi, theta = np.radians(AXES["azimuth"])[:, None], np.radians(AXES["angle"])
    signal = -0.08 + (0.1 * np.cos(phi - 1) ** 2 - 0.2) * np.sin(theta) ** 2
    rng = da.random.default_rng(0)
    level = da.where(rng.random(shape, chunks=chunks) < 0.03, 0.1, 0.005)
    amplitude = signal + level * rng.standard_normal(shape, chunks=chunks)
    af.write_store(xr.Dataset({"amplitude": (list(AXES), amplitude.astype("f4"))}, AXES), path)


def time_to_read(cube: xr.Dataset) -> float:
    return best_time(lambda: cube["amplitude"].sum(skipna=False).compute(), 2)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        cube, fit = Path(folder, "cube.zarr"), Path(folder, "fit.zarr")
        write_cube(cube)
        read, plain = (time_to_read(opener(cube)) for opener in (af.open_store, xr.open_zarr))
        rows = [
            [f"one read through `{name}`", "", f"{seconds:.2f}", f"{seconds / read:.0f}", ""]
            for name, seconds in (("af.open_store", read), ("xarray.open_zarr", plain))
        ]
        bins = prod(len(AXES[dim]) for dim in ("inline", "xline", "time"))
        for method, fits in (("by-angle", bins * len(AXES["angle"])), ("fourier", bins)):
            runs = []
            for _ in range(2):  # the first may compile
                runs.append(measure("avaz", cube, "--method", method, "-o", fit, "--memory", "2GB"))
                shutil.rmtree(fit)
            seconds, peak = min(runs)
            figures = [f"{fits:,}", f"{seconds:.1f}", f"{seconds / read:.0f}", f"{peak:.0f}"]
            rows.append([f"`anisoflow avaz --method {method}`", *figures])
    print_table(
        "137 x 137 bins, 51 samples, 12 azimuths and 10 angles, on all cores",
        ["job", "fits", "seconds", "over one read", "peak MB"],
        rows,
    )


if __name__ == "__main__":
    main()
