"""Arguments that several commands share, so that each has one spelling and one help text."""

from typing import Annotated, Literal

from typer import Argument, Option

from anisoflow.cli._inputs import HORIZON_HELP, VELOCITY_HELP
from anisoflow.errors import InputError

_COMPUTING = "Computing"
_PART = "Part of the survey"

Store = Annotated[str, Argument(metavar="STORE", help="An anisoflow store: a path or a URL.")]
Output = Annotated[str, Option("--output", "-o", metavar="PATH", help="Where to write.")]

Workers = Annotated[
    int | None,
    Option(metavar="N", min=1, help="Threads. Default: one a core.", rich_help_panel=_COMPUTING),
]
Memory = Annotated[
    str | None,
    Option(metavar="SIZE", help="Ceiling for the whole run, as 2GB.", rich_help_panel=_COMPUTING),
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="A Dask scheduler to run on.", rich_help_panel=_COMPUTING),
]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace a finished result.", rich_help_panel=_COMPUTING)
]

Inlines = Annotated[
    str | None, Option(metavar="FIRST:LAST", help="These inlines only.", rich_help_panel=_PART)
]
Xlines = Annotated[
    str | None, Option(metavar="FIRST:LAST", help="These xlines only.", rich_help_panel=_PART)
]
Times = Annotated[
    str | None, Option(metavar="FIRST:LAST", help="These times (ms) only.", rich_help_panel=_PART)
]

Velocity = Annotated[str | None, Option(metavar="FILE", help=VELOCITY_HELP)]
Horizon = Annotated[str | None, Option(metavar="FILE", help=HORIZON_HELP)]
Neighbours = Annotated[int, Option(help="Pool a block of N x N bins.", metavar="N")]
Loss = Annotated[Literal["bisquare", "huber", "linear"], Option(help="How a fit treats outliers.")]

_CELLS, _ROCK = "Super-gathers", "Fractures"
Azimuths = Annotated[
    int, Option(metavar="N", help="Sectors in 180 degrees.", rich_help_panel=_CELLS)
]
AngleCells = Annotated[
    str,
    Option(
        "--angles",
        metavar="FIRST:LAST:WIDTH",
        help="Angle cells, in degrees.",
        rich_help_panel=_CELLS,
    ),
]
Unbinned = Annotated[
    bool,
    Option("--unbinned", help="Fit the traces themselves: slower, and rejects single bad traces."),
]
VpVs = Annotated[
    str | None,
    Option(
        metavar="RATIO|STORE",
        help="Of the fractured rock: a number, or a store that holds vp_vs. Default: 1.7.",
        rich_help_panel=_ROCK,
    ),
]
Event = Annotated[
    Literal["soft", "hard"] | None,
    Option(
        help="soft: impedance falls at the layer's top. It helps to settle the 90° doubt.",
        rich_help_panel=_ROCK,
    ),
]
Fluid = Annotated[
    Literal["gas", "wet"] | None,
    Option(help="A known fluid: choose the strike by Barone's rule.", rich_help_panel=_ROCK),
]
Prior = Annotated[
    float | None,
    Option(
        metavar="DEGREES",
        help="A strike known from elsewhere, from grid north.",
        rich_help_panel=_ROCK,
    ),
]
Sign = Annotated[
    int | None,
    Option(
        metavar="1|-1",
        help="For ruger: the anisotropic gradient's sign. Default: 1.",
        rich_help_panel=_ROCK,
    ),
]


def numbers(option: str, text: str, form: str) -> tuple[float, ...]:
    """Parse ``5:45:4`` or ``5,45,4``, which must have as many parts as ``form``."""
    try:
        values = tuple(float(part) for part in text.replace(",", ":").split(":"))
    except ValueError:
        values = ()
    if len(values) != len(form.split(":")):
        raise InputError(f"{option} cannot be {text!r}. Give numbers as {form}.")
    return values
