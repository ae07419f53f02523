"""A cube with its labels."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from jaxtyping import Int

from hsijax.errors import InputError
from hsijax.io import formats
from hsijax.io.cube import CubeSource, scan_cube
from hsijax.io.formats import FilePath
from hsijax.io.labels import LabelMap, Legend, make_legend, read_label_raster
from hsijax.io.raster import Raster
from hsijax.io.vectors import is_vector, read_vector_labels

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scene:
    """A cube, and labels as classes from 0, with -1 for unlabelled and no-data pixels.

    `test_labels` is a second map, where the test pixels are given apart from the training pixels.
    """

    source: CubeSource
    labels: Int[np.ndarray, "rows cols"]
    legend: Legend
    files: tuple[Path, ...]
    test_labels: Int[np.ndarray, "rows cols"] | None = None

    def cube(self) -> np.ndarray:
        """Read the usable bands of the whole cube, with no-data pixels filled."""
        return self.source.read()

    def with_names(self, names: dict[int, str]) -> "Scene":
        """Rename classes by id."""
        old = zip(self.legend.ids, self.legend.names, strict=True)
        legend = self.legend._replace(names=tuple(names.get(i, name) for i, name in old))
        return replace(self, legend=legend)


def read_scene(
    cube: FilePath,
    labels: FilePath,
    *,
    test_labels: FilePath | None = None,
    cube_variable: str | None = None,
    labels_variable: str | None = None,
    band_axis: int | None = None,
    class_field: str | None = None,
    name_field: str | None = None,
    colour_field: str | None = None,
) -> Scene:
    """Read a cube and its labels, in any supported format.

    Args:
        cube: the image file.
        labels: a label raster, or polygons and points.
        test_labels: a second such file, holding the test pixels.
        cube_variable: the cube's name, in a file of several arrays.
        labels_variable: the label array's or the vector layer's name, where there are several.
        band_axis: which axis of a bare array holds the bands, where the labels do not tell.
        class_field: the vector field with class ids or names.
        name_field: the vector field with class names.
        colour_field: the vector field with class colours.
    """
    cube_file = formats.open_file(cube)
    paths = [formats.existing_file(path) for path in (labels, test_labels) if path is not None]
    grids = formats.cube_shapes(cube_file)
    rasters = {
        path: formats.as_label_map(formats.open_file(path), variable=labels_variable, grids=grids)
        for path in paths
        if not is_vector(path)
    }
    if not rasters and not isinstance(cube_file, Raster):
        raise InputError(f"{cube}: has no coordinate system, so {labels} cannot be placed on it")
    grid = next((raster.shape[:2] for raster in rasters.values()), None)
    raster = formats.as_cube(cube_file, variable=cube_variable, band_axis=band_axis, grid=grid)
    maps = [
        read_label_raster(rasters[path], raster)
        if path in rasters
        else read_vector_labels(
            path,
            raster,
            layer=labels_variable,
            class_field=class_field,
            name_field=name_field,
            colour_field=colour_field,
        )
        for path in paths
    ]
    source = scan_cube(raster)
    maps = [_on_valid_pixels(found, source) for found in maps]
    legend = make_legend(*maps)
    if test_labels is not None:
        _check_pair(*maps)
    files = raster.files + tuple(path for found in maps for path in found.files)
    first, *second = (legend.encode(found.ids) for found in maps)
    return Scene(source, first, legend, files, *second)


def _on_valid_pixels(labels: LabelMap, source: CubeSource) -> LabelMap:
    if lost := np.count_nonzero(labels.ids[~source.valid]):
        logger.warning("%s: %d labels on no-data pixels are not used", labels.path, lost)
    return labels._replace(ids=np.where(source.valid, labels.ids, 0))


def _check_pair(train: LabelMap, test: LabelMap) -> None:
    if overlap := np.count_nonzero((train.ids > 0) & (test.ids > 0)):
        raise InputError(f"{train.path} and {test.path} overlap in {overlap} labelled pixels")
    if untrained := sorted(set(np.unique(test.ids).tolist()) - {0, *np.unique(train.ids).tolist()}):
        raise InputError(f"{test.path}: has class ids {untrained}, which {train.path} lacks")
    for i in train.names.keys() & test.names.keys():
        if train.names[i] != test.names[i]:
            raise InputError(
                f"class {i} is {train.names[i]!r} in {train.path}, "
                f"but {test.names[i]!r} in {test.path}"
            )
