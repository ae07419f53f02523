"""Find the cube or the label map in a file of arrays, and settle its axes."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hsijax.errors import InputError, OptionError
from hsijax.io.formats import cf
from hsijax.io.formats.variables import ArrayFile, Variable, size_text
from hsijax.io.formats.views import is_cube
from hsijax.io.paths import reading
from hsijax.io.raster import Raster

logger = logging.getLogger(__name__)


def cube_shapes(file: Raster | ArrayFile) -> set[tuple[int, ...]]:
    """Every (rows, cols) that the file's cube might have."""
    if isinstance(file, Raster):
        return {file.shape[:2]}
    if file.products:
        return {product.shape[:2] for product in file.products.values()}
    shapes = [v.shape for v in file.variables.values() if is_cube(v)]
    return {_without(shape, axis) for shape in shapes for axis in range(3)}


def as_cube(
    file: Raster | ArrayFile,
    *,
    variable: str | None = None,
    band_axis: int | None = None,
    grid: tuple[int, ...] | None = None,
    bands: int | None = None,
) -> Raster:
    """The file's cube. A known `grid` (rows, cols) or number of `bands` settles the axis order."""
    if isinstance(file, Raster):
        return file
    if file.products and (variable is None or not file.variables):
        return _product(file, variable)
    name = _choose(file, "cube_variable", variable, "3-D cube", is_cube)
    if name in file.products:
        return file.products[name]
    shape = file.variables[name].shape
    with reading(file.path):
        band_axis = cf.band_axis(file, name) if band_axis is None else band_axis
    if band_axis is None:
        band_axis = only_axis(file.path, shape, band_axes(file.path, shape, grid=grid, bands=bands))
    return _raster(file, name, check_band_axis(band_axis))


def check_no_array_options(image: Raster, variable: str | None, band_axis: int | None) -> None:
    """An image file holds one cube, and states its layout."""
    if variable is not None:
        raise OptionError("cube_variable", f"{image.path} is one image, with no named arrays")
    if band_axis not in (None, 2, -1):
        raise OptionError("band_axis", f"{image.path} is an image, which says where its bands are")


def _product(file: ArrayFile, name: str | None) -> Raster:
    first, *others = file.products
    if name not in (None, *file.products):
        raise OptionError("cube_variable", f"for {file.path}, it is {' or '.join(file.products)}")
    if name is None and not file.variables:  # its grids are alternatives
        logger.warning(
            "%s: all bands are put on its %s grid; cube_variable chooses %s",
            *(file.path, first, " or ".join(others)),
        )
    return file.products[name or first]


def band_axes(
    path: Path, shape: tuple[int, ...], *, grid: tuple[int, ...] | None, bands: int | None
) -> list[int]:
    """The axes that could hold an array's bands, of which there is at least one."""
    axes = [
        axis
        for axis in range(3)
        if grid in (None, _without(shape, axis)) and bands in (None, shape[axis])
    ]
    if not axes:
        wanted = f"the labels are {size_text(grid)}" if grid else f"the model has {bands} bands"
        raise InputError(f"{path}: the cube is {size_text(shape)}, but {wanted}")
    return axes


def only_axis(path: Path, shape: tuple[int, ...], axes: list[int]) -> int:
    if len(axes) > 1:
        raise OptionError(
            "band_axis",
            f"{path} is {size_text(shape)}, and its bands could lie along more than one "
            f"axis; set this key to {' or '.join(map(str, axes))}",
        )
    return axes[0]


def check_band_axis(band_axis: int) -> int:
    if band_axis not in (0, 1, 2, -1):
        raise OptionError("band_axis", f"must be 0, 1 or 2, got {band_axis}")
    return band_axis % 3


def as_label_map(
    file: Raster | ArrayFile, *, variable: str | None = None, grids: set[tuple[int, ...]]
) -> Raster:
    """The file's label map. Of several, one that has a shape in `grids` is preferred."""
    if isinstance(file, Raster):
        return file

    def fits(candidate: Variable) -> bool:
        return _is_map(candidate) and _squeezed(candidate.shape) in grids

    plausible = fits if any(map(fits, file.variables.values())) else _is_map
    name = _choose(file, "labels_variable", variable, "2-D label map", plausible)
    shape = file.variables[name].shape
    return _raster(
        file, name, (2 if shape[2] == 1 else shape.index(1)) if len(shape) == 3 else None
    )


def as_layer(
    file: Raster | ArrayFile, key: str, variable: str | None, grid: tuple[int, ...]
) -> Raster:
    """The file's image of one plane or more. Of several arrays, the one that is on the `grid`."""
    if isinstance(file, Raster):
        if variable is not None:
            raise OptionError(key, f"{file.path} is one image, with no named arrays")
        return file

    def fits(candidate: Variable) -> bool:
        return candidate.dtype is not None and bool(plane_axes(candidate.shape, grid))

    try:
        name = _choose(file, key, variable, f"array on the cube's grid of {size_text(grid)}", fits)
    except OptionError as error:
        problem = f"{file.path} holds {file.listing()}; name one, as in {file.path.name}:NAME"
        raise OptionError(key, problem) from error
    return _raster(file, name, plane_axes(file.variables[name].shape, grid)[0])


def plane_axes(shape: tuple[int, ...], grid: tuple[int, ...]) -> list[int | None]:
    """Those along which an array on that grid may hold its planes, the likeliest first.

    The grid may be turned, as that of a cube that was put north up is.
    """
    rests = {None: shape} | {axis: _without(shape, axis) for axis in (2, 0) if len(shape) == 3}
    return [axis for wanted in (grid, grid[::-1]) for axis, rest in rests.items() if rest == wanted]


def _choose(
    file: ArrayFile,
    option: str,
    name: str | None,
    what: str,
    plausible: Callable[[Variable], bool],
) -> str:
    found = [key for key, variable in file.variables.items() if plausible(variable)]
    if not found:
        raise InputError(f"{file.path}: holds no {what}, only {file.listing()}")
    usual = [key for key in found if not file.variables[key].spare]
    if name is None and len(usual) == 1:
        return usual[0]
    if name not in found:  # a struct's field or a group's array may go by its last name
        ending = [key for key in found if key.replace("/", ".").endswith(f".{name}")]
        name = ending[0] if len(ending) == 1 else name and name.lstrip("/")
    if name not in found:
        raise OptionError(
            option, f"{file.path} holds {file.listing()}; set this key to {' or '.join(found)}"
        )
    return name


def _raster(file: ArrayFile, name: str, band_axis: int | None) -> Raster:
    if note := file.variables[name].note:
        logger.warning("%s: %s", file.path, note)
    with reading(file.path):
        return cf.described(undescribed_raster(file, name, band_axis), file, name, band_axis)


def undescribed_raster(file: ArrayFile, name: str, band_axis: int | None) -> Raster:
    """An array's values, with nothing of what its metadata says."""
    variable = file.variables[name]

    def read(rows: slice, cols: slice) -> np.ndarray:
        index = [rows, cols]
        if band_axis is not None:
            index.insert(band_axis, slice(None))
        with reading(file.path):
            values = variable.read(tuple(index))
        if values.dtype.kind == "c":  # a MATLAB v5 listing does not tell complex from real
            raise InputError(f"{file.path}: {name} holds complex values, not real numbers")
        return values[..., None] if band_axis is None else np.moveaxis(values, band_axis, -1)

    rows, cols = variable.shape if band_axis is None else _without(variable.shape, band_axis)
    bands = 1 if band_axis is None else variable.shape[band_axis]
    shape = (rows, cols, bands)
    return Raster(file.path, file.format, shape, np.dtype(variable.dtype), read, (file.path,))


def _without(shape: tuple[int, ...], axis: int) -> tuple[int, ...]:
    return shape[:axis] + shape[axis + 1 :]


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)


def _is_map(variable: Variable) -> bool:
    shape = variable.shape
    return variable.dtype is not None and len(shape) <= 3 and len(_squeezed(shape)) == 2
