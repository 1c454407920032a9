"""Reading horizons against pandas, and exporting SEG-Y against segyio and a plain write."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import segyio
import xarray as xr

import anisoflow as af
from benchmarks._harness import best_time, print_table

BINS = ("inline", "xline")


def survey(side: int) -> xr.Dataset:
    data = xr.Dataset(coords={"inline": 100 + np.arange(side), "xline": 500 + np.arange(side)})
    return data.assign_coords(
        x=451_000 + 24.1 * data.inline - 6.6 * data.xline,
        y=6_780_000 + 6.6 * data.inline + 24.1 * data.xline,
    )


def horizon_row(folder: Path) -> list[object]:
    data, path = survey(700), folder / "top.csv"
    af.export((1200 + 50 * np.sin(data.x / 900)).round(3).rename("time_ms"), path)
    ours = best_time(lambda: af.read_horizon(path), 2)
    peer = best_time(lambda: pd.read_csv(path).set_index(list(BINS)).to_xarray(), 2)
    return ["read a horizon of 490,000 rows", f"{ours:.2f}", "pandas", f"{peer / ours:.2f}"]


def export_rows(folder: Path) -> list[list[object]]:
    values = np.random.default_rng(0).random((200, 200, 750), np.float32)
    data = survey(200).assign_coords(time=4.0 * np.arange(750))
    data["intensity"] = (*BINS, "time"), values
    with af.resources(workers=1):
        ours = best_time(lambda: af.export(data, "intensity", folder / "a.sgy", overwrite=True), 2)
    peers = {
        "segyio": lambda: segyio.tools.from_array(str(folder / "b.sgy"), values, format=5),
        "the bytes alone": lambda: values.tofile(folder / "c.bin"),
    }
    return [
        ["export 120 MB as SEG-Y", f"{ours:.2f}", name, f"{best_time(job, 2) / ours:.2f}"]
        for name, job in peers.items()
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [horizon_row(Path(folder)), *export_rows(Path(folder))]
    print_table("Tables and exports, one thread", ["job", "seconds", "peer", "times as fast"], rows)


if __name__ == "__main__":
    main()
