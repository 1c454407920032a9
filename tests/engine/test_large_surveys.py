"""Surveys far larger than the disk, whose stores have labels and no samples."""

import pytest

from anisoflow.errors import StoreError
from benchmarks.scaling import hollow_store, plan


def test_the_fit_of_a_bluebell_size_survey_is_planned_without_reading_a_sample(tmp_path):
    gathers = hollow_store(tmp_path / "gathers.zarr", 283)
    with pytest.raises(StoreError, match="damaged"):
        gathers["amplitude"][0, 0, 0, 0].compute()
    tasks, sent = plan(gathers, tmp_path / "avaz.zarr")
    assert gathers.nbytes > 100e9
    assert 500 < tasks < 20_000
    assert sent < 200e3
