"""Which results can be believed, and how a picture shows those that cannot."""

from __future__ import annotations

from numbers import Real

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.patches import Patch

from anisoflow._status import Status
from anisoflow.errors import InputError
from anisoflow.plot._canvas import GREY
from anisoflow.plot._colours import Scale
from anisoflow.plot._reading import first_of

SURE = 0.9  # the least strike_confidence that is drawn as one direction
FADED = 0.25  # opacity of what is not significant
PAPER = "#f1f1f1"
NO_RESULT = "#a9abb0"


def direction_of(data: xr.Dataset, at: dict[str, object]) -> str:
    """The name of the direction that a dataset of results holds, for the layer chosen."""
    of_layer = "interval" in at or ("horizon" not in at and data.sizes.get("horizon", 2) > 1)
    chosen = "horizon" in data.coords and data["horizon"].ndim == 0 and "interval" not in at
    if of_layer and not chosen and "interval_fast_azimuth" in data:
        return "interval_fast_azimuth"
    return first_of(data, "strike", "fast_azimuth")


def beside(variable: str, name: str) -> str:
    """``p_value`` or ``status`` of the fit that gave a variable: an interval has its own."""
    return f"interval_{name}" if variable.startswith("interval_") else name


def significant(part: xr.Dataset, variable: str, significance: float | None) -> np.ndarray:
    """Where a variable's ``p_value`` is below the level; everywhere, without either."""
    if significance is not None and not (isinstance(significance, Real) and 0 < significance <= 1):
        raise InputError(f"significance cannot be {significance!r}. Use a chance, such as 0.01.")
    chance = beside(variable, "p_value")
    if significance is None or chance not in part:
        return np.ones(part[variable].shape, bool)
    return (part[chance] < significance).broadcast_like(part[variable]).values


def doubtful(part: xr.Dataset, direction: str) -> np.ndarray:
    """Where a strike may well be 90° out."""
    if direction != "strike" or "strike_confidence" not in part:
        return np.zeros(part[direction].shape, bool)
    return ~(part["strike_confidence"].values >= SURE)


def paint(
    ax: Axes,
    corners: tuple[np.ndarray, np.ndarray],
    scale: Scale,
    status: xr.DataArray | None,
    sure: np.ndarray | None = None,
    significance: float | None = None,
) -> dict[str, Artist]:
    """Fill cells: faded where not sure, grey where a fit failed, empty without data.

    Returns the entries that this adds to the key.
    """
    known = np.isfinite(scale.values)
    failed = np.zeros_like(known)
    if status is not None:
        failed = ~known & (status.values != Status.NO_DATA)
    faded = np.zeros_like(known) if sure is None else known & ~sure
    entries: dict[str, Artist] = {}
    if faded.any():
        pale = FADED * np.array(scale.cmap(0.25)[:3]) + (1 - FADED) * np.array(to_rgb(PAPER))
        entries[f"Not significant (p ≥ {significance:g})"] = swatch(tuple(pale))
    if failed.any():
        entries["No result"] = swatch(NO_RESULT)
    if entries:
        ground = np.ma.array(failed, float, mask=~(failed | faded))
        shades = ListedColormap([PAPER, NO_RESULT])
        ax.pcolormesh(*corners, ground, cmap=shades, vmin=0, vmax=1, rasterized=True)
    mesh = ax.pcolormesh(*corners, scale.values, **scale.style, rasterized=True, gid="values")
    if faded.any():
        mesh.set_alpha(np.where(faded, FADED, 1.0))
    scale.bar(ax)
    return entries


def swatch(colour: str | tuple) -> Patch:
    """A patch of colour for the key."""
    return Patch(facecolor=colour, edgecolor=GREY, linewidth=0.4)
