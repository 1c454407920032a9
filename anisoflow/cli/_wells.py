"""The options that name a table of wells, which ``run`` and ``report`` share."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Option

from anisoflow.cli import _inputs
from anisoflow.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

PANEL = "Wells"
Wells = Annotated[
    str | None,
    Option(
        metavar="FILE",
        help="Strikes from image logs to compare: well, x, y, strike (from true north). "
        "It needs --convergence.",
        rich_help_panel=PANEL,
    ),
]


def read(text: str | None, convergence: float | None) -> xr.Dataset | None:
    """What ``--wells`` names, turned to grid north."""
    from anisoflow.io import read_strikes

    if text is None:
        return None
    if convergence is None:
        raise InputError(
            "--wells needs --convergence, the angle in degrees from true north clockwise to grid "
            "north, since logs measure from true north. Give 0 if yours are from grid north."
        )
    return _inputs.read(partial(read_strikes, convergence=convergence), text)
