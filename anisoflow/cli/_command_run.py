"""``anisoflow run``."""

from typing import Annotated, Literal

from typer import Argument, Option, Typer

from anisoflow.cli import _avaz, _inputs, _steps, _wells
from anisoflow.cli import _options as options
from anisoflow.cli._computing import computing
from anisoflow.cli._reading import Reading, reads_segy
from anisoflow.errors import InputError

_TIMES, _MAPS = "Travel times", "Maps"
_PRIOR_TERMS = {"fourier": ("prior", "prior_std"), "ruger": ("prior",)}


@reads_segy
def run(
    files: Annotated[
        list[str], Argument(metavar="FILE...|STORE", help="Gathers: SEG-Y files, or one store.")
    ],
    output: Annotated[str, Option("--output", "-o", metavar="DIR", help="The results' folder.")],
    top: Annotated[
        str, Option(metavar="FILE", help=f"The fractured layer's top. {_inputs.HORIZON_HELP}")
    ],
    reading: Reading,
    velocity: options.Velocity = None,
    base: Annotated[
        str | None,
        Option(metavar="FILE", help="Its base: adds VVAZ, flattening, and a prior for the strike."),
    ] = None,
    method: Annotated[Literal["fourier", "ruger"], Option(help="The AVAZ model.")] = "fourier",
    neighbours: options.Neighbours = 3,
    loss: options.Loss = "bisquare",
    vp_vs: options.VpVs = None,
    event: options.Event = None,
    fluid: options.Fluid = None,
    prior: options.Prior = None,
    sign: options.Sign = None,
    azimuths: options.Azimuths = 12,
    angles: options.AngleCells = "5:45:4",
    unbinned: options.Unbinned = False,
    supergathers: Annotated[
        bool,
        Option("--supergathers", help="Keep them as a store.", rich_help_panel="Super-gathers"),
    ] = False,
    flatten: Annotated[
        bool,
        Option("--flatten", help="Remove residual moveout on --top.", rich_help_panel=_TIMES),
    ] = False,
    eta: Annotated[
        bool, Option("--eta", help="Also report the anellipticity.", rich_help_panel=_TIMES)
    ] = False,
    max_shift: Annotated[
        float, Option(metavar="MS", help="Largest residual moveout.", rich_help_panel=_TIMES)
    ] = 60,
    migrated: Annotated[
        bool,
        Option(
            "--migrated", help="Dip makes no ellipse: do not warn of it.", rich_help_panel=_TIMES
        ),
    ] = False,
    step: _steps.Steps = None,
    reference: _steps.Reference = None,
    wells: _wells.Wells = None,
    well_prior: Annotated[
        float | None,
        Option(
            metavar="DISTANCE",
            help="Let each well's strike be the prior this far from it, in the survey's unit.",
            rich_help_panel=_wells.PANEL,
        ),
    ] = None,
    shift: Annotated[
        float, Option(metavar="MS", help="Map so far below --top.", rich_help_panel=_MAPS)
    ] = 0,
    window: Annotated[
        float, Option(metavar="MS", min=0, help="Average over this length.", rich_help_panel=_MAPS)
    ] = 0,
    smooth: Annotated[
        int, Option(metavar="N", min=0, help="Passes of the 1-2-1 kernel.", rich_help_panel=_MAPS)
    ] = 0,
    inlines: options.Inlines = None,
    xlines: options.Xlines = None,
    times: options.Times = None,
    margin: Annotated[
        float | None,
        Option(
            metavar="MS",
            min=0,
            help="Times this near --top only.",
            rich_help_panel="Part of the survey",
        ),
    ] = None,
    workers: options.Workers = None,
    memory: options.Memory = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Go from prestack gathers to fracture maps with error bars, and a report.

    Leaves gathers.zarr, avaz.zarr, maps.zarr, samples.zarr and report.html in DIR, and vvaz.zarr
    with --base. Run the same command again to resume.

    Example: anisoflow run gathers.sgy --velocity velocity.csv --top top.csv --event soft -o results
    """
    from anisoflow.cli import _workflow

    _workflow.check_folder(output, overwrite=overwrite)
    if unbinned and supergathers:
        raise InputError("--unbinned makes no super-gathers to keep. Leave out one of the two.")
    if velocity is None and (flatten or base):
        raise InputError("--base and --flatten need the NMO that was applied. Give --velocity.")
    if well_prior is not None and (wells is None or prior is not None):
        raise InputError("--well-prior takes the prior from --wells. Give those, and no --prior.")
    strikes = _wells.read(wells, reading.get("convergence"))
    if wells is not None and reading.get("azimuth_from") != "true":
        del reading["convergence"]  # it was given for the wells alone
    edges = options.numbers("--angles", angles, "FIRST:LAST:WIDTH")
    limits = (edges[0], min(edges[1], 35) if method == "ruger" else edges[1])
    known = {"vp_vs": vp_vs, "event": event, "fluid": fluid, "prior": prior, "sign": sign}
    job = _workflow.Job(
        files,
        output,
        velocity=_inputs.velocity(velocity),
        top=_inputs.horizon(top),
        fit=_avaz.method(method, angles=limits, loss=loss, **known),
        base=_inputs.horizon(base),
        reading=reading,
        steps=_steps.parse(step, velocity=velocity, reference=reference, gathers_only=True),
        reference=_steps.reference(reference),
        flatten=flatten,
        vvaz={"eta": eta, "max_shift": max_shift, "loss": loss},
        migrated=migrated,
        neighbours=neighbours,
        cells={"azimuths": azimuths, "angles": edges},
        unbinned=unbinned,
        keep_cells=supergathers,
        prior_terms=() if prior is not None else _PRIOR_TERMS[method],
        wells=strikes,
        well_reach=well_prior,
        ranges={"inlines": inlines, "xlines": xlines, "times": times},
        margin=margin,
        event={"shift": shift, "window": window},
        smooth=smooth,
        overwrite=overwrite,
    )
    with computing(workers, memory, scheduler, least=_workflow.LEAST_MEMORY):
        _workflow.run(job)


def register(app: Typer) -> None:
    app.command()(run)
