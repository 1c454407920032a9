"""What is ambiguous, wrong or past a limit is refused by its cause, and leaves no store."""

import gzip
import tracemalloc

import numpy as np
import pytest

import anisoflow as af
from tests.io.segy.writer import ENDS, write

NO_LINES = (189, 193)
CASES = {}


def case(message, options=(), **how):
    CASES[f"{len(CASES)} {message}"] = message, dict(options), how


def told(**headers):
    return {"headers": headers}


LIKELIER = "Likelier are --header inline={} --header xline={}, which give 4 x 5 bins"
case("[\\d,]+ x [\\d,]+ bins.*" + LIKELIER.format(189, 193), told(inline=181, xline=185))
case(LIKELIER.format(189, 193), told(inline=37))
case(LIKELIER.format(189, 193), told(inline=1), fields=lambda s: {1: np.arange(len(s))})
case(LIKELIER.format(189, 193), told(inline=21), fields=lambda s: {21: 5 * s.inline + s.xline})
case(LIKELIER.format(189, 193), told(inline=9, xline=13))
case(LIKELIER.format(189, 193), told(inline=9))
case(LIKELIER.format(189, 193), told(inline=190))
case("not whole numbers.*" + LIKELIER.format(189, 193), told(inline="189*0.3"))
for blank in ((), (181, 185), (181, 185, *ENDS)):
    for byte in (9, 221):
        case(
            LIKELIER.format(byte, 21),
            fields=lambda s, byte=byte: {byte: s.inline, 21: s.xline},
            without=(*NO_LINES, *blank),
        )
case(
    LIKELIER.format("233:int16", "235:int16"),
    fields=lambda s: {233: ("i2", s.inline), 235: ("i2", s.xline)},
    without=NO_LINES,
)
case(
    LIKELIER.format("189:ieee", "193:ieee"),
    fields=lambda s: {189: ("f4", s.inline), 193: ("f4", s.xline)},
)
case(
    LIKELIER.format("189:ibm", "193:ibm"),
    fields=lambda s: {189: ("ibm", s.inline), 193: ("ibm", s.xline)},
)
case(
    LIKELIER.format("205:ieee", "209:ieee"),
    fields=lambda s: {205: ("f4", s.inline), 209: ("f4", s.xline)},
    without=NO_LINES,
)
case(LIKELIER.format(189, 21), fields=lambda s: {21: s.xline}, without=(193, 181, 185, *ENDS))
case(LIKELIER.format(9, 193), fields=lambda s: {9: s.inline}, without=(189, 181, 185, *ENDS))
case("shot records.*--grid", without=(*NO_LINES, 181, 185))
case("--grid", fields=lambda s: {21: 5 * s.inline + s.xline}, without=NO_LINES)
case("no coordinates to bin", {"grid": "1,1,0,0;1,2,9,0;2,1,0,9"}, without=(181, 185, *ENDS))
case("do not lie on one grid", {"grid": "1,1,0,0;1,9,80,0;9,1,0,80;9,9,800,80"})
case("three or more corners", {"grid": [(1, 1, 0, 0)]})

case(
    "--azimuth-from grid, true", told(azimuth=233), fields=lambda s: {233: s.azimuth}, without=ENDS
)
case(
    "--azimuth-from grid, true",
    told(offset_x=229, offset_y=233),
    fields=lambda s: dict(zip((229, 233), s.vector, strict=True)),
    without=ENDS,
)
case(
    "not measured from grid north",
    {**told(azimuth=233), "azimuth_from": "grid"},
    fields=lambda s: {233: (90 - s.azimuth) % 360},
)
case("past 360.*azimuth=233\\*0.01", told(azimuth=233), fields=lambda s: {233: 100 * s.azimuth})
case("radians or sector numbers", told(azimuth=233), fields=lambda s: {233: s.azimuth // 30})
case("are all 0", {**told(azimuth=233), "azimuth_from": "grid"}, without=ENDS)
case("past 90 degrees", told(angle=37))
case(
    "turned or mirrored against its bin",
    fields=lambda s: {
        at: s.coordinates()[by] for at, by in zip(ENDS, (77, 73, 85, 81), strict=True)
    },
)
case(
    "turned or mirrored against its bin coordinates, by up to 20°",
    fields=lambda s: (
        s.having(x=25.0 * s.xline, y=25.0 * s.inline, azimuth=s.azimuth + 20).coordinates()
        | {181: 100 * s.x, 185: 100 * s.y}
    ),
)
for kind, name in (("f4", "ieee"), ("ibm", "ibm")):
    case(
        f"only as {name.upper()} floats. Give --header source_x=73:{name},source_y=77:{name}",
        fields=lambda s, kind=kind: (
            {71: ("i2", 1)} | {b: (kind, s.coordinates(1)[b]) for b in ENDS}
        ),
    )
case("do not follow its offsets", fields=lambda s: {81: 100 * s.x + 9e3 * np.arange(len(s))})
case("--convergence", {"azimuth_from": "true"})
case("nothing to act on", {"azimuth_from": "inline"})
case("one number for each", {"file_azimuths": [10, 20]})
case("in 0 places", {"file_azimuths": "az{}"})
case("Tile 400", {**told(tile=37), "tiles": {1: (0, 100)}, "azimuth_from": "grid"})

for words in (
    "C 3 DOMAIN: DEPTH",
    "C 3 SAMPLE INTERVAL: 4 M",
    "C 3 KIRCHHOFF PSDM GATHERS",
    "C 3 PRESTACK DEPTH MIGRATION, DEPTH DOMAIN",
    "C 3 PSTM GATHERS CONVERTED TO DEPTH",
):
    case("is in depth", text=words)
case("is in depth", fields={29: ("i2", 25)})
case("geographic coordinates, in arc seconds", fields={89: ("i2", 2)})
case(
    "geographic coordinates, in arc seconds",
    fields=lambda s: s.having(x=s.x / 25, y=s.y / 31, offset=s.offset / 28).coordinates(),
)
case("2 ms in its binary header but 4 ms.*--interval", binary={3217: 2000})
case("no sample interval.*--interval", binary={3217: 0}, fields={117: ("u2", 0)})
case("no sample count.*--samples", binary={3221: 0}, fields={115: ("u2", 0)})
case("format code .* is 4.*--format", binary={3225: 4})
case("2 bytes wide.*--format", format=3, binary={3225: 1})
case("truncated.*\\(240 \\+ 24 samples x 4\\) with 7 left over.*--allow-truncated", tail=bytes(7))
case("coded dead or auxiliary.*trace_code=none", fields={29: ("i2", 2)})
case("--delay", fields=lambda s: {109: ("i2", 50 * np.arange(len(s)))})

case("Did you mean inline", told(inlien=9))
case("no option 'header'. Did you mean headers", {"header": {}})
case("BYTE\\[:TYPE\\]", told(inline="0"))
case("type cannot be 'int7'", told(inline="9:int7"))
case("no field at 239", told(inline=239))
case("limit is 1 to 1,000,000", {"samples": 10**9})


@pytest.mark.parametrize("name", CASES)
def test_refusal(name, truth, file):
    message, options, how = CASES[name]
    truth.write(file, **{key: v(truth) if callable(v) else v for key, v in how.items()})
    with pytest.raises(af.AnisoflowError, match=message):
        af.ingest(file, file.with_name("store"), **options)
    assert not file.with_name("store").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "0 bytes"),
        (b"inline,xline,time\n" * 999, "not SEG-Y"),
        (gzip.compress(np.random.default_rng(0).bytes(9000)), "gzip"),
    ],
    ids=["empty", "text", "gzip"],
)
def test_other_files_are_named_for_what_they_are(content, message, file, ingest):
    file.write_bytes(content)
    with pytest.raises(af.AnisoflowError, match=message):
        ingest(file)


def test_traces_of_different_lengths_are_refused(file, ingest):
    parts = [write(file, np.ones((3, n)), {}).read_bytes() for n in (10, 25)]
    file.write_bytes(parts[0] + parts[1][3600:])
    with pytest.raises(af.AnisoflowError, match="different lengths, 10 to 25"):
        ingest(file)


def test_files_that_cannot_be_one_survey_are_refused(truth, file, ingest):
    first, other = truth.write(file), file.with_name("other.sgy")
    with pytest.raises(af.AnisoflowError, match="given twice"):
        ingest([first, first])
    with pytest.raises(af.AnisoflowError, match=r"4 ms but .*other\.sgy at 2 ms"):
        ingest([first, truth.write(other, {117: ("u2", 2000)}, binary={3217: 2000})])
    with pytest.raises(af.AnisoflowError, match=r"other\.sgy is in feet"):
        ingest([first, truth.write(other, binary={3255: 2})])
    with pytest.raises(FileNotFoundError, match=r"absent\.sgy does not exist"):
        ingest([first, file.with_name("absent.sgy")])


def test_a_gather_past_the_limits_of_fold_is_refused(file, ingest):
    with pytest.raises(af.AnisoflowError, match="past the limit of 100,000 a gather"):
        ingest(write(file, np.ones((100_001, 1)), {37: 1000 + np.arange(100_001) % 5000}))
    inline, xline = np.c_[np.indices((30, 30)).reshape(2, -1), np.zeros((2, 900), int)] + 1
    with pytest.raises(af.AnisoflowError, match="200 times the mean"):
        ingest(write(file, np.ones((1800, 1)), {189: inline, 193: xline}))


def test_headers_that_claim_absurd_sizes_allocate_nothing(file, ingest):
    most = ("I", 2**32 - 1)
    binary = {3501: ("B", 2), 3221: ("H", 65535), 3269: most, 3507: most, 3529: most, 3505: 32767}
    lines = {189: [1, 2, 2**31 - 1], 193: [-(2**31) + 1, 0, 5]}
    for how in ({"fields": {115: ("u2", 65535)}, "binary": binary}, {"fields": lines}):
        write(file, np.ones((3, 8)), **how)
        tracemalloc.start()
        with pytest.raises(af.AnisoflowError):
            ingest(file)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 20e6


def test_the_command_refuses_in_a_plain_line_and_keeps_a_finished_store(truth, file, cli):
    store = file.with_name("g.zarr")
    assert cli("ingest", truth.write(file), "-o", store)[0] == 0
    truth[:50].write(file)
    for extra, words in (((), "--overwrite"), (("--overwrite", "--header", "9"), "NAME=BYTE")):
        code, printed = cli("ingest", file, "-o", store, *extra)
        assert code == 1 and printed.startswith("Error: ") and words in printed
    assert af.open_store(store).attrs["live_traces"] == len(truth)
