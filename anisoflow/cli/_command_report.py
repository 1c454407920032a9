"""``anisoflow report``."""

from typing import Annotated

from typer import Argument, Option, Typer

from anisoflow.cli import _wells
from anisoflow.errors import InputError


def report(
    folder: Annotated[str, Argument(metavar="DIR", help="A folder of stores, as run leaves.")],
    output: Annotated[
        str | None, Option("--output", "-o", metavar="FILE", help="Default: DIR/report.html.")
    ] = None,
    wells: _wells.Wells = None,
    convergence: Annotated[
        float | None,
        Option(
            metavar="DEGREES",
            help="From true north clockwise to grid north.",
            rich_help_panel=_wells.PANEL,
        ),
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace a file that is not an earlier report.")
    ] = False,
) -> None:
    """Write one page, which works offline, on what a folder of results shows.

    Example: anisoflow report results --wells wells.csv --convergence 1.2
    """
    from anisoflow.cli._workflow import report

    if wells is None and convergence is not None:
        raise InputError("--convergence turns the strikes of --wells. Give both, or neither.")
    report(folder, output, wells=_wells.read(wells, convergence), overwrite=overwrite)


def register(app: Typer) -> None:
    app.command()(report)
