"""Check what is to be mapped."""

import xarray as xr

from anisoflow.errors import InputError
from anisoflow.survey.checks import name_of


def variables_on(data: xr.Dataset | xr.DataArray, dims: tuple[str, ...]) -> tuple[xr.Dataset, list]:
    """The data with those axes first, and the names of the variables that have them all."""
    if isinstance(data, xr.DataArray):
        if data.name is None:
            raise InputError("Name the DataArray, as in .rename('strike'): directions go by name.")
        data = data.to_dataset()
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"Expected an xarray Dataset, not {type(data).__name__}. Open a store with open_store."
        )
    if "trace" in data.dims:
        raise InputError(f"{name_of(data)} holds gathers. Fit them first, as with avaz.")
    for dim in dims[:2]:
        if dim in data.coords and data[dim].ndim == 0:
            data = data.expand_dims(dim)
    names = [str(name) for name, array in data.items() if set(dims) <= set(array.dims)]
    if not names or not all(dim in data.coords and data.sizes[dim] for dim in dims):
        raise InputError(
            f"{name_of(data)} has no values on labelled ({', '.join(dims)}) axes. "
            "Give the results of a fit, such as avaz."
        )
    return data.transpose(*dims, ...), names
