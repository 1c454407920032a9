"""``anisoflow vsp``: borehole seismic and laboratory anisotropy."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

from anisoflow.cli import _inputs
from anisoflow.cli._computing import computing
from anisoflow.cli._options import (
    Loss,
    Memory,
    Output,
    Overwrite,
    Scheduler,
    Store,
    Workers,
    numbers,
)
from anisoflow.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

Boundaries = Annotated[
    str | None, Option(metavar="DEPTH,...", help="Depths between layers, as 800,1500.")
]
Band = Annotated[str | None, Option(metavar="F1:F2:F3:F4", help="Band-pass corners in Hz.")]
PickOn = Annotated[
    Literal["peak", "onset"], Option(help="Pick zero-phase data on the peak, impulses on onset.")
]
Picks = Annotated[
    str,
    Argument(metavar="FILE", help="Picks, with any options after commas: picks.csv,time_unit=us."),
]
Keep = Annotated[
    str | None, Option("--output", "-o", metavar="STORE", help="Also keep the result here.")
]


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True,
        help="Borehole seismic and laboratory anisotropy.\n\n"
        "Example: anisoflow vsp process raw.zarr --boundaries 500,900 -o results",
    )
    for command in (ingest, orient, process, vvaz, avaz, alford, split, shear, ellipse, stiffness):
        group.command()(command)
    app.add_typer(group, name="vsp")


def ingest(
    files: Annotated[list[str], Argument(metavar="FILE...", help="SEG-Y files.")],
    output: Output,
    header: Annotated[
        list[str] | None,
        Option(metavar="NAME=BYTE", help="Where depth, component, shot or another field is."),
    ] = None,
    components: Annotated[
        str | None, Option(help="The header's codes (1=z,2=h1,3=h2), or one a file (z,h1,h2).")
    ] = None,
    polarizations: Annotated[
        str | None, Option(help="Of shear sources: by shot (9=0,10=90), or one a file (0,90).")
    ] = None,
    reference_elevation: Annotated[float | None, Option(help="Elevation of depth zero.")] = None,
    tolerance: Annotated[float, Option(help="Sources this close are at one position.")] = 5.0,
    length_unit: Annotated[Literal["m", "ft"] | None, Option(help="Of the headers.")] = None,
    interval: Annotated[float | None, Option(help="Sample interval in ms.")] = None,
    samples: Annotated[int | None, Option(help="Samples a trace.")] = None,
    format: Annotated[str | None, Option(help="Sample format, as ibm or ieee.")] = None,
    endian: Annotated[Literal["big", "little"] | None, Option(help="Byte order.")] = None,
    allow_truncated: Annotated[
        bool, Option("--allow-truncated", help="Keep the whole traces of a cut file.")
    ] = False,
    workers: Workers = None,
    memory: Memory = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Read a VSP from SEG-Y into a store.

    Example: anisoflow vsp ingest z.sgy x.sgy y.sgy --components z,h1,h2 -o raw.zarr
    """
    from anisoflow.io._vsp_ingest import ingest_vsp

    with computing(workers, memory, scheduler):
        ingest_vsp(
            files,
            output,
            headers=dict(text.partition("=")[::2] for text in header or ()),
            components=_by_code_or_file("--components", components, str),
            polarizations=_by_code_or_file("--polarizations", polarizations, float),
            reference_elevation=reference_elevation,
            tolerance=tolerance,
            length_unit=length_unit,
            overwrite=overwrite,
            interval=interval,
            samples=samples,
            format=format,
            endian=endian,
            allow_truncated=allow_truncated,
        )


def orient(
    store: Store,
    output: Output,
    band: Band = None,
    pick: PickOn = "peak",
    per_shot: Annotated[bool, Option("--per-shot", help="The tool moved between shots.")] = False,
    z_up: Annotated[bool, Option("--z-up", help="z is positive upwards.")] = False,
    h2_anticlockwise: Annotated[
        bool, Option("--h2-anticlockwise", help="h2 is anticlockwise of h1, from above.")
    ] = False,
    workers: Workers = None,
    memory: Memory = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Stack repeats, pick first breaks, and turn the tools to north and east.

    Example: anisoflow vsp orient raw.zarr -o results/vsp.zarr
    """
    import anisoflow as af

    picked = _picked(store, band, pick)
    oriented = af.vsp.orient(
        picked, per_shot=per_shot, z_up=z_up, h2_anticlockwise=h2_anticlockwise
    )
    with computing(workers, memory, scheduler):
        known = af.write_store(oriented, output, overwrite=overwrite)["tool_azimuth"].notnull()
        print(f"Oriented {int(known.sum())} of {known.size} tools.")


def process(
    store: Store,
    output: Annotated[str, Option("--output", "-o", metavar="DIR", help="A results folder.")],
    boundaries: Boundaries = None,
    band: Band = None,
    pick: PickOn = "peak",
    gain: Annotated[float, Option(help="Power of time in the gain.")] = 1.0,
    separation: Annotated[
        Literal["median", "alpha-trimmed", "fk"], Option(help="How up and down are parted.")
    ] = "median",
    levels: Annotated[int, Option(help="Levels that the median spans.")] = 11,
    corridor: Annotated[float, Option(help="Length of the corridor in ms.")] = 150.0,
    spacing: Annotated[float, Option(help="Width of the VSP-CDP bins.")] = 10.0,
    workers: Workers = None,
    memory: Memory = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Make the time-depth curve, Q, the corridor stack and the VSP-CDP image.

    Offset shots image better once `anisoflow vsp orient` has run; otherwise z alone is used.

    Example: anisoflow vsp process results/vsp.zarr --boundaries 500,900 -o results
    """
    import anisoflow as af
    from anisoflow.io._store import holds
    from anisoflow.vsp._dataset import labels, p_shots

    def keep(data: xr.Dataset, name: str) -> xr.Dataset:
        path = f"{output.rstrip('/')}/vsp-{name}.zarr"
        if not overwrite and holds(path, data):
            return af.open_store(path)
        return af.write_store(data, path, overwrite=overwrite)

    vsp, layers = _picked(store, band, pick), _listed("--boundaries", boundaries)
    vsp = vsp.isel(shot=p_shots(vsp))
    with computing(workers, memory, scheduler):
        parted = af.vsp.separate(af.vsp.gain(vsp, gain), separation, levels=levels)
        curve = keep(af.vsp.time_depth(vsp, layers), "time-depth")
        losses = keep(af.vsp.attenuation(parted, layers), "q")
        upgoing = af.vsp.deconvolve(parted)
        if {"z", "north", "east"} <= set(labels(vsp)):
            upgoing = af.vsp.rotate_time_variant(upgoing, curve)
        flat = keep(af.vsp.nmo(upgoing, curve), "upgoing")
        keep(af.vsp.corridor_stack(flat, corridor), "corridor")
        keep(af.vsp.cdp_map(flat, spacing), "cdp")
        _show(curve.assign(losses.drop_dims("depth").data_vars), "layer")


def vvaz(
    store: Store,
    output: Output,
    boundaries: Boundaries = None,
    pick: PickOn = "peak",
    pick_error: Annotated[float, Option(help="Error of a first break in ms, with statics.")] = 2.0,
    datum: Annotated[
        str | None,
        Option(metavar="DEPTH:VELOCITY", help="Move the shots to this datum, at this velocity."),
    ] = None,
    loss: Loss = "bisquare",
    workers: Workers = None,
    memory: Memory = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit the NMO ellipse to first breaks, at each level and by interval.

    Example: anisoflow vsp vvaz results/vsp.zarr --boundaries 900 -o results/vsp-vvaz.zarr
    """
    import anisoflow as af

    vsp = _picked(store, None, pick)
    if datum is not None:
        vsp = af.vsp.correct_to_datum(vsp, *numbers("--datum", datum, "DEPTH:VELOCITY"))
    fit = af.vsp.vvaz(vsp, _listed("--boundaries", boundaries), pick_error=pick_error, loss=loss)
    with computing(workers, memory, scheduler):
        _show(_kept(fit, output, overwrite), "layer")


def avaz(
    store: Store,
    output: Output,
    times: Annotated[str, Option(metavar="MS,...", help="Two-way times of the reflectors.")],
    corridor: Annotated[float, Option(help="Use levels up to this many ms above.")] = 200.0,
    sign: Annotated[int, Option(help="Of the anisotropic gradient: 1 or -1.")] = 1,
    prior: Annotated[float | None, Option(help="A strike known from elsewhere.")] = None,
    loss: Loss = "bisquare",
    workers: Workers = None,
    memory: Memory = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit Rüger's equation to reflections, as `anisoflow vsp process` leaves them.

    Example: anisoflow vsp avaz results/vsp-upgoing.zarr --times 740 -o results/vsp-avaz.zarr
    """
    import anisoflow as af

    vsp, wanted = af.open_store(store), _listed("--times", times)
    fit = af.vsp.avaz(vsp, wanted, corridor=corridor, sign=sign, prior=prior, loss=loss)
    with computing(workers, memory, scheduler):
        _show(_kept(fit, output, overwrite), "horizon")


def alford(
    store: Store,
    output: Output,
    boundaries: Boundaries = None,
    window: Annotated[float | None, Option(help="Length in ms about the shear arrival.")] = None,
    workers: Workers = None,
    memory: Memory = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Find each layer's fast azimuth and delay from a four-component VSP.

    Example: anisoflow vsp alford results/vsp.zarr --boundaries 500,900 -o results/vsp-alford.zarr
    """
    import anisoflow as af

    fit = af.vsp.alford(af.open_store(store), _listed("--boundaries", boundaries), window=window)
    with computing(workers, memory, scheduler):
        _show(_kept(fit, output, overwrite), "layer")


def split(
    store: Store,
    output: Output,
    window: Annotated[str, Option(metavar="START:END", help="The arrival's times, in ms.")],
    depths: Annotated[str | None, Option(metavar="FIRST:LAST", help="These levels only.")] = None,
    max_delay: Annotated[float | None, Option(help="The longest delay tried, in ms.")] = None,
    workers: Workers = None,
    memory: Memory = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure the splitting of one shear arrival on each record.

    Example: anisoflow vsp split results/vsp.zarr --window 380:520 --depths 400:500 -o split.zarr
    """
    import anisoflow as af

    records = af.open_store(store)
    if depths is not None and "depth" in records.dims:
        records = records.sel(depth=slice(*sorted(numbers("--depths", depths, "FIRST:LAST"))))
    start, end = numbers("--window", window, "START:END")
    with computing(workers, memory, scheduler):
        status = _kept(af.vsp.split(records, (start, end), max_delay), output, overwrite)["status"]
        print(f"{int((status == 0).sum())} of {status.size} records are split.")


def shear(
    store: Store,
    output: Output,
    window: Annotated[float, Option(help="Length in depth of the sliding window.")] = 200.0,
    velocities: Annotated[str | None, Option(metavar="MIN:MAX", help="Range to search.")] = None,
    step: Annotated[float | None, Option(help="Distance between windows.")] = None,
    remove_p: Annotated[
        bool, Option("--remove-p", help="First remove the direct P by an alpha-trimmed mean.")
    ] = False,
    spectrum: Annotated[str | None, Option(metavar="STORE", help="Keep the spectrum too.")] = None,
    workers: Workers = None,
    memory: Memory = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Make logs of fast and slow shear velocity from interfering shear waves.

    Example: anisoflow vsp shear results/vsp.zarr --remove-p -o results/vsp-shear.zarr
    """
    import anisoflow as af

    vsp = af.open_store(store)
    if remove_p:
        vsp = af.vsp.separate(_picked(store, None, "peak"), "alpha-trimmed", levels=17)
    limits: Any = velocities and numbers("--velocities", velocities, "MIN:MAX")
    scanned = af.vsp.shear_spectrum(vsp, window, velocities=limits, step=step)
    with computing(workers, memory, scheduler):
        if spectrum is not None:
            scanned = af.write_store(scanned, spectrum, overwrite=overwrite)
        logs = _kept(af.vsp.pick_shear(scanned), output, overwrite)
        rows = logs.isel(depth=slice(None, None, max(logs.sizes["depth"] // 12, 1)))
        _show(rows.drop_vars(["peak_azimuth", "p_value"]), "depth")


def ellipse(
    picks: Picks, output: Keep = None, loss: Loss = "bisquare", overwrite: Overwrite = False
) -> None:
    """Fit the ellipse through first arrivals on circles of shots.

    Example: anisoflow vsp ellipse picks.csv
    """
    import anisoflow as af
    from anisoflow.io._vsp_picks import read_picks

    fit = af.vsp.arrival_ellipse(_inputs.read(read_picks, picks), loss=loss)
    _show(_kept(fit, output, overwrite), "circle")


def stiffness(
    picks: Picks,
    shear: Annotated[str, Option(metavar="V23:V13:V12", help="Axial shear velocities in m/s.")],
    output: Keep = None,
    density: Annotated[float | None, Option(help="In g/cc or kg/m³, for GPa.")] = None,
    shear_std: Annotated[float, Option(help="Error of each shear velocity.")] = 0.0,
    method: Annotated[Literal["exact", "approximate"], Option(help="The equation.")] = "exact",
    axis: Annotated[float | None, Option(help="Azimuth of x1. Default: the x axis.")] = None,
    loss: Loss = "bisquare",
    overwrite: Overwrite = False,
) -> None:
    """Find the nine orthorhombic stiffnesses, and Tsvankin's parameters, from picks.

    Example: anisoflow vsp stiffness picks.csv --shear 1786:1452:1563 --density 1.39
    """
    import anisoflow as af
    from anisoflow.io._vsp_picks import read_picks

    table, speeds = _inputs.read(read_picks, picks), numbers("--shear", shear, "V23:V13:V12")
    fit = af.vsp.stiffness(
        table, speeds, density=density, shear_std=shear_std, method=method, axis=axis, loss=loss
    )
    _show(_kept(fit, output, overwrite), "coefficient")
    _show(fit.drop_dims(list(fit.dims)).expand_dims(fit=[""]), "fit")


def _picked(store: str, band: str | None, pick: str) -> xr.Dataset:
    """The store's VSP, stacked and picked unless it has first breaks already."""
    import anisoflow as af

    vsp = af.open_store(store)
    if band is not None:
        vsp = af.vsp.bandpass(vsp, numbers("--band", band, "F1:F2:F3:F4"))
    return vsp if "first_break" in vsp else af.vsp.pick_first_breaks(af.vsp.stack_shots(vsp), pick)


def _kept(result: xr.Dataset, output: str | None, overwrite: bool) -> xr.Dataset:
    from anisoflow.io import write_store

    return result if output is None else write_store(result, output, overwrite=overwrite)


def _listed(option: str, text: str | None) -> tuple[float, ...]:
    if not text:
        return ()
    return numbers(option, text, ":".join("N" * len(text.replace(":", ",").split(","))))


def _by_code_or_file(option: str, text: str | None, kind: type) -> Any:
    if text is None:
        return None
    parts = [part.strip().partition("=") for part in text.split(",")]
    try:
        if "=" in text:
            return {int(code): kind(value) for code, _, value in parts}
        return [kind(value) for value, _, _ in parts]
    except ValueError:
        raise InputError(
            f"{option} cannot be {text!r}. Give NUMBER=VALUE pairs, or a value a file, with commas."
        ) from None


def _show(result: xr.Dataset, dim: str) -> None:
    """Print what lies along one axis alone, each value with its error."""
    import pandas as pd

    from anisoflow._status import Status

    table = {}
    for name in map(str, [*result.coords, *result.data_vars]):
        values = result[name]
        if values.dims != (dim,) or name == dim or name.endswith("_std"):
            continue
        cells = [f"{value + 0:.5g}" for value in values.values]
        if name.endswith("status"):
            cells = [Status(code).name.lower() for code in values.values]
        elif f"{name}_std" in result:
            errors = result[f"{name}_std"].values
            cells = [f"{c} ± {e:.2g}" if e > 0 else c for c, e in zip(cells, errors, strict=True)]
        units = values.attrs.get("units", "1")
        table[name if units == "1" else f"{name} ({units})"] = cells
    frame = pd.DataFrame(table, pd.Index(result[dim].values, name=dim))
    print((frame.T if len(frame) <= min(len(table), 5) else frame).to_string())
