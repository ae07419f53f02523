"""Files of named arrays, before it is known which is the image and what its axes are."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hsijax.io.raster import Raster

Read = Callable[[tuple[slice, ...]], np.ndarray]


class Variable(NamedTuple):
    """An array that is read only when indexed.

    Attributes:
        dtype: None unless it holds real numbers.
        attrs: its metadata, by lower-case key.
        dims: the names of its axes, where the file has them.
        note: what to say if it is used, as it rests on a guess.
        spare: whether it is another view of the same values, and so is used only by name.
    """

    shape: tuple[int, ...]
    dtype: np.dtype | None
    read: Read
    attrs: Mapping[str, Any] = {}
    dims: tuple[str, ...] = ()
    note: str = ""
    spare: bool = False

    def whole(self) -> np.ndarray:
        return np.asarray(self.read((slice(None),) * len(self.shape)))


class ArrayFile(NamedTuple):
    """A file's `variables` by path, and its own `attrs`.

    Attributes:
        products: the cubes that a sensor's reader knows, by name. The first is the usual one.
    """

    path: Path
    format: str
    variables: dict[str, Variable]
    attrs: Mapping[str, Any] = {}
    products: Mapping[str, Raster] = {}

    def listing(self) -> str:
        shown = [f"{name} ({size_text(v.shape)})" for name, v in self.variables.items() if v.shape]
        return ", ".join(shown[:30]) + ", ..." * (len(shown) > 30) or "no arrays"


def size_text(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))


def real(dtype: np.dtype) -> np.dtype | None:
    return dtype if dtype.kind in "biuf" else None


def plain_attrs(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {key.lower(): plain_value(value) for key, value in attrs.items()}


def plain_value(value: Any) -> Any:
    """Text as text, and a lone number as a number."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def in_one_piece(load: Callable[[], np.ndarray]) -> Read:
    """Index an array of a format that cannot be read in part."""
    return functools.partial(_index, load)


def _index(load: Callable[[], np.ndarray], index: tuple[slice, ...]) -> np.ndarray:
    return _loaded(load)[index]


@functools.lru_cache(maxsize=2)  # so that many scenes take no more memory than one
def _loaded(load: Callable[[], np.ndarray]) -> np.ndarray:
    return load()
