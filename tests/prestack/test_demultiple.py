import numpy as np
import pytest

from anisoflow import prestack
from tests.prestack.models import (
    TIME,
    VELOCITY,
    decibels,
    event,
    gathers,
    hyperbola,
    noise,
    ricker,
    ruger,
    tiles,
)

OFFSET, AZIMUTH = tiles((2, 2), side=12)


def primaries(anisotropic=0.3):
    return event(OFFSET, AZIMUTH, 600) + event(OFFSET, AZIMUTH, 1000, anisotropic=anisotropic)


def multiples(moveouts=(100, 200, 300)):
    """Not quite parabolas, and each one crosses a primary."""
    u = (OFFSET / 2400) ** 2
    return sum(
        event(OFFSET, AZIMUTH, t0, intercept=-0.8, gradient=0.3, lag=q * (1.1 * u - 0.1 * u**2))
        for t0, q in zip((560, 760, 900), moveouts, strict=True)
    )


@pytest.mark.parametrize(
    ("moveouts", "muted"),
    [((100, 200, 300), False), ((100, 200, 300), True), ((60, 80, 100), False)],
)
def test_radon_takes_multiples_down_by_15_db(moveouts, muted):
    live = muted * OFFSET[..., None] / 3.3 <= TIME
    data = gathers(primaries() + multiples(moveouts), OFFSET, AZIMUTH)
    result = prestack.radon(data.assign(amplitude=data.amplitude * live)).amplitude.values
    assert decibels(result - primaries() * live, multiples(moveouts) * live) < -15


@pytest.mark.parametrize("anisotropic", [0, 0.3])
def test_radon_neither_makes_nor_erases_anisotropy(anisotropic):
    data = prestack.mute(gathers(primaries(anisotropic), OFFSET, AZIMUTH), VELOCITY, angles=(0, 35))
    change = ruger(prestack.radon(data), 1000) - ruger(data, 1000)
    assert np.abs(change[2:]).max() < 0.01
    assert np.abs(change[:2]).max() < 0.03


def test_radon_keeps_azimuthal_moveout_under_the_cut():
    lag = 15 * (OFFSET / 2400) ** 2 * np.cos(np.radians(2 * AZIMUTH))
    wavy = event(OFFSET, AZIMUTH, 1000, lag=lag)
    result = prestack.radon(gathers(wavy, OFFSET, AZIMUTH)).amplitude.values
    picks = (result**4 @ TIME) / (result**4).sum(axis=-1) - 1000
    assert (picks * lag).sum() / (lag**2).sum() == pytest.approx(1, abs=0.1)


def test_radon_does_not_spread_a_wild_trace_over_its_sector():
    traces = primaries() + noise((*OFFSET.shape, TIME.size), 0.01)
    wild = traces.copy()
    wild[:, :, ::40] += noise(wild[:, :, ::40].shape, 1, seed=5)
    clean, spoilt = (prestack.radon(gathers(t, OFFSET, AZIMUTH)).amplitude for t in (traces, wild))
    assert np.delete((spoilt - clean).values, np.s_[::40], axis=2).std() < 0.01


def test_radon_does_not_lift_random_noise():
    hiss = noise((*OFFSET.shape, TIME.size), 1)
    assert decibels(prestack.radon(gathers(hiss, OFFSET, AZIMUTH)).amplitude.values, hiss) < 1


def test_radon_works_on_full_gathers_without_azimuths_at_a_stated_offset():
    result = prestack.radon(gathers(primaries(0) + multiples(), OFFSET), offset=2000, cut=30)
    assert decibels(result.amplitude.values - primaries(0), multiples()) < -20


@pytest.mark.parametrize(("jitter", "least"), [(0, 24), (0.5, 18)])
def test_fk_filter_removes_ground_roll_and_keeps_reflections(jitter, least):
    offset = 12.5 * (
        np.arange(1, 97) + np.random.default_rng(0).uniform(-jitter, jitter, (1, 1, 96))
    )
    signal = event(offset, 0, 600) + event(offset, 0, 1000, lag=hyperbola(offset, 1000))
    roll = 2 * ricker(TIME - 50 - offset[..., None], 15)  # 1000 m/s

    def filtered(values):
        return prestack.fk_filter(gathers(values, offset), 2500).amplitude.values

    assert decibels(filtered(signal + roll) - signal, roll) < -least
    assert decibels(filtered(signal) - signal, signal) < -25


def test_the_whole_chain_keeps_a_planted_azimuthal_gradient():
    offset, azimuth = tiles((5, 5), side=12)
    time = np.arange(400, 1700, 4.0)
    statics = np.random.default_rng(2).uniform(-2, 2, offset.shape)

    def recorded(t0, velocity=VELOCITY, **amplitudes):
        lag = hyperbola(offset, t0, velocity)
        spread = 1000 / (t0 + lag[..., None])
        return spread * event(offset, azimuth, t0, lag=lag + statics, time=time, **amplitudes)

    def chain(anisotropic, multiple):
        traces = recorded(760) + recorded(1100, anisotropic=anisotropic)
        traces += multiple * recorded(1000, 2400, intercept=-0.3, gradient=0.2)
        traces *= 1 + 0.05 * np.cos(np.radians(2 * azimuth[..., None] - 50))
        data = gathers(traces + noise(traces.shape, 0.01), offset, azimuth, time)
        data = prestack.spherical_divergence(data, VELOCITY, after_nmo=False)
        data = prestack.nmo(prestack.bandpass(data, (2, 5, 80, 110)), VELOCITY)
        data = prestack.trim_statics(prestack.mute(data, VELOCITY, angles=(0, 40)), 760)
        data = prestack.radon(prestack.fk_filter(data, 1500)).compute()
        data = prestack.balance(data, 760, VELOCITY).compute()
        intercept, _, along, across = ruger(data, 1100).mean(axis=(1, 2))
        assert intercept == pytest.approx(1, rel=0.05)
        return along + 1j * across

    assert abs(chain(0.3, multiple=False) - 0.3) < 0.03
    # A multiple that crosses the target reads as a gradient of 0.13 itself, and a part of it stays.
    left = chain(0, multiple=True)
    assert abs(left) < 0.04
    assert abs(chain(0.3, multiple=True) - left - 0.3) < 0.01
