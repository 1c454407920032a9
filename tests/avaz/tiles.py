"""Offset-vector-tile gathers in a uniform earth, where angles follow from straight rays."""

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter, gaussian_filter1d

VELOCITY = 3000.0
DIMS = ("inline", "xline", "trace", "time")


def geometry(shape, rng, tiles=12, jitter=1.0):
    """Offset and azimuth; ``jitter`` = 1 scatters each trace over the whole of its tile."""
    width = 6400 / tiles
    centres = (np.arange(tiles) - (tiles - 1) / 2) * width
    north, east = (
        grid.ravel() + jitter * width * rng.uniform(-0.5, 0.5, (*shape, tiles * tiles))
        for grid in np.meshgrid(centres, centres)
    )
    return np.hypot(north, east), (np.degrees(np.arctan2(east, north)) + 23) % 360


def angles(offset, time):
    return np.degrees(np.arctan(offset[..., None] / (VELOCITY * np.asarray(time) / 1000)))


def shared_noise(shape, rng, correlation):
    """Band-limited, of unit RMS, and correlated so between adjacent bins of one tile."""
    noise = gaussian_filter1d(rng.normal(size=shape), 1.0, axis=-1, mode="wrap")
    if correlation:
        widths = np.linspace(0.3, 2, 200)
        kernels = np.exp(-(np.arange(-9, 10) ** 2) / (2 * widths[:, None] ** 2))
        adjacent = (kernels[:, 1:] * kernels[:, :-1]).sum(1) / (kernels**2).sum(1)
        width = np.interp(correlation, adjacent, widths)
        noise = gaussian_filter(noise, (width, width, 0, 0), mode="wrap")
    return noise / noise.std()


def gathers(amplitude, offset, azimuth, time):
    inlines, xlines = offset.shape[:2]
    return xr.Dataset(
        {
            "amplitude": (DIMS, np.asarray(amplitude, np.float32)),
            "offset": (DIMS[:3], offset),
            "azimuth": (DIMS[:3], azimuth),
        },
        {"inline": 10 + 2 * np.arange(inlines), "xline": np.arange(xlines), "time": time},
    )


def linear_slip_rpp(angle, azimuth, strike, normal, tangential, g=1 / 1.7**2):
    """A soft event over one set of fractures, in linear theory."""
    s = np.sin(np.radians(angle)) ** 2
    t = s * np.tan(np.radians(angle)) ** 2
    turn = np.radians(azimuth - strike - 90)
    r2 = g * (tangential - (1 - 2 * g) * normal) * s / 2 - g * (1 - g) * normal * t / 2
    r4 = g * (tangential - g * normal) * t / 8
    return -0.1 + 0.25 * s - 0.05 * t + r2 * np.cos(2 * turn) + r4 * np.cos(4 * turn)


def survey(shape, samples, *, tangential, noise, correlation=0.0, seed=0, **layout):
    """The same event, of strike 35, at every sample: each is one more draw of the noise."""
    rng = np.random.default_rng(seed)
    offset, azimuth = geometry(shape, rng, **layout)
    time = 1000 + 4.0 * np.arange(samples)
    signal = linear_slip_rpp(angles(offset, time), azimuth[..., None], 35, 0, tangential)
    amplitude = signal + noise * shared_noise(signal.shape, rng, correlation)
    return gathers(amplitude, offset, azimuth, time)
