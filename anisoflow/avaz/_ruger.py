"""Rüger's (1998) near-offset equation, which is linear in four coefficients."""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr

from anisoflow.avaz._estimate import Estimate, angle_moments
from anisoflow.avaz._knowledge import (
    check_event,
    on_grid,
    warn_of_few_sectors,
    wavelet_sign,
)
from anisoflow.kernels.solver import Term
from anisoflow.physics.axial import RANDOM_AZIMUTH_STD, as_axis
from anisoflow.prestack._fitting import Arrays, Fit, Model, Step, fit_amplitudes, with_errors
from anisoflow.survey.checks import require_choice

_TERMS = (Term(0, 0), Term(1, 0), Term(1, 1), Term(1, 2))  # 1, s, s cos 2φ, s sin 2φ
_OUTPUTS = (
    *with_errors("strike", "intensity"),
    "p_value",
    *with_errors("anisotropic_gradient", "intercept", "gradient"),
)


def ruger(
    data: xr.Dataset,
    *,
    sign: int = 1,
    event: str | None = None,
    prior: float | xr.DataArray | None = None,
    angles: tuple[float, float] = (5, 35),
    loss: str = "bisquare",
    velocity: xr.DataArray | float | None = None,
    neighbours: int = 3,
    horizon: xr.DataArray | None = None,
) -> xr.Dataset:
    """Fit R = A + (B_iso + B_ani cos²(φ − φs)) sin²θ at every bin and time, lazily.

    (B_ani, φs) and (−B_ani, φs + 90°) fit alike, so the strike rests on ``sign`` or ``prior``.
    `fourier` settles that from the data.

    Args:
        data: Super-gathers, or NMO-corrected gathers to fit unbinned.
        sign: Of B_ani: 1 for the top of wet fractures; gas can give either.
        event: ``"soft"`` or ``"hard"``, as in `fourier`. With it, ``sign`` is that of the
            reflectivity, on any lobe and in any polarity. Without it, that of the data.
        prior: A strike known from elsewhere: a number or a map. The nearer candidate is taken;
            ``sign`` decides where it is NaN.
        angles: First and last incidence angle used. The equation fails beyond about 35°.
        loss: ``"bisquare"``, ``"huber"`` or ``"linear"``.
        velocity, neighbours, horizon: For gathers, as in `supergather`.

    Returns:
        On (inline, xline, time): ``intercept`` (A), ``gradient`` (B_iso, along the strike) and
        ``anisotropic_gradient`` (B_ani), all with the data's sign; ``strike`` (φs + 90°),
        ``intensity`` and ``p_value``.
    """
    require_choice("sign", sign, (1, -1))
    check_event(event)
    result = fit_amplitudes(
        data,
        ruger_model(sign, event),
        Step("avaz", "ruger", {"sign": sign, "event": event, "prior": prior}),
        velocity=velocity,
        neighbours=neighbours,
        horizon=horizon,
        angles=angles,
        loss=loss,
        extras={} if prior is None else {"prior": on_grid(data, "prior", prior)},
    )
    warn_of_few_sectors(result, data, 3, "Use more sectors.")
    return result


def ruger_model(sign: int = 1, event: str | None = None) -> Model:
    """The basis and its attributes, for any set of amplitudes with angles and azimuths."""
    attributes = partial(_attributes, sign=sign, event=event)
    return Model(_TERMS, _OUTPUTS, attributes, min_count=6, max_inflation=35.0)


def _attributes(fit: Fit, sign: int, event: str | None) -> Arrays:
    estimate = Estimate(fit)
    intercept, mean_gradient, cosine, sine = estimate.value
    half, half_std = estimate.modulus(2, 3)
    double = np.arctan2(sine, cosine)
    steepest = np.degrees(double) / 2  # the symmetry axis, if B_ani is positive
    signs = sign * wavelet_sign(intercept, event)
    if "prior" in fit.extras:
        agreement = -np.cos(double - np.radians(2 * fit.extras["prior"]))
        signs = np.where(np.isnan(agreement), signs, np.where(agreement >= 0, 1, -1))
    cos2, sin2 = np.cos(double), np.sin(double)
    strike_std = np.degrees(estimate.std({2: -sin2, 3: cos2}) / (2 * half))
    to_rms = np.sqrt(angle_moments(fit)[0] / 2)
    return fit.coefficients(("intercept",)) | {
        "gradient": mean_gradient - signs * half,
        "gradient_std": estimate.std({1: 1.0, 2: -signs * cos2, 3: -signs * sin2}),
        "anisotropic_gradient": 2 * signs * half,
        "anisotropic_gradient_std": 2 * half_std,
        "strike": as_axis(steepest + 90 * (signs > 0)),
        "strike_std": np.fmin(strike_std, RANDOM_AZIMUTH_STD) + 0 * half,
        "intensity": to_rms * half,
        "intensity_std": to_rms * half_std,
        "p_value": estimate.p_value(2),
    }
