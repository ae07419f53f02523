"""Labels as lists of pixels, for a map that may be too large to hold a second grid for."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from hsijax.io.class_maps import ClassMap, as_class_map
from hsijax.io.formats.in_memory import label_raster
from hsijax.io.labels.legend import LabelMap, LabelOptions
from hsijax.io.labels.opening import LabelFile, check_options_used
from hsijax.io.labels.placing import covered, in_pixels
from hsijax.io.labels.rasters import is_on_grid, read_label_raster
from hsijax.io.labels.shapes import Shapes
from hsijax.io.paths import expand, is_paths, reading
from hsijax.io.raster import Raster


class Labelled(NamedTuple):
    """Some pixels, each with the `item` that labels it: a feature, or a class of an image."""

    rows: Int[np.ndarray, " pixels"]
    cols: Int[np.ndarray, " pixels"]
    items: Int[np.ndarray, " pixels"]


class Reference(NamedTuple):
    """One file's or array's labels.

    Attributes:
        labels: the class of each item, as one row, with 0 for none.
        pieces: goes through the labelled pixels.
        shapes: the features, unless it is an image.
    """

    labels: LabelMap
    pieces: Callable[[], Iterator[Labelled]]
    shapes: Shapes | None = None


def open_references(given: Any, name: str, grid: Raster, options: LabelOptions) -> list[Reference]:
    """From an array, or from paths. `name` is what to call an array."""
    paths = expand(given) if is_paths(given) else []
    files = [LabelFile(path, options, {grid.shape[:2]}) for path in paths]
    check_options_used(options, files)
    if not files:
        return [_from_image(label_raster(name, given), grid, options)]
    found = []
    for file in files:
        with reading(file.path):
            found.append(
                _from_shapes(file.drawn_on(file.content, grid), grid, options)
                if isinstance(file.content, Shapes)
                else _from_image(file.content, grid, options)
            )
    return found


def _from_shapes(shapes: Shapes, grid: Raster, options: LabelOptions) -> Reference:
    placed = in_pixels(shapes, grid, options.coordinates)

    def pieces() -> Iterator[Labelled]:
        found = [
            [*pixels, np.full(len(pixels[0]), index)]
            for index, parts in enumerate(placed)
            for _, pixels in covered(parts, grid.shape[:2])
        ]
        yield Labelled(*np.hstack([np.empty((3, 0), int), *found]))

    facts = shapes.names, shapes.colours, shapes.files, shapes.by_name
    return Reference(LabelMap(shapes.path, shapes.ids[None], *facts), pieces, shapes)


def _from_image(image: Raster, grid: Raster, options: LabelOptions) -> Reference:
    if is_on_grid(image, grid):
        classes = as_class_map(image, options.unlabelled)
    else:
        moved = read_label_raster(image, grid, options.unlabelled)
        facts: Any = {"path": image.path, "files": image.files, "names": moved.names}
        raster = dataclasses.replace(label_raster("", moved.ids), **facts)
        classes = as_class_map(raster, 0, moved.by_name)
    return Reference(classes.labels, functools.partial(_labelled, classes))


def _labelled(classes: ClassMap) -> Iterator[Labelled]:
    for top, strip in classes.strips():
        rows, cols = np.nonzero(strip >= 0)
        yield Labelled(rows + top, cols, strip[rows, cols])


def labelled_pixels(given: Any, grid: Raster) -> Int[np.ndarray, " pixels"]:
    """The flat indices that have any label, in order."""
    found = [
        (piece.rows * grid.shape[1] + piece.cols)[reference.labels.ids[0, piece.items] != 0]
        for reference in open_references(given, "training", grid, LabelOptions(are_objects=True))
        for piece in reference.pieces()
    ]
    return np.unique(np.concatenate(found))
