"""Trends of ln Zs and ln density against ln Zp, and the covariance that they stand for.

A scatter is the standard deviation about a trend, over the standard deviation of ln Zp.
"""

import numpy as np

# Between Gardner's rule with a constant Vp/Vs and the mudrock line, with room for gas and coal.
TYPICAL = {
    "s_slope": 1.1,
    "s_scatter": 0.6,
    "density_slope": 0.25,
    "density_scatter": 0.3,
    "scatter_correlation": 0.0,
}


def covariance_of(
    s_slope: float, s_scatter: float, density_slope: float, density_scatter: float, twist: float
) -> np.ndarray:
    """The covariance of ln Zp, ln Zs and ln density, where ln Zp has unit variance."""
    root = np.array(
        [
            [1, 0, 0],
            [s_slope, s_scatter, 0],
            [density_slope, density_scatter * twist, density_scatter * np.sqrt(1 - twist**2)],
        ]
    )
    return root @ root.T


def trends_of(covariance: np.ndarray) -> dict[str, float]:
    """The inverse of `covariance_of`, with a little scatter added so that no trend is exact."""
    shape = covariance / covariance[0, 0]
    slopes = shape[0, 1:]
    about = shape[1:, 1:] - np.outer(slopes, slopes) + np.diag([0.1, 0.05]) ** 2
    scatter = np.sqrt(np.diag(about))
    values = slopes[0], scatter[0], slopes[1], scatter[1], about[0, 1] / scatter.prod()
    return dict(zip(TYPICAL, map(float, values), strict=True))
