"""From gathers without NMO, whose gain varies with azimuth, to balanced gathers and AVAZ."""

import anisoflow as af
from anisoflow import prestack

OUT = "out/conditioning"
BAND = (3, 6, 70, 90)  # Hz
ANGLES = (0, 45)  # degrees
MULTIPLE_CUT = 40  # ms of residual moveout at the greatest offset
SMOOTH = 20  # bins

# A modelled survey. For your own: af.ingest, af.read_velocity, af.read_horizon.
noise = af.synthetic.Noise(0.01, gain=0.05, gain_azimuth=70)
model = af.synthetic.survey((8, 8), noise=noise, moveout="raw", times=(700, 2000, 4))
gathers, velocity, reference, top = model.gathers, model.velocity, model.reference, model.top

af.write_store(prestack.coverage(gathers), f"{OUT}/coverage.zarr", overwrite=True)

gathers = prestack.bandpass(gathers, BAND)
gathers = prestack.nmo(gathers, velocity)
gathers = prestack.mute(gathers, velocity, angles=ANGLES)
gathers = prestack.radon(gathers, cut=MULTIPLE_CUT)
# Balancing reads the gathers twice, so the costly steps above are written first, in one pass.
gathers = af.write_store(gathers, f"{OUT}/gathers.zarr", overwrite=True)
print("Before:", prestack.check(gathers, top, reference, velocity))

gathers = prestack.balance(gathers, reference, velocity, smooth=SMOOTH)
print("After:", prestack.check(gathers, top, reference, velocity))

cube = af.supergather(gathers, velocity, horizon=top)
fit = af.avaz.fourier(cube, vp_vs=1.7, event="soft")
af.write_store(af.maps.event(fit, top), f"{OUT}/maps.zarr", overwrite=True)
