import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from anisoflow.kernels import radon
from anisoflow.kernels.filters import fk_filter
from anisoflow.kernels.resample import bridged, invert, live_samples, resample

NAN = np.nan


@given(st.floats(0, 0.6), st.floats(0, 6), st.floats(-3, 3))
def test_a_sinusoid_is_read_between_its_samples(nyquists, phase, shift):
    positions = np.linspace(10, 50, 97)
    found = resample(np.cos(np.pi * nyquists * np.arange(64) + phase), positions, shift)
    expected = np.cos(np.pi * nyquists * (positions + shift) + phase)
    np.testing.assert_allclose(found, expected, atol=0.006)


def test_mutes_and_gaps_do_not_spread_and_a_ramp_stays_straight_up_to_them():
    trace = [0, 0, 1, 2, NAN, 4, 5, 0]
    found = resample(trace, [-1, 1.5, 2, 2.5, 3, 3.5, 4.5, 5.5, 6, 6.5, NAN], outside=-1)
    np.testing.assert_allclose(found, [-1, -1, 1, 1.5, 2, NAN, NAN, 4.5, 5, -1, -1], atol=1e-5)
    assert np.isnan(resample([NAN] * 4, [-3, 1])).all()


def test_only_zeros_at_the_ends_are_mutes():
    trace = np.array([NAN, 0, 1, 0, np.inf, 4, 0])
    np.testing.assert_array_equal(live_samples(trace), [0, 0, 1, 1, 0, 1, 0])
    np.testing.assert_array_equal(bridged(trace), [0, 0, 1, 0, 2, 4, 0])


@given(st.lists(st.floats(0.2, 2), min_size=2, max_size=30))
def test_inverse_positions_match_numpy(steps):
    positions, samples = np.cumsum(steps, dtype=np.float32), np.arange(len(steps))
    expected = np.interp(samples, positions, samples, NAN, NAN)
    np.testing.assert_allclose(invert(positions), expected, atol=1e-4)


def test_fk_filter_parts_upgoing_from_downgoing_waves():
    time, depth = np.arange(500) * 2.0, np.arange(60)[:, None] * 10.0
    lags = time - 200 - 0.4 * depth, time - 700 + 0.4 * depth
    down, up = (np.cos(0.2 * lag) * np.exp(-((lag / 20) ** 2)) for lag in lags)
    fan = (-np.inf, -np.inf, -0.1, 0.1)
    assert np.std(fk_filter(down + up, 2, 10, fan) - up) < 0.1 * np.std(up)
    assert np.std(fk_filter(down + up, 2, 10, fan, reject=True) - down) < 0.1 * np.std(down)


@given(st.integers(1, 12), st.integers(1, 40), st.integers(0, 99))
def test_radon_matches_the_explicit_least_squares_transform(traces, frequencies, seed):
    rng = np.random.default_rng(seed)
    u, cycles, steps = np.sort(rng.random(traces)), rng.random(frequencies) / 2, np.arange(-3, 12)
    prior = rng.dirichlet(np.ones(steps.size))[None]
    data = rng.standard_normal((traces, frequencies, 2)) @ [1, 1j]
    groups, table = (
        radon.Groups(u, np.array([0, traces]), np.array([0])),
        radon.tabulate(prior, steps),
    )
    alpha = radon.solve(data, groups, cycles, table, np.zeros((traces, 0)), np.full(traces, 0.1))

    forward = np.exp(-2j * np.pi * cycles[:, None, None] * u[:, None] * steps)
    adjoint = forward.conj().swapaxes(1, 2)
    panel = np.linalg.solve(
        adjoint @ forward + np.diag(0.1 / prior[0]), adjoint @ data.T[..., None]
    )
    fitted = radon.predict(alpha, groups, cycles, table)
    np.testing.assert_allclose(fitted, (forward @ panel)[..., 0].T, atol=0.01)
    power = prior**2 * radon.stack_power(alpha, groups, cycles, steps, 1)
    np.testing.assert_allclose(
        power[0], (np.abs(panel) ** 2).sum(axis=(0, 2)), rtol=0.02, atol=1e-3
    )
