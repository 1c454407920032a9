"""``anisoflow demo``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Typer

from anisoflow.cli import _avaz
from anisoflow.cli import _options as options
from anisoflow.cli._computing import computing

if TYPE_CHECKING:
    import xarray as xr

SHAPE = (40, 40)
TIMES = (1040, 1600, 4)
_TABLES = ("velocity", "top", "base")


def demo(
    folder: Annotated[str, Argument(metavar="DIR", help="Where to work.")] = "demo",
    workers: options.Workers = None,
    memory: options.Memory = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Model a fractured dome as SEG-Y, map it as `run` does, and compare with the truth.

    Example: anisoflow demo
    """
    import anisoflow as af
    from anisoflow.cli import _workflow

    _workflow.check_folder(folder, overwrite=overwrite)
    model = af.synthetic.survey(
        SHAPE,
        layout=af.synthetic.Layout(ragged=True, missing=0.03),
        noise=af.synthetic.Noise(0.003, correlation=0.3, bad=0.01),
        times=TIMES,
    )
    segy = Path(folder, "model", "gathers.sgy")
    tables = {segy.with_name(f"{name}.csv"): getattr(model, name) for name in _TABLES}
    with computing(workers, memory, scheduler, least=_workflow.LEAST_MEMORY):
        # An export is whole or absent, so a resumed demo keeps those that it finds.
        if overwrite or not segy.exists():
            af.export(model.gathers, "amplitude", segy, overwrite=overwrite)
        for path, table in tables.items():
            if overwrite or not path.exists():
                af.export(table, path, overwrite=overwrite)
        job = _workflow.Job(
            [str(segy)],
            folder,
            velocity=af.read_velocity(segy.with_name("velocity.csv")),
            top=af.read_horizon(segy.with_name("top.csv")),
            fit=_avaz.method("fourier", event="soft"),
            overwrite=overwrite,
        )
        _compare(_workflow.run(job), model.truth)


def _compare(maps: "xr.Dataset", truth: "xr.Dataset") -> None:
    import numpy as np

    from anisoflow.physics.axial import axial_difference

    fitted = np.isfinite(maps["p_value"].values)
    fractured = truth["crack_density"].values > 0
    significant = maps["p_value"].values < 0.01
    miss = np.abs(axial_difference(maps["strike"].values, truth["strike"].values))
    found = fractured & significant
    print(
        "Against the truth:\n"
        f"  fractures found in {significant[fitted & fractured].mean():.0%} of the fractured bins, "
        f"and in {significant[fitted & ~fractured].mean():.0%} of the others;\n"
        f"  where found, the strike's median error is {np.median(miss[found]):.1f} degrees, "
        f"{np.mean(miss[found] < 5):.0%} are within 5, and {np.mean(miss[found] > 45):.1%} are "
        "90 degrees out."
    )


def register(app: Typer) -> None:
    app.command()(demo)
