"""Velocities as a SEG-Y cube: one trace a function."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import PurePosixPath

import numpy as np

from anisoflow.errors import InputError
from anisoflow.io._files import PathLike, scrub
from anisoflow.io._table import without_nulls
from anisoflow.io._table_places import require_nodes
from anisoflow.io._velocity_picks import Functions
from anisoflow.io.segy import SegyFile, scaled
from anisoflow.survey._dix import fill_gaps
from anisoflow.survey._wording import option
from anisoflow.survey.checks import BINS

_LINE_BYTES = ((189, 193), (9, 21), (221, 21), (5, 21))


def is_cube(path: PathLike) -> bool:
    """Whether a file's name says SEG-Y or SU."""
    return PurePosixPath(scrub(path)).suffix.lower() in (".sgy", ".segy", ".seg", ".su")


def read_cube(
    path: PathLike,
    headers: str | Mapping[str, int | str] | None,
    kind: str | None,
    detected: list[str],
) -> Functions:
    """A cube's live traces, placed by line numbers, else coordinates, else CDP."""
    file = SegyFile.open(path)
    require_nodes(file.traces * file.samples, file.name, "velocity cube")
    values = without_nulls(file.read(slice(0, file.traces)), 0)
    live = np.isfinite(values).any(axis=1)
    if not live.any() or np.nanmin(values) < 0:
        raise InputError(
            f"{file.name} holds amplitudes or nothing, not velocities. Check the path."
        )
    rows = file.headers()[live]
    delays = file.delays(rows)
    steps = file.interval() * np.arange(file.samples)
    axis = (delays[:1] if np.ptp(delays) == 0 else delays)[:, None] + steps
    places = _places(file, rows, headers, detected)
    return Functions(places, axis, fill_gaps(steps, values[live]), None, _stated(file, kind))


def _places(
    file: SegyFile,
    rows: np.ndarray,
    headers: str | Mapping[str, int | str] | None,
    detected: list[str],
) -> dict[str, np.ndarray]:
    def distinct(places: dict[str, np.ndarray]) -> bool:
        return np.unique(np.array(list(places.values())), axis=1).shape[1] == len(rows)

    if isinstance(headers, str):
        headers = dict(zip(BINS, headers.split(":", 1), strict=False))
    if headers is not None:
        if set(headers) not in ({*BINS}, {"x", "y"}, {"cdp"}):
            raise InputError(f"{file.name}: headers needs the bytes of inline and xline, as 9:21.")
        choices = [dict(headers)]
    else:
        choices = [dict(zip(BINS, pair, strict=True)) for pair in _LINE_BYTES]
        choices += [{"x": 181, "y": 185}, {"x": 73, "y": 77}, {"cdp": 21}]
    for choice in choices:
        places = {key: file.field(rows, byte) for key, byte in choice.items()}
        if "x" in places:
            places = {key: scaled(values, file.field(rows, 71)) for key, values in places.items()}
        # A counter at either byte tells traces apart too, but makes no grid of them.
        nodes = np.prod([float(np.unique(places[key]).size) for key in BINS if key in places])
        likely = all(values.any() for values in places.values()) and nodes <= 4 * len(rows)
        likely &= choice.get("inline") == 189 or all(np.ptp(v) for v in places.values())
        if distinct(places) and (headers is not None or likely or len(rows) == 1):
            if headers is None:
                detected.append(", ".join(f"{key} at byte {at}" for key, at in choice.items()))
            return places
    raise InputError(
        f"{file.name} has no line numbers that give each trace a place of its own, as a velocity "
        f"cube needs. Give their bytes, as {option('headers=9:21')}; `anisoflow scan` shows them."
    )


def _stated(file: SegyFile, told: str | None) -> dict[str, str | None]:
    """What the text header and the file's name say, where they say one thing only."""
    name = re.sub(r"[\W_]+", " ", PurePosixPath(file.name).stem)
    text = re.sub(r"time\s*(/|or)\s*depth", "", f"{file.text} {name}".lower())

    def said(**patterns: str) -> list[str]:
        return [key for key, pattern in patterns.items() if re.search(pattern, text)]

    kinds = said(
        interval=r"\b(int(erval)?[ ._]*vel|v_?int(erval)?\b)",
        rms=r"\b(v_?)?rms\b|\b(stacking|nmo)[ _]vel",
    )
    units = said(**{"m/s": r"\bm/s", "ft/s": r"\b(ft|feet)/s", "km/s": r"\bkm/s"})
    if len(kinds) > 1 and told is None:
        raise InputError(
            f"{file.name} speaks of both RMS and interval velocity. "
            f"Say which it holds: type=rms or {option('type=interval')}."
        )
    # SEG-Y has no field for the domain, and interval velocities are mostly made in depth.
    depth = re.search(r"(?<!water )(?<!source )(?<!cable )\bdepth\b|\bpr?e?sdm\b", text)
    unsure = kinds == ["interval"] and told is None and not re.search(r"\btwt\b|time \(ms", text)
    return {
        "type": kinds[0] if len(kinds) == 1 else None,
        "unit": units[0] if len(units) == 1 else None,
        "domain": "depth" if "depth" in name.lower() else "either" if depth or unsure else None,
        "time_unit": "ms",
    }
