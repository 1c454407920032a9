"""Does the anisotropy follow the way the survey was shot, rather than the rock?"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import binary_erosion, median_filter

from anisoflow._status import Status
from anisoflow.physics.axial import axial_difference
from anisoflow.report._census import Census
from anisoflow.report._words import degrees, percent

_ALIGNED = 5.0  # degrees
_CORRELATED = 0.3
_STRIPES = 0.05  # of the mean intensity
_LEAST_LINES = 24


@dataclass(frozen=True)
class Check:
    """One question about the footprint. ``suspect`` is None where it could not be asked."""

    question: str
    answer: str
    suspect: bool | None


def footprint_checks(census: Census, bins: pd.DataFrame) -> list[Check]:
    """Three checks. ``bins`` are those whose strikes the finding rests on."""
    return [
        Check("Does intensity follow fold?", *_fold(census)),
        Check("Do strikes follow the grid's lines?", *_alignment(census, bins)),
        Check("Is intensity striped along the lines?", *_stripes(census)),
    ]


def _fold(census: Census) -> tuple[str, bool | None]:
    maps = census.shown
    if "fold" not in maps or "intensity" not in maps:
        return "The map holds no fold or no intensity.", None
    # Bins at an edge pool fewer neighbours, whatever the acquisition did.
    inner = binary_erosion(maps["status"].values == Status.OK, np.ones((3, 3)))
    bins = pd.DataFrame({name: maps[name].values[inner] for name in ("fold", "intensity")}).dropna()
    witnesses = len(bins) / max(census.shared / census.thinning, 1)
    if witnesses < 20:
        return "Too few bins lie away from the edges to tell.", None
    low, high = np.percentile(bins["fold"], [5, 95])
    if high - low <= 0.02 * high or bins["intensity"].nunique() == 1:
        return "The fold is even, so it can leave no pattern.", False
    rank = float(bins.rank().corr().iloc[0, 1])
    suspect = abs(rank) > max(_CORRELATED, 3 / np.sqrt(witnesses))
    answer = f"Their rank correlation away from the edges is {rank:+.2f}"
    if suspect:
        return f"{answer}, so intensity follows the fold.", True
    return f"{answer}, too weak to matter.", False


def _alignment(census: Census, bins: pd.DataFrame) -> tuple[str, bool | None]:
    if census.grid is None:
        return "The bins have no map grid, so the lines' directions are unknown.", None
    if bins.empty:
        return "There are no significant strikes.", None
    lines = census.grid.inline_azimuth, census.grid.xline_azimuth
    along = np.any(
        [np.abs(axial_difference(bins["strike"], line)) <= _ALIGNED for line in lines], axis=0
    )
    answer = (
        f"{percent(along.mean())} of the significant strikes lie within {_ALIGNED:g}° of the "
        f"inlines ({degrees(lines[0])}) or xlines ({degrees(lines[1])}), where random ones "
        f"would give {percent(4 * _ALIGNED / 180)}."
    )
    if along.mean() > 1 / 3:
        return f"{answer} That may be footprint, or a survey laid out along the geology.", True
    return answer, False


def _stripes(census: Census) -> tuple[str, bool | None]:
    asked = {
        dim: means for dim, means in census.line_means.items() if means.count() >= _LEAST_LINES
    }
    if not asked:
        return f"It takes {_LEAST_LINES} lines to tell.", None
    found = [
        f"every {stripe[0]:.3g} {dim}s, by ±{percent(stripe[1])}"
        for dim, means in asked.items()
        if (stripe := _stripe(means))
    ]
    if found:
        return f"The mean intensity repeats {' and '.join(found)}.", True
    return f"The mean intensity by {' and by '.join(asked)} shows no period.", False


def _stripe(means: pd.Series) -> tuple[float, float] | None:
    """The period in lines and the relative size of a peak that stands clear of the spectrum."""
    values = means.reset_index(drop=True).interpolate(limit_area="inside").dropna().to_numpy()
    if not values.mean() > 0:
        return None
    taper = np.hanning(values.size + 2)[1:-1]
    size = 2 * np.abs(np.fft.rfft((values / values.mean() - 1) * taper, 4 * values.size))
    size /= taper.sum()
    frequency = np.fft.rfftfreq(4 * values.size)
    around = median_filter(size, 4 * max(values.size // 8, 9) + 1, mode="mirror")
    # Geology fills the longest periods, and a period must repeat a few times to be one.
    possible = frequency >= max(1 / 32, 4 / values.size)
    clear = possible & (size > 5 * around) & (size > _STRIPES)
    if not clear.any():
        return None
    peak = np.where(clear, size, 0).argmax()
    return float(1 / frequency[peak]), float(size[peak] / (2 if frequency[peak] > 0.49 else 1))
