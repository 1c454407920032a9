"""The whole ``anisoflow ingest`` command against other readers, on 1 GB of IBM floats.

The cache is warm, and anisoflow's times include starting Python. segyio is timed inside a running
process, reading five header fields and every sample and writing nothing.

MDIO and segysak pin other versions of our dependencies, so give them a Python of their own:

    python -m venv peers && peers/bin/pip install multidimio segysak
    python -m benchmarks.ingest --peers peers/bin/python

They run with their default settings, and add about two minutes.
"""

import argparse
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import segyio

from benchmarks._harness import best_time, measure, print_table

FOLD = 120
PEERS = {
    "MDIO": """
import sys
from mdio import segy_to_mdio
from mdio.builder.template_registry import get_template
from segy.schema import HeaderField
from segy.standards import get_segy_standard

if __name__ == "__main__":
    offset = HeaderField(name="offset", byte=37, format="int32")
    spec = get_segy_standard(1.0).customize(trace_header_fields=[offset])
    segy_to_mdio(spec, get_template("CdpOffsetGathers3DTime"), sys.argv[1], sys.argv[2])
""",
    "segysak": """
import sys
import xarray as xr

fields = {"iline": 189, "xline": 193, "offset": 37}
extra = {"cdp_x": 181, "cdp_y": 185}
data = xr.open_dataset(
    sys.argv[1], engine="sgy_engine", dim_byte_fields=fields, extra_byte_fields=extra,
    chunks={"iline": 1},
)
for part in (data, *data.variables.values()):
    part.attrs.clear()
data.to_zarr(sys.argv[2])
""",
}


def ibm_noise(folder: Path, samples: int) -> tuple[bytes, np.ndarray]:
    """File headers and a stock of traces' words, as segyio encodes them."""
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 1, 4.0 * np.arange(samples), 9973
    with segyio.create(folder / "stock.sgy", spec) as file:
        file.trace = np.random.default_rng(0).normal(size=(9973, samples)).astype(np.float32)
        file.bin.update({segyio.BinField.MeasurementSystem: 1, segyio.BinField.SEGYRevision: 1})
    raw = (folder / "stock.sgy").read_bytes()
    return raw[:3600], np.frombuffer(raw, ">u4", offset=3600).reshape(9973, -1)[:, 60:]


def write_survey(path: Path, gigabytes: float, samples: int, order: str) -> None:
    """Full gathers whose offsets all differ, since the peers need a regular grid of them."""
    head, stock = ibm_noise(path.parent, samples)
    side = round((gigabytes * 1e9 / (FOLD * (240 + 4 * samples))) ** 0.5)
    traces = np.arange(side * side * FOLD)
    if order == "by tile":
        traces = traces.reshape(-1, FOLD).T.ravel()
    elif order == "shuffled":
        np.random.default_rng(0).shuffle(traces)
    with path.open("wb") as file:
        file.write(head)
        for part in np.array_split(traces, traces.size // 10_000 + 1):
            inline, xline, tile = np.unravel_index(part, (side, side, FOLD))
            offset, azimuth = 100 + 25 * tile, np.radians(137.5 * tile)
            centre = np.array([5e5 + 25 * xline, 4.4e6 + 25 * inline])
            half = offset / 2 * np.array([np.sin(azimuth), np.cos(azimuth)])
            rows = np.zeros((part.size, 60 + samples), ">i4")
            rows[:, 60:] = stock[part % len(stock)].view(">i4")
            rows[:, [9, 47, 48]] = np.c_[offset, inline + 1, xline + 1]
            rows[:, [18, 19, 20, 21, 45, 46]] = 100 * np.r_[centre - half, centre + half, centre].T
            rows.view(">i2")[:, [14, 35, 57, 58]] = 1, -100, samples, 4000
            file.write(rows.tobytes())


def read_with_segyio(path: Path) -> None:
    with segyio.open(path, ignore_geometry=True) as file:
        for byte in (189, 193, 37, 181, 185):
            file.attributes(byte)[:]
        file.trace.raw[:]


def ingest(path: Path) -> tuple[float, float]:
    """The best of three runs: seconds and peak MB."""
    runs = []
    for _ in range(3):
        runs.append(measure("ingest", path, "-o", path.with_suffix(".zarr")))
        shutil.rmtree(path.with_suffix(".zarr"))
    return min(runs)


def run_peer(python: str, script: str, path: Path) -> float:
    path.with_name("peer.py").write_text(script)
    command = [python, path.with_name("peer.py"), path, path.with_suffix(".peer")]
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    seconds = time.perf_counter() - start
    shutil.rmtree(path.with_suffix(".peer"))
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--peers", metavar="PYTHON", help="a Python that has MDIO and segysak")
    parser.add_argument("--gigabytes", type=float, default=1.0)
    parser.add_argument("--samples", type=int, default=500, help="in a trace")
    given = parser.parse_args()

    ours, others = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "survey.sgy")
        for order in ("shuffled", "by tile", "by bin"):
            write_survey(path, given.gigabytes, given.samples, order)
            ours[order] = ingest(path)
        others["anisoflow scan"] = measure("scan", path)[0]
        others["segyio, read only"] = best_time(lambda: read_with_segyio(path), 2, warm=False)
        for name, script in PEERS.items() if given.peers else ():
            others[name] = run_peer(given.peers, script, path)
        size = path.stat().st_size / 1e9

    base = ours["by bin"][0]
    rows = [
        ["anisoflow ingest", order, f"{seconds:.2f}", f"{seconds / base:.2f}", f"{peak:.0f}"]
        for order, (seconds, peak) in reversed(ours.items())
    ]
    rows += [[name, "by bin", f"{s:.2f}", f"{s / base:.2f}", ""] for name, s in others.items()]
    print_table(
        f"Ingest of {size:.2f} GB of IBM floats, {given.samples} samples a trace",
        ["reader", "trace order", "seconds", "times the first row", "peak MB"],
        rows,
    )


if __name__ == "__main__":
    main()
