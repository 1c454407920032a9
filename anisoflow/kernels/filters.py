"""Zero-phase filters in frequency and in frequency-wavenumber. Mutes and NaN stay as they were."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from anisoflow.errors import InputError
from anisoflow.kernels.resample import bridged, live_samples


def trapezoid(values: np.ndarray, corners: Sequence[float]) -> np.ndarray:
    """1 between the inner two of four corners, 0 beyond the outer two, and half a cosine between.

    Two equal corners make a step, so infinite ones leave that side open.
    """
    a, b, c, d = corners
    rise = np.clip((values - a) / (b - a), 0, 1) if b > a else values >= a
    fall = np.clip((d - values) / (d - c), 0, 1) if d > c else values <= d
    return (np.sin(np.pi / 2 * np.minimum(rise, fall, dtype=float)) ** 2).astype(np.float32)


def check_band(corners: Sequence[float], interval: float) -> None:
    """Refuse corner frequencies (Hz) that do not suit samples ``interval`` ms apart."""
    nyquist = 500 / interval
    if np.shape(corners) != (4,) or not 0 <= corners[0] <= corners[1] <= corners[2] <= corners[3]:
        raise InputError(
            f"A band-pass cannot have the corners {corners}. "
            "Give four rising frequencies in Hz, such as 4, 8, 60, 80."
        )
    if corners[1] >= nyquist or corners[0] == corners[3]:
        raise InputError(
            f"A band-pass with the corners {corners} keeps nothing of data sampled at "
            f"{interval:g} ms. Give a band below {nyquist:g} Hz."
        )


def bandpass(traces: np.ndarray, interval: float, corners: Sequence[float]) -> np.ndarray:
    """Filter (..., samples), ``interval`` ms apart, with four corner frequencies in Hz."""
    check_band(corners, interval)
    samples = traces.shape[-1]
    # Pad by the ringing of the steeper flank, so that one end does not wrap into the other.
    flanks = [width for width in np.diff(corners)[::2] if width > 0]
    ringing = int(2000 / interval / min(flanks)) if flanks else samples
    length = fft.next_fast_len(samples + min(ringing, samples), real=True)
    spectrum = fft.rfft(bridged(traces), length)
    spectrum *= trapezoid(fft.rfftfreq(length, interval / 1000), corners)
    return keep_dead(fft.irfft(spectrum, length)[..., :samples], traces)


def fk_filter(
    panel: np.ndarray,
    interval: float,
    spacing: float,
    slowness: Sequence[float],
    *,
    reject: bool = False,
) -> np.ndarray:
    """Keep, or with ``reject`` remove, a fan of dips in evenly spaced traces.

    Args:
        panel: (..., traces, samples).
        interval: Between samples, in ms.
        spacing: Between traces, in any unit of length.
        slowness: The fan's four corners in ms per that unit, rising. An event with positive
            slowness arrives later on later traces.
    """
    count, samples = panel.shape[-2:]
    shape = fft.next_fast_len(2 * count), fft.next_fast_len(3 * samples // 2, real=True)
    frequency = np.maximum(fft.rfftfreq(shape[1], interval), 1e-12)
    fan = trapezoid(-fft.fftfreq(shape[0], spacing)[:, None] / frequency, slowness)
    spectrum = fft.rfft2(bridged(panel), shape)
    spectrum *= 1 - fan if reject else fan
    return keep_dead(fft.irfft2(spectrum, shape)[..., :count, :samples], panel)


def keep_dead(filtered: np.ndarray, original: np.ndarray) -> np.ndarray:
    """The filtered traces, with the original's mutes and NaN put back."""
    return np.where(live_samples(original), filtered, original).astype(np.float32, copy=False)
