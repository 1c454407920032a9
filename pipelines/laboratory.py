"""The nine stiffnesses of a block, and their errors, from a table of first arrivals."""

from pathlib import Path

import numpy as np

import anisoflow as af

OUT = "out/laboratory"
PICKS = f"{OUT}/picks.csv"
SHEAR = (1700, 1520, 1600)  # V23, V13 and V12, in m/s
DENSITY = 1.39  # g/cc

# Modelled picks: exact rays through a laminated block. Delete this paragraph to use your own.
block = af.physics.orthorhombic(3300, 1520, DENSITY, 0.05, -0.14, 0.02, -0.16, 0.2, 0.054, -0.057)
angles, azimuths = np.meshgrid([15, 30, 45, 60], np.arange(0, 360, 10))
x1, x2, x3 = af.physics.group_velocity(block, DENSITY, angles, azimuths)[..., 0, :].reshape(-1, 3).T
rows = np.column_stack([0 * x1, 0 * x1, 45 * x1 / x3, 45 * x2 / x3, 45 + 0 * x1, 45_000 / x3])
Path(OUT).mkdir(parents=True, exist_ok=True)
heading = "source_x_mm,source_y_mm,receiver_x_mm,receiver_y_mm,thickness_mm,time_us"
np.savetxt(PICKS, rows, "%.3f", ",", header=heading, comments="")

picks = af.read_lab_picks(PICKS)
solid = af.vsp.stiffness(picks, SHEAR, density=DENSITY, shear_std=10)
af.write_store(solid, f"{OUT}/lab-stiffness.zarr", overwrite=True)

print(solid[["stiffness", "stiffness_std"]].to_dataframe().to_string())
