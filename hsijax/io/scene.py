"""A cube with its labels."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Int

from hsijax.errors import InputError, OptionError
from hsijax.io import formats
from hsijax.io.band_choice import BandChoice
from hsijax.io.cube import CubeSource, scan_cube
from hsijax.io.fill import NoData
from hsijax.io.formats import FilePath
from hsijax.io.in_memory import cube_raster, label_raster
from hsijax.io.labels import LabelMap, Legend, make_legend, number_class_zero, read_label_raster
from hsijax.io.raster import Raster
from hsijax.io.unlabelled import Unlabelled
from hsijax.io.vectors import is_vector, read_vector_labels

logger = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Scene:
    """A cube, and labels as classes from 0, with -1 for unlabelled and no-data pixels.

    `test_labels` is a second map, where the test pixels are given apart from the training pixels.
    `settings` are the papers' options for a named scene, which methods that are given by name take.
    """

    source: CubeSource
    labels: Int[np.ndarray, "rows cols"]
    legend: Legend
    files: tuple[Path, ...]
    test_labels: Int[np.ndarray, "rows cols"] | None = None
    name: str = "scene"
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_arrays(
        cls,
        cube: Any,
        labels: Any,
        *,
        test_labels: Any = None,
        names: Mapping[int, str] | None = None,
        nodata: NoData = None,
        bands: BandChoice = None,
        unlabelled: Unlabelled = None,
        wavelengths: Sequence[float] | None = None,
        band_axis: int | None = None,
    ) -> "Scene":
        """Make a scene of arrays, with the checks and the no-data handling that files get.

        Args:
            cube: (rows, cols, bands) of any real type. NaN, infinite and masked values are no-data.
                It is copied, unless it is a `numpy.memmap`.
            labels: (rows, cols) class ids, which are whole numbers, with 0 for unlabelled.
            test_labels: a second such map, holding the test pixels.
            names: of the classes, by id.
            nodata: as for `read_scene`, like `bands` and `unlabelled`.
            wavelengths: of the bands, in nm. A model finds its bands in other scenes by them.
            band_axis: which axis holds the bands, if not the last. It is inferred, with a notice,
                where only another axis fits the labels.
        """
        if names is not None and not isinstance(names, Mapping):
            raise OptionError("names", "must map class ids to names, as in {1: 'water', 2: 'soil'}")
        given = {"labels": labels} | ({} if test_labels is None else {"test_labels": test_labels})
        rasters = [label_raster(*item) for item in given.items()]
        raster = cube_raster(
            cube,
            band_axis=band_axis,
            grid=rasters[0].shape[:2],
            wavelengths=wavelengths,
            copy=True,
        )
        maps = [read_label_raster(own, raster, unlabelled) for own in rasters]
        scene = _assemble(raster, maps, bands, nodata)
        return scene.with_names({i: str(name) for i, name in (names or {}).items()})

    @property
    def all_labels(self) -> Int[np.ndarray, "rows cols"]:
        """`labels` together with any `test_labels`."""
        return (
            self.labels if self.test_labels is None else np.maximum(self.labels, self.test_labels)
        )

    def cube(self) -> np.ndarray:
        """Read the usable bands of the whole cube in physical units, with no-data pixels filled."""
        return self.source.read()

    def with_names(self, names: dict[int, str]) -> "Scene":
        """Rename classes by id."""
        old = zip(self.legend.ids, self.legend.names, strict=True)
        legend = self.legend._replace(names=tuple(names.get(i, name) for i, name in old))
        return replace(self, legend=legend)

    def __repr__(self) -> str:
        size, labelled = formats.size_text(self.source.raster.shape), (self.all_labels >= 0).sum()
        return (
            f"<Scene {self.name!r}: {size}, {labelled:,} labels in {len(self.legend.ids)} classes>"
        )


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
    nodata: NoData = None,
    bands: BandChoice = None,
    unlabelled: Unlabelled = None,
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
        nodata: the stored values that mark no-data, in place of the file's and of any guess. With
            "none", the file's stand and nothing is guessed.
        bands: those to keep, by number from 1 or by wavelength, as in "1-100, 120" or "400-900nm".
            Those after a minus sign are dropped, as in "-104-108".
        unlabelled: the label values that mean no class. If 0 is not among them, it is a class.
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
        read_label_raster(rasters[path], raster, unlabelled)
        if path in rasters
        else read_vector_labels(
            path,
            raster,
            layer=labels_variable,
            class_field=class_field,
            name_field=name_field,
            colour_field=colour_field,
            unlabelled=unlabelled,
        )
        for path in paths
    ]
    return _assemble(raster, maps, bands, nodata)


def _assemble(raster: Raster, maps: list[LabelMap], bands: BandChoice, nodata: NoData) -> Scene:
    source = scan_cube(raster, bands=bands, nodata=nodata)
    maps = [_on_valid_pixels(found, source) for found in number_class_zero(maps)]
    legend = make_legend(*maps)
    if len(maps) > 1:
        _check_pair(*maps)
    files = raster.files + tuple(path for found in maps for path in found.files)
    first, *second = (legend.encode(found.ids) for found in maps)
    return Scene(source, first, legend, files, next(iter(second), None), raster.path.name)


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
