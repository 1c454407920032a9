import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anisoflow.errors import InputError
from anisoflow.survey import Grid, bin_coordinates
from tests.io.tables.surveys import map_xy, survey


@given(rotation=st.integers(0, 359))
def test_the_grid_is_the_one_that_made_the_coordinates(rotation):
    data = survey(rotation=rotation)
    grid = Grid.of(data.assign_coords(x=data.x.round(2), y=data.y.round(2).T))
    assert grid.bin_size == pytest.approx((30, 25), abs=0.01)
    for found, truth in ((grid.inline_azimuth, rotation), (grid.xline_azimuth, rotation + 90)):
        assert (found - truth + 180) % 360 == pytest.approx(180, abs=0.01)
    assert grid.xy(90.5, 240) == pytest.approx(map_xy(90.5, 240, rotation), abs=0.05)
    assert grid.lines(*map_xy(90.5, 240, rotation)) == pytest.approx((90.5, 240), abs=0.005)
    assert grid.misfit < 0.01


def test_empty_bins_take_their_coordinates_from_the_grid():
    data = survey()
    x, y = bin_coordinates(data.assign_coords(x=data.x.where(data.inline > 104)))
    np.testing.assert_allclose([x, y], [data.x, data.y], atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    "data",
    [survey(inline=[5]), survey().drop_vars("x"), survey().assign_coords(x=0.0, y=0.0)],
)
def test_no_grid_is_made_up(data):
    with pytest.raises(InputError, match=r"no map grid|no x"):
        Grid.of(data)
