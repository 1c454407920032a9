"""Modelled data with known answers."""

from typing import TYPE_CHECKING

from anisoflow._lazy import lazy_names

if TYPE_CHECKING:
    from anisoflow.synthetic._earth import Earth
    from anisoflow.synthetic._layout import Layout
    from anisoflow.synthetic._noise import Noise
    from anisoflow.synthetic._rock import Layer
    from anisoflow.synthetic._survey import Survey, survey
    from anisoflow.synthetic._vsp import VspLayer, VspShot, shear_events, vsp_survey
    from anisoflow.synthetic._well import well_survey

__all__ = [
    "Earth",
    "Layer",
    "Layout",
    "Noise",
    "Survey",
    "VspLayer",
    "VspShot",
    "shear_events",
    "survey",
    "vsp_survey",
    "well_survey",
]

__getattr__, __dir__ = lazy_names(__name__)
