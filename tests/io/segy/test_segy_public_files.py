"""Files from other writers read as segyio or ObsPy read them, or are refused for a true reason."""

import numpy as np
import pytest
import segyio

import anisoflow as af

pytestmark = pytest.mark.filterwarnings("ignore::anisoflow.errors.AnisoflowWarning")

# The cause, and the options that settle it.
SU = "no sample interval", {"interval": 4, "headers": {"inline": 5, "xline": 21}}
REFUSED = {
    "text.sgy": ("no traces", None),
    "multi-text.sgy": ("no live traces", None),
    "interval-neg-bin-neg-trace.sgy": ("63.536 ms in its binary header but 40.536 ms", None),
    "interval-neg-bin-pos-trace.sgy": ("65.534 ms in its binary header but 4 ms", None),
    "interval-pos-bin-neg-trace.sgy": ("2 ms in its binary header but 40.536 ms", None),
    "small.su": SU,
    "small-lsb.su": SU,
    "seismic_time.segy": ("inline=9 --header xline=21", {"headers": {"inline": 9, "xline": 21}}),
    "volve10-migvel-depth-sub3d.sgy": ("is in depth", None),
}
# segyio 1 cannot find these files' traces. It reads the same traces in their plainer twins.
TWINS = {
    "stanzas-unknown-count.sgy": "stanzas-known-count.sgy",
    "trace-header-extension1.sgy": "stanzas-known-count.sgy",
    "trace-header-extensions.sgy": "stanzas-known-count.sgy",
    "rotated-small-rev2.sgy": "acute-small.sgy",
}


def assert_as_segyio_reads(gathers, path, lines):
    index = gathers["trace_index"].values
    found = index[index >= 0]
    opener = segyio.su.open if path.suffix == ".su" else segyio.open
    twin = path.with_name(TWINS.get(path.name, path.name))
    with opener(twin, ignore_geometry=True, endian="little" if "lsb" in path.name else "big") as f:
        samples = f.trace.raw[:].astype(np.float32)
        np.testing.assert_array_equal(gathers["amplitude"].values[index >= 0], samples[found])
        if twin == path:
            live = samples.any(axis=1) & (f.attributes(29)[:] != 2)
            assert sorted(found) == np.flatnonzero(live).tolist()
        if path.suffix != ".su":
            np.testing.assert_allclose(gathers["time"], f.samples)
        for name, byte in lines.items():
            numbers = gathers[name].broadcast_like(gathers["trace_index"]).values[index >= 0]
            np.testing.assert_array_equal(numbers, f.attributes(byte)[:][found])


def test_every_public_file_reads_right_or_is_refused_for_its_reason(data, ingest):
    folders = ("segy", "segy/formats", "gathers", "velocities", "wells", "known-survey")
    paths = [
        p for f in folders for p in (data / f).iterdir() if p.suffix in (".sgy", ".segy", ".su")
    ]
    assert len(paths) > 45
    for path in paths:
        cause, options = REFUSED.get(path.name, (None, {}))
        if cause:
            with pytest.raises(af.AnisoflowError, match=cause):
                ingest(path)
        if options is not None:
            lines = options.get("headers", {"inline": 189, "xline": 193})
            assert_as_segyio_reads(ingest(path, **options), path, lines)


def test_five_vendors_traces_match_obspys_reading(data, ingest):
    answers = sorted((data / "segy/vendors").glob("*.npy"))
    assert len(answers) == 5
    for answer in answers:
        found = ingest(answer.with_suffix(""))["amplitude"].values.ravel()
        np.testing.assert_array_equal(found, np.load(answer).ravel())


def test_the_known_surveys_geometry_is_that_of_its_coordinates(data, ingest):
    path = data / "known-survey/gathers.sgy"
    gathers = ingest(path)
    index = gathers["trace_index"].values
    with segyio.open(path, ignore_geometry=True) as file:
        sx, sy, rx, ry = (file.attributes(b)[:][index[index >= 0]] / 100 for b in (73, 77, 81, 85))
    offset, azimuth = (gathers[name].values[index >= 0] for name in ("offset", "azimuth"))
    np.testing.assert_allclose(offset * np.sin(np.radians(azimuth)), rx - sx, atol=0.6)
    np.testing.assert_allclose(offset * np.cos(np.radians(azimuth)), ry - sy, atol=0.6)
    assert not gathers.attrs["warnings"]


def test_the_volve_gather_has_angles_and_neither_offset_nor_azimuth(data, ingest):
    gathers = ingest(data / "gathers/volve_15_9_19A_gather.sgy", headers={"angle": 37})
    assert gathers["angle"].values.tolist() == [[list(range(41))]]
    assert not {"offset", "azimuth"} & set(gathers.variables)
    assert (gathers["x"].item(), gathers["y"].item()) == (431964.76, 6348565.55)
