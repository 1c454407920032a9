"""``anisoflow elastic``: AVO, well ties and inversion."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from anisoflow.cli import _inputs
from anisoflow.cli._computing import computing, part
from anisoflow.cli._options import (
    Inlines,
    Loss,
    Memory,
    Neighbours,
    Output,
    Overwrite,
    Scheduler,
    Store,
    Times,
    Velocity,
    Workers,
    Xlines,
    numbers,
)
from anisoflow.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

Seismic = Annotated[
    str, Argument(metavar="SEISMIC", help="Super-gathers, a stack, or a SEG-Y file of one trace.")
]
Ranges = Annotated[
    list[str] | None,
    Option("--angles", metavar="FIRST:LAST", help="Angles that share a wavelet; repeat for more."),
]
Window = Annotated[str | None, Option(metavar="FIRST:LAST", help="Times (ms) to estimate from.")]
Length = Annotated[float, Option(metavar="MS", help="Length of the wavelet.")]
Wells = Annotated[
    list[str] | None, Option("--tie", metavar="STORE", help="A tied well; repeat for more.")
]
Horizons = Annotated[
    list[str] | None,
    Option("--horizon", metavar="FILE", help="A horizon for the logs to follow; repeat for more."),
]
Cutoff = Annotated[float, Option(metavar="HZ", help="Where the background's logs are cut off.")]
Extend = Annotated[bool, Option("--extend", help="Hold the logs' end values beyond their ends.")]

_WAVELET = "a file, a store, or a Ricker wavelet's frequency in Hz"


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True,
        help="AVO attributes, well ties and inversion for impedances.\n\n"
        "Example: anisoflow elastic invert cube.zarr --tie tie.zarr -o elastic.zarr",
    )
    for command in (avo, wavelet, tie, background, invert, coherence):
        group.command()(command)
    app.add_typer(group, name="elastic")


def avo(
    store: Store,
    output: Output,
    terms: Annotated[int, Option(min=2, max=3, help="3 adds the curvature.")] = 2,
    vp_vs: Annotated[
        float | None, Option(help="Adds Fatti's terms, the fluid factor and the AVO class.")
    ] = None,
    angles: Annotated[str | None, Option(metavar="FIRST:LAST", help="Angles to fit.")] = None,
    velocity: Velocity = None,
    neighbours: Neighbours = 3,
    loss: Loss = "bisquare",
    inlines: Inlines = None,
    xlines: Xlines = None,
    times: Times = None,
    workers: Workers = None,
    memory: Memory = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit intercept and gradient to gathers or super-gathers.

    Example: anisoflow elastic avo cube.zarr --vp-vs 2 -o avo.zarr
    """
    from anisoflow import elastic, open_store

    result = elastic.avo(
        open_store(store),
        terms,
        vp_vs=vp_vs,
        angles=_pair("--angles", angles),
        loss=loss,
        velocity=_inputs.velocity(velocity),
        neighbours=neighbours,
    )
    with computing(workers, memory, scheduler):
        _write(part(result, inlines, xlines, times), output, overwrite)


def wavelet(
    seismic: Seismic,
    output: Output,
    angles: Ranges = None,
    window: Window = None,
    length: Length = 120.0,
    phase: Annotated[float, Option(metavar="DEGREES", help="Constant phase.")] = 0.0,
    overwrite: Overwrite = False,
) -> None:
    """Estimate a wavelet with peak 1 from the data's spectrum.

    Example: anisoflow elastic wavelet cube.zarr --angles 5:20 --angles 20:40 -o wavelet.zarr
    """
    from anisoflow import elastic
    from anisoflow.variables import describe

    settings = {"angles": _ranges(angles), "window": _pair("--window", window)}
    settings |= {"length": length, "phase": phase}
    found = elastic.statistical_wavelet(_seismic(seismic), **settings).to_dataset()
    _write(describe(found, None, "wavelet", "statistical_wavelet", **settings), output, overwrite)


def tie(
    seismic: Seismic,
    output: Output,
    logs: Annotated[
        str, Option(metavar="LAS", help="Logs, with any options: well.las,inline=120,xline=340.")
    ],
    checkshots: Annotated[
        str, Option(metavar="FILE", help="A time-depth table, or a VSP's time-depth store.")
    ],
    deviation: Annotated[str | None, Option(metavar="FILE", help="A deviation survey.")] = None,
    wavelet: Annotated[
        str, Option(help=f"statistical, least-squares, {_WAVELET}.")
    ] = "statistical",
    angles: Ranges = None,
    window: Window = None,
    length: Length = 120.0,
    max_shift: Annotated[float, Option(metavar="MS", help="Largest shift tried.")] = 24.0,
    elevation: Annotated[
        float | None, Option(help="Height of the rig, for checkshots in depth below the datum.")
    ] = None,
    estimate: Annotated[
        bool, Option("--estimate", help="Estimate missing shear and density from P velocity.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Tie a well: its shift, and the wavelet's phase and scale.

    Example: anisoflow elastic tie cube.zarr --logs well.las --checkshots shots.txt -o tie.zarr
    """
    from anisoflow import elastic, io

    well = elastic.to_time(
        _inputs.read(io.read_las, logs),
        _store_or_file(io.read_checkshots, checkshots),
        deviation=_inputs.read(io.read_deviation, deviation) if deviation else None,
        elevation=elevation,
        estimate=estimate,
    )
    tied = elastic.tie(
        well,
        _seismic(seismic),
        wavelet=wavelet if wavelet in ("statistical", "least-squares") else _wavelet(wavelet),
        angles=_ranges(angles),
        window=_pair("--window", window),
        length=length,
        max_shift=max_shift,
    )
    _write(tied, output, overwrite)
    print(
        f"Shift {tied.time_shift:.1f} ms, phase {tied.phase:.0f} degrees, scale {tied.scale:.4g}. "
        f"Correlation {tied.correlation:.2f}; 1 in 20 wrongly shifted traces reach "
        f"{tied.chance_correlation:.2f}."
    )


def background(
    store: Store,
    output: Output,
    wells: Wells = None,
    horizons: Horizons = None,
    cutoff: Cutoff = 8.0,
    extend: Extend = False,
    times: Times = None,
    workers: Workers = None,
    memory: Memory = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Build the low-frequency model from tied wells, on a store's bins and times.

    Example: anisoflow elastic background cube.zarr --tie tie.zarr --horizon top.csv -o low.zarr
    """
    from anisoflow import open_store

    model = _background(part(open_store(store), times=times), wells, horizons, cutoff, extend)
    with computing(workers, memory, scheduler):
        _write(model, output, overwrite)


def invert(
    store: Store,
    output: Output,
    wells: Wells = None,
    horizons: Horizons = None,
    wavelet: Annotated[
        str | None, Option(help=f"At the data's scale: {_WAVELET}. Default: the first tie's.")
    ] = None,
    background: Annotated[
        str | None, Option(metavar="STORE", help="A low-frequency model, in place of the ties'.")
    ] = None,
    cutoff: Cutoff = 8.0,
    extend: Extend = False,
    noise: Annotated[
        float | None, Option(help="RMS noise of one trace; more damps more. Default: measured.")
    ] = None,
    background_error: Annotated[
        float, Option(help="Relative error of the background, to add to the errors, as 0.03.")
    ] = 0.0,
    loss: Loss = "bisquare",
    inlines: Inlines = None,
    xlines: Xlines = None,
    times: Times = None,
    workers: Workers = None,
    memory: Memory = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Invert super-gathers for impedances and density, with moduli and brittleness.

    Example: anisoflow elastic invert cube.zarr --tie tie.zarr --horizon top.csv -o elastic.zarr
    """
    from anisoflow import elastic, open_store

    pulse = wavelet or next(iter(wells or ()), None)
    if pulse is None or not (wells or background):
        raise InputError("Give a tied well with --tie, or both --wavelet and --background.")
    # The window is part of the problem, so times are chosen first. Wells may lie outside the
    # chosen bins, so those are chosen last.
    cube = part(open_store(store), times=times)
    if background:
        model, cube = open_store(background), part(cube, inlines, xlines)
    else:
        model = _background(cube, wells, horizons, cutoff, extend)
    result = elastic.invert(
        cube, _wavelet(pulse), model, noise=noise, background_error=background_error, loss=loss
    )
    with computing(workers, memory, scheduler):
        _write(part(elastic.properties(result), inlines, xlines), output, overwrite)


def coherence(
    store: Store,
    output: Output,
    window: Annotated[float, Option(metavar="MS", help="Length compared.")] = 40.0,
    neighbours: Annotated[int, Option(metavar="N", help="Compare a block of N x N bins.")] = 3,
    max_dip: Annotated[float, Option(metavar="MS", help="Steepest dip followed, a bin.")] = 12.0,
    inlines: Inlines = None,
    xlines: Xlines = None,
    times: Times = None,
    workers: Workers = None,
    memory: Memory = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure the stack's coherence along dip, to show faults.

    Example: anisoflow elastic coherence gathers.zarr -o coherence.zarr
    """
    from anisoflow import elastic, open_store

    result = elastic.coherence(
        open_store(store), window=window, neighbours=neighbours, max_dip=max_dip
    )
    with computing(workers, memory, scheduler):
        _write(part(result, inlines, xlines, times), output, overwrite)


def _background(
    like: xr.Dataset,
    wells: list[str] | None,
    horizons: list[str] | None,
    cutoff: float,
    extend: bool,
) -> xr.Dataset:
    from anisoflow import elastic, open_store

    if not wells:
        raise InputError("Give at least one tied well with --tie; `elastic tie` makes one.")
    return elastic.background(
        [open_store(well) for well in wells],
        like,
        horizons=[_inputs.horizon(text) for text in horizons or ()],
        cutoff=cutoff,
        extend=extend,
    )


def _store_or_file(reader: Any, text: str) -> Any:
    from pathlib import Path

    from anisoflow import open_store

    is_store = text.rstrip("/").endswith(".zarr") or Path(text).is_dir()
    return open_store(text) if is_store else _inputs.read(reader, text)


def _seismic(text: str) -> Any:
    from anisoflow.io import read_trace

    return _store_or_file(read_trace, text)


def _wavelet(text: str) -> Any:
    from anisoflow import elastic, io

    if text.replace(".", "", 1).isdecimal():
        return elastic.ricker(float(text), 1.0)
    return _store_or_file(io.read_wavelet, text)


def _pair(option: str, text: str | None) -> Any:
    return None if text is None else numbers(option, text, "FIRST:LAST")


def _ranges(texts: list[str] | None) -> Any:
    return [_pair("--angles", text) for text in texts] if texts else None


def _write(result: xr.Dataset, output: str, overwrite: bool) -> None:
    from anisoflow.io import write_store
    from anisoflow.io._files import scrub

    write_store(result, output, overwrite=overwrite)
    names = [str(name) for name in result if not str(name).endswith("_std")]
    print(f"Wrote {scrub(output)}: {', '.join(names)}.")
