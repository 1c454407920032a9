"""A survey's geometry: checking datasets, and putting horizons and velocities on its grid."""

from typing import TYPE_CHECKING

from anisoflow._lazy import lazy_names

if TYPE_CHECKING:
    from anisoflow.survey._grid import Grid, bin_coordinates
    from anisoflow.survey._horizon import horizon_on
    from anisoflow.survey._velocity import velocity_on

__all__ = ["Grid", "bin_coordinates", "horizon_on", "velocity_on"]

__getattr__, __dir__ = lazy_names(__name__)
