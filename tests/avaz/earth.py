"""Cubes of exact reflectivity, built as a user would: amplitude and five coordinates."""

import numpy as np
import xarray as xr

from anisoflow import physics

AZIMUTHS = np.arange(12) * 15.0
ANGLES = np.arange(7, 45, 4.0)
CAP = (3700, 2000, 2.55)
# (vp, vs, density, Thomsen's parameters, event): soft and hard, Vp/Vs from 1.55 to 2.1.
HOSTS = {
    "gas sand": (3300, 2130, 2.3, (0, 0, 0), "soft"),
    "shale": (3260, 1890, 2.42, (0.15, 0.08, 0.15), "soft"),
    "soft shale": (3000, 1430, 2.35, (0, 0, 0), "soft"),
    "tight sand": (4500, 2680, 2.6, (0, 0, 0), "hard"),
    "carbonate": (5000, 2650, 2.65, (0, 0, 0), "hard"),
}


def reflectivity(host, fluid, density, strike, azimuth=AZIMUTHS[:, None], angle=ANGLES):
    vp, vs, rho, thomsen, _ = HOSTS[host]
    weaknesses = physics.crack_weaknesses(density, vp / vs, fluid)
    rock = physics.linear_slip(physics.vti(vp, vs, rho, *thomsen), *weaknesses, strike=strike)
    return physics.exact_rpp(physics.isotropic(*CAP), CAP[2], rock, rho, angle, azimuth).real


def knowledge(host):
    vp, vs, *_, event = HOSTS[host]
    return {"vp_vs": vp / vs, "event": event}


def azimuthal_rms(cells):
    return np.sqrt(np.mean((cells - cells.mean(axis=-2, keepdims=True)) ** 2))


def cube(amplitude, azimuths=AZIMUTHS, angles=ANGLES):
    amplitude = np.asarray(amplitude, np.float32)
    amplitude = amplitude.reshape((1,) * (5 - amplitude.ndim) + amplitude.shape)
    dims = ("inline", "xline", "time", "azimuth", "angle")
    inlines, xlines, samples = (np.arange(n) for n in amplitude.shape[:3])
    labels = (inlines + 1, xlines + 1, samples * 4.0, azimuths, angles)
    return xr.Dataset({"amplitude": (dims, amplitude)}, dict(zip(dims, labels, strict=True)))


def apart(a, b, period=180):
    return np.abs((np.asarray(a) - b + period / 2) % period - period / 2)
