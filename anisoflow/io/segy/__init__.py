"""Read SEG-Y and SU files in bulk, with NumPy."""

from anisoflow.io.segy._domain import depth_evidence
from anisoflow.io.segy._fields import HeaderField, header_field
from anisoflow.io.segy._file import SegyFile, scaled

__all__ = ["HeaderField", "SegyFile", "depth_evidence", "header_field", "scaled"]
