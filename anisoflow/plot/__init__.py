"""Pictures. Each takes a dataset and an optional ``ax``, reads only what it draws, and returns
the Axes. Further keywords choose along the dataset's axes, as ``inline=105`` or ``time=1200``.
"""

from typing import TYPE_CHECKING

from anisoflow._lazy import lazy_names

if TYPE_CHECKING:
    from anisoflow.plot._azimuthal_fit import azimuthal_fit
    from anisoflow.plot._crossplot import crossplot
    from anisoflow.plot._logs import anisotropy_log
    from anisoflow.plot._maps import attribute_map, ellipses, fracture_map
    from anisoflow.plot._polar import coverage, rose
    from anisoflow.plot._sections import gather, section
    from anisoflow.plot._tie import tie
    from anisoflow.plot._vsp import hodogram, shear_spectrum, vsp_panel

__all__ = [
    "anisotropy_log",
    "attribute_map",
    "azimuthal_fit",
    "coverage",
    "crossplot",
    "ellipses",
    "fracture_map",
    "gather",
    "hodogram",
    "rose",
    "section",
    "shear_spectrum",
    "tie",
    "vsp_panel",
]

__getattr__, __dir__ = lazy_names(__name__)
