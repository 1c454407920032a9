"""Wavelets and well ties."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import hilbert

import anisoflow as af
from anisoflow.errors import AnisoflowWarning, InputError
from tests.elastic.earths import ANGLES, blocky, coverage, error, ricker, survey

pytestmark = pytest.mark.filterwarnings("error::anisoflow.errors.AnisoflowWarning")


def rotated(wavelet, phase):
    """cos ωt becomes cos(ωt + phase)."""
    return wavelet.copy(data=(hilbert(wavelet) * np.exp(1j * np.radians(phase))).real)


def planted(seed, phase, shift, *, wavelet=None, noise=0.1, interval=2.0):
    """Logs that are ``shift`` ms early, and the gather at the well, with a wavelet of peak 500."""
    logs = blocky(seed, 300, thickness=4)
    wavelet = 500 * rotated(ricker(30, interval, 100), phase) if wavelet is None else wavelet
    cube, *_ = survey(logs, wavelet=wavelet, noise=noise, interval=interval, seed=seed)
    columns = zip(("vp", "vs", "density"), logs[:, 0], strict=True)
    well = xr.Dataset({name: ("time", log) for name, log in columns}, {"time": cube.time - shift})
    return well, cube, wavelet


def tie_errors(seed, phase, shift, method, **options):
    """Errors in degrees, in ms, and of the scale as a share."""
    well, cube, _ = planted(seed, phase, shift, **options)
    tie = af.elastic.tie(well, cube, wavelet=method)
    turn = (float(tie.phase) - phase + 180) % 360 - 180
    return abs(turn), abs(float(tie.time_shift) - shift), abs(float(tie.scale) / 500 - 1)


def spectrum(wavelet):
    step = float(wavelet.time[1] - wavelet.time[0]) / 1000
    size = np.abs(np.fft.rfft(wavelet, 4000))
    return xr.DataArray(size / size.max(), {"frequency": np.fft.rfftfreq(4000, step)})


def test_ricker_and_ormsby_have_the_spectra_that_they_are_named_for():
    assert spectrum(af.elastic.ricker(25, 4)).idxmax() == pytest.approx(25, abs=0.1)
    ormsby = af.elastic.ormsby((5, 15, 50, 70), length=800)
    found = spectrum(ormsby).interp(frequency=[2, 10, 30, 60, 80])
    np.testing.assert_allclose(found, [0, 0.5, 1, 0.5, 0], atol=0.02)
    assert ormsby.sel(time=0) == 1
    turned = af.elastic.ricker(30, phase=70)
    np.testing.assert_allclose(
        turned, rotated(ricker(half=200), 70).sel(time=turned.time), atol=1e-3
    )
    with pytest.raises(InputError, match="Nyquist"):
        af.elastic.ormsby((5, 10, 100, 150), 4)


def test_statistical_wavelets_follow_the_spectrum_of_each_range_of_angles():
    pulses = [ricker(35 if angle < 22 else 22) for angle in ANGLES]
    wavelet = xr.concat(pulses, xr.DataArray(ANGLES, dims="angle"))
    cube, *_ = survey(blocky(1, 400, 16, thickness=20), wavelet=wavelet)
    found = af.elastic.statistical_wavelet(cube, angles=[(0, 21), (22, 40)])
    assert found.angle.values.tolist() == [12, 32]
    for angle in found.angle:
        assert xr.corr(found.sel(angle=angle), wavelet.sel(angle=angle)) > 0.97


@settings(max_examples=5)
@given(
    st.integers(0, 99),
    st.floats(-180, 180),
    st.floats(-18, 18),
    st.sampled_from(["statistical", "least-squares"]),
)
def test_a_planted_phase_shift_and_scale_come_back(seed, phase, shift, method):
    degrees, ms, scale = tie_errors(seed, phase, shift, method)
    assert degrees < 10
    assert ms < 2
    assert scale < 0.25  # a statistical wavelet takes on the earth's colour


def test_a_given_wavelet_at_another_interval_is_turned_and_scaled():
    assert np.less(tie_errors(3, 130, -7.3, ricker(interval=4.0)), (3, 0.3, 0.02)).all()


def test_least_squares_finds_a_wavelet_that_has_no_constant_phase():
    pulse = ricker(40, half=100) - 0.6 * ricker(18, half=100).shift(time=5, fill_value=0)
    well, cube, _ = planted(2, 0, 0, wavelet=pulse)
    fitted, turned = (
        af.elastic.tie(well, cube, wavelet=method, max_shift=0)
        for method in ("least-squares", "statistical")
    )
    assert xr.corr(fitted.wavelet.isel(angle=0).rename(lag="time"), pulse) > 0.98
    assert fitted.correlation > turned.correlation + 0.02


def test_the_wrong_wells_logs_are_not_trusted_nor_is_what_is_made_from_them():
    (well, *_), (_, cube, _) = planted(1, 0, 0), planted(2, 0, 0)
    with pytest.warns(AnisoflowWarning, match="Do not trust"):
        tie = af.elastic.tie(well, cube)
    background = af.elastic.background(well, cube)
    assert "Do not trust" in af.elastic.invert(cube, tie, background).attrs["warnings"][0]


def test_a_well_is_found_by_lines_or_coordinates_and_refused_off_the_survey():
    cube, logs, checkshots, *_ = af.synthetic.well_survey((5, 5))
    well = af.elastic.to_time(logs, checkshots)
    tie = af.elastic.tie(well, cube)
    assert (tie.attrs["inline"], tie.attrs["xline"]) == (103, 203)
    assert tie.correlation > 0.95
    # The layers dip by a sample a bin.
    beside = af.elastic.tie(well.assign_attrs(inline=103, xline=205), cube)
    assert beside.time_shift - tie.time_shift == pytest.approx(4, abs=0.5)
    assert af.elastic.tie(well, cube.sel(inline=[103], xline=[203])).correlation == tie.correlation
    for other, seismic, words in (
        (well.assign_attrs(x=501e3), cube, "off the survey"),
        (well.drop_attrs(), cube, "no position"),
        (well, cube.sel(inline=[103]), "Give its line numbers"),
        (well.assign_coords(time=well.time + 2000), cube, "in common"),
    ):
        with pytest.raises(InputError, match=words):
            af.elastic.tie(other, seismic)


@pytest.fixture(scope="module")
def boreas(data):
    """The logs in depth and the checkshots, the deviation, and the field trace."""
    folder = data / "wells"
    return (
        (af.read_las(folder / "Boreas1Decim.las"), af.read_checkshots(folder / "Boreas1_vel.txt")),
        af.read_deviation(folder / "Boreas1_dev.txt"),
        af.read_trace(folder / "Boreas1_seismic_alongwell_0_0.sgy"),
    )


def test_boreas_ties_to_its_field_trace_and_not_to_a_shifted_one(boreas):
    files, deviation, trace = boreas
    well = af.elastic.to_time(*files, deviation=deviation)
    tie = af.elastic.tie(well, trace)
    assert tie.correlation > 0.6
    assert tie.chance_correlation < tie.correlation - 0.1
    assert abs(tie.time_shift) < 8
    assert abs(xr.corr(tie.seismic, tie.synthetic) - tie.correlation) < 0.01
    with pytest.warns(AnisoflowWarning, match="Do not trust"):
        wrong = af.elastic.tie(well, trace.assign_coords(time=trace.time + 200))
    assert wrong.correlation < tie.correlation - 0.15


def test_the_field_trace_inverts_to_the_log_once_the_tie_shows_its_noise(boreas):
    files, deviation, trace = boreas
    with pytest.warns(AnisoflowWarning, match="estimated"):
        well = af.elastic.to_time(*files, deviation=deviation, estimate=True)
    tie = af.elastic.tie(well.sel(time=slice(2715, None)), trace)  # density starts there
    trace = trace.sel(time=slice(2728, 3310))
    background = af.elastic.background(tie, trace.to_dataset())
    log = (tie.vp * tie.density).sel(time=trace.time).to_dataset(name="p_impedance")
    result, blind = (af.elastic.invert(trace, w, background).compute() for w in (tie, tie.wavelet))
    errors = [error(found, log, "p_impedance") for found in (result, background, blind)]
    assert errors[0] < 0.9 * min(errors[1:])
    assert coverage(result, log, "p_impedance") > 0.9
