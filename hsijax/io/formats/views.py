"""Cubes that a file keeps in another shape: as a matrix, band by band, or with a lone time step."""

import functools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from hsijax.io.formats.cf_values import decoded, fill_values
from hsijax.io.formats.variables import ArrayFile, Variable, in_one_piece

SIZE_NAMES = (
    ("nrow", "nrows", "rows", "row", "nr", "h", "height", "lines", "nlines", "nl"),
    ("ncol", "ncols", "cols", "col", "nc", "w", "width", "samples", "nsamples", "columns", "ns"),
)
IMAGE = ("row", "col", "band")


def with_views(file: ArrayFile) -> ArrayFile:
    variables = {
        name: _without_lone_axes(decoded(variable)) for name, variable in file.variables.items()
    }
    file = file._replace(variables=variables)
    if any(map(is_cube, variables.values())):
        return file
    return file._replace(variables=variables | dict([*_folded(file), *_stacked(file)]))


def is_cube(variable: Variable) -> bool:
    return variable.dtype is not None and len(variable.shape) == 3 and min(variable.shape) > 1


def _without_lone_axes(variable: Variable) -> Variable:
    kept = [axis for axis, size in enumerate(variable.shape) if size != 1]
    if not variable.dims or len(variable.shape) <= 3 or len(kept) != 3:
        return variable

    def read(index: tuple[slice, ...]) -> np.ndarray:
        by_axis = dict(zip(kept, index, strict=True))
        values = variable.read(tuple(by_axis.get(i, slice(1)) for i in range(len(variable.shape))))
        return values.squeeze(tuple(set(range(values.ndim)) - set(kept)))

    shape, dims = (
        tuple(of_axes[axis] for axis in kept) for of_axes in (variable.shape, variable.dims)
    )
    return variable._replace(shape=shape, dims=dims, read=read)  # type: ignore[arg-type]


def _folded(file: ArrayFile) -> Iterator[tuple[str, Variable]]:
    """Matrices of bands x pixels, or the reverse, with the scene's size beside them."""
    numbers = {
        re.split("[./]", name)[-1].lower().replace("_", ""): variable
        for name, variable in file.variables.items()
        if variable.dtype is not None and np.prod(variable.shape) == 1
    }
    found = [next((numbers[n] for n in names if n in numbers), None) for names in SIZE_NAMES]
    rows, cols = (int(variable.whole().item()) if variable else 0 for variable in found)
    for name, variable in file.variables.items():
        if variable.dtype is None or len(variable.shape) != 2 or rows * cols not in variable.shape:
            continue
        by_columns = file.format.startswith("MATLAB")
        if min(variable.shape) > 1 and rows != cols:  # the wrong order would scramble the image
            rough = [_roughness(_fold(variable, rows, cols, order)) for order in (False, True)]
            by_columns ^= bool(1.5 * rough[not by_columns] < rough[by_columns])
        for order in (by_columns, not by_columns):
            chosen, other = ("columns", "rows") if order else ("rows", "columns")
            yield (
                name if order == by_columns else f"{name}.by_{chosen}",
                Variable(
                    (rows, cols, variable.shape[0] * variable.shape[1] // (rows * cols)),
                    variable.dtype,
                    in_one_piece(functools.partial(_fold, variable, rows, cols, order)),
                    dims=IMAGE,
                    note=f"{name} is folded to {rows} x {cols} by {chosen}; "
                    f"the variable {name}.by_{other} is the other way" * (order == by_columns),
                    spare=order != by_columns,
                ),
            )


def _fold(matrix: Variable, rows: int, cols: int, by_columns: bool) -> np.ndarray:
    values = matrix.whole()
    values = values.T if values.shape[1] == rows * cols else values
    return values.reshape(rows, cols, -1, order="F" if by_columns else "C")


def _roughness(cube: np.ndarray) -> float:
    band = cube[:, :, cube.shape[2] // 2].astype(float)
    return float(np.sum([np.nanmean(np.abs(np.diff(band, axis=axis))) for axis in (0, 1)]))


def _stacked(file: ArrayFile) -> Iterator[tuple[str, Variable]]:
    """Numbered planes on one grid, such as Band1, Band2 or rhos_443, rhos_490."""
    families = defaultdict(list)
    for name, variable in file.variables.items():
        numbered = re.fullmatch(r"(.*?)_?(\d+)", name)
        if numbered and variable.dtype is not None and len(variable.dims) == 2:
            families[numbered[1], variable.shape, variable.dims].append(
                (int(numbered[2]), variable)
            )
    for (name, shape, dims), members in families.items():
        numbers, planes = zip(*sorted(members, key=lambda member: member[0]), strict=True)
        if len(planes) < 2:
            continue
        attrs = dict(planes[0].attrs) | {
            key: [plane.attrs.get(key, default) for plane in planes]
            for key, default in (("scale_factor", 1), ("add_offset", 0), ("wavelength", np.nan))
        }
        attrs["band_names"] = [str(n) if n >= 250 else f"{name}{n}" for n in numbers]  # or in nm
        read, kind = functools.partial(_read_planes, planes), planes[0].dtype
        note = f"its {len(planes)} numbered variables {name} are taken for the bands"
        yield name, Variable((*shape, len(planes)), kind, read, attrs, (*dims, "band"), note)


def _read_planes(planes: Sequence[Variable], index: tuple[slice, ...]) -> np.ndarray:
    """Each has its own no-data, where the cube has room for the first one's."""

    def read(plane: Variable) -> np.ndarray:
        values, fill = plane.read(index[:2]), fill_values(plane.attrs)[:1]
        is_usual = fill == fill_values(planes[0].attrs)[:1]
        return values if is_usual else np.where(np.isin(values, fill), np.float32("nan"), values)

    return np.dstack(list(map(read, planes[index[2]])))
