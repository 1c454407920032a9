"""Shear-wave splitting at a well: layer stripping, and logs from the shear spectrum."""

import anisoflow as af
from anisoflow.synthetic import VspShot

OUT = "out/vsp_shear"
BOUNDARIES = [500, 900]  # depths at which the axes change
WINDOW = 200  # length in depth of each spectrum

# Two shear sources. For your own, open the store that `anisoflow vsp orient` made.
shots = [VspShot(polarization=0), VspShot(polarization=90)]
vsp = af.synthetic.vsp_survey(shots=shots, noise=0.01)

layers = af.write_store(af.vsp.alford(vsp, BOUNDARIES), f"{OUT}/vsp-alford.zarr", overwrite=True)

spectrum = af.vsp.shear_spectrum(vsp, WINDOW, velocities=(700, 2500), step=50)
spectrum = af.write_store(spectrum, f"{OUT}/vsp-spectrum.zarr", overwrite=True)
logs = af.write_store(af.vsp.pick_shear(spectrum), f"{OUT}/vsp-shear.zarr", overwrite=True)

print(layers[["fast_azimuth", "fast_azimuth_std", "delay", "delay_std"]].to_dataframe().to_string())
print(logs[["v_fast", "v_slow", "fast_azimuth", "gamma"]].to_dataframe().to_string())
