"""Which columns of a table say where a row is, and the lattice that its line numbers make."""

from __future__ import annotations

import logging
from collections.abc import Mapping

import numpy as np
import xarray as xr

from anisoflow.errors import InputError
from anisoflow.io._table import Table

MAX_NODES = 200_000_000

_NUMBERED = ("", "no", "nr", "num", "number")
_COORDINATE = ("{}", "cdp{}", "cmp{}", "bin{}", "utm{}", "{}utm", "{}coord", "{}coordinate")
_PLACES = {
    "inline": [n + end for n in ("inline", "il", "iline", "inl", "line") for end in _NUMBERED],
    "xline": [
        n + end for n in ("xline", "crossline", "xl", "crl", "xln", "trace") for end in _NUMBERED
    ],
    "x": ["easting", "east", *(form.format("x") for form in _COORDINATE)],
    "y": ["northing", "north", *(form.format("y") for form in _COORDINATE)],
    "cdp": [n + end for n in ("cdp", "cmp") for end in _NUMBERED],
}
TIME_NAMES = ("time", "twt", "two way time", "twtt", "twt time", "time twt", "t0", "t", "tnmo")
DEPTH_NAMES = ("depth", "tvd", "tvdss", "md", "elevation")
_PAIRS = (("inline", "xline"), ("x", "y"))


def named_places(table: Table) -> dict[str, int]:
    """The columns that the header names as line numbers, coordinates or CDP."""
    found = {key: table.find(*names) for key, names in _PLACES.items()}
    return {key: column for key, column in found.items() if column is not None}


def guess_places(table: Table, columns: list[int]) -> dict[str, int]:
    """Read leading columns as a pair of line numbers, a pair of coordinates, or one of each.

    Line numbers are whole and below 100,000. The last of ``columns`` is never taken.
    """
    places: dict[str, int] = {}
    for start in range(0, min(len(columns) - 2, 4), 2):
        pair = columns[start : start + 2]
        values = np.abs([table.numbers(column) for column in pair])
        values = values[:, np.isfinite(values).all(axis=0)]
        if values.size == 0:
            break
        whole = (np.abs(values - values.round()) < 0.01).all() and values.max() < 1e5
        # After line numbers, two more columns may as well be a time and an amplitude.
        if not whole and places and np.median(values, axis=1).min() < 2e4:
            break
        keys = _PAIRS[0 if whole else 1]
        if keys[0] in places:
            break
        places |= dict(zip(keys, pair, strict=True))
    return places


def guessed(columns: Mapping[str, int]) -> str:
    """The note that says how columns without names were read."""
    order = sorted(columns, key=columns.__getitem__)
    return "columns read as " + ", ".join(f"{columns[key] + 1} {key}" for key in order)


def read_places(table: Table, columns: Mapping[str, int]) -> dict[str, np.ndarray]:
    """Each row's place. Line numbers that a float has blurred are made whole again."""
    places = {}
    for key, column in columns.items():
        needed = key in _PAIRS[0] or not any(line in columns for line in _PAIRS[0])
        values = table.numbers(column, required=needed)
        if key not in _PAIRS[1] and (np.abs(values - values.round()) < 0.01).all():
            values = values.round().astype(np.int64) if np.abs(values).max() < 2**53 else values
        places[key] = values
    return places


def drop_repeats(
    table: Table, rows: np.ndarray, keys: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """The ``rows`` sorted by their keys, one for each key. Two values for one key are an error."""
    rows = rows[np.lexsort((np.isnan(values[rows]), *keys[::-1, rows]))]
    again = np.append(False, (np.diff(keys[:, rows]) == 0).all(axis=0))
    differs = np.append(False, np.abs(np.diff(values[rows])) > 1e-6 * np.abs(values[rows][1:]))
    if (again & differs).any():
        at = int((again & differs).argmax())
        raise table.error(
            rows[at],
            f"gives a second value for the place of line {table.lines[rows[at - 1]]}",
            "Keep one, or put each horizon or set of picks in a file of its own.",
        )
    return rows[~again]


def require_nodes(count: float, source: str, what: str) -> None:
    """Refuse a grid that is too large, before it is allocated."""
    if count > MAX_NODES:
        raise InputError(
            f"{source} would need {count:,.0f} values for its {what}, past the limit of "
            f"{MAX_NODES:,}. Check its columns and header, or export it on a coarser grid."
        )


def labelled(result: xr.DataArray, source: str, detected: list[str]) -> xr.DataArray:
    """Keep with a result its file and what was detected rather than told, and say that once."""
    if detected:
        logging.getLogger("anisoflow").info("%s: %s.", source, "; ".join(detected))
    return result.assign_attrs(source=source, detected=detected)
