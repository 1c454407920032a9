"""Find natural fractures in 3D prestack seismic data.

Names are imported on first use, so that ``anisoflow --help`` appears at once.
"""

from typing import TYPE_CHECKING

from anisoflow._lazy import lazy_names

__version__ = "0.1.0"

if TYPE_CHECKING:
    from anisoflow import avaz, elastic, maps, physics, plot, prestack, synthetic, vsp, vvaz
    from anisoflow.engine import resources
    from anisoflow.errors import AnisoflowError, AnisoflowWarning
    from anisoflow.io import (
        export,
        ingest,
        open_store,
        read_horizon,
        read_velocity,
        scan,
        write_store,
    )
    from anisoflow.prestack import supergather

__all__ = [
    "AnisoflowError",
    "AnisoflowWarning",
    "avaz",
    "elastic",
    "export",
    "ingest",
    "maps",
    "open_store",
    "physics",
    "plot",
    "prestack",
    "read_horizon",
    "read_velocity",
    "resources",
    "scan",
    "supergather",
    "synthetic",
    "vsp",
    "vvaz",
    "write_store",
]

__getattr__, __dir__ = lazy_names(__name__)
