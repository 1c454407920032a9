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
        export_vsp,
        ingest,
        ingest_vsp,
        open_store,
        read_checkshots,
        read_deviation,
        read_horizon,
        read_lab_picks,
        read_las,
        read_strikes,
        read_trace,
        read_traveltimes,
        read_velocity,
        read_wavelet,
        scan,
        write_store,
    )
    from anisoflow.prestack import supergather
    from anisoflow.report import write_report

__all__ = [
    "AnisoflowError",
    "AnisoflowWarning",
    "avaz",
    "elastic",
    "export",
    "export_vsp",
    "ingest",
    "ingest_vsp",
    "maps",
    "open_store",
    "physics",
    "plot",
    "prestack",
    "read_checkshots",
    "read_deviation",
    "read_horizon",
    "read_lab_picks",
    "read_las",
    "read_strikes",
    "read_trace",
    "read_traveltimes",
    "read_velocity",
    "read_wavelet",
    "resources",
    "scan",
    "supergather",
    "synthetic",
    "vsp",
    "vvaz",
    "write_report",
    "write_store",
]

__getattr__, __dir__ = lazy_names(__name__)
