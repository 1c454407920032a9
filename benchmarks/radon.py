"""Parabolic Radon against PyLops, on one core, at equal residual.

PyLops gets the same sectors, moveouts and band, its compiled engine, and as few LSQR iterations
as reach our residual. Its operators are built outside the timing.
"""

import warnings
from functools import partial

import numpy as np
import pylops
import xarray as xr
from scipy import fft
from scipy.sparse.linalg import lsqr

from anisoflow import prestack
from anisoflow.kernels import radon
from benchmarks._harness import best_time, print_table

GATHERS, SECTORS, TRACES = 16, 6, 24
TIME = np.arange(500) * 4.0
REACH, CUT, STEP, HIGHEST = 3000.0, 40.0, 5.0, 0.1  # m, ms, ms, kHz
STEPS = np.arange(-8, 81)
LENGTH = 600
BAND = int(HIGHEST * LENGTH * 4) + 1
ITERATIONS = (2, 3, 4, 6, 8, 11, 15, 20, 30, 40, 60, 80, 120, 160)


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


def operators(u: np.ndarray, domain: str) -> list[pylops.LinearOperator]:
    """One for each sector. Time is in samples, and offset in fractions of the reach."""
    samples, moveouts = np.arange(TIME.size, dtype=float), STEPS * STEP / 4
    made = []
    for x in np.sqrt(u).reshape(SECTORS, TRACES):
        if domain == "frequency":
            build = pylops.signalprocessing.FourierRadon2D
            made.append(
                build(samples, x, moveouts, LENGTH, (0, BAND), "parabolic", "numba", dtype="f4")
            )
        else:
            # Radon2D takes even offsets only, so the same operator is built from its table.
            at = samples[:, None] + moveouts[:, None, None] * x**2
            at[(at < 0) | (at >= TIME.size - 1)] = np.nan
            shapes = (STEPS.size, TIME.size), (TRACES, TIME.size)
            made.append(pylops.Spread(*shapes, np.floor(at), at % 1, engine="numba"))
    return made


def peer(made: list, traces: np.ndarray, iterations: int, keep: np.ndarray) -> np.ndarray:
    """PyLops's fit to each sector, transformed back from the moveouts that are kept."""
    parts = []
    for operator, sector in zip(made, np.split(traces, SECTORS), strict=True):
        panel = lsqr(operator, sector.ravel(), atol=0, btol=0, iter_lim=iterations)[0]
        parts.append(operator @ (panel.reshape(STEPS.size, -1) * keep[:, None]).ravel())
    return np.reshape(parts, traces.shape)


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
    rows = []
    for domain in ("frequency", "time"):
        made = operators(u, domain)
        for label, job, gathers, keep in jobs:
            wanted = traces if keep.all() else multiples[0, 0]
            ours = decibels(job() - (traces if keep.all() else rest[0, 0]), wanted)
            seconds = best_time(job) / gathers
            best = (np.inf, 0)
            for iterations in ITERATIONS:
                reached = decibels(peer(made, traces, iterations, keep) - wanted, wanted)
                stalled = reached > best[0] - 0.1
                best = best if stalled else (reached, iterations)
                if reached <= ours or stalled:
                    break
            theirs = best_time(partial(peer, made, traces, best[1], keep), 1, warm=False)
            short = "" if best[0] <= ours else ", its best"
            rows.append(
                (
                    label,
                    f"{ours:.1f} dB in {1000 * seconds:.1f} ms",
                    domain,
                    f"{best[0]:.1f} dB{short}, in {1000 * theirs:.0f} ms ({best[1]} iterations)",
                    f"{theirs / seconds:.0f}x",
                )
            )
    title = f"Radon of one gather: {SECTORS} sectors of {TRACES} traces, {TIME.size} samples"
    print_table(title, ("job", "anisoflow", "PyLops domain", "PyLops", "ratio"), rows)


if __name__ == "__main__":
    main()
