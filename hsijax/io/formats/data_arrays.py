"""xarray's DataArrays, by their dimensions and coordinates. xarray itself is never imported."""

import logging
import sys
from pathlib import Path
from typing import Any

import numpy as np

from hsijax.errors import InputError
from hsijax.io.formats import cf
from hsijax.io.formats.variables import ArrayFile, Variable, plain_attrs, real
from hsijax.io.raster import Raster

logger = logging.getLogger(__name__)

# They outlive the unpacking and the arithmetic that make them untrue.
_PACKING = ("scale_factor", "add_offset")


def is_data_array(value: Any) -> bool:
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(value, xarray.Dataset):
        names = ", ".join(map(str, value.data_vars))
        raise InputError(f"an xarray Dataset is no array; give one of its variables: {names}")
    return bool(xarray) and isinstance(value, xarray.DataArray)  # type: ignore[union-attr]


def as_file(name: str, array: Any) -> ArrayFile:
    """The array under `name`, beside its coordinates."""
    variables = {str(key): _variable(coordinate) for key, coordinate in array.coords.items()}
    if [array.attrs.get(key, default) for key, default in zip(_PACKING, (1, 0), strict=True)] != [
        1,
        0,
    ]:
        logger.warning("%s: its scale_factor and add_offset are not applied; xarray can", name)
    return ArrayFile(Path(name), "array", variables | {name: _variable(array)})


def _variable(array: Any) -> Variable:
    mapping = {key: array.encoding[key] for key in {"grid_mapping"} & array.encoding.keys()}
    attrs = {str(key): value for key, value in array.attrs.items() if key not in _PACKING}
    return Variable(
        array.shape,
        real(array.dtype) if isinstance(array.dtype, np.dtype) else None,
        lambda index: array[index].values,
        plain_attrs(mapping | attrs),
        tuple(map(str, array.dims)),
    )


def band_axis(cube: Any, labels: Any) -> int | None:
    """The axis that the labels lack, or else the one whose name or coordinates say so."""
    if _shares_axes(labels, cube):
        return next(axis for axis, dim in enumerate(cube.dims) if dim not in labels.dims)
    return cf.band_axis(as_file("cube", cube), "cube")


def _shares_axes(labels: Any, cube: Any) -> bool:
    named = is_data_array(labels) and labels.ndim == 2 and "dim_0" not in labels.dims
    return named and is_data_array(cube) and set(labels.dims) < set(cube.dims)


def aligned(labels: Any, cube: Any) -> Any:
    """The labels with the order of the cube's axes, and at its coordinates where both have them."""
    if not is_data_array(labels):
        return labels
    if not _shares_axes(labels := labels.squeeze() if labels.ndim > 2 else labels, cube):
        return labels
    labels = labels.transpose(*(dim for dim in cube.dims if dim in labels.dims))
    place = cf.crs_of(as_file("labels", labels), "labels")
    if place and cf.crs_of(as_file("cube", cube), "cube"):  # they are placed as files are
        return labels
    for dim in set(labels.indexes) & set(cube.indexes) & set(labels.dims):
        if not labels.indexes[dim].equals(cube.indexes[dim]):
            step = np.abs(np.diff(labels[dim])).max(initial=0)
            labels = labels.sortby(dim).reindex(
                {dim: cube[dim]}, method="nearest", tolerance=step / 2
            )
    if labels.isnull().all():
        raise InputError("labels: none of their coordinates lies on the cube's")
    return labels.where(labels != labels.attrs.get("_FillValue", np.nan)).values


def like(cube: Any, raster: Raster, values: np.ndarray, ids: tuple[int, ...]) -> Any:
    """A map as a DataArray that lies as the cube does. A third axis holds the classes `ids`."""
    bands = cube.dims[raster.band_axis]
    dims = [dim for dim in cube.dims if dim != bands] + ["class"] * (values.ndim == 3)
    coords = {key: along for key, along in cube.coords.items() if bands not in along.dims}
    found = type(cube)(
        raster.turn.undo(values), coords | ({"class": list(ids)} if "class" in dims else {}), dims
    )
    if mapping := cube.encoding.get("grid_mapping", cube.attrs.get("grid_mapping")):
        found.encoding["grid_mapping"] = mapping
    return found
