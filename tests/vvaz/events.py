"""Gathers with events at travel times worked out here, sharing no code with the package."""

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

TIME = np.arange(900.0, 1700.0, 4.0)
APPLIED = xr.DataArray([2400.0, 3400.0], coords={"time": [0.0, 2000.0]}, name="v_rms")


def applied(time):
    return 2400 + 0.5 * time


def turn(a, b):
    return (a - b + 90) % 180 - 90


def ricker(lag, frequency=30):
    a = (np.pi * frequency * lag / 1000) ** 2
    return (1 - 2 * a) * np.exp(-a)


def tiles(shape=(3, 3), reach=3000, tile=500, aspect=1.0, tilt=20, jitter=30, holes=0.05, seed=0):
    """Offsets and azimuths of offset vector tiles in an elliptical patch, shuffled in each bin."""
    rng = np.random.default_rng(seed)
    along, across = np.meshgrid(*[(np.arange(-12, 12) + 0.5) * tile] * 2)
    across = across * aspect
    inside = np.hypot(along, across / aspect) <= reach
    vector = (along + 1j * across)[inside] * np.exp(1j * np.radians(tilt))
    index = rng.permuted(np.broadcast_to(np.arange(vector.size), (*shape, vector.size)), axis=-1)
    vector = vector[index] + rng.uniform(-jitter, jitter, (*index.shape, 2)) @ [1, 1j * aspect]
    vector[rng.random(index.shape) < holes] = np.nan
    dims = ("inline", "xline", "trace")
    inline, xline = np.meshgrid(np.arange(shape[0]), np.arange(shape[1]), indexing="ij")
    return xr.Dataset(
        coords={
            "inline": 101 + np.arange(shape[0]),
            "xline": 201 + np.arange(shape[1]),
            "offset": (dims, np.abs(vector)),
            "azimuth": (dims, np.degrees(np.angle(vector)) % 360),
            "tile_number": (dims, index),
            "x": (dims[:2], 25.0 * xline),
            "y": (dims[:2], 25.0 * inline),
        }
    )


def traveltime(geometry, t0, v_fast, v_slow=None, fast_azimuth=0.0, eta=0.0):
    """Alkhalifah and Tsvankin's moveout with an elliptical velocity, in ms."""
    x, away = geometry.offset.values, np.radians(geometry.azimuth.values - fast_azimuth)
    t0, fast, slow = (np.asarray(v, float)[..., None] for v in (t0, v_fast, v_slow or v_fast))
    v2 = 1e-6 / (np.cos(away) ** 2 / fast**2 + np.sin(away) ** 2 / slow**2)
    quartic = 2 * eta * x**4 / (v2 * (t0**2 * v2 + (1 + 2 * eta) * x**2))
    return np.sqrt(t0**2 + x**2 / v2 - quartic)


def shared(geometry, rng, correlation, *more):
    """Unit noise, with that correlation between the same tile in any two bins."""
    number = geometry.tile_number.values
    common = rng.normal(size=(number.shape[-1], *more))[number]
    return np.sqrt(correlation) * common + np.sqrt(1 - correlation) * rng.normal(size=common.shape)


def gathers(
    geometry, events, *, nmo=True, noise=0.0, correlation=0.0, time=TIME, seed=0, wavelet=ricker
):
    """``events`` are pairs of travel time and amplitude. NMO is exact, with its stretch."""
    x = geometry.offset.values[..., None]
    recorded = np.sqrt(time**2 + (1000 * x / applied(time)) ** 2) if nmo else time + 0 * x
    # The floor keeps quiet stretches from being exact zeros, which would be mutes.
    amplitude = 1e-9 + sum(
        np.asarray(size)[..., None] * wavelet(recorded - arrival[..., None])
        for arrival, size in events
    )
    if noise:
        white = shared(geometry, np.random.default_rng(seed), correlation, time.size)
        coloured = gaussian_filter1d(white, 1.0, order=1, mode="wrap")
        amplitude = amplitude + noise * coloured / coloured.std()
    dims = ("inline", "xline", "trace", "time")
    return geometry.assign(amplitude=(dims, amplitude.astype("f4"))).assign_coords(time=time)


def picks(geometry, **times):
    return geometry.assign(
        travel_time=(("horizon", "inline", "xline", "trace"), np.stack(list(times.values())))
    ).assign_coords(horizon=list(times))
