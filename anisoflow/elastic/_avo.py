"""Amplitude against angle, by Shuey's (1985) terms."""

from __future__ import annotations

from functools import partial

import xarray as xr

from anisoflow.kernels.solver import Term
from anisoflow.prestack._fitting import Fit, Model, Step, fit_amplitudes, with_errors
from anisoflow.survey.checks import require_choice

_NAMES = ("intercept", "gradient", "curvature")


def avo(
    data: xr.Dataset,
    terms: int = 2,
    *,
    angles: tuple[float, float] | None = None,
    loss: str = "bisquare",
    velocity: xr.DataArray | float | None = None,
    neighbours: int = 3,
    horizon: xr.DataArray | None = None,
) -> xr.Dataset:
    """Fit R = A + B sin²θ + C sin²θ tan²θ at every bin and time, lazily.

    Args:
        data: Super-gathers (with or without azimuth), or NMO-corrected gathers.
        terms: 2 for ``intercept`` and ``gradient``; 3 adds ``curvature``.
        angles: First and last incidence angle used; all by default.
        loss: ``"bisquare"``, ``"huber"`` or ``"linear"``.
        velocity, neighbours, horizon: For gathers, as in `supergather`.
    """
    require_choice("terms", terms, (2, 3))
    names = _NAMES[:terms]
    model = Model(
        tuple(Term(radial, 0) for radial in range(terms)),
        with_errors(*names),
        partial(Fit.coefficients, names=names),
        min_count=terms + 1,
        max_inflation=2000.0,
    )
    return fit_amplitudes(
        data,
        model,
        Step("avo", "avo", {"terms": terms}),
        velocity=velocity,
        neighbours=neighbours,
        horizon=horizon,
        angles=angles,
        loss=loss,
    )
