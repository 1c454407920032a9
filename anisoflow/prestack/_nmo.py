"""Normal moveout and its inverse."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from anisoflow.engine import Block
from anisoflow.errors import InputError
from anisoflow.prestack._moveout import quartic
from anisoflow.prestack._step import condition, inputs_of, require_positive, times_of
from anisoflow.survey.checks import name_of, sample_interval
from anisoflow.variables import history


def nmo(
    gathers: xr.Dataset, velocity: Any, *, stretch: float | None = 0.5, eta: float = 0.0
) -> xr.Dataset:
    """Flatten reflections: the sample at t0 is taken from T, with T² = t0² + x²/V(t0)².

    Args:
        velocity: RMS velocities, as `read_velocity` gives them, or one number.
        stretch: Mute where T/t0 − 1 exceeds this; 0.5 is 48° at constant velocity. None keeps all.
        eta: Anellipticity, for the quartic term of Alkhalifah and Tsvankin (1995).
    """
    return _moveout_step(gathers, velocity, stretch, eta, inverse=False)


def inverse_nmo(
    gathers: xr.Dataset, velocity: Any, *, stretch: float | None = None, eta: float = 0.0
) -> xr.Dataset:
    """Put back the moveout that `nmo` took out with the same velocity and eta."""
    return _moveout_step(gathers, velocity, stretch, eta, inverse=True)


def last_nmo(gathers: xr.Dataset) -> dict[str, Any]:
    """The history's latest step that applied or removed NMO; empty if there is none."""
    steps = [entry for entry in history(gathers) if entry["step"].endswith("nmo")]
    return steps[-1] if steps else {}


def has_nmo(gathers: xr.Dataset) -> bool | None:
    """Whether the history shows NMO applied or removed. None where it is silent."""
    last = last_nmo(gathers)
    return last["step"] != "inverse_nmo" if last else None


def applied_nmo(gathers: xr.Dataset) -> dict[str, Any]:
    """The ``eta`` of the NMO now in the gathers, and its ``velocity`` if the history shows one."""
    last = last_nmo(gathers)
    return {"eta": 0.0} | (last if last.get("step") == "nmo" else {})


def apply_moveout(
    amplitude: np.ndarray,
    time: np.ndarray,
    arrival: np.ndarray,
    stretch: float | None = 0.5,
    inverse: bool = False,
) -> np.ndarray:
    """Move each sample from its arrival time to its zero-offset time, or back, for any law.

    Args:
        amplitude: (..., samples).
        time: The time axis, in ms.
        arrival: (..., samples): when the reflection from each time was recorded, in ms.
    """
    from anisoflow.kernels.resample import invert, resample

    time = np.asarray(time, np.float32)
    positions = (arrival - time[0]) * np.float32((time.size - 1) / (time[-1] - time[0]))
    muted = time < 0
    if stretch is not None:
        muted = down_to_last(muted | (arrival > np.float32(1 + stretch) * time))
    positions = np.where(muted, np.float32(np.nan), positions)
    # A trace with no offset or velocity is unknown, which is not the same as muted.
    unknown = np.isnan(arrival).all(axis=-1)
    moved = resample(amplitude, invert(positions) if inverse else positions)
    moved[np.broadcast_to(unknown, moved.shape[:-1])] = np.nan
    return moved


def down_to_last(muted: np.ndarray) -> np.ndarray:
    """Extend a mute from its last sample up to the top: zeros within a trace read as data."""
    samples = muted.shape[-1]
    end = np.where(muted.any(axis=-1), samples - muted[..., ::-1].argmax(axis=-1), 0)
    return np.arange(samples, dtype=np.int32) < end[..., None].astype(np.int32)


def _moveout_step(
    gathers: xr.Dataset, velocity: Any, stretch: float | None, eta: float, *, inverse: bool
) -> xr.Dataset:
    if velocity is None:
        raise InputError("NMO needs a velocity. Give RMS velocities, or one number.")
    inputs = inputs_of(gathers, "offset", velocity=velocity).drop_vars("v_interval")
    sample_interval(inputs)
    if stretch is not None:
        require_positive(stretch=stretch)
    if not -0.5 < eta <= 1:
        raise InputError(f"eta cannot be {eta!r}. Give a fraction between -0.5 and 1, such as 0.1.")
    if has_nmo(gathers) == (not inverse):
        state = "removed" if inverse else "applied"
        raise InputError(f"{name_of(gathers)} already has NMO {state}. Leave this step out.")
    function = partial(_moveout, time=times_of(inputs), stretch=stretch, eta=eta, inverse=inverse)
    parameters = {"velocity": velocity, "stretch": stretch, "eta": eta}
    step = "inverse_nmo" if inverse else "nmo"
    return condition(function, gathers, inputs, step, parameters, scratch=4)


def _moveout(
    block: Block, time: np.ndarray, stretch: float | None, eta: float, inverse: bool
) -> np.ndarray:
    data = block.read("amplitude", "offset", "v_rms")
    slowness = (1000 / data["v_rms"][..., None, :]).astype(np.float32)
    moveout = (data["offset"][..., None].astype(np.float32) * slowness) ** 2
    if eta:
        moveout += quartic(moveout, np.maximum(time**2, 1e-12), eta)
    return apply_moveout(data["amplitude"], time, np.sqrt(time**2 + moveout), stretch, inverse)
