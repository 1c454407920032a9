"""Settle whether offsets come from their header or from the coordinates: each checks the other."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from anisoflow.errors import InputError
from anisoflow.io.segy._mapping import (
    ENDS,
    LONGEST_OFFSET,
    HeaderMapping,
    Values,
    disagrees,
    distances,
)
from anisoflow.io.segy._sample import Sample

FOOT = 0.3048
_LONG_SPREAD = 15_000  # m: of two offsets that disagree, one past this is the wrong one
_GEOGRAPHIC = {2: "arc seconds", 3: "degrees", 4: "degrees, minutes and seconds"}


def refuse_geographic(sample: Sample, mapping: HeaderMapping) -> None:
    values = sample.values(mapping)
    if not mapping.fields.keys() & {"x", "source_x"}:
        return
    codes, counts = np.unique(values.get("coordinate_units", 1), return_counts=True)
    if unit := _GEOGRAPHIC.get(codes[counts.argmax()].item()):
        raise InputError(
            f"{sample.name} has geographic coordinates, in {unit} (byte "
            f"{mapping.fields['coordinate_units']}), which give wrong offsets and azimuths. "
            "Project them to metres or feet, or give --header coordinate_units=none if they are."
        )


def settle_offset(
    sample: Sample, mapping: HeaderMapping, told: Collection[str], unit: str
) -> HeaderMapping:
    """Where headers and coordinates disagree the coordinates win, unless they are implausible.

    Args:
        told: The fields whose bytes the user gave.
    """
    values = sample.values(mapping)
    if "offset" not in values:
        return mapping
    trusted = "offset" in told or "offset" in mapping.per_file
    if not trusted and ("offset_x" in values or "tile" in values):
        return _without_offset(mapping)
    if not trusted and np.mean(np.abs(values["offset"]) > LONGEST_OFFSET) > 0.1:
        where = mapping.fields["offset"]
        sample.warnings.append(
            f"The offsets of {sample.name} (byte {where}) reach "
            f"{np.abs(values['offset']).max():,.0f}, so they are left out. If they are scaled or "
            f"floats, give --header offset={where}*0.01 or offset={where.byte}:ieee."
        )
        return _without_offset(mapping)
    if not mapping.has_ends or "offset_x" in values or "tile" in values:
        return mapping
    distance = distances(values)
    wrong = disagrees(values, distance) & (values["offset"] != 0)
    if wrong.mean() > 0.5:
        _refuse_floats(sample, mapping)
        ratios = np.abs(values["offset"][wrong]) / distance[wrong]
        ratio, metres = float(np.median(ratios)), FOOT if unit == "ft" else 1
        _refuse_unlabelled_geographic(sample, values, wrong, ratio * metres)
        stated, measured = (metres * np.nanmax(np.abs(v)) for v in (values["offset"], distance))
        other_unit = np.isclose(ratio, 1 / FOOT if unit == "ft" else FOOT, rtol=0.02)
        wrong_scalar = stated < _LONG_SPREAD and (ratio > 8 or measured > _LONG_SPREAD)
        if wrong_scalar and np.ptp(np.quantile(ratios, [0.25, 0.75])) > 0.5 * ratio:
            raise InputError(
                f"The source and receiver coordinates of {sample.name} give distances of up to "
                f"{np.nanmax(distance):,.0f} {unit} that do not follow its offsets, so their "
                "azimuths cannot be trusted. Name their bytes, or give --header source_x=none."
            )
        trusted = trusted or bool(other_unit or wrong_scalar)
    return replace(mapping, trust_header_offset=trusted)


def _without_offset(mapping: HeaderMapping) -> HeaderMapping:
    return replace(mapping, fields={n: f for n, f in mapping.fields.items() if n != "offset"})


def _refuse_floats(sample: Sample, mapping: HeaderMapping) -> None:
    """Floats read as integers stretch x and y unequally, which bends every azimuth."""
    for kind in ("ieee", "ibm"):
        floats = {
            n: replace(mapping.fields[n], type=kind)
            for n in (*ENDS, "x", "y")
            if n in mapping.fields
        }
        values = sample.values(replace(mapping, fields={**mapping.fields, **floats}))
        distance = distances(values)
        if np.mean(np.abs(np.abs(values["offset"]) - distance) < 0.02 * distance) > 0.5:
            near = np.abs(values.get("x", np.inf) - values["source_x"]) < LONGEST_OFFSET
            option = ",".join(f"{n}={at}" for n, at in floats.items() if n in ENDS or near.any())
            raise InputError(
                f"The source and receiver coordinates of {sample.name} match its offsets only as "
                f"{kind.upper()} floats. Give --header {option}."
            )


def _refuse_unlabelled_geographic(
    sample: Sample, values: Values, rows: np.ndarray, metres_a_unit: float
) -> None:
    reach = np.abs([values["source_x"][rows], values["source_y"][rows]]).max(axis=1)
    # An arc second is 15 to 31 m on the ground, and a degree 3,600 times that.
    for name, size in (("arc seconds", 1), ("degrees", 3600)):
        if (reach * size <= (1_296_000, 324_000)).all() and 12 < metres_a_unit / size < 35:
            raise InputError(
                f"{sample.name} seems to have geographic coordinates, in {name}: by its offsets, "
                f"one unit is {metres_a_unit:,.0f} m. Project them to metres or feet, or give "
                "--header source_x=none."
            )
