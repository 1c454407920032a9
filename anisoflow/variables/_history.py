"""Label a step's result: its variables' attributes, its kind, and the steps that made it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from anisoflow.errors import AnisoflowWarning
from anisoflow.variables._registry import attributes

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1


def describe(
    result: xr.Dataset, parent: xr.Dataset | None, kind: str, step: str, /, **parameters: Any
) -> xr.Dataset:
    """Give a result its units, long names and history. Every step ends with this call.

    Root attributes come from the parent, then from the result itself. A variable's own
    attributes win over the registry's, for the few whose units follow the user's data.
    """
    result = result.copy()
    inherited = parent.attrs if parent is not None else {}
    steps = [*inherited.get("steps", []), {"step": step, **_plain(parameters)}]
    result.attrs = {
        **inherited,
        **result.attrs,
        "anisoflow_format": FORMAT,
        "kind": kind,
        "steps": steps,
    }
    if detected := [*result.attrs.get("detected", []), *_detected(parameters)]:
        result.attrs["detected"] = list(dict.fromkeys(detected))
    for name, variable in result.variables.items():
        variable.attrs = {**attributes(str(name), length_unit(result)), **variable.attrs}
    return result


def history(data: xr.Dataset) -> list[dict[str, Any]]:
    """The steps that made a dataset, oldest first: each has ``step`` and its parameters."""
    return list(data.attrs.get("steps", []))


def differences(before: Any, now: Any) -> str:
    """The parameters that differ between two histories of the same steps, in words."""
    with suppress(TypeError, KeyError, ValueError):  # a user's own attribute may hold anything
        return "; ".join(
            f"{old['step']} had {name}={value}, and now has {new[name]}"
            for old, new in zip(before, now, strict=True)
            for name, value in dict(old).items()
            if old["step"] == new["step"] and value != new[name]
        )
    return ""


def length_unit(data: xr.Dataset) -> str:
    """The survey's unit of length, ``"m"`` or ``"ft"``."""
    return str(data.attrs.get("length_unit", "m"))


def warn(result: xr.Dataset, message: str) -> None:
    """Warn now, and keep the words in the result's ``warnings`` for stores and the report."""
    kept = list(result.attrs.get("warnings", []))
    result.attrs["warnings"] = kept if message in kept else [*kept, message]
    warnings.warn(message, AnisoflowWarning, stacklevel=3)


def _detected(value: Any) -> list[str]:
    """What the readers of these parameters found out for themselves, file by file."""
    if isinstance(value, Mapping) and not hasattr(value, "attrs"):
        return [note for item in value.values() for note in _detected(item)]
    attrs = getattr(value, "attrs", {})
    return [f"{_plain(value)}: {note}" for note in attrs.get("detected", [])]


def _plain(value: Any) -> Any:
    """A parameter as JSON can hold it. Labelled arrays stand by the file that they came from."""
    if hasattr(value, "attrs"):
        return str(value.attrs.get("source", "given in memory"))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if np.isfinite(value) else str(value)
    return value if value is None or isinstance(value, str | int) else str(value)
