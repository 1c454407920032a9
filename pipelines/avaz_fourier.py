"""The AVAZ workflow of Barone (2015): super-gathers, Fourier coefficients, fractures, maps."""

import anisoflow as af

OUT = "out/avaz_fourier"
AZIMUTHS = 12  # sectors in 180 degrees
ANGLES = (5, 45, 4)  # first edge, last edge and width, in degrees
VP_VS = 1.7  # of the fractured rock
EVENT = "soft"  # impedance falls at its top
WINDOW = 16  # ms to average about the event

# A modelled survey. For your own: af.ingest, af.read_velocity, af.read_horizon.
model = af.synthetic.survey((12, 12), times=(1120, 1260, 4))
gathers = af.write_store(model.gathers, f"{OUT}/gathers.zarr", overwrite=True)
velocity, top = model.velocity, model.top

cube = af.supergather(gathers, velocity, azimuths=AZIMUTHS, angles=ANGLES, horizon=top)
cube = af.write_store(cube, f"{OUT}/supergathers.zarr", overwrite=True)

# The thesis's two steps: a series at each angle, then the nine weights and R2*.
by_angle = af.write_store(af.avaz.fourier_by_angle(cube), f"{OUT}/by_angle.zarr", overwrite=True)
af.write_store(af.avaz.weights(by_angle), f"{OUT}/weights.zarr", overwrite=True)

# The same weights in one fit, with the strike and the weaknesses.
fit = af.avaz.fourier(cube, vp_vs=VP_VS, event=EVENT)
fit = af.write_store(fit, f"{OUT}/avaz.zarr", overwrite=True)

maps = af.maps.smooth(af.maps.event(fit, top, window=WINDOW))
maps = af.write_store(maps, f"{OUT}/maps.zarr", overwrite=True)
af.export(maps, "all", f"{OUT}/maps.csv", overwrite=True)
af.plot.fracture_map(maps).figure.savefig(f"{OUT}/fractures.png")
