"""Records built by hand, as a user would, with nothing from the product's own modeller."""

import numpy as np
import xarray as xr

DIMS = ("shot", "component", "depth", "time")


def ricker(time, frequency=30.0):
    square = (np.pi * frequency * time / 1000) ** 2
    return (1 - 2 * square) * np.exp(-square)


def unit(azimuth):
    return np.array([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))])


def apart(first, second, period=180):
    return np.abs((np.asarray(first) - second + period / 2) % period - period / 2)


def split_arrivals(polarization, layers):
    """(motion, lag) of every arrival after layers of (fast azimuth, delay): two from each."""
    arrivals = [(unit(polarization), 0.0)]
    for fast, delay in layers:
        arrivals = [
            (axis * (axis @ motion), lag + late)
            for motion, lag in arrivals
            for axis, late in ((unit(fast), 0.0), (unit(fast + 90), delay))
        ]
    return arrivals


def four_component(layers, depth, polarizations=(0, 90), noise=0.01, seed=0):
    """Shear shots through layers of (base, fast azimuth, delay across it), at 2000 m/s and 2 ms."""
    depth, time = np.asarray(depth, float), np.arange(0, depth[-1] / 2 + 300, 2.0)
    tops = [0, *(base for base, _, _ in layers)]
    traces = np.zeros((len(polarizations), 2, depth.size, time.size))
    for level, z in enumerate(depth):
        crossed = [
            (fast, delay * np.clip((z - top) / (base - top), 0, 1))
            for top, (base, fast, delay) in zip(tops, layers, strict=False)
        ]
        for shot, polarization in enumerate(polarizations):
            for motion, lag in split_arrivals(polarization, crossed):
                traces[shot, :, level] += motion[:, None] * ricker(time - 60 - z / 2 - lag)
    traces += noise * np.random.default_rng(seed).normal(size=traces.shape)
    return xr.Dataset(
        {"amplitude": (DIMS, traces), "polarization": ("shot", list(polarizations))},
        {"component": ["north", "east"], "depth": depth, "time": time},
    )


def one_arrival(fast, delay, polarization, noise=0.0, records=1, seed=0):
    """A 30 Hz arrival at 200 ms, in noise of the same band."""
    time = np.arange(0, 500, 2.0)
    arrivals = split_arrivals(polarization, [(fast, delay)])
    clean = sum(motion[:, None] * ricker(time - 200 - lag) for motion, lag in arrivals)
    white = np.random.default_rng(seed).normal(size=(records, 2, time.size))
    band = np.fft.irfft(np.fft.rfft(white) * np.abs(np.fft.rfft(ricker(time - 200))))
    return xr.Dataset(
        {"amplitude": (("record", "component", "time"), clean + noise * band / band.std())},
        {"component": ["north", "east"], "time": time},
    )


# Al Dulaijan (2017), table 6.1: offset, azimuth, top and bottom level of shots 2 to 8, in feet.
THESIS_SHOTS = [
    (360, 360, 3400, 14050),
    (5755, 170, 8700, 14050),
    (3184, 170, 3300, 8650),
    (6332, 108, 3400, 14050),
    (2542, 102, 3300, 14050),
    (14954, 95, 8550, 14000),
    (10889, 88, 8550, 14000),
]
