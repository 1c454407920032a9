"""Files and stores, in and out."""

from typing import TYPE_CHECKING

from anisoflow._lazy import lazy_names

if TYPE_CHECKING:
    from anisoflow.io._export import export
    from anisoflow.io._horizon import read_horizon
    from anisoflow.io._ingest import ingest
    from anisoflow.io._scan import scan
    from anisoflow.io._store import open_store, write_store
    from anisoflow.io._velocity import read_velocity

__all__ = [
    "export",
    "ingest",
    "open_store",
    "read_horizon",
    "read_velocity",
    "scan",
    "write_store",
]

__getattr__, __dir__ = lazy_names(__name__)
