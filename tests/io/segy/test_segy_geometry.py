"""Deliveries whose right gathers differ from the tidy file's: other grids, axes and gaps."""

import logging

import fsspec
import numpy as np
import pytest
import xarray as xr

import anisoflow as af
from anisoflow import AnisoflowWarning
from tests.io.segy.writer import DELAY, ENDS, place, survey, write

pytestmark = pytest.mark.filterwarnings("error::anisoflow.errors.AnisoflowWarning")


def in_file_order(gathers, name="amplitude"):
    index = gathers["trace_index"].values
    return gathers[name].values[index >= 0][np.argsort(index[index >= 0])]


def test_line_numbers_may_step_fall_and_be_negative(truth, clean, file, ingest):
    renumbered = truth.having(inline=4 * (103 - truth.inline), xline=2 * truth.xline - 1000)
    gathers = ingest(renumbered.write(file))
    assert gathers["inline"].values.tolist() == [-4, 0, 4, 8]
    assert gathers["xline"].values.tolist() == [-598, -596, -594, -592, -590]
    np.testing.assert_array_equal(gathers["amplitude"][::-1], clean["amplitude"])


def test_a_missing_inline_stays_a_gap(truth, file, ingest):
    gathers = ingest(truth[truth.inline != 103].write(file))
    assert gathers["inline"].values.tolist() == [101, 102, 103, 104]
    assert gathers["amplitude"].sel(inline=103).isnull().all()


def test_a_2d_line_is_one_inline(truth, clean, file, ingest):
    line = truth[truth.inline == 103]
    shots = line.xline + line.offset // 400
    for blank in ((), (181, 185), (181, 185, *ENDS)):
        gathers = ingest(line.write(file, {21: line.xline, 9: shots}, without=(189, 193, *blank)))
        assert gathers["xline"].values.tolist() == [201, 202, 203, 204, 205]
        assert gathers["cdp"].values.tolist() == [[201, 202, 203, 204, 205]]
        np.testing.assert_array_equal(in_file_order(gathers), line.samples)


def test_a_gather_without_line_numbers_is_one_bin(truth, file, ingest):
    one = truth[(truth.inline == 103) & (truth.xline == 203)]
    gathers = ingest(one.write(file, {21: np.arange(len(one))}, without=(189, 193)))
    assert gathers["amplitude"].shape == (1, 1, len(one), 24)


def test_a_single_shot_is_one_bin(file, ingest):
    east, north = np.arange(1, 13) * 100, np.resize([-300, 300], 12)
    fields = {37: np.hypot(east, north), 81: east, 85: north}
    gathers = ingest(write(file, np.ones((12, 5)), fields))
    assert gathers["amplitude"].shape == (1, 1, 12, 5)
    bearing = np.degrees(np.arctan2(east, north))
    np.testing.assert_allclose(in_file_order(gathers, "azimuth"), bearing, rtol=1e-6)


def test_scattered_midpoints_go_to_the_nearest_bin_of_a_grid_in_a_table(truth, clean, file, ingest):
    east, north = np.random.default_rng(2).uniform(-8, 8, (2, len(truth)))
    shots = truth.having(x=truth.x + east, y=truth.y + north)
    table = file.with_name("corners.csv")
    corners = [(*place(i, j), i, j) for i, j in ((1, 1), (1, 900), (700, 1), (700, 900))]
    table.write_text("X,Y,Inline,Crossline\n" + "\n".join(",".join(map(str, c)) for c in corners))
    gathers = ingest(shots.write(file, without=(181, 185, 189, 193)), grid=table)
    np.testing.assert_array_equal(gathers["amplitude"], clean["amplitude"])
    np.testing.assert_allclose(gathers["x"], clean["x"], atol=0.01, rtol=0)


def test_stacks_by_sector_and_angle_carry_those_and_no_offset(truth, file, ingest):
    whole = survey(ragged=False)
    files = [
        whole[(whole.azimuth % 180 == azimuth) & (whole.offset == offset)].write(
            file.with_name(f"stack_az{azimuth}_ang{angles}.sgy"), without=ENDS
        )
        for azimuth in (135, 15, 75)
        for offset, angles in ((400, "05-15"), (1600, "25-35"))
    ]
    gathers = ingest(files, file_azimuths="az{}", file_angles="ang{}-{}")
    assert "offset" not in gathers.variables
    first = gathers.isel(inline=0, xline=0)
    assert first["angle"].values.tolist() == [10, 10, 10, 30, 30, 30]
    assert first["azimuth"].values.tolist() == [15, 75, 135] * 2
    assert first["file_index"].values.tolist() == [2, 4, 0, 3, 5, 1]
    by_name = {path.name: n // 2 * 60 for n, path in enumerate(files)}
    assert np.unique(ingest(files, file_azimuths=by_name)["azimuth"]).tolist() == [0, 60, 120]


def test_tile_indices_become_offset_vectors_by_a_scale_and_a_shift(file, ingest):
    column, row = np.indices((3, 2)).reshape(2, -1) + 1
    write(file, np.ones((6, 4)), {233: ("i2", column), 235: ("i2", row)})
    headers = {"offset_x": "233:int16*400-800", "offset_y": "235:int16*600-900"}
    gathers = ingest(file, headers=headers, azimuth_from="grid")
    assert in_file_order(gathers, "offset").tolist() == [500, 500, 300, 300, 500, 500]
    assert in_file_order(gathers, "azimuth").round().tolist() == [233, 307, 180, 0, 127, 53]


@pytest.mark.parametrize("how", ["zero", "the bin's", "source only"])
def test_a_missing_azimuth_never_reads_as_north(how, truth, file, ingest):
    fields = {} if how == "zero" else truth.having(offset=0).coordinates()
    fields |= {81: 0, 85: 0} if how == "source only" else {}
    gathers = ingest(truth.write(file, fields, without=ENDS))
    assert "azimuth" not in gathers.variables
    np.testing.assert_array_equal(in_file_order(gathers, "offset"), truth.offset)


def test_traces_with_blank_coordinates_have_no_azimuth_and_are_counted(truth, file, ingest):
    blank = np.arange(len(truth)) % 7 == 0
    fields = {byte: truth.coordinates()[byte] * ~blank for byte in (81, 85)}
    with pytest.warns(AnisoflowWarning, match=f"{blank.sum()} of {len(truth)} traces have no az"):
        gathers = ingest(truth.write(file, fields))
    np.testing.assert_array_equal(np.isnan(in_file_order(gathers, "azimuth")), blank)
    np.testing.assert_array_equal(in_file_order(gathers, "offset"), truth.offset)


def test_offsets_that_disagree_with_coordinates_are_counted(truth, file, ingest):
    stated = truth.offset + 300 * (np.arange(len(truth)) < 50)
    with pytest.warns(AnisoflowWarning, match="50 of .* disagree.*coordinates are used"):
        gathers = ingest(truth.write(file, {37: stated}))
    assert gathers.attrs["offsets_unlike_coordinates"] == 50
    np.testing.assert_allclose(in_file_order(gathers, "offset"), truth.offset, atol=0.02)
    with pytest.warns(AnisoflowWarning, match="headers' offsets are used"):
        gathers = ingest(file, headers={"offset": 37})
    np.testing.assert_array_equal(in_file_order(gathers, "offset"), stated)


@pytest.mark.parametrize("scalar", [1, -10, -10000])
def test_a_wrong_coordinate_scalar_does_not_reach_the_offsets(scalar, truth, file, ingest):
    with pytest.warns(AnisoflowWarning, match="check the coordinate scalar"):
        gathers = ingest(truth.write(file, {71: ("i2", scalar)}))
    np.testing.assert_array_equal(in_file_order(gathers, "offset"), truth.offset)


def test_a_positive_scalar_multiplies(truth, clean, file, ingest):
    gathers = ingest(truth.write(file, {71: ("i2", 10), **truth.coordinates(0.1)}))
    np.testing.assert_allclose(gathers["y"], clean["y"], atol=5.01, rtol=0)
    np.testing.assert_array_equal(gathers["offset"], clean["offset"])


def test_feet_stay_feet(truth, clean, file, ingest):
    for how in ({"binary": {3255: 2}}, {"binary": {3255: 0}, "text": "C 9 UNITS: US FEET"}):
        gathers = ingest(truth.write(file, **how))
        assert gathers.attrs["length_unit"] == gathers["offset"].attrs["units"] == "ft"
        np.testing.assert_array_equal(gathers["offset"], clean["offset"])
    assert ingest(file, length_unit="m")["x"].attrs["units"] == "m"


def test_traces_with_different_delays_share_one_true_time_axis(file, ingest):
    delays = np.array([-20, 0, 8, 6, 13.5])
    times = delays[:, None] + 4 * np.arange(60)
    fields = {37: 100 * np.arange(1, 6), 109: ("i2", 10 * delays), 215: ("i2", -10)}
    gathers = ingest(write(file, np.cos(times / 9), fields, format=5))
    time, found = gathers["time"].values, in_file_order(gathers)
    assert (time[0], time[-1]) == (-20, 248)
    inside = (time >= times[:, :1]) & (time <= times[:, -1:])
    np.testing.assert_array_equal(np.isfinite(found), inside)
    np.testing.assert_allclose(found, np.where(inside, np.cos(time / 9), np.nan), atol=0.02)
    assert (found[:3][inside[:3]] == np.float32(np.cos(times[:3] / 9)).ravel()).all()


def test_files_of_different_lengths_share_one_time_axis(truth, clean, file, ingest):
    near, far = truth[truth.offset < 1000], truth[truth.offset > 1000]
    short = far.having(samples=far.samples[:, 2:20])
    gathers = ingest([near.write(file), short.write(file.with_name("b"), {109: ("i2", DELAY + 8)})])
    cut = (clean["offset"] > 1000) & ((clean["time"] < DELAY + 8) | (clean["time"] > DELAY + 76))
    np.testing.assert_array_equal(gathers["amplitude"], clean["amplitude"].where(~cut))


@pytest.mark.parametrize(("length", "microseconds"), [(40_000, 500), (5, 40_000), (70_000, 250)])
def test_counts_and_intervals_past_32767_are_unsigned(length, microseconds, file, ingest):
    binary = {3217: ("H", microseconds)}
    binary |= {3501: ("B", 2), 3269: ("I", length)} if length > 65535 else {}
    write(file, np.ones((2, length)), {37: [100, 200], 117: ("u2", microseconds)}, binary=binary)
    time = ingest(file, domain="time")["time"]
    np.testing.assert_allclose(time, np.arange(length) * microseconds / 1000)


def test_what_is_left_out_or_missing_is_counted(truth, file, ingest):
    samples = truth.samples.copy()
    samples[10:13] = 0
    samples[20, 5], samples[21, 6:8] = np.nan, (np.inf, -np.inf)
    codes = np.r_[2, 2, 3, 4, 9, np.ones(len(truth) - 5)]
    truth.having(samples=samples).write(file, {29: ("i2", codes)}, format=5)
    with pytest.warns(AnisoflowWarning, match="3 NaN or infinite samples"):
        gathers = ingest(file)
    counts = [gathers.attrs[f"{kind}_traces"] for kind in ("dead", "auxiliary", "all_zero", "live")]
    assert counts == [3, 2, 3, len(truth) - 8]
    kept = np.delete(samples, [0, 1, 2, 3, 4, 10, 11, 12], axis=0)
    np.testing.assert_array_equal(in_file_order(gathers), np.where(np.isinf(kept), np.nan, kept))


def test_ibm_values_too_large_for_float32_are_missing(file, ingest):
    with pytest.warns(AnisoflowWarning, match="1 NaN or infinite"):
        gathers = ingest(write(file, np.array([[1.0, 1e50, 2.0**120]]), {}))
    np.testing.assert_array_equal(gathers["amplitude"].values.ravel(), [1, np.nan, 2.0**120])


def test_a_truncated_file_can_give_its_whole_traces(truth, file, ingest):
    file.write_bytes(truth.write(file).read_bytes()[:-10])
    with pytest.warns(AnisoflowWarning, match="truncated"):
        gathers = ingest(file, allow_truncated=True)
    np.testing.assert_array_equal(in_file_order(gathers), truth.samples[:-1])


@pytest.mark.parametrize(("true", "label", "name"), [(5, 1, "ieee"), (1, 5, "ibm")])
def test_floats_under_the_other_label_draw_a_warning(true, label, name, truth, file, ingest):
    noisy = truth.having(samples=np.random.default_rng(0).normal(0, 900, truth.samples.shape))
    ingest(noisy.write(file, format=true))
    with pytest.warns(AnisoflowWarning, match=f"--format {name}"):
        ingest(noisy.write(file, format=true, binary={3225: label}))


def test_a_part_of_the_survey_leaves_stray_traces_out(truth, clean, file, ingest):
    stray = truth[np.r_[np.arange(len(truth)), 0]]
    stray.inline[-1] = 9_000_000
    with pytest.raises(af.AnisoflowError, match="--inlines"):
        ingest(stray.write(file))
    xr.testing.assert_equal(ingest(file, inlines=(101, 104)), clean)


def test_what_was_detected_is_said_once_and_kept(truth, file, ingest, caplog):
    with caplog.at_level(logging.INFO, "anisoflow"):
        gathers = ingest(truth.write(file, order="<"))
    assert caplog.text.count("little-endian") == 1
    assert gathers.attrs["detected"] == ["little-endian"]


def test_xarray_alone_opens_the_store(truth, clean, file, tmp_path):
    af.ingest(truth.write(file), tmp_path / "g.zarr")
    plain = xr.open_zarr(tmp_path / "g.zarr")
    xr.testing.assert_equal(plain, clean)
    assert (plain.attrs["kind"], plain.attrs["anisoflow_format"]) == ("gathers", 1)
    assert all({"units", "long_name"} <= set(v.attrs) for v in plain.variables.values())


def test_a_wildcard_finds_the_files_on_disk_or_at_a_url(truth, clean, tmp_path, ingest):
    folder = tmp_path / "sectors [final]"
    folder.mkdir()
    bucket = fsspec.filesystem("memory")
    for azimuth in np.unique(truth.azimuth):
        path = truth[truth.azimuth == azimuth].write(folder / f"az{azimuth:g}.sgy", without=ENDS)
        bucket.pipe(f"/{tmp_path.name}/{path.name}", path.read_bytes())
    for pattern in (folder / "az*.sgy", f"memory://{tmp_path.name}/az*.sgy"):
        gathers = ingest(pattern, file_azimuths="az{}")
        np.testing.assert_array_equal(gathers["amplitude"], clean["amplitude"])
    with pytest.raises(FileNotFoundError, match="does not exist"):
        ingest(folder / "ang*.sgy")


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        (lambda o: ("f4", o), "left out"),
        (lambda o: 100 * o, "left out"),
        (lambda o: 10 * o, "used"),
    ],
)
def test_offsets_that_no_spread_has_give_way_to_the_coordinates(stated, words, truth, file, ingest):
    with pytest.warns(AnisoflowWarning, match=words):
        gathers = ingest(truth.write(file, {37: stated(truth.offset)}))
    np.testing.assert_allclose(in_file_order(gathers, "offset"), truth.offset, atol=0.02)


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"without": (193, 181, 185, *ENDS)}, "xline numbers .* are all 0"),
        ({"fields": {117: ("u2", 4)}, "binary": {3217: 4}}, "--interval 4"),
        ({"fields": {71: ("i2", 1)}, "without": [37]}, "offsets .* reach 240,00"),
        ({"fields": {181: 100 * (survey().x + 5000)}}, "about 5,000 from their traces' midpoints"),
        ({"text": "C 9 UNITS: FEET"}, "speaks of feet"),
    ],
)
def test_what_is_odd_but_possible_draws_a_warning(how, words, truth, file, ingest):
    with pytest.warns(AnisoflowWarning, match=words):
        ingest(truth.write(file, **how))
