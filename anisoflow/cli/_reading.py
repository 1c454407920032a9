"""The options that say how SEG-Y is read, declared once for every command that reads it."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, Literal

from typer import Argument, Option

from anisoflow.errors import InputError

Files = Annotated[
    list[str], Argument(metavar="FILE...", help="SEG-Y or SU files, or an MDIO store; or URLs.")
]
Reading = dict[str, Any]
"""Keywords for `anisoflow.ingest`: those that the user gave."""

_PER_FILE = "Each file's {}: a list in the files' order, or a pattern for its name, as {}."
_OPTIONS: dict[str, tuple[Any, str | None, str]] = {
    "header": (
        list[str],
        "NAME=BYTE",
        "Where a field is, as inline=9 or azimuth=233:int16*0.01. Repeat it for each field: "
        "inline, xline, cdp, x, y, offset, azimuth, angle, offset_x, offset_y, tile, source_x, ...",
    ),
    "file_azimuths": (str, "LIST", _PER_FILE.format("azimuth", "az{}")),
    "file_angles": (str, "LIST", _PER_FILE.format("incidence angle", "ang{}-{}")),
    "file_offsets": (str, "LIST", _PER_FILE.format("offset", "off{}")),
    "tiles": (str, "FILE", "A table of tile, offset_x, offset_y, for --header tile=BYTE."),
    "azimuth_from": (
        Literal["grid", "true", "inline", "east-ccw"],
        "NAME",
        "What stated azimuths and offset vectors are measured from: grid (north), true (north), "
        "inline or east-ccw.",
    ),
    "convergence": (float, "DEGREES", "From true north clockwise to grid north."),
    "grid": (
        str,
        "CORNERS",
        "Bin by midpoint on the grid through three corners: a table, or 'INLINE,XLINE,X,Y;...'.",
    ),
    "length_unit": (Literal["m", "ft"], "m|ft", "The unit of length, over what the file says."),
    "domain": (Literal["time", "depth"], "time", "For a file in time that seems to be in depth."),
    "delay": (float, "MS", "The first sample's time, over the headers'."),
    "interval": (float, "MS", "The sample interval, over the headers'."),
    "samples": (int, "N", "Samples in a trace, over the headers'."),
    "format": (str, "NAME", "ibm, ieee, int16, int32, ..., over the header's."),
    "endian": (Literal["big", "little"], "big|little", "The byte order, over what is detected."),
    "allow_truncated": (bool, None, "Keep the whole traces of a file that was cut short."),
}


def reads_segy(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these options in place of its parameter ``reading``, which receives them."""

    @wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _OPTIONS}
        reading = {name: v for name, v in given.items() if v is not None and v is not False}
        if pairs := reading.pop("header", None):
            reading["headers"] = _headers(pairs)
        command(**arguments, reading=reading)

    signature = inspect.signature(command, eval_str=True)
    parameters = [p for p in signature.parameters.values() if p.name != "reading"]
    for name, (kind, metavar, text) in _OPTIONS.items():
        flag = "--" + name.replace("_", "-")
        option = Option(flag, metavar=metavar, help=text, rich_help_panel="Reading SEG-Y")
        parameters.append(
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=False if kind is bool else None,
                annotation=Annotated[kind if kind is bool else kind | None, option],
            )
        )
    with_options.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_options


def _headers(pairs: list[str]) -> dict[str, str]:
    headers: dict[str, str] = {}
    for pair in (part for text in pairs for part in text.split(",")):
        name, equals, where = pair.partition("=")
        if not equals or headers.setdefault(name, where) != where:
            raise InputError(
                f"--header cannot be {pair!r}. Give each field once, as NAME=BYTE: inline=189."
            )
    return headers
