"""``anisoflow supergather`` and ``anisoflow avaz``."""

from typing import Annotated, Literal

from typer import Option, Typer

from anisoflow.cli import _avaz, _inputs
from anisoflow.cli import _options as options
from anisoflow.cli._computing import computing, part
from anisoflow.errors import InputError

Dip = Annotated[
    str | None,
    Option("--horizon", metavar="FILE", help=f"Pool neighbours along it. {_inputs.HORIZON_HELP}"),
]


def supergather(
    store: options.Store,
    output: options.Output,
    velocity: options.Velocity = None,
    horizon: Dip = None,
    neighbours: options.Neighbours = 3,
    azimuths: options.Azimuths = 12,
    angles: options.AngleCells = "5:45:4",
    inlines: options.Inlines = None,
    xlines: options.Xlines = None,
    times: options.Times = None,
    workers: options.Workers = None,
    memory: options.Memory = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Bin NMO-corrected gathers by azimuth and incidence angle.

    Example: anisoflow supergather gathers.zarr --velocity velocity.csv -o supergathers.zarr
    """
    import anisoflow as af

    first, last, width = options.numbers("--angles", angles, "FIRST:LAST:WIDTH")
    cube = af.supergather(
        af.open_store(store),
        _inputs.velocity(velocity),
        azimuths=azimuths,
        angles=(first, last, width),
        neighbours=neighbours,
        horizon=_inputs.horizon(horizon),
    )
    with computing(workers, memory, scheduler):
        af.write_store(part(cube, inlines, xlines, times), output, overwrite=overwrite)
    print(f"Wrote {output}")


def avaz(
    store: options.Store,
    output: options.Output,
    method: Annotated[
        Literal["fourier", "ruger", "by-angle"], Option(help="The model to fit.")
    ] = "fourier",
    velocity: options.Velocity = None,
    horizon: Dip = None,
    neighbours: Annotated[
        int | None, Option(metavar="N", help="For gathers: pool N x N bins. Default: 3.")
    ] = None,
    unbinned: options.Unbinned = False,
    angles: Annotated[
        str | None,
        Option(metavar="FIRST:LAST", help="Angles to fit. Default: 5:45, or 5:35 for ruger."),
    ] = None,
    loss: options.Loss = "bisquare",
    vp_vs: options.VpVs = None,
    event: options.Event = None,
    fluid: options.Fluid = None,
    prior: options.Prior = None,
    sign: options.Sign = None,
    inlines: options.Inlines = None,
    xlines: options.Xlines = None,
    times: options.Times = None,
    workers: options.Workers = None,
    memory: options.Memory = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Fit amplitude against azimuth at every bin and time: fracture strike and intensity.

    STORE holds super-gathers, or gathers, which are binned on the way.

    Example: anisoflow avaz gathers.zarr --velocity velocity.csv --event soft -o avaz.zarr
    """
    import anisoflow as af
    from anisoflow.survey.checks import is_gathers

    limits = options.numbers("--angles", angles, "FIRST:LAST") if angles else None
    known = {"vp_vs": vp_vs, "event": event, "fluid": fluid, "prior": prior, "sign": sign}
    fit = _avaz.method(method, angles=limits, loss=loss, **known)
    data = af.open_store(store)
    if is_gathers(data):
        pooling = {"velocity": _inputs.velocity(velocity), "horizon": _inputs.horizon(horizon)}
        pooling["neighbours"] = 3 if neighbours is None else neighbours
        if unbinned and method == "by-angle":
            raise InputError("--method by-angle fits cells of angle. Leave out --unbinned.")
        first, last = limits or (5, 45)
        result = (
            fit(data, **pooling)
            if unbinned
            else fit(af.supergather(data, angles=(first, last, 4), **pooling))
        )
    elif horizon or neighbours or unbinned:
        raise InputError(
            f"{store} is binned already, so --horizon, --neighbours and --unbinned do not apply. "
            "Leave them out, or give the gathers."
        )
    else:
        result = fit(data)
    with computing(workers, memory, scheduler):
        af.write_store(part(result, inlines, xlines, times), output, overwrite=overwrite)
    print(f"Wrote {output}")


def register(app: Typer) -> None:
    app.command()(supergather)
    app.command()(avaz)
