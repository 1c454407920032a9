"""The nine Fourier weights in one fit, and the fractures that they point to."""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr

from anisoflow._status import Status
from anisoflow.avaz._estimate import RANDOM_AXIS_STD, Estimate, angle_moments, as_axis
from anisoflow.avaz._fractures import Candidate, Evidence, likelihoods
from anisoflow.avaz._knowledge import (
    CLEAR_INTERCEPT,
    MIN_VP_VS,
    PRIOR_STD,
    check_event,
    on_grid,
    prior_log_odds,
    prior_on_grid,
    warn_of_few_sectors,
    wavelet_sign,
)
from anisoflow.errors import InputError
from anisoflow.kernels.solver import Term
from anisoflow.prestack._fitting import Arrays, Fit, Model, Step, fit_amplitudes, with_errors
from anisoflow.survey.checks import require_choice

Array = np.ndarray

# Isotropic terms first: `Estimate.whiten` projects out whatever comes before the rest.
WEIGHTS = {
    "w00": Term(0, 0),
    "w01": Term(1, 0),
    "w02": Term(2, 0),
    "w21": Term(1, 1),
    "w22": Term(2, 1),
    "w11": Term(1, 2),
    "w12": Term(2, 2),
    "w24": Term(2, 3),
    "w23": Term(2, 4),
}
W21, W22, W11, W12, W24, W23 = range(3, 9)
MIN_COUNT, MAX_INFLATION = 18, 500.0

_OUTPUTS = (
    *with_errors("strike"),
    "strike_confidence",
    *with_errors("intensity"),
    "p_value",
    *with_errors("anisotropic_gradient", "normal_weakness", "tangential_weakness"),
    *with_errors("fluid_indicator", "r2_star", "intercept", "gradient", *sorted(WEIGHTS)),
)


def fourier(
    data: xr.Dataset,
    *,
    vp_vs: float | xr.DataArray = 1.7,
    event: str | None = None,
    fluid: str | None = None,
    prior: float | xr.DataArray | None = None,
    prior_std: float | xr.DataArray = PRIOR_STD,
    angles: tuple[float, float] = (5, 45),
    loss: str = "bisquare",
    velocity: xr.DataArray | float | None = None,
    neighbours: int = 3,
    horizon: xr.DataArray | None = None,
) -> xr.Dataset:
    """Fracture strike, intensity and weaknesses at every bin and time, lazily.

    With s = sin²θ and t = sin²θ tan²θ, fits

        R = w00 + w01 s + w02 t + (w21 s + w22 t) cos 2φ + (w11 s + w12 t) sin 2φ
            + w24 t cos 4φ + w23 t sin 4φ

    Args:
        data: Super-gathers, or NMO-corrected gathers to fit unbinned.
        vp_vs: Of the fractured rock: a number, a map or a volume.
        event: ``"soft"`` if impedance falls at the top of the fractured layer, ``"hard"`` if it
            rises. It fixes the wavelet's sign, and much of the 90° doubt with it.
        fluid: ``"gas"`` or ``"wet"`` chooses the strike by Barone's rule, for a known fluid.
        prior: A strike known from elsewhere, in degrees from grid north: a number or a map. It
            only weighs between the two candidates. NaN is no prior.
        prior_std: How far off it may be, in degrees.
        angles: First and last incidence angle used. The far ones settle the 90° doubt.
        loss: ``"bisquare"``, ``"huber"`` or ``"linear"``.
        velocity, neighbours, horizon: For gathers, as in `supergather`.

    Returns:
        On (inline, xline, time): ``strike``, ``strike_confidence`` (the probability that it is
        not 90° out, which ``strike_std`` leaves aside), ``intensity``, ``p_value``, the
        weaknesses, ``fluid_indicator``, ``anisotropic_gradient``, ``r2_star`` and the weights.
        The weights keep the data's sign; the others have the wavelet's sign removed.
    """
    check_event(event)
    require_choice("fluid", fluid, (None, "gas", "wet"))
    ratio = on_grid(data, "vp_vs", vp_vs)
    if isinstance(vp_vs, int | float | np.number) and not MIN_VP_VS < vp_vs < 20:
        raise InputError(f"vp_vs cannot be {vp_vs:g}. Give Vp over Vs, such as 1.7.")
    attributes = partial(_attributes, event=event, fluid=fluid)
    known = {"vp_vs": vp_vs, "event": event, "fluid": fluid, "prior": prior, "prior_std": prior_std}
    result = fit_amplitudes(
        data,
        Model(tuple(WEIGHTS.values()), _OUTPUTS, attributes, MIN_COUNT, MAX_INFLATION),
        Step("avaz", "fourier", known),
        velocity=velocity,
        neighbours=neighbours,
        horizon=horizon,
        angles=angles,
        loss=loss,
        extras={"vp_vs": ratio, **prior_on_grid(data, prior, prior_std)},
    )
    warn_of_few_sectors(result, data, 5, "Use more sectors, or Rüger's method, which needs 3.")
    return result


def _attributes(fit: Fit, event: str | None, fluid: str | None) -> Arrays:
    estimate = Estimate(fit)
    results = fit.coefficients(tuple(WEIGHTS))
    for name, weight in (("intercept", "w00"), ("gradient", "w01")):
        results[name], results[f"{name}_std"] = results[weight], results[f"{weight}_std"]
    results["r2_star"], results["r2_star_std"] = estimate.modulus(W22, W12)
    results["intensity"], results["intensity_std"] = _intensity(estimate, fit)
    results["p_value"] = estimate.p_value(W21)
    axis, results["strike_std"] = _axis(estimate)

    ratio = fit.extras["vp_vs"]
    g = np.where(ratio > MIN_VP_VS, 1 / ratio.astype(float) ** 2, np.nan)
    evidence, unit = _evidence(estimate, axis)
    sign = wavelet_sign(estimate.value[0], event)
    clarity = np.abs(estimate.value[0]) / results["w00_std"]
    sign_cost = np.where((clarity > CLEAR_INTERCEPT) & (event is not None), clarity**2, 0)
    chance = likelihoods(evidence, g, sign, sign_cost, fluid)
    across, along = chance.sum(axis=1)
    if "prior" in fit.extras:
        odds = prior_log_odds(axis + 90, fit.extras["prior"], fit.extras["prior_std"])
        across = across * np.exp(odds)
    normal = across >= along
    turn = np.where(normal, 1.0, -1.0)
    kept, reversed_ = np.where(normal, chance[0], chance[1])
    sign = np.where(kept >= reversed_, sign, -sign)
    usable = 0 * g + 1
    results["strike"] = as_axis((axis + 90 * normal) * usable)
    results["strike_confidence"] = np.maximum(across, along) / (across + along)

    cos2, sin2 = np.cos(np.radians(2 * axis)), np.sin(np.radians(2 * axis))
    slope = 2 * (estimate.value[W21] * cos2 + estimate.value[W11] * sin2)
    results["anisotropic_gradient"] = slope * turn * sign * usable
    results["anisotropic_gradient_std"] = 2 * estimate.std({W21: cos2, W11: sin2})
    results |= _weaknesses(Candidate(evidence, g, turn), sign, estimate.noise / unit)
    no_rock = np.isnan(g) & (fit.solution.status == Status.OK)
    results["status"] = np.where(no_rock, Status.BAD_VELOCITY, fit.solution.status)
    return results


def _axis(estimate: Estimate) -> tuple[Array, Array]:
    """A symmetry plane's azimuth (known up to 90°) and its error, from the cos and sin 2φ terms.

    At every angle (u2, v2) lies along 2φs, one way or the other: this is their principal axis,
    with the s and t terms weighted by how well the data fix them.
    """
    w, covariance = estimate.value, estimate.unit_covariance
    ss = covariance(W21, W21) + covariance(W11, W11)
    st = covariance(W21, W22) + covariance(W11, W12)
    tt = covariance(W22, W22) + covariance(W12, W12)

    def weighted(pair: Array) -> Array:
        return np.array([tt * pair[0] - st * pair[1], ss * pair[1] - st * pair[0]])

    u, v = w[[W21, W22]], w[[W11, W12]]
    gu, gv = weighted(u), weighted(v)
    real, imaginary = (u * gu - v * gv).sum(axis=0), 2 * (u * gv).sum(axis=0)
    per_square = 1 / (2 * (real**2 + imaginary**2))
    per_u = (real * gv - imaginary * gu) * per_square
    per_v = (real * gu + imaginary * gv) * per_square
    std = estimate.std({W21: per_u[0], W22: per_u[1], W11: per_v[0], W12: per_v[1]})
    std = np.fmin(np.degrees(std), RANDOM_AXIS_STD) + 0 * w[0]
    return np.degrees(np.arctan2(imaginary, real)) / 4, std


def _evidence(estimate: Estimate, axis: Array) -> tuple[Evidence, Array]:
    """The inner products that `Candidate` needs, and the noise that they are measured in."""
    double = np.radians(2 * axis)
    patterns = (
        {W21: np.cos(double), W11: np.sin(double)},
        {W22: np.cos(double), W12: np.sin(double)},
        {W24: np.cos(2 * double), W23: np.sin(2 * double)},
    )
    unit = np.where(estimate.noise == 0, 1.0, estimate.noise)
    white = np.array([estimate.whiten(pattern, W21) for pattern in patterns]) / unit
    data = estimate.whiten(dict(enumerate(estimate.value)), W21) / unit
    gram = np.array([[(a * b).sum(axis=0) for b in white] for a in white])
    return Evidence(gram, (white * data).sum(axis=1), (data**2).sum(axis=0)), unit


def _weaknesses(fractures: Candidate, sign: Array, noise: Array) -> Arrays:
    wet, dry = fractures.mix(sign)
    total = wet + dry
    fluid_std = fractures.std(-dry / total**2, wet / total**2)
    return {
        "tangential_weakness": total,
        "tangential_weakness_std": noise * fractures.std(1, 1),
        "normal_weakness": dry / fractures.g,
        "normal_weakness_std": noise * fractures.std(0, 1) / fractures.g,
        "fluid_indicator": dry / total,
        "fluid_indicator_std": np.minimum(noise * fluid_std, 1),
    }


def _intensity(estimate: Estimate, fit: Fit) -> tuple[Array, Array]:
    """The RMS of the azimuthal terms over azimuth and angle, and its error."""
    w = estimate.value
    ss, st, tt = angle_moments(fit)
    slopes = {k: tt * w[k] / 2 for k in (W24, W23)}
    for s_term, t_term in ((W21, W22), (W11, W12)):
        slopes[s_term] = (ss * w[s_term] + st * w[t_term]) / 2
        slopes[t_term] = (st * w[s_term] + tt * w[t_term]) / 2
    intensity = np.sqrt(np.maximum(sum(w[k] * slope for k, slope in slopes.items()), 0))
    return intensity, estimate.std(slopes) / np.where(intensity == 0, 1, intensity)
