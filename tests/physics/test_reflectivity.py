import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anisoflow import physics
from anisoflow.errors import InputError


def zoeppritz(a1, b1, r1, a2, b2, r2, angle):
    """Aki and Richards' closed form."""
    p = np.sin(np.radians(angle)) / a1
    i1, j1, i2, j2 = (np.sqrt(v**-2.0 - p**2 + 0j) for v in (a1, b1, a2, b2))
    d = 2 * (r2 * b2**2 - r1 * b1**2)
    a, b, c = r2 - r1 - d * p**2, r2 - d * p**2, r1 + d * p**2
    e, f, g, h = b * i1 + c * i2, b * j1 + c * j2, a - d * i1 * j2, a - d * i2 * j1
    return ((b * i1 - c * i2) * f - (a + d * i1 * j2) * h * p**2) / (e * f + g * h * p**2)


def test_exact_coefficients_match_rugers_own_solver(data):
    table = pd.read_csv(data / "reflectivity" / "exact_hti_rpp.csv")
    media = []
    for n in "12":
        names = [f"vp{n}_axis", f"vs{n}_axis", f"rho{n}", f"eps{n}", f"delta{n}", f"gamma{n}"]
        media += [physics.rotate(physics.vti(*table[names].T.values), tilt=90), table[f"rho{n}"]]
    found = physics.exact_rpp(*media, table.phase_angle_deg, table.azimuth_from_axis_deg)
    assert len(table) == 735
    assert np.abs(found - table.rpp.values).max() < 1e-6


rocks = st.tuples(st.floats(1500, 6000), st.floats(0.3, 0.7), st.floats(1800, 2900)).map(
    lambda rock: (rock[0], rock[0] * rock[1], rock[2])
)


@given(rocks, rocks, st.floats(0, 360))
def test_isotropic_media_obey_zoeppritz_past_the_critical_angles_too(upper, lower, azimuth):
    angle = np.append(0, np.arange(0.37, 89, 1.0))
    found = physics.exact_rpp(
        physics.isotropic(*upper), upper[2], physics.isotropic(*lower), lower[2], angle, azimuth
    )
    np.testing.assert_allclose(found, zoeppritz(*upper, *lower, angle), atol=1e-7)


def six_by_six(upper, rho1, lower, rho2, angle, azimuth):
    """The textbook route, by eigenvectors. It needs distinct shear velocities."""
    theta, phi = np.radians([angle, azimuth])
    speed = physics.phase_velocity(upper, rho1, angle, azimuth)[0]
    p = np.sin(theta) / speed * np.array([np.cos(phi), np.sin(phi), 0])
    voigt = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])

    def waves(stiffness, rho):
        c = stiffness[voigt[:, :, None, None], voigt]
        t, r = np.linalg.inv(c[:, 2, :, 2]), np.einsum("ijk,j->ik", c[..., 2], p)
        rest = rho * np.eye(3) - np.einsum("ijkl,j,l->ik", c, p, p) + r @ t @ r.T
        q, vectors = np.linalg.eig(np.block([[-t @ r.T, t], [rest, -r @ t]]))
        vectors = vectors[:, np.argsort(q)]
        return vectors / np.linalg.norm(vectors[:3], axis=0) * np.sign(p @ vectors[:3])

    above, below = waves(upper, rho1), waves(lower, rho2)
    return np.linalg.solve(np.hstack([-above[:, :3], below[:, 3:]]), above[:, 3])[2]


@given(st.floats(0, 180), st.floats(0, 180), st.floats(1, 40), st.floats(0, 360))
def test_misaligned_orthorhombic_media_match_the_eigenvector_solution(one, two, angle, azimuth):
    upper = physics.linear_slip(physics.vti(3, 1.5, 2.3, 0.1, 0.05, 0.1), 0.1, 0.1, strike=one)
    lower = physics.linear_slip(physics.vti(3.3, 1.9, 2.5, 0.05, 0, 0.1), 0.3, 0.15, strike=two)
    media = (upper, 2.3, lower, 2.5, angle, azimuth)
    assert physics.exact_rpp(*media) == pytest.approx(six_by_six(*media), abs=1e-7)


def test_rugers_error_is_second_order_in_the_contrast():
    angle, azimuth = np.arange(0, 41, 5.0)[:, None], np.arange(0, 91, 15.0)

    def error(size):
        lower = physics.hti(3 + size, 1.7 - size, 2.4 + size, -size, -2 * size, size)
        media = (physics.isotropic(3, 1.7, 2.4), 2.4, lower, 2.4 + size, angle, azimuth)
        return np.abs(physics.ruger_rpp(*media) - physics.exact_rpp(*media)).max()

    assert error(0.01) / error(0.001) == pytest.approx(100, rel=0.1)


def test_every_argument_broadcasts_and_missing_angles_stay_missing():
    upper, lower = physics.isotropic(3, 1.5, 2.3), physics.isotropic([[3.2], [3.4]], 1.8, 2.4)
    found = physics.exact_rpp(upper, 2.3, lower, 2.4, [10, np.nan, 30])
    assert np.isnan(found[:, 1]).all()
    assert found[1, 2] == pytest.approx(zoeppritz(3, 1.5, 2.3, 3.4, 1.8, 2.4, 30))


def test_media_and_angles_outside_the_theory_are_refused():
    rock, shale = physics.isotropic(3, 1.5, 2.3), physics.vti(3, 1.5, 2.3, 0.2, 0.1, 0.1)
    with pytest.raises(InputError, match="tilted"):
        physics.exact_rpp(rock, 2.3, physics.rotate(shale, tilt=30), 2.3, 10)
    with pytest.raises(InputError, match="below 90"):
        physics.exact_rpp(rock, 2.3, shale, 2.3, 90)
    with pytest.raises(InputError, match="HTI"):
        physics.ruger_rpp(rock, 2.3, shale, 2.3, 10)
