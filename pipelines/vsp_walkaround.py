"""Fracture strike at a well from P waves: the NMO ellipse, and Rüger's fit to a reflection."""

import anisoflow as af
from anisoflow.synthetic import VspLayer, VspShot

OUT = "out/vsp_walkaround"
RESERVOIR_TOP = 900  # depth
REFLECTION = 600  # its two-way time, in ms
PICK_ERROR = 0.1  # ms; with field statics, 1 to 2

# A near shot and a ring of eight, over fractures that strike 130°. For your own data, open the
# store that `anisoflow vsp orient` made.
reservoir = VspLayer(900, 2700, 1550, 2.2, fast_azimuth=130, p_anisotropy=6, s_anisotropy=8)
shots = [VspShot(40, 150), *(VspShot(450, azimuth) for azimuth in range(10, 360, 45))]
earth = [VspLayer(0, 3000, 1500), reservoir]
model = af.synthetic.vsp_survey(earth, range(600, 1301, 10), shots, noise=0.002)

vsp = af.write_store(af.vsp.pick_first_breaks(model), f"{OUT}/vsp.zarr", overwrite=True)
ellipses = af.vsp.vvaz(vsp, [RESERVOIR_TOP], pick_error=PICK_ERROR)
ellipses = af.write_store(ellipses, f"{OUT}/vsp-vvaz.zarr", overwrite=True)

time_depth = af.vsp.time_depth(vsp).compute()
upgoing = af.vsp.deconvolve(af.vsp.separate(af.vsp.gain(vsp)))
flat = af.vsp.nmo(af.vsp.rotate(upgoing, "reflection", time_depth), time_depth)
fit = af.vsp.avaz(flat, REFLECTION, prior=float(ellipses.interval_fast_azimuth[-1]))
fit = af.write_store(fit, f"{OUT}/vsp-avaz.zarr", overwrite=True)

print(
    ellipses[["interval_fast_azimuth", "interval_anisotropy", "interval_p_value"]]
    .to_dataframe()
    .to_string()
)
print(fit[["strike", "strike_std", "anisotropic_gradient", "p_value"]].to_dataframe().to_string())
