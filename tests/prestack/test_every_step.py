"""What holds for all conditioning steps."""

from functools import cache

import dask.array as da
import numpy as np
import pytest
import xarray as xr

from anisoflow import prestack
from anisoflow.engine._plan import pieces_of
from anisoflow.errors import InputError
from tests.prestack.models import VELOCITY, event, gathers, land_survey, noise

TIME = np.arange(800, 1200, 4.0)


@cache
def survey():
    """With an empty bin, empty slots, mutes at both ends, and gaps within traces."""
    offset, azimuth, places, _, _ = land_survey()
    traces = event(offset, azimuth, 1000, anisotropic=0.3, time=TIME)
    traces *= 1 + 0.1 * np.cos(np.radians(2 * azimuth[..., None]))
    data = gathers(traces + noise(traces.shape, 0.02), offset, azimuth, TIME, **places)
    data = data.isel(inline=slice(7), xline=slice(6)).copy(deep=True)
    values = data.amplitude.values
    values[:, :, 1::3, :17] = values[:, :, 2::5, -9:] = values[1, 1, 4] = 0
    values[:, :, 3, 60:63] = values[2, :, 5, :6] = np.nan
    for name in ("amplitude", "offset", "azimuth", *places):
        data[name].values[0, 1] = data[name].values[:, ::2, -4:] = np.nan
    return data


@cache
def estimate(name, *arguments):
    return getattr(prestack, f"estimate_{name}")(survey(), *arguments)


IN_PLACE = {
    "bandpass": lambda: ((4, 8, 60, 80),),
    "gain": lambda: (),
    "spherical_divergence": lambda: (VELOCITY,),
    "radon": lambda: (),
    "fk_filter": lambda: (8000,),
    "trim_statics": lambda: (1000,),
    "balance": lambda: (estimate("balance", 1000),),
    "surface_scaling": lambda: (estimate("surface_scaling"),),
    "surface_deconvolution": lambda: (estimate("surface_deconvolution"),),
}
STEPS = IN_PLACE | {
    "nmo": lambda: (1.5 * VELOCITY,),
    "inverse_nmo": lambda: (1.5 * VELOCITY,),
    "mute_offsets": lambda: ((0, 1500),),
    "mute_angles": lambda: (VELOCITY, (10, 30)),
    "stack": lambda: (),
    "sector_stack": lambda: (),
    "angle_stack": lambda: (VELOCITY,),
}


@pytest.mark.parametrize("name", IN_PLACE)
def test_mutes_and_gaps_stay_as_they_were(name):
    before = survey().amplitude.values
    after = getattr(prestack, name)(survey(), *STEPS[name]()).amplitude.values
    np.testing.assert_array_equal(np.isnan(after), np.isnan(before))
    assert (after[before == 0] == 0).all()
    # A shift brings nothing in from beyond a trace's end.
    assert (after[before != 0] == 0).mean() < (0.02 if name == "trim_statics" else 1e-4)


@pytest.mark.parametrize("name", STEPS)
def test_a_step_is_lazy_and_does_not_depend_on_blocks_or_axis_order(name, no_compute):
    data, arguments = survey().isel(inline=slice(3), xline=slice(2)), STEPS[name]()
    whole = getattr(prestack, name)(data, *arguments).amplitude.values
    other = data.reset_coords().transpose("time", "xline", "trace", "inline").chunk(inline=2)
    with no_compute():
        lazy = getattr(prestack, name)(other, *arguments)
    with pieces_of(1):
        np.testing.assert_array_equal(lazy.amplitude.compute(scheduler="synchronous"), whole)


@pytest.mark.parametrize("name", ["balance", "surface_scaling"])
def test_an_estimate_does_not_depend_on_blocks(name):
    arguments = (1000,) if name == "balance" else ()
    other = getattr(prestack, f"estimate_{name}")(survey().chunk(inline=3, xline=4), *arguments)
    xr.testing.assert_equal(other, estimate(name, *arguments))


def test_a_chain_reads_each_sample_once():
    data, reads = survey().isel(inline=slice(2), xline=slice(2)), []

    def counted(values):
        reads.append(values.size)
        return values

    source = da.from_array(data.amplitude.values, (1, 1, -1, -1))
    chain = data.assign(
        amplitude=(data.amplitude.dims, source.map_blocks(counted, meta=source._meta))
    )
    for name in ("inverse_nmo", "nmo", "mute_angles", *IN_PLACE, "stack"):
        chain = getattr(prestack, name)(chain, *STEPS[name]())
    assert chain.compute().fold.max() > 0
    assert sum(reads) == data.amplitude.size


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda g: prestack.nmo(prestack.nmo(g, 3000), 3000), "already has NMO"),
        (lambda g: prestack.nmo(g, None), "needs a velocity"),
        (lambda g: prestack.nmo(g, 3000, stretch=-1), "stretch cannot be"),
        (lambda g: prestack.nmo(g.drop_vars("offset"), 3000), "no offset"),
        (lambda g: prestack.radon(prestack.inverse_nmo(g, 3000)), "Apply NMO first"),
        (lambda g: prestack.radon(g, cut=500), "max_moveout cannot be"),
        (lambda g: prestack.radon(g.drop_vars("azimuth"), azimuths=6), "no azimuth"),
        (lambda g: prestack.fk_filter(g, 1.5), "m/s or ft/s"),
        (lambda g: prestack.bandpass(g, (8, 4, 60, 80)), "four rising frequencies"),
        (lambda g: prestack.bandpass(g, (130, 140, 160, 180)), "below 125 Hz"),
        (lambda g: prestack.mute_angles(g), "Give a velocity"),
        (lambda g: prestack.mute_offsets(g, (2000, 100)), "least and the greatest"),
        (lambda g: prestack.mute_offsets(g, line=[(900, 1), (0, 5)]), "rising offset"),
        (lambda g: prestack.trim_statics(g, (2000, 2200)), "800 to 1196 ms"),
        (lambda g: prestack.estimate_balance(g, (1.0, 1.2)), "800 to 1196 ms"),
        (lambda g: prestack.estimate_balance(g, 3000), "outside the survey"),
        (lambda g: prestack.estimate_balance(g.drop_vars("azimuth"), 1000), "no azimuth"),
        (lambda g: prestack.balance(g, 1000), "estimate_balance"),
        (lambda g: prestack.surface_scaling(g, estimate("balance", 1000)), "estimate_surface"),
        (lambda g: prestack.estimate_surface_deconvolution(g, length=300), "half the window"),
        (lambda g: prestack.bin_tiles(g, 5), "larger tiles"),
        (lambda g: prestack.stack(prestack.stack(g)), "needs gathers"),
    ],
)
def test_bad_input_gets_a_plain_error(call, words):
    with pytest.raises(InputError, match=words):
        call(survey())
