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


def interfering_waves(fast, slow, azimuth, noise=0.0, upgoing=0.0, seed=0):
    """500 shear waves at 30 Hz, made in time, with no shot axis and the other axes reversed."""
    random, depth, time = (
        np.random.default_rng(seed),
        np.arange(1000, 1501, 10),
        np.arange(0, 2000, 2),
    )
    fine, traces = np.arange(-2000, 4000, 0.25), 0
    for velocity, polarization in ((fast, azimuth), (slow, azimuth + 90)):
        for direction, size in ((1, 1), (-1, upgoing)):
            spikes = np.bincount(random.integers(8000, 16000, 250), random.normal(size=250), 24000)
            wave = size * np.convolve(spikes, ricker(np.arange(-60, 60.1, 0.25)), "same")
            late = direction * 1000 * (depth - 1000) / velocity
            traces += np.interp(time[:, None] - late, fine, wave)[..., None] * unit(polarization)
    traces += noise * traces.std() * random.normal(size=traces.shape)
    return xr.Dataset(
        {"amplitude": (("time", "depth", "component"), traces)},
        {"time": time, "depth": depth, "component": ["north", "east"]},
    )


def full_waves(layers, depth, noise=0.0):
    """Ground velocity under a free surface in layers of (base, velocity, density, Q).

    By propagator matrices, so with every multiple and every loss in transmission. The source is
    causal, and starts at time 0.
    """
    time = np.arange(4096) * 2.0
    damping = np.exp(-time / 1000)  # against wrap-around; undone at the end
    source = np.fft.rfft(np.sin(0.22 * time) * time * np.exp(-time / 9) * damping)[1:]
    omega = 2 * np.pi * np.fft.rfftfreq(time.size, 2e-3)[1:] - 1j
    bases = [base for base, *_ in layers]
    nodes = np.union1d([0, *bases[:-1]], depth)
    motion, pressure, recorded = 1 + 0 * omega, None, {}
    for top, base in zip(nodes[::-1], [nodes[-1], *nodes[:0:-1]], strict=True):
        _, velocity, density, q = layers[np.searchsorted(bases, top, "right")]
        speed = velocity * (1j * omega / 220) ** (1 / (np.pi * q))  # Kjartansson (1979)
        impedance, turn = density * speed, omega * (base - top) / speed
        pressure = impedance * motion if pressure is None else pressure
        motion, pressure = (
            motion * np.cos(turn) + 1j * pressure / impedance * np.sin(turn),
            pressure * np.cos(turn) + 1j * motion * impedance * np.sin(turn),
        )
        recorded[top] = motion
    spectra = np.array([recorded[z] for z in depth]) * source * impedance / pressure
    traces = (np.fft.irfft(np.pad(spectra, ((0, 0), (1, 0)))) / damping)[:, :800]
    traces += noise * np.abs(traces).max() * np.random.default_rng(0).normal(size=traces.shape)
    return xr.Dataset(
        {"amplitude": (("depth", "time"), traces)},
        {"component": "z", "depth": depth, "time": time[:800]},
    )


def christoffel_rays(stiffness, angle, azimuth):
    """P group velocity vectors on (3, ray), for wave normals in degrees and unit density."""
    voigt = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
    tensor, tilt = stiffness[voigt[:, :, None, None], voigt], np.radians(angle)
    normal = np.vstack([np.sin(tilt) * unit(azimuth), np.cos(tilt)])
    squares, motions = np.linalg.eigh(np.einsum("ijkl,jr,lr->rik", tensor, normal, normal))
    p = motions[..., -1]
    return np.einsum("ijkl,rj,rk,lr->ir", tensor, p, p, normal) / np.sqrt(squares[:, -1])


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
