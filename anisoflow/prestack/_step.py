"""What every conditioning step does around its own arithmetic."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from anisoflow.engine import Block, map_blocks
from anisoflow.errors import InputError
from anisoflow.survey import velocity_on
from anisoflow.survey.checks import GATHERS, VOLUME, require_gathers
from anisoflow.variables import describe


def inputs_of(gathers: xr.Dataset, *geometry: str, velocity: Any = None) -> xr.Dataset:
    """The amplitudes and no more than a step reads with them, in the standard order."""
    gathers = require_gathers(gathers, *geometry)
    kept = {"amplitude", *GATHERS, *geometry}
    inputs = gathers.drop_vars([name for name in gathers.variables if name not in kept])
    if velocity is not None:
        for name, field in velocity_on(gathers, velocity).data_vars.items():
            inputs[name] = field.variable.transpose(*VOLUME, missing_dims="ignore")
    return inputs


def if_present(gathers: xr.Dataset, *names: str) -> list[str]:
    """Those of the per-trace variables that the gathers have."""
    return [name for name in names if name in require_gathers(gathers).variables]


def condition(
    function: Callable[[Block], np.ndarray],
    gathers: xr.Dataset,
    inputs: xr.Dataset,
    step: str,
    parameters: Mapping[str, Any],
    *,
    scratch: float,
    local: tuple[str, ...] = (),
) -> xr.Dataset:
    """The gathers with the amplitudes that a function makes of each block of the inputs."""
    gathers = require_gathers(gathers)
    made = map_blocks(
        partial(_as_amplitude, function),
        inputs,
        {"amplitude": GATHERS},
        scratch=scratch,
        local=local,
    )
    amplitude = made["amplitude"].variable
    amplitude.attrs = dict(gathers["amplitude"].attrs)
    return describe(gathers.assign(amplitude=amplitude), gathers, "gathers", step, **parameters)


def _as_amplitude(function: Callable[[Block], np.ndarray], block: Block) -> dict[str, np.ndarray]:
    return {"amplitude": function(block)}


def times_of(gathers: xr.Dataset) -> np.ndarray:
    """The time axis in ms."""
    return np.asarray(gathers["time"], np.float32)


def require_positive(**values: Any) -> None:
    """Refuse an argument that is not a finite number above zero."""
    for name, value in values.items():
        if not isinstance(value, int | float | np.number) or not 0 < value < np.inf:
            raise InputError(f"{name} cannot be {value!r}. Give a number above zero.")
