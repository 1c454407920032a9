"""Stores laid out as MDIO 1.1 writes them, built here with zarr alone."""

import numpy as np
import pytest
import xarray as xr
import zarr

import anisoflow as af
from tests.io.segy.writer import DELAY, ENDS, place

pytestmark = pytest.mark.filterwarnings("ignore:.*does not have a Zarr V3 specification")

COORDINATES = ["source_coord_x", "source_coord_y", "group_coord_x", "group_coord_y"]
HEADERS = [("trace_id_code", "i2"), ("coordinate_scalar", "i2"), ("delay_recording_time", "i2")]
HEADERS += [(name, "i4") for name in (*COORDINATES, "inline", "crossline", "azimuth")]


def write_mdio(path, survey, *, coordinates=True, vertical="time", unit="m"):
    labels = {"inline": survey.inline, "crossline": survey.xline}
    labels |= {"offset": survey.offset, "azimuth": survey.azimuth}
    axes = {name: np.unique(values).astype("i4") for name, values in labels.items()}
    at = tuple(np.searchsorted(axes[name], values) for name, values in labels.items())
    dims, shape = list(axes), [axis.size for axis in axes.values()]
    amplitude = np.full((*shape, survey.samples.shape[1]), np.nan, "f4")
    mask, headers = np.zeros(shape, bool), np.zeros(shape, HEADERS)
    amplitude[at], mask[at] = survey.samples, True
    fields = {"trace_id_code": 1, "coordinate_scalar": -100, "delay_recording_time": DELAY}
    fields |= {name: labels[name] for name in ("inline", "crossline", "azimuth")}
    for name, byte in zip(COORDINATES, ENDS, strict=True):
        fields[name] = np.round(survey.coordinates()[byte]) * coordinates
    for name, values in fields.items():
        headers[name][at] = values

    root = {"apiVersion": "1.1.3", "attributes": {"defaultVariableName": "amplitude"}}
    group = zarr.create_group(path, attributes=root)

    def add(name, values, dims, **more):
        group.create_array(name, data=values, dimension_names=dims, **more)

    add("amplitude", amplitude, [*dims, vertical], chunks=(3, 3, 6, 7, 32), fill_value=np.nan)
    add("headers", headers, dims, chunks=(3, 3, 6, 7))
    add("trace_mask", mask, dims)
    axes[vertical] = 4 * np.arange(amplitude.shape[-1], dtype="i4")  # it ignores the delay
    for name, values in axes.items():
        add(name, values, [name])
    places = place(axes["inline"][:, None], axes["crossline"])
    for name, values in zip(("cdp_x", "cdp_y"), places, strict=True):
        add(name, values, dims[:2], attributes={"unitsV1": {"length": unit}})
    return path


def assert_same_gathers(found, clean):
    for name in ("inline", "xline", "time", "amplitude", "offset"):
        np.testing.assert_array_equal(found[name], clean[name], err_msg=name)
    for name in ("azimuth", "x", "y"):
        np.testing.assert_allclose(found[name], clean[name], atol=0.01, rtol=0, err_msg=name)


def test_an_mdio_store_gives_the_gathers_of_its_segy(truth, clean, tmp_path, ingest):
    store = write_mdio(tmp_path / "in.mdio", truth)
    assert_same_gathers(ingest(store), clean)
    opened = af.open_store(store)
    assert opened["amplitude"].chunks is not None
    assert_same_gathers(opened.load(), clean)
    assert af.scan(store).obstacles["AVAZ"] is None


def test_an_azimuth_axis_that_nothing_confirms_draws_a_warning(truth, clean, tmp_path, ingest):
    turned = truth.having(azimuth=(90 - truth.azimuth) % 360)
    store = write_mdio(tmp_path / "in.mdio", turned, coordinates=False, unit="ft")
    with pytest.warns(af.AnisoflowWarning, match="--azimuth-from"):
        assert ingest(store).attrs["length_unit"] == "ft"
    assert_same_gathers(ingest(store, azimuth_from="east-ccw"), clean)


def test_a_bare_store_of_angle_gathers_opens(tmp_path, ingest):
    dims = ("inline", "crossline", "angle", "time")
    values = np.arange(1, 49, dtype="f4").reshape(2, 2, 3, 4)
    labels = dict(zip(dims, ([1, 2], [5, 6], [10, 20, 30], [0.5, 1, 1.5, 2]), strict=True))
    xr.Dataset({"amplitude": (dims, values)}, labels).to_zarr(tmp_path / "in", consolidated=False)
    gathers = ingest(tmp_path / "in")
    np.testing.assert_array_equal(gathers["amplitude"], values)
    assert gathers["time"].values.tolist() == labels["time"]
    assert gathers["angle"][1, 1].values.tolist() == labels["angle"]


def test_stores_in_depth_or_damaged_are_refused(truth, tmp_path, ingest):
    with pytest.raises(af.AnisoflowError, match="is in depth"):
        ingest(write_mdio(tmp_path / "depth.mdio", truth, vertical="depth"))
    store = write_mdio(tmp_path / "in.mdio", truth)
    (store / "amplitude/c/0/0/0/0/0").write_bytes(b"cut short")
    with pytest.raises(af.AnisoflowError, match="damaged"):
        ingest(store)
