"""Files named on the command line, with their reader's options after commas.

``--velocity picks.txt,unit=ft/s,type=interval`` is ``read_velocity("picks.txt", unit="ft/s",
type="interval")``, so every command reaches every option without a flag of its own.
"""

import inspect
import math
import os
import re
from collections.abc import Callable
from typing import Any, TypeVar

from anisoflow.errors import InputError

VELOCITY_HELP = "Velocity file, with any options after commas: picks.txt,unit=ft/s,type=interval."
HORIZON_HELP = "Horizon file, with any options after commas (all.dat,name=Top), or a time in ms."

Result = TypeVar("Result")


def velocity(text: str | None) -> Any:
    """What ``--velocity`` names: a file's functions, a constant, or None."""
    from anisoflow.io import read_velocity

    return _number_or_file(read_velocity, text)


def horizon(text: str | None) -> Any:
    """What ``--horizon``, ``--top`` or ``--base`` names: a file's horizon, a time, or None."""
    from anisoflow.io import read_horizon

    return _number_or_file(read_horizon, text)


def read(reader: Callable[..., Result], text: str) -> Result:
    """Call a reader on ``FILE[,option=value...]``. A file with just that name wins."""
    path, *settings = [text] if os.path.lexists(text) else re.split(r",\s*(?=[\w-]+=)", text)
    known = {
        name: str(parameter.annotation)
        for name, parameter in inspect.signature(reader).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }
    options: dict[str, Any] = {}
    for setting in settings:
        name, _, value = setting.partition("=")
        name = name.replace("-", "_")
        if name not in known:
            raise InputError(f"{path} has no option {name}. Use {', '.join(known)}.")
        options[name] = _number(value) if "float" in known[name] else value
        if options[name] is None:
            raise InputError(f"{path}: {name} must be a number, not {value!r}.")
    return reader(path, **options)


def _number_or_file(reader: Callable[..., Any], text: str | None) -> Any:
    if text is None:
        return None
    number = None if os.path.lexists(text) else _number(text)
    return read(reader, text) if number is None else number


def _number(text: str) -> float | None:
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None
