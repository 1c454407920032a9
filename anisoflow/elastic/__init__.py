"""AVO attributes, well ties and simultaneous elastic inversion."""

from typing import TYPE_CHECKING

from anisoflow._lazy import lazy_names

if TYPE_CHECKING:
    from anisoflow.elastic._avo import avo
    from anisoflow.elastic._invert import invert
    from anisoflow.elastic._wavelets import ormsby, ricker

__all__ = ["avo", "invert", "ormsby", "ricker"]

__getattr__, __dir__ = lazy_names(__name__)
