import json

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import anisoflow as af


@pytest.fixture
def ax():
    return Figure(figsize=(7, 6), dpi=60, layout="constrained").subplots()


@pytest.fixture
def drawn():
    """The artists that have an id, on an Axes and its panels."""

    def find(ax, gid):
        return ax.findobj(lambda artist: artist.get_gid() == gid)

    return find


@pytest.fixture
def key():
    return lambda ax: [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture(scope="session")
def make_maps():
    """Maps of one strike on a grid whose inlines run towards ``turn`` degrees."""

    def make(shape=(8, 6), turn=20.0, sides=(25.0, 25.0), mirrored=False, **values):
        i, j = np.meshgrid(*(np.arange(n) for n in shape), indexing="ij")
        heading = np.exp(1j * np.radians(turn))  # north + i east
        place = heading * (j * sides[1] + (-1j if mirrored else 1j) * i * sides[0])
        bins = ("inline", "xline")
        usual = {"strike": 35, "strike_confidence": 1, "intensity": 1 + i + j / 10, "p_value": 0}
        return xr.Dataset(
            {name: (bins, np.full(shape, v, float)) for name, v in (usual | values).items()},
            {
                "inline": 100 + 2 * i[:, 0],
                "xline": 200 + j[0],
                "x": (bins, 500_000 + place.imag),
                "y": (bins, 4_400_000 + place.real),
            },
        )

    return make


@pytest.fixture(scope="session")
def known(data, tmp_path_factory):
    """The known survey's gathers and results, and the truth of its three bands."""
    folder = data / "known-survey"
    gathers = af.ingest(folder / "gathers.sgy", tmp_path_factory.mktemp("known") / "gathers.zarr")
    velocity = af.read_velocity(folder / "velocity.csv")
    horizons = {name: af.read_horizon(folder / f"{name}.csv") for name in ("top", "base")}
    cube = af.supergather(gathers, velocity, horizon=horizons["top"])
    fit = af.avaz.fourier(cube, vp_vs=1.725, event="soft")
    return {
        "gathers": gathers,
        "velocity": velocity,
        "cube": cube,
        "maps": af.maps.event(fit, horizons["top"]).compute(),
        "ellipses": af.vvaz.fit(gathers, velocity, horizons).compute(),
        "truth": json.loads((folder / "truth.json").read_text()),
    }
