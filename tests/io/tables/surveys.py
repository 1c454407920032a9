"""Small surveys built by hand, with a geometry that the tests know by its own formula."""

import numpy as np
import xarray as xr

BINS = ("inline", "xline")


def map_xy(inline, xline, rotation=25.0):
    """Inlines 30 apart, running at ``rotation`` from north; xlines 12.5 apart a number."""
    along, across = 12.5 * (xline - 200), 30.0 * (inline - 100)
    sin, cos = np.sin(np.radians(rotation)), np.cos(np.radians(rotation))
    return 451_000 + along * sin + across * cos, 6_780_000 + along * cos - across * sin


def survey(inline=range(101, 113), xline=range(200, 220, 2), time=range(800, 1600, 4), rotation=25):
    inline, xline = np.array(inline), np.array(xline)
    x, y = map_xy(inline[:, None], xline, rotation)
    coords = {"inline": inline, "xline": xline, "time": np.array(time, float)}
    return xr.Dataset(coords=coords | {"x": (BINS, x), "y": (BINS, y)})


def plane(x, y):
    """A dipping horizon, which linear interpolation must give back exactly."""
    return 1200 + 0.11 * (x - 451_000) - 0.07 * (y - 6_780_000)


def volume(name="strike", **grid):
    data = survey(**grid)
    shape = [data.sizes[dim] for dim in (*BINS, "time")]
    values = np.random.default_rng(1).uniform(0, 180, shape).astype(np.float32)
    return data.assign({name: ((*BINS, "time"), values)})


def gathers():
    """Uneven fold, with one empty bin."""
    data = survey(range(101, 105), range(200, 206, 2), range(1000, 1080, 4))
    random = np.random.default_rng(2)
    live = np.arange(7) < random.integers(3, 8, (4, 3, 1))
    live[1, 1] = False
    dims = (*BINS, "trace")
    offset = np.where(live, np.sort(random.uniform(200, 3000, live.shape)).round(), np.nan)
    azimuth = np.where(live, random.uniform(0, 360, live.shape), np.nan)
    amplitude = np.where(live[..., None], random.normal(size=(*live.shape, 20)), np.nan)
    data["amplitude"] = (*dims, "time"), amplitude.astype(np.float32)
    return data.assign_coords(offset=(dims, offset), azimuth=(dims, azimuth))
