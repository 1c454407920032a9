"""AVO attributes, well ties and simultaneous elastic inversion."""

from typing import TYPE_CHECKING

from anisoflow._lazy import lazy_names

if TYPE_CHECKING:
    from anisoflow.elastic._avo import avo
    from anisoflow.elastic._background import background
    from anisoflow.elastic._coherence import coherence
    from anisoflow.elastic._invert import invert
    from anisoflow.elastic._logs import backus
    from anisoflow.elastic._properties import properties
    from anisoflow.elastic._reflections import synthetic_gather
    from anisoflow.elastic._statistical import statistical_wavelet
    from anisoflow.elastic._tie import tie
    from anisoflow.elastic._wavelets import ormsby, ricker
    from anisoflow.elastic._wells import to_time

__all__ = [
    "avo",
    "background",
    "backus",
    "coherence",
    "invert",
    "ormsby",
    "properties",
    "ricker",
    "statistical_wavelet",
    "synthetic_gather",
    "tie",
    "to_time",
]

__getattr__, __dir__ = lazy_names(__name__)
