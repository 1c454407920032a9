"""The shear spectrum against NumPy that rotates and stacks for each azimuth.

Run: python -m benchmarks.shear_spectrum
"""

import numpy as np

from anisoflow import synthetic, vsp
from benchmarks._harness import best_time, print_table

WINDOW, TIME_WINDOW, AZIMUTHS = 200, 60, 90


def rotate_and_stack(north, east, depth, dt, velocities, azimuths, time_window):
    """Equations 1 and 2 of Pevzner et al. (2011) for one depth window, on (velocity, azimuth).

    Each azimuth takes a few whole-array calls in float32. It shifts by whole samples, which is
    quicker and rougher than what the product does.
    """
    half = round(time_window / dt / 2)
    lags = np.round(1000 * (depth - depth.mean()) / velocities[:, None] / dt).astype(int)
    margin = -(-np.abs(lags).max() // half) * half + half
    length = (north.shape[1] + 2 * margin) // half * half
    levels, spectrum = np.arange(depth.size), np.empty((velocities.size, azimuths.size))
    for k, angle in enumerate(np.radians(azimuths).astype(np.float32)):
        rotated = np.pad(north * np.cos(angle) + east * np.sin(angle), ((0, 0), (2 * margin,) * 2))
        moved = np.lib.stride_tricks.sliding_window_view(rotated, length, axis=1)
        moved = moved[levels, lags + margin]
        squared = moved.sum(1) ** 2
        above, below = (
            values.reshape(velocities.size, -1, half).sum(-1)
            for values in (squared * squared, np.einsum("vlt,vlt->vt", moved, moved))
        )
        above, below = above[:, 1:] + above[:, :-1], below[:, 1:] + below[:, :-1]
        spectrum[:, k] = (above / (depth.size * below + 1e-20)).sum(1)
    return spectrum


def main():
    records = synthetic.shear_events()
    lazy = vsp.shear_spectrum(records, WINDOW, azimuths=AZIMUTHS, time_window=TIME_WINDOW)
    windows, spectrum = lazy.sizes["depth"], lazy["spectrum"]
    one = records.sel(depth=slice(0, WINDOW))
    north, east = one["amplitude"].values[0]
    grid = (one["depth"].values, 2.0, lazy["velocity"].values, lazy["azimuth"].values, TIME_WINDOW)

    answers = []
    peer = best_time(lambda: answers.append(rotate_and_stack(north, east, *grid)), 2, warm=False)
    ours = best_time(lambda: spectrum.compute(scheduler="synchronous")) / windows
    threaded = best_time(lambda: spectrum.compute(scheduler="threads")) / windows
    alike = np.corrcoef(answers[0].ravel(), spectrum[0].values.ravel())[0, 1]
    print_table(
        f"Shear spectrum: 21 levels, 1401 samples, {grid[2].size} velocities, {AZIMUTHS} azimuths",
        ["method", "ms a depth window", "times as fast"],
        [
            [name, f"{1000 * seconds:.1f}", f"{peer / seconds:.0f}"]
            for name, seconds in (
                ("NumPy, rotating and stacking for each azimuth", peer),
                (f"anisoflow through dask, one thread, {windows} windows", ours),
                ("the same on all cores", threaded),
            )
        ],
    )
    print(f"\nThe two spectra correlate at {alike:.4f}.")


if __name__ == "__main__":
    main()
