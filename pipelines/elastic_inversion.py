"""From angle gathers and a well to impedances, brittleness, AVO attributes and coherence."""

import anisoflow as af

OUT = "out/elastic_inversion"
ANGLE_RANGES = [(0, 18), (18, 40)]  # degrees; each range gets its own wavelet
CUTOFF = 8  # Hz: below this the wells speak, and above it the seismic data
VP_VS = 1.9

# A modelled survey. For your own: af.supergather, af.read_las, af.read_checkshots, af.read_horizon.
cube, logs, checkshots, top, _ = af.synthetic.well_survey()

well = af.elastic.to_time(logs, checkshots)
tie = af.elastic.tie(well, cube, wavelet="least-squares", angles=ANGLE_RANGES)
af.write_store(tie, f"{OUT}/tie.zarr", overwrite=True)

background = af.elastic.background(tie, cube, horizons=[top], cutoff=CUTOFF)
inverted = af.elastic.invert(cube, tie, background)
af.write_store(af.elastic.properties(inverted), f"{OUT}/elastic.zarr", overwrite=True)

af.write_store(af.elastic.avo(cube, vp_vs=VP_VS), f"{OUT}/avo.zarr", overwrite=True)
af.write_store(af.elastic.coherence(cube), f"{OUT}/coherence.zarr", overwrite=True)

print(tie[["time_shift", "phase", "scale", "correlation", "chance_correlation"]].to_pandas())
