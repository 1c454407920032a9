from itertools import count

import pytest

import anisoflow as af
from tests.io.segy.writer import survey


@pytest.fixture(scope="session")
def truth():
    return survey()


@pytest.fixture(scope="session")
def clean(truth, tmp_path_factory):
    """The gathers that the survey gives from a tidy file."""
    folder = tmp_path_factory.mktemp("clean")
    return af.ingest(truth.write(folder / "clean.sgy"), folder / "clean.zarr").load()


@pytest.fixture
def file(tmp_path):
    return tmp_path / "gathers.sgy"


@pytest.fixture
def ingest(tmp_path):
    """Ingest into a fresh store, and load it."""
    stores = (tmp_path / f"{number}.zarr" for number in count())
    return lambda paths, **options: af.ingest(paths, next(stores), **options).load(
        scheduler="synchronous"
    )
