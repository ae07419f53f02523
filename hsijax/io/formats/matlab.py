"""MATLAB's version 5 files. An array inside a struct or a cell is named as in `data.cube`."""

import functools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hsijax.io.formats.variables import ArrayFile, Variable, in_one_piece, real

TYPES = {
    "double": "f8",
    "single": "f4",
    "logical": "u1",
    **{f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)},
}
MOST_ELEMENTS = 100  # of a cell or a struct array


def open_matlab(path: Path) -> ArrayFile:
    import scipy.io

    try:
        with path.open("rb") as file:
            listed = scipy.io.whosmat(file)
    except TypeError:  # at a string or a table, which loadmat passes over
        listed = None
    if listed is None or any(kind in ("struct", "cell") for *_, kind in listed):
        found = {name: (array.shape, real(array.dtype)) for name, array in _arrays(path)}
    else:
        found = {name: (shape, matlab_type(kind)) for name, shape, kind in listed}

    def load(name: str) -> np.ndarray:
        wanted = None if listed is None else [name.partition(".")[0]]
        return next(array for key, array in _arrays(path, wanted) if key == name)

    variables = {
        name: Variable(*facts, in_one_piece(functools.partial(load, name)))
        for name, facts in found.items()
    }
    return ArrayFile(path, "MATLAB v5", variables)


def matlab_type(kind: str) -> np.dtype | None:
    return np.dtype(TYPES[kind]) if kind in TYPES else None


def _arrays(path: Path, names: list[str] | None = None) -> Iterator[tuple[str, np.ndarray]]:
    import scipy.io

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # every object is called "None", and is a duplicate
        loaded = scipy.io.loadmat(file, variable_names=names)
    for name, value in loaded.items():
        if not name.startswith("__") and not isinstance(value, scipy.io.matlab.MatlabOpaque):
            yield from _inside(name, value)


def _inside(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if not isinstance(value, np.ndarray):
        return
    if not (value.dtype.names or value.dtype == object):
        yield name, value
        return
    for number, element in enumerate(value.ravel("F")[:MOST_ELEMENTS], start=1):
        inner = f"{name}.{number}" if value.size > 1 else name
        for field in value.dtype.names or ():
            yield from _inside(f"{inner}.{field}", element[field])
        if not value.dtype.names:
            yield from _inside(inner, element)
