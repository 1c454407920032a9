"""Amplitude variation with azimuth: fracture strike and intensity at every bin and time."""

from anisoflow.avaz._by_angle import fourier_by_angle, weights
from anisoflow.avaz._fourier import fourier
from anisoflow.avaz._ruger import ruger

__all__ = ["fourier", "fourier_by_angle", "ruger", "weights"]
