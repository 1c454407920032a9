"""Match a well's reflectivity to seismic traces, over shifts, phases and wavelets."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import fftconvolve

from anisoflow.elastic._statistical import AngleGroups
from anisoflow.elastic._wavelets import analytic, taper


@dataclass
class Search:
    """A well's synthetics at every trial shift, ready to be compared with any gather."""

    own: np.ndarray  # the logs' times
    series: np.ndarray  # reflectivity on (angles, those times)
    time: np.ndarray
    interval: float
    shifts: np.ndarray
    pulses: np.ndarray  # (angles, lags)
    fold: np.ndarray  # (angles, times); 0 outside the window

    def __post_init__(self) -> None:
        half = self.pulses.shape[1] // 2
        time = self.time[0] + self.interval * np.arange(-half, self.time.size + half)
        known = np.nan_to_num(self.series)
        # Each coefficient becomes a spike in the data's band, wherever it falls between samples.
        self.spikes = np.stack(
            [
                known @ np.sinc((time - shift - self.own[:, None]) / self.interval)
                for shift in self.shifts
            ]
        )
        logged = np.interp(
            self.time - self.shifts[:, None], self.own, np.isfinite(self.series[0]), 0, 0
        )
        self.weight = self.fold * (logged[:, None] > 0.5)
        traces = fftconvolve(self.spikes, analytic(self.pulses)[None], "valid", axes=-1)
        pair = np.stack([traces.real, -traces.imag], 1).reshape(len(traces), 2, -1)
        self.weighted = pair * self.weight.reshape(len(traces), 1, -1)
        self.inverse = np.linalg.pinv(self.weighted @ pair.swapaxes(1, 2))

    def correlations(self, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best correlation at each shift, and the complex factor on the wavelet behind it."""
        cross = self.weighted @ traces.ravel()
        parts = np.einsum("sij,sj->si", self.inverse, cross)
        energy = self.weight.reshape(len(cross), -1) @ traces.ravel().astype(float) ** 2
        explained = np.maximum((parts * cross).sum(-1), 0)
        return np.sqrt(explained / np.where(energy > 0, energy, np.inf)), parts @ [1, 1j]

    def compare(
        self, traces: np.ndarray, at: int, pulses: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The synthetic at one shift, where it is compared, and its correlation with the traces."""
        model, weight = np.einsum("atl,al->at", self._design(at), pulses), self.weight[at]
        norm = np.sqrt(np.sum(weight * model**2) * np.sum(weight * traces**2))
        return model, weight > 0, float(np.sum(weight * model * traces) / (norm or np.inf))

    def fit_wavelets(
        self,
        traces: np.ndarray,
        at: int,
        start: np.ndarray,
        groups: AngleGroups,
    ) -> np.ndarray:
        """Least-squares wavelets, damped towards ``start`` as far as the misfit calls for."""
        root, size = np.sqrt(self.weight[at]), start.shape[1]
        design = self._design(at) * root[..., None]
        misfit = traces * root - np.einsum("atl,al->at", design, start)
        # A change is expected to be smaller than the wavelet, in its band, and to fade at the ends.
        pulse = start.mean(0)
        lag = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
        alike = np.correlate(pulse, pulse, "full")[size - 1 :] / size
        expected = 0.25 * (alike[lag] + 0.02 * alike[0] * (lag == 0)) * np.outer(*[taper(size)] * 2)
        changes = []
        for group in groups.members:
            rows, rest = design[group].reshape(-1, size), misfit[group].ravel()
            # Misfit lies in the wavelet's band and repeats across angles, so few samples count.
            repeats = group.sum() * np.sum(alike**2) * 2 / (alike[0] ** 2 or 1)
            noise = repeats * rest @ rest / max(np.count_nonzero(root[group]), 1) + 1e-30
            normal = expected @ rows.T @ rows + noise * np.eye(size)
            changes.append(np.linalg.solve(normal, expected @ (rest @ rows)))
        return start + groups.spread(np.array(changes))

    def _design(self, at: int) -> np.ndarray:
        return sliding_window_view(self.spikes[at], self.pulses.shape[1], -1)[..., ::-1]
