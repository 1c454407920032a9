"""Files and stores, in and out."""

from typing import TYPE_CHECKING

from anisoflow._lazy import lazy_names

if TYPE_CHECKING:
    from anisoflow.io._export import export
    from anisoflow.io._horizon import read_horizon
    from anisoflow.io._ingest import ingest
    from anisoflow.io._las import read_las
    from anisoflow.io._scan import scan
    from anisoflow.io._store import open_store, write_store
    from anisoflow.io._strikes import read_strikes
    from anisoflow.io._traveltime_picks import read_traveltimes
    from anisoflow.io._velocity import read_velocity
    from anisoflow.io._vsp_export import export_vsp
    from anisoflow.io._vsp_ingest import ingest_vsp
    from anisoflow.io._vsp_picks import read_lab_picks
    from anisoflow.io._well_tables import read_checkshots, read_deviation, read_trace, read_wavelet

__all__ = [
    "export",
    "export_vsp",
    "ingest",
    "ingest_vsp",
    "open_store",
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
    "scan",
    "write_store",
]

__getattr__, __dir__ = lazy_names(__name__)
