"""A map for each split, as other programs save them: one stack, or a file for each."""

import itertools
import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hsijax.errors import InputError, OptionError
from hsijax.io import formats
from hsijax.io.formats import ArrayFile, size_text
from hsijax.io.formats.opening import distinct_images
from hsijax.io.formats.variables import Variable, real
from hsijax.io.labels.rasters import is_on_grid, read_label_raster
from hsijax.io.paths import expand, is_paths, reading
from hsijax.io.raster import Raster

logger = logging.getLogger(__name__)

Shape = tuple[int, ...]


class Stack:
    """Gives a split's map by its index, and holds only one of them where the format allows.

    Args:
        key: what the user calls it. An array of this name is taken from a file of several.
        given: an array, a list of arrays, or paths.
        cube: whose grid the maps lie on.
        classes: the length of a last axis, if the maps have one.
        variable: another name of the array.
    """

    def __init__(
        self,
        key: str,
        given: Any,
        cube: Raster,
        *,
        classes: int | None = None,
        variable: str | None = None,
    ) -> None:
        self.key, self.cube, self.variable = key, cube, variable
        self.shape: Shape = (*cube.shape[:2], *([classes] if classes else []))
        self.files = distinct_images(expand(given)) if is_paths(given) else []
        if variable is not None and not self.files:
            raise OptionError(f"{key}_variable", f"is only for files, but {key} is an array")
        is_list = isinstance(given, list | tuple) and not self.files
        self.parts: Sequence[Any] = self.files or (given if is_list else [given])
        self.whole = self._open(self.parts[0]) if len(self.parts) == 1 else None
        self.axis = None if self.whole is None else self._split_axis(self.whole.shape)

    def __len__(self) -> int:
        if self.whole is None or self.axis is None:
            return len(self.parts)
        return self.whole.shape[self.axis]

    def __getitem__(self, index: int) -> np.ndarray:
        array = self._open(self.parts[index]) if self.whole is None else self.whole
        span = [slice(None)] * len(array.shape)
        if self.axis is not None:
            span[self.axis] = slice(index, index + 1)
        elif array.shape not in (self.shape, (1, *self.shape)):
            raise self._wrong_shape(array.shape, self.name(index))
        with reading(Path(self.name(index))):
            return np.asarray(array.read(tuple(span))).reshape(self.shape)

    def name(self, index: int) -> str:
        """Of one split's map, for a message."""
        if len(self.files) > 1:
            return str(self.files[index])
        return self._source + f", split {index + 1} of {len(self)}" * (len(self) > 1)

    def check_count(self, splits: int) -> None:
        if len(self) != splits:
            problem = "a split is missing" if len(self) < splits else "some are of other splits"
            raise InputError(
                f"{self._source}: has {len(self)} map(s) for {splits} split(s), so {problem}"
                f"{_gap(self.files)}; give one for each split, in their order"
            )

    @property
    def _source(self) -> str:
        return str(self.files[0]) if len(self.files) == 1 else self.key

    def _open(self, part: Any) -> Variable:
        if not self.files:
            array = np.asarray(part)
            if real(array.dtype) is None:
                raise InputError(f"{self.key}: must hold numbers, got {array.dtype}")
            return Variable(array.shape, array.dtype, array.__getitem__)
        file = formats.open_file(part)
        return self._choose(file) if isinstance(file, ArrayFile) else self._of_image(file)

    def _choose(self, file: ArrayFile) -> Variable:
        stored = {name: array for name, array in file.variables.items() if not array.spare}
        arrays = {name: array for name, array in stored.items() if array.dtype is not None}
        least = np.prod(self.shape)
        large = [name for name, array in arrays.items() if np.prod(array.shape) >= least]
        for names in [[self.variable]] if self.variable else [[self.key], list(arrays), large]:
            if len(names) == 1 and names[0] in arrays:
                return arrays[names[0]]
        problem = f"{file.path} holds {file.listing()}; set this key to the one that is meant"
        raise OptionError(f"{self.key}_variable", problem)

    def _of_image(self, image: Raster) -> Variable:
        if self.variable:
            raise OptionError(f"{self.key}_variable", f"{image.path} is an image, and has no names")
        is_placed = image.georeference and self.cube.georeference
        if is_placed and image.shape[:2] == self.shape[:2] and not is_on_grid(image, self.cube):
            raise InputError(
                f"{image.path}: lies elsewhere than {self.cube.path}, so it is of another scene; "
                "give the dataset that it was made for"
            )
        values = image.read(slice(0, image.shape[0]), slice(0, image.shape[1]))
        if image.format == "PNG" and image.shape[2] >= 3:
            if (painted := read_label_raster(image)).by_name:
                raise InputError(f"{image.path}: holds colours and not class ids; save the ids")
            values = painted.ids[..., None]
        values = values if len(self.shape) == 3 else np.moveaxis(values, 2, 0)
        return Variable(values.shape, values.dtype, values.__getitem__)

    def _split_axis(self, shape: Shape) -> int | None:
        if shape == self.shape:
            return None
        if shape[1:] == self.shape:
            return 0
        if shape[:-1] == self.shape:
            logger.warning("%s: its splits are taken to lie along its last axis", self._source)
            return len(self.shape)
        raise self._wrong_shape(shape, self._source)

    def _wrong_shape(self, shape: Shape, name: str) -> InputError:
        rows, cols, *classes = self.shape
        pairs = list(itertools.pairwise(shape))
        if (rows, cols) in pairs and classes:
            cause = f"its last axis must hold the {classes[0]} classes, in the order of their ids"
        elif (rows, cols) in pairs:
            cause = "it has an axis too many; if that holds the classes, give the best one's id"
        elif (cols, rows) in pairs:
            cause = "it is transposed, as between column-major and row-major code; swap those axes"
        elif rows * cols in shape:
            cause = "its pixels are listed; reshape them in the order in which they were listed"
        else:
            cause = (
                "it is of another scene, is cropped, or lists only the test pixels; "
                "give whole maps of this dataset, with 0 where nothing is predicted"
            )
        wanted = size_text(self.shape)
        return InputError(f"{name}: is {size_text(shape)}, but a split's map is {wanted}: {cause}")


def _gap(files: list[Path]) -> str:
    """Where the files' numbers skip one."""
    numbers = [int(found[-1]) for path in files if (found := re.findall(r"\d+", path.stem))]
    steps = itertools.pairwise(numbers)
    return next((f" (no file has the number {a + 1})" for a, b in steps if b > a + 1), "")
