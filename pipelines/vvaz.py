"""The VVAZ workflow of Al Dulaijan (2017): picks, NMO ellipses, intervals, errors, flat gathers."""

import anisoflow as af

OUT = "out/vvaz"
NEIGHBOURS = 3  # each bin borrows the picks of the eight around it
MAX_SHIFT = 60  # ms: the largest residual moveout to follow
PICKING_NOISE = 3.1  # ms, for the Monte Carlo errors

# A modelled survey. For your own: af.ingest, af.read_velocity, af.read_horizon.
model = af.synthetic.survey((10, 10), times=(1100, 1620, 4))
gathers = af.write_store(model.gathers, f"{OUT}/gathers.zarr", overwrite=True)
velocity, horizons = model.velocity, {"top": model.top, "base": model.base}

picks = af.vvaz.pick(gathers, velocity, horizons, max_shift=MAX_SHIFT)
picks = af.write_store(picks, f"{OUT}/picks.zarr", overwrite=True)

geometry = af.vvaz.resolution(picks, neighbours=NEIGHBOURS)
af.write_store(geometry, f"{OUT}/resolution.zarr", overwrite=True)

# The model is migrated. For gathers that are not, leave warn_dip on.
ellipses = af.vvaz.fit(picks, neighbours=NEIGHBOURS, warn_dip=False)
ellipses = af.write_store(ellipses, f"{OUT}/vvaz.zarr", overwrite=True)
af.export(
    ellipses,
    ["interval_anisotropy", "interval_fast_azimuth"],
    f"{OUT}/interval.csv",
    overwrite=True,
)

flat = af.vvaz.flatten(gathers, ellipses, velocity)
af.write_store(flat, f"{OUT}/flattened.zarr", overwrite=True)

spread = af.vvaz.monte_carlo(picks, noise=PICKING_NOISE, trials=100, neighbours=NEIGHBOURS)
spread = af.write_store(
    spread.isel(inline=slice(5, 6), xline=slice(5, 6)), f"{OUT}/errors.zarr", overwrite=True
)

print(spread.drop_dims("horizon").squeeze(drop=True).compute().to_pandas())
