"""Parabolic Radon against PyLops, on one core, at equal residual.

PyLops gets the same sectors, moveouts and band, its compiled engine, and as few CGLS iterations
as reach our residual. Its operators are built outside the timing. Residuals are those of the first
sector, and times are for one sector.
"""

import warnings
from functools import partial

import numpy as np
import pylops
import xarray as xr
from scipy import fft

from anisoflow import prestack
from anisoflow.kernels import radon
from benchmarks._harness import best_time, print_table

GATHERS, SECTORS, TRACES = 8, 6, 24
TIME = np.arange(500) * 4.0
REACH, CUT, STEP, HIGHEST = 3000.0, 40.0, 5.0, 0.1  # m, ms, ms, kHz
STEPS = np.arange(-8, 81)
LENGTH = 600
BAND = int(HIGHEST * LENGTH * 4) + 1
MOST_ITERATIONS = 60


def model() -> tuple[xr.Dataset, np.ndarray, np.ndarray]:
    """Gathers with uneven offsets, sorted by sector; and the multiples and the rest apart."""
    rng = np.random.default_rng(0)
    shape = (1, GATHERS, SECTORS * TRACES)
    u = np.sort(rng.random((1, GATHERS, SECTORS, TRACES))).reshape(shape)
    azimuth = np.repeat(np.arange(SECTORS), TRACES) * 30 + rng.uniform(-14, 14, shape)

    def event(t0: float, moveout: float) -> np.ndarray:
        phase = (np.pi * 0.03 * (TIME - t0 - moveout * u[..., None])) ** 2
        return (1 - 0.5 * u[..., None]) * (1 - 2 * phase) * np.exp(-phase)

    rest = sum(event(t0, 0) for t0 in (400, 800, 1200, 1600))
    rest = rest + 0.01 * rng.standard_normal(rest.shape)
    multiples = -sum(event(*pair) for pair in ((700, 120), (1050, 200), (1400, 280)))
    dims = ("inline", "xline", "trace")
    coords = {"offset": (dims, REACH * np.sqrt(u)), "azimuth": (dims, azimuth % 360)}
    data = xr.Dataset(
        {"amplitude": ((*dims, "time"), (rest + multiples).astype(np.float32))},
        coords={"inline": [1], "xline": np.arange(GATHERS), "time": TIME, **coords},
    )
    return data, multiples, rest


def transform(traces: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Our plain least-squares fit to the sectors of one gather, transformed back."""
    groups = radon.Groups(u, np.arange(SECTORS + 1) * TRACES, np.zeros(SECTORS, np.int64))
    cycles = np.arange(BAND) * STEP / (LENGTH * 4)
    table = radon.tabulate(np.full((1, STEPS.size), 1 / STEPS.size), STEPS)
    spectra, none = fft.rfft(traces, LENGTH)[:, :BAND], np.zeros((len(u), 0))
    alpha = radon.solve(spectra, groups, cycles, table, none, np.full(len(u), 0.01))
    return fft.irfft(radon.predict(alpha, groups, cycles, table), LENGTH)[:, : TIME.size]


def operator(u: np.ndarray, domain: str) -> pylops.LinearOperator:
    """For one sector. Time is in samples, and offset in fractions of the reach."""
    samples, moveouts = np.arange(TIME.size, dtype=float), STEPS * STEP / 4
    if domain == "frequency":
        return pylops.signalprocessing.FourierRadon2D(
            samples, np.sqrt(u), moveouts, LENGTH, (0, BAND), "parabolic", "numba", dtype="f4"
        )
    # Radon2D takes even offsets only, so the same operator is built from its table.
    at = samples[:, None] + moveouts[:, None, None] * u
    at[(at < 0) | (at >= TIME.size - 1)] = np.nan
    shapes = (STEPS.size, TIME.size), (TRACES, TIME.size)
    return pylops.Spread(*shapes, np.floor(at), at % 1, engine="numba")


def panels(made: pylops.LinearOperator, traces: np.ndarray, iterations: int) -> list[np.ndarray]:
    """PyLops's Radon panel after each iteration."""
    found: list[np.ndarray] = []
    pylops.optimization.basic.cgls(
        made, traces.ravel(), niter=iterations, tol=0, callback=lambda x: found.append(x.copy())
    )
    return found


def back(made: pylops.LinearOperator, panel: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """The traces of the moveouts that are kept."""
    return (made @ (panel.reshape(STEPS.size, -1) * keep[:, None]).ravel()).reshape(TRACES, -1)


def peer(made: pylops.LinearOperator, traces: np.ndarray, count: int, keep: np.ndarray) -> None:
    back(made, panels(made, traces, count)[-1], keep)


def decibels(error: np.ndarray, reference: np.ndarray) -> float:
    return float(20 * np.log10(np.linalg.norm(error) / np.linalg.norm(reference)))


def main() -> None:
    warnings.simplefilter("ignore", FutureWarning)
    data, multiples, rest = model()
    traces, u = data.amplitude.values[0, 0], (data.offset.values[0, 0] / REACH) ** 2

    def demultiple(sharpen: int) -> np.ndarray:
        result = prestack.radon(data, offset=REACH, sharpen=sharpen)
        return result.amplitude.compute(scheduler="synchronous").values[0, 0]

    beyond = STEPS * STEP > CUT
    jobs = [
        ("least-squares fit (data misfit)", partial(transform, traces, u), 1, STEPS > -99),
        ("demultiple, sharpen=0 (multiples left)", partial(demultiple, 0), GATHERS, beyond),
        ("demultiple, default (multiples left)", partial(demultiple, 2), GATHERS, beyond),
    ]
    sector, rows = traces[:TRACES], []
    for domain in ("frequency", "time"):
        made = operator(u[:TRACES], domain)
        history = panels(made, sector, MOST_ITERATIONS)
        for label, job, gathers, keep in jobs:
            wanted = sector if keep.all() else multiples[0, 0, :TRACES]
            ours = decibels(
                job()[:TRACES] - (sector if keep.all() else rest[0, 0, :TRACES]), wanted
            )
            seconds = best_time(job, 2, warm=False) / gathers / SECTORS
            reached = np.array([decibels(back(made, p, keep) - wanted, wanted) for p in history])
            # Where it never gets there, it is timed to within 0.5 dB of its best.
            level = ours if reached.min() <= ours else reached.min() + 0.5
            count = int(np.argmax(reached <= level)) + 1
            theirs = best_time(partial(peer, made, sector, count, keep), 1, warm=False)
            short = "" if level == ours else ", near its best"
            rows.append(
                (
                    label,
                    f"{ours:.1f} dB in {1000 * seconds:.2f} ms",
                    domain,
                    f"{reached[count - 1]:.1f} dB{short}, in {1000 * theirs:.0f} ms",
                    count,
                    f"{theirs / seconds:.0f}x",
                )
            )
    title = f"Radon of one sector: {TRACES} traces of {TIME.size} samples, one thread"
    print_table(title, ("job", "anisoflow", "PyLops domain", "PyLops", "iterations", "ratio"), rows)


if __name__ == "__main__":
    main()
