import numpy as np
import pytest
from scipy import signal

from anisoflow import prestack
from anisoflow.errors import InputError
from tests.prestack.models import decibels, event, gathers, land_survey, noise, ruger

TIME = np.arange(700, 1300, 4.0)
OFFSET, AZIMUTH, PLACES, SOURCE, RECEIVER = land_survey()
EARTH = event(OFFSET, AZIMUTH, 1000, anisotropic=0.5, time=TIME)
EARTH += event(OFFSET, AZIMUTH, 840, intercept=-0.5, gradient=0.3, time=TIME)
RANDOM = np.random.default_rng(4).standard_normal((4, 1000))


def survey(values):
    return gathers(values, OFFSET, AZIMUTH, TIME, **PLACES)


def test_scaling_removes_planted_station_strengths_despite_wild_traces():
    strength = np.exp(0.3 * (RANDOM[0, SOURCE] + RANDOM[1, RECEIVER]))[..., None]
    wild = np.random.default_rng(1).random(OFFSET.shape) < 0.02
    data = survey(EARTH * strength + wild[..., None] * noise(EARTH.shape, 3))
    left = np.log(prestack.surface_scaling(data).amplitude / data.amplitude * strength).values[
        ..., 75
    ]
    assert left.std() < 0.2 * np.log(strength).std()


def test_scaling_leaves_avo_and_anisotropy_in_the_data():
    data = survey(EARTH * np.linspace(1, 2, 12)[:, None, None])
    np.testing.assert_allclose(
        ruger(prestack.surface_scaling(data), 1000)[:3], ruger(data, 1000)[:3], rtol=0.03
    )


def ringing():
    """Each station adds an echo of its own size, which is minimum phase."""
    traces = EARTH.copy()
    for size, delay in ((RANDOM[2, SOURCE], 3), (RANDOM[3, RECEIVER], 5)):
        traces[..., delay:] += 0.4 * np.tanh(size)[..., None] * traces[..., :-delay]
    return traces


def test_deconvolution_removes_each_stations_echo():
    data = survey(ringing())
    result = prestack.surface_deconvolution(data, prewhitening=1e-5, whiten=False).compute()
    assert decibels(result.amplitude.values - EARTH, ringing() - EARTH) < -12


@pytest.mark.parametrize("phase", ["minimum", "zero"])
def test_deconvolution_leaves_anisotropy_in_the_data(phase):
    data = survey(EARTH).isel(inline=slice(8))
    result = prestack.surface_deconvolution(data, length=80, whiten=False, phase=phase)
    np.testing.assert_allclose(ruger(result, 1000)[2], 0.5, rtol=0.03)


def test_spiking_turns_a_minimum_phase_wavelet_into_a_spike():
    spike = np.broadcast_to(TIME == 900, EARTH.shape).astype(float)
    data = survey(signal.lfilter([1], [1, -1.0, 0.5], spike)).isel(inline=slice(8))
    result = prestack.surface_deconvolution(data)
    trace = result.amplitude.values[3, 3, 3]
    assert trace[TIME == 900] ** 2 > 0.999 * (trace**2).sum()
    assert (trace**2).sum() == pytest.approx(float((data.amplitude[3, 3, 3] ** 2).sum()), rel=0.05)


def test_migrated_gathers_are_refused_with_the_way_out():
    data = survey(EARTH).isel(inline=slice(3), xline=slice(3))
    with pytest.raises(InputError, match=r"no source and receiver positions.*--reference"):
        prestack.surface_scaling(data.drop_vars(list(PLACES)))
    with pytest.raises(InputError, match="as after migration"):
        prestack.surface_scaling(data.assign_coords({n: data[n] * 0 for n in PLACES}))
    wander = np.random.default_rng(0).uniform(0, 500, data.offset.shape)
    with pytest.raises(InputError, match="hardly recur"):
        prestack.surface_scaling(data.assign_coords(source_x=data.source_x + wander))
