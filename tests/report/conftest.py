import pytest

import anisoflow as af


@pytest.fixture
def modelled(tmp_path):
    """Write a small survey's inputs, and give the start of the command that runs on them."""

    def write(shape=(5, 5), **options):
        model = af.synthetic.survey(
            shape, **{"times": (1140, 1260, 4), "moveout": "flat"} | options
        )
        af.write_store(model.gathers, tmp_path / "input.zarr")
        for name in ("velocity", "top", "base"):
            af.export(getattr(model, name), tmp_path / f"{name}.csv")
        files = ["--velocity", tmp_path / "velocity.csv", "--top", tmp_path / "top.csv"]
        return ["run", tmp_path / "input.zarr", *files, "-o", tmp_path / "out"]

    return write
