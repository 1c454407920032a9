"""Split unevenly spaced traces into events of different moveout, one frequency at a time.

Events arrive at τ + q u, where u is offset or its square. With L = exp(−iωqu) and a prior power
W(q), the least-squares Radon model is m = W Lᴴ α, where (L W Lᴴ + damping) α = d. That system
has a row for each trace, and its entries are one function, K(ω(uᵢ − uⱼ)), the Fourier transform
of W. So L is never built: K is tabulated, and the system is solved directly.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from anisoflow.kernels._compile import kernel

_LANES = 32  # frequencies solved side by side


@dataclass(frozen=True)
class Groups:
    """Traces that are transformed together, listed group by group in order of rising u."""

    u: np.ndarray  # (traces,) float64
    starts: np.ndarray  # (groups + 1,) each group's first trace
    gather: np.ndarray  # (groups,) the row of the prior that each group uses


def tabulate(power: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """K over one period, from each gather's prior power at moveouts of so many whole steps."""
    size = 1 << int(np.ceil(np.log2(128 * (np.abs(steps).max() + 1))))
    padded = np.zeros((len(power), size), np.complex64)
    padded[:, steps] = power
    return fft.fft(padded, overwrite_x=True)


def solve(
    spectra: np.ndarray,
    groups: Groups,
    cycles: np.ndarray,
    table: np.ndarray,
    flat: np.ndarray,
    damping: np.ndarray,
) -> np.ndarray:
    """α for every trace and frequency. ``damping * α`` is what the model leaves unexplained.

    Args:
        spectra: (traces, frequencies).
        cycles: Each frequency times one step of moveout.
        flat: (traces, terms): amplitude patterns of flat events, added to the model.
        damping: Each trace's noise power, over that of the prior.
    """
    alpha = np.empty(spectra.shape, np.complex64)
    spectra = np.ascontiguousarray(spectra, np.complex64)
    _solve(spectra, groups.u, groups.starts, groups.gather, cycles, table, flat, damping, alpha)
    return alpha


def predict(alpha: np.ndarray, groups: Groups, cycles: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Spectra of the events at those moveouts that the table was made from."""
    spectra = np.empty_like(alpha)
    _predict(alpha, groups.u, groups.starts, groups.gather, cycles, table, spectra)
    return spectra


def stack_power(
    alpha: np.ndarray, groups: Groups, cycles: np.ndarray, steps: np.ndarray, gathers: int
) -> np.ndarray:
    """|Lᴴ α|² at consecutive steps of moveout, summed over each gather's groups and frequencies."""
    power = np.zeros((gathers, steps.size))
    _stack_power(alpha, groups.u, groups.starts, groups.gather, cycles, int(steps[0]), power)
    return power


@kernel
def _look_up(table: np.ndarray, turns: float) -> complex:
    """K at a phase of so many turns. Straight lines between entries keep it positive definite."""
    place = turns * table.size
    whole, wrap = np.uint64(place), np.uint64(table.size - 1)
    low, high = table[whole & wrap], table[(whole + np.uint64(1)) & wrap]
    part = place - whole
    return complex(
        low.real + part * (high.real - low.real), low.imag + part * (high.imag - low.imag)
    )


@kernel
def _solve(
    spectra: np.ndarray,
    u: np.ndarray,
    starts: np.ndarray,
    gather: np.ndarray,
    cycles: np.ndarray,
    tables: np.ndarray,
    flat: np.ndarray,
    damping: np.ndarray,
    alpha: np.ndarray,
) -> None:
    most = np.max(starts[1:] - starts[:-1])
    # The Cholesky factor, frequency last. The conjugated data ride along as one more row, which
    # does the forward substitution. The diagonal is kept as its reciprocal.
    real, imag = np.zeros((most + 1, most, _LANES)), np.zeros((most + 1, most, _LANES))
    a, b = np.zeros(_LANES), np.zeros(_LANES)
    for group in range(gather.size):
        first, n, table = starts[group], starts[group + 1] - starts[group], tables[gather[group]]
        for low in range(0, cycles.size, _LANES):
            lanes = min(_LANES, cycles.size - low)
            for i in range(n + 1):
                for j in range(min(i + 1, n)):
                    if i == n:
                        for f in range(lanes):
                            value = spectra[first + j, low + f]
                            a[f], b[f] = value.real, -value.imag
                    else:
                        shared = damping[first + i] if i == j else 0.0
                        for term in range(flat.shape[1]):
                            shared += flat[first + i, term] * flat[first + j, term]
                        apart = u[first + i] - u[first + j]
                        for f in range(lanes):
                            entry = _look_up(table, apart * cycles[low + f])
                            a[f], b[f] = entry.real + shared, entry.imag
                    for k in range(j):
                        for f in range(_LANES):
                            a[f] -= real[i, k, f] * real[j, k, f] + imag[i, k, f] * imag[j, k, f]
                            b[f] -= imag[i, k, f] * real[j, k, f] - real[i, k, f] * imag[j, k, f]
                    if i == j:
                        for f in range(_LANES):
                            real[j, j, f] = 1 / np.sqrt(a[f])
                    else:
                        for f in range(_LANES):
                            real[i, j, f] = a[f] * real[j, j, f]
                            imag[i, j, f] = b[f] * real[j, j, f]
            for j in range(n - 1, -1, -1):
                for f in range(_LANES):
                    a[f], b[f] = real[n, j, f], imag[n, j, f]
                for k in range(j + 1, n):
                    for f in range(_LANES):
                        a[f] -= real[n, k, f] * real[k, j, f] - imag[n, k, f] * imag[k, j, f]
                        b[f] -= real[n, k, f] * imag[k, j, f] + imag[n, k, f] * real[k, j, f]
                for f in range(lanes):
                    real[n, j, f], imag[n, j, f] = a[f] * real[j, j, f], b[f] * real[j, j, f]
                    alpha[first + j, low + f] = complex(real[n, j, f], -imag[n, j, f])


@kernel
def _predict(
    alpha: np.ndarray,
    u: np.ndarray,
    starts: np.ndarray,
    gather: np.ndarray,
    cycles: np.ndarray,
    tables: np.ndarray,
    spectra: np.ndarray,
) -> None:
    for group in range(gather.size):
        table = tables[gather[group]]
        for i in range(starts[group], starts[group + 1]):
            for f in range(cycles.size):
                spectra[i, f] = table[0] * alpha[i, f]
            for j in range(starts[group], i):
                for f in range(cycles.size):
                    entry = _look_up(table, (u[i] - u[j]) * cycles[f])
                    spectra[i, f] += entry * alpha[j, f]
                    spectra[j, f] += entry.conjugate() * alpha[i, f]


@kernel
def _stack_power(
    alpha: np.ndarray,
    u: np.ndarray,
    starts: np.ndarray,
    gather: np.ndarray,
    cycles: np.ndarray,
    first_step: int,
    power: np.ndarray,
) -> None:
    steps, lanes = power.shape[1], cycles.size
    real, imag = np.empty((steps, lanes)), np.empty((steps, lanes))
    a, b, cos, sin = np.empty(lanes), np.empty(lanes), np.empty(lanes), np.empty(lanes)
    for group in range(gather.size):
        real[:], imag[:] = 0, 0
        for i in range(starts[group], starts[group + 1]):
            for f in range(lanes):
                phase = 2 * np.pi * cycles[f] * u[i]
                value = alpha[i, f] * complex(
                    np.cos(phase * first_step), np.sin(phase * first_step)
                )
                a[f], b[f], cos[f], sin[f] = value.real, value.imag, np.cos(phase), np.sin(phase)
            for q in range(steps):
                for f in range(lanes):
                    real[q, f] += a[f]
                    imag[q, f] += b[f]
                    a[f], b[f] = a[f] * cos[f] - b[f] * sin[f], a[f] * sin[f] + b[f] * cos[f]
        for q in range(steps):
            for f in range(lanes):
                power[gather[group], q] += real[q, f] ** 2 + imag[q, f] ** 2
