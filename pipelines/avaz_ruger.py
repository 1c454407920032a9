"""The AVAZ workflow of Al Dulaijan (2017): Rüger's equation, with VVAZ to settle its 90° doubt."""

import anisoflow as af

OUT = "out/avaz_ruger"
ANGLES = (5, 35)  # degrees: the equation fails beyond
NEIGHBOURS = 3  # each bin borrows the traces of the eight around it
SIGNIFICANCE = 0.01  # an ellipse counts where its p-value is below this

# A modelled survey. For your own: af.ingest, af.read_velocity, af.read_horizon.
model = af.synthetic.survey((10, 10), times=(1100, 1620, 4))
gathers = af.write_store(model.gathers, f"{OUT}/gathers.zarr", overwrite=True)
velocity, top, base = model.velocity, model.top, model.base

# The model is migrated. For gathers that are not, leave warn_dip on.
ellipses = af.vvaz.fit(gathers, velocity, {"top": top, "base": base}, warn_dip=False)
ellipses = af.write_store(ellipses, f"{OUT}/vvaz.zarr", overwrite=True)
layer = ellipses.isel(interval=0)
fast = layer.interval_fast_azimuth.where(layer.interval_p_value < SIGNIFICANCE)

flat = af.vvaz.flatten(gathers, ellipses, velocity)
fit = af.avaz.ruger(
    flat, velocity=velocity, horizon=top, neighbours=NEIGHBOURS, angles=ANGLES, prior=fast
)

# Only the samples about the horizon are computed.
maps = af.write_store(af.maps.event(fit, top), f"{OUT}/maps.zarr", overwrite=True)
af.export(maps, "all", f"{OUT}/maps.csv", overwrite=True)
af.plot.fracture_map(maps).figure.savefig(f"{OUT}/fractures.png")
