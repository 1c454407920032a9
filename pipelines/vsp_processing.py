"""From a raw three-component VSP to velocities, Q, a corridor stack and a VSP-CDP image."""

import anisoflow as af

OUT = "out/vsp_processing"
SEGY = f"{OUT}/raw.sgy"
BOUNDARIES = [500, 900]  # depths between layers
BAND = (3, 6, 90, 130)  # Hz

# Modelled records from tools spun at random. Delete these two lines to use your own file.
model = af.synthetic.vsp_survey(spin=True, repeats=3, noise=0.01, echo=0.3)
af.export_vsp(model, SEGY, overwrite=True)

raw = af.ingest_vsp(SEGY)
stacked = af.vsp.bandpass(af.vsp.stack_shots(raw), BAND)
oriented = af.vsp.orient(af.vsp.pick_first_breaks(stacked))
vsp = af.write_store(oriented, f"{OUT}/vsp.zarr", overwrite=True)

time_depth = af.vsp.time_depth(vsp, BOUNDARIES)
time_depth = af.write_store(time_depth, f"{OUT}/vsp-time-depth.zarr", overwrite=True)

separated = af.vsp.separate(af.vsp.gain(vsp, power=1))
af.write_store(af.vsp.attenuation(separated, BOUNDARIES), f"{OUT}/vsp-q.zarr", overwrite=True)

upgoing = af.vsp.rotate(af.vsp.deconvolve(separated), "reflection", time_depth)
flat = af.write_store(af.vsp.nmo(upgoing, time_depth), f"{OUT}/vsp-upgoing.zarr", overwrite=True)
af.write_store(af.vsp.corridor_stack(flat), f"{OUT}/vsp-corridor.zarr", overwrite=True)
af.write_store(af.vsp.cdp_map(flat, spacing=10), f"{OUT}/vsp-cdp.zarr", overwrite=True)

print(time_depth[["layer_velocity", "layer_velocity_std"]].to_dataframe().to_string())
