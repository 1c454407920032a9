"""Damaged tables and grids end in a result or in one of our errors, within a memory cap.

A longer run: python -m tests.io.tables.test_table_fuzz 100000 [SEED]
"""

import os
import random
import re
import struct
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import pytest

import anisoflow as af
from anisoflow.survey import horizon_on, velocity_on
from tests.io.tables.surveys import map_xy, survey

ROWS = [(i, j, *map_xy(i, j), 1200.5 + i % 7) for i in (101, 102, 103) for j in (200, 202, 204)]
PICKS = [(0, 2000), (900, 2400.5), (1800, 2900)]


def record(form, *values):
    body = struct.pack(f">{form}", *values)
    return struct.pack(">i", len(body)) + body + struct.pack(">i", len(body))


def listing(header, row, rows):
    return "\n".join([header, *(row.format(*cells) for cells in rows)]).encode()


HORIZONS = [
    listing("inline,xline,x,y,time_ms", "{},{},{:.2f},{:.2f},{}", ROWS),
    listing("", '"Top A"\t{2:.1f}\t{3:.1f}\t{0}\t{1}\t{4}', ROWS),
    listing("Title\nX;Y;Z", "{2:.2f};{3:.2f};{4}", ROWS).replace(b".", b","),
    listing("", "INLINE : {} XLINE : {} {:.2f} {:.2f} -{}", ROWS),
    listing("cdp time", "{} {}", [(cdp, 1200 + cdp) for cdp in range(1, 10)]),
    listing("il xl twt", "{0} {1} {4}", ROWS).decode().encode("utf-16"),
    b"!\n@g, GRID, 3\n9, 1E+30, , 2, 1\n3, 2, 451000, 451200, 6779900, 6780100\n0, 0, 0\n@\n"
    b"  1200.00  1201.00  1202.00\n  1203.00  1204.00  1205.00",
    b"-996 2 199 199\n451000 451198 6779900 6779999\n3 10 451000 6779900\n0 0 0 0 0 0 0\n"
    b"1200 1201 1202\n1203 1204 9999900",
    record("2i6f", -996, 2, 451000, 451198, 6779900, 6779999, 99, 99)
    + record("i3f", 3, 10, 451000, 6779900)
    + record("7i", *[0] * 7)
    + record("6f", *range(1200, 1206)),
]
VELOCITIES = [
    listing("time_ms,vrms", "{},{}", PICKS),
    listing("time vint", "{} {}", [(t, 2000 + t / 10) for t in range(0, 1600, 200)]),
    listing("", "{0} {1} {5} {6}", [row + pick for row in ROWS[::2] for pick in PICKS]),
    listing(
        "x y t v", "{2:.1f} {3:.1f} {5} {6}", [row + pick for row in ROWS[:4] for pick in PICKS]
    ),
    b"HANDVEL 1\n0 2000 900 2400\n1800 2900\nHANDVEL 9\n0 2100 1500 2800",
    b"CDP= 1.0\nTIME= 0.0 VEL= 2000\nTIME= 900 VEL=2400\nCDP= 8\nTIME= 10 VEL= 2100",
    b"cdp=1,6 \\\ntnmo=0,1.5 \\\nvnmo=2000,2600 \\\ntnmo=0,1 \\\nvnmo=2100,2500",
]
NUMBERS = b"0 1 -1 2 0.5 19 101 204 59999 1e5 -1e9 1e15 1e28 1e30 1e-9 1e-300 nan -999.25".split()
TOKENS = [bytes([byte]) for byte in b"\n\n\t ,;|.-#@\"'=(09e\0\xff"]
TOKENS += [b"nan", b"inf", b"1e308", b"1e-300", b"9" * 12, b"9" * 400, b"\x7f\xff\xff\xff", b"time"]


def damage(raw, dice):
    raw = bytearray(raw)
    numbers = list(re.finditer(rb"[\d.]+", raw))
    if numbers and dice.random() < 0.5:  # a file that still parses goes deeper
        for number in sorted(dice.choices(numbers, k=dice.randint(1, 3)), key=re.Match.start)[::-1]:
            raw[number.start() : number.end()] = dice.choice(NUMBERS)
        return raw
    for _ in range(dice.choice([1, 1, 2, 3, 8])):
        at, length = dice.randrange(len(raw) + 1), dice.choice([0, 1, 1, 4, 20, 500])
        start = dice.randrange(len(raw) + 1)
        token = dice.choice(TOKENS)
        new = dice.choice(
            [token, token, b"", dice.randbytes(min(length, 4)), raw[start : start + 30]]
        )
        raw[at : at + dice.choice([length, len(new)])] = new
    return raw


def fuzz(count, seed, folder):
    data = survey(range(101, 104), range(200, 206, 2), range(1000, 1400, 100))
    data = data.assign_coords(cdp=1 + 3 * (data.inline - 101) + (data.xline - 200) // 2)
    jobs = [(raw, af.read_horizon, horizon_on) for raw in HORIZONS]
    jobs += [(raw, af.read_velocity, velocity_on) for raw in VELOCITIES]
    dice, path, ends = random.Random(seed), Path(folder, "a.txt"), Counter()
    warnings.simplefilter("ignore", af.AnisoflowWarning)
    warnings.simplefilter("error", RuntimeWarning)
    for raw, read, place in jobs:  # whole, each must reach the survey
        path.write_bytes(raw)
        place(data, read(path))
    for _ in range(count):
        raw, read, place = dice.choice(jobs)
        path.write_bytes(raw := damage(raw, dice))
        try:
            place(data, read(path)).compute(scheduler="synchronous")
            ends["result"] += 1
        except af.AnisoflowError:
            ends["refused"] += 1
        except Exception as error:
            ends["crash"] += 1
            print(repr(error), bytes(raw))
    return ends


def test_damaged_files_never_crash_a_reader():
    pytest.importorskip("resource")
    command = [sys.executable, "-m", "tests.io.tables.test_table_fuzz", "300"]
    lean = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread's buffer counts against the cap
    root = Path(__file__).parents[3]
    run = subprocess.run(command, capture_output=True, text=True, cwd=root, env=lean)
    assert run.returncode == 0, run.stdout + run.stderr


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    with tempfile.TemporaryDirectory() as scratch:
        outcome = fuzz(int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0, scratch)
    print(dict(outcome))
    sys.exit(set(outcome) != {"result", "refused"})
