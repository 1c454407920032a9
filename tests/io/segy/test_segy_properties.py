"""Properties that hold for any words, any header mapping and any order of traces."""

from fractions import Fraction

import numpy as np
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st

import anisoflow as af
from anisoflow.io.segy import SegyFile, header_field
from anisoflow.io.segy._samples import decode, ibm_to_float32
from tests.io.segy.writer import survey, write

LIMITS = {
    "int8": 2**7,
    "uint16": 2**16,
    "int16": 2**15,
    "int32": 2**31,
    "ieee": 2**20,
    "ibm": 2**20,
}
STORED = {"int8": "i1", "uint16": "u2", "int16": "i2", "int32": "i4", "ieee": "f4", "ibm": "ibm"}


@settings(max_examples=100)
@given(st.lists(st.integers(0, 2**32 - 1), min_size=1, max_size=30))
@example([exponent << 24 | digits for exponent in range(256) for digits in (0, 1, 0xABCDEF)])
def test_any_ibm_word_decodes_to_the_nearest_float32(words):
    exact = [
        (-1) ** (w >> 31) * Fraction(w & 0xFFFFFF, 2**24) * Fraction(16) ** ((w >> 24 & 127) - 64)
        for w in words
    ]
    with np.errstate(over="ignore"):
        expected = np.array(exact, float).astype(np.float32)
    np.testing.assert_array_equal(ibm_to_float32(np.array(words, ">u4")), expected)


@given(st.lists(st.integers(-(2**23), 2**23 - 1), min_size=1), st.sampled_from(["big", "little"]))
def test_three_byte_integers_decode(values, endian):
    raw = np.frombuffer(b"".join(v.to_bytes(3, endian, signed=True) for v in values), np.uint8)
    assert decode(raw[None], "int24", ">" if endian == "big" else "<")[0].tolist() == values


@settings(max_examples=60)
@given(
    byte=st.integers(1, 111) | st.integers(119, 237),
    kind=st.sampled_from(list(LIMITS)),
    order=st.sampled_from("<>"),
    scale=st.sampled_from([1, 0.01, -2.5, 1e-5]),
    shift=st.sampled_from([0, -15, 0.5]),
    seed=st.integers(0, 99),
)
def test_a_field_reads_back_from_any_byte(byte, kind, order, scale, shift, seed, tmp_path_factory):
    least = 0 if kind[0] == "u" else -LIMITS[kind]
    values = np.random.default_rng(seed).integers(least, LIMITS[kind], 7)
    path = tmp_path_factory.getbasetemp() / "field.sgy"
    file = SegyFile.open(write(path, np.ones((7, 3)), {byte: (STORED[kind], values)}, order=order))
    where = header_field(f"{byte}:{kind}*{scale}{shift:+}")
    np.testing.assert_allclose(file.field(file.headers(), where), values * scale + shift)
    assert header_field(str(where)) == where


@given(st.lists(st.integers(0, 299), max_size=200))
def test_any_traces_are_read_in_the_order_asked(tmp_path_factory, wanted):
    samples = np.arange(300.0)[:, None] + np.zeros(200)
    file = SegyFile.open(
        write(tmp_path_factory.getbasetemp() / "rows.sgy", samples, {1: range(300)})
    )
    np.testing.assert_array_equal(file.read(wanted), samples[wanted])
    assert file.field(file.headers(wanted), 1).tolist() == wanted


@settings(max_examples=10)
@given(seed=st.integers(0, 999), files=st.integers(1, 3))
def test_no_order_or_division_of_traces_changes_the_gathers(seed, files, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("order"), np.random.default_rng(seed)
    whole = survey((3, 3), 6)
    # Drawn with replacement, so that some traces share a bin, an offset and an azimuth.
    traces = whole[np.sort(rng.integers(0, len(whole), 250))]
    traces.samples = rng.integers(1, 99, traces.samples.shape).astype(float)
    parts = np.array_split(rng.permutation(len(traces)), files)
    paths = [traces[part].write(folder / f"{n}.sgy") for n, part in enumerate(parts)]
    mixed = af.ingest(paths, folder / "mixed").load()
    tidy = af.ingest(traces.write(folder / "tidy.sgy"), folder / "tidy").load()
    places = ["file_index", "trace_index"]
    xr.testing.assert_equal(mixed.drop_vars(places), tidy.drop_vars(places))
    for number, part in enumerate(parts):
        own = mixed["file_index"].values == number
        assert own.sum() == len(part)
        written = traces.samples[part[mixed["trace_index"].values[own]]]
        np.testing.assert_array_equal(mixed["amplitude"].values[own], written)
