"""Recognise a label file, and put it on a cube."""

import contextlib
import dataclasses
import json
import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hsijax.errors import InputError, MissingExtraError, OptionError
from hsijax.io import formats
from hsijax.io.formats.recognition import UnknownFormatError
from hsijax.io.labels import annotations, envi_rois, points, vectors
from hsijax.io.labels.legend import LabelMap, LabelOptions
from hsijax.io.labels.placing import burn
from hsijax.io.labels.rasters import read_label_raster
from hsijax.io.labels.shapes import Shapes, pick, some_of
from hsijax.io.paths import FilePath, existing_file, reading
from hsijax.io.raster import Raster
from hsijax.io.text import first_text, read_text

logger = logging.getLogger(__name__)

# Only to choose which reader goes first, and so whose error is shown. Others are tried as well.
_VECTORS = (".gpkg", ".shp", ".geojson", ".json", ".kml", ".kmz", ".zip", ".gdb", ".gml", ".fgb")
_NEEDED_BY = {
    "variable": "named arrays, layers or sheets",
    **dict.fromkeys(("class_field", "name_field", "colour_field"), "fields"),
    "coordinates": "points or shapes",
}
KINDS = (
    "an image or an array of classes, a GIS's vector file, a table of points, ENVI's regions, "
    "or the annotations of LabelMe, COCO or CVAT"
)


class LabelFile:
    """A file's labels, read once however many cubes they are put on."""

    def __init__(self, path: FilePath, options: LabelOptions, grids: set[tuple[int, ...]]) -> None:
        self.path, self.options = existing_file(path, or_folder=True), options
        try:
            with reading(self.path):
                found = open_labels(self.path, options)
        except UnknownFormatError as error:
            raise InputError(
                f"{self.path}: is {error.kind or f'not labels, which are {KINDS}'}"
            ) from None
        self._is_array = isinstance(found, formats.ArrayFile)
        if isinstance(found, formats.ArrayFile):
            found = formats.as_label_map(found, variable=options.variable, grids=grids)
        if isinstance(found, Raster) and found.name_fields and options.name_field:
            fields = list(found.name_fields)
            field = pick(self.path, "name_field", options.name_field.lower(), fields, "fields")
            found = dataclasses.replace(found, names=found.name_fields[field])
        self.content: Raster | Shapes = found
        count = len(found.ids) if isinstance(found, Shapes) else 1
        # The features of the images that were asked for, and those that label a pixel.
        self.wanted, self.used = np.zeros((2, count), bool)

    @property
    def grid(self) -> tuple[int, int] | None:
        """The rows and columns of the image that it belongs to, if it tells."""
        if not isinstance(self.content, Shapes):
            return self.content.shape[:2]
        sizes = {size for size, _ in self.content.images.values()}
        return sizes.pop() if len(sizes) == 1 else self.content.size

    @property
    def has_place(self) -> bool:
        """Whether it says where its labels lie, so that it can serve several cubes."""
        if isinstance(self.content, Shapes):
            in_pixels = self.content.space == "pixels" or "pixels" in str(self.options.coordinates)
            return not in_pixels or (len(self.content.images) > 1 and not self.options.variable)
        return self.content.georeference is not None

    def uses(self, option: str) -> bool:
        """Whether that one of its `options` has a say in how it is read."""
        if not isinstance(self.content, Shapes):
            names = option == "name_field" and bool(self.content.name_fields)
            return names or (option == "variable" and self._is_array)
        if option == "variable":
            return self.content.is_layer or bool(self.content.images)
        return option == "coordinates" or getattr(self.options, option) in self.content.columns

    def on(self, cube: Raster) -> LabelMap:
        with reading(self.path):
            if isinstance(self.content, Shapes):
                labels, used = burn(
                    self.drawn_on(self.content, cube), cube, self.options.coordinates
                )
            else:
                labels = read_label_raster(self.content, cube, self.options.unlabelled)
                used = np.array([labels.ids.any()])
        self.used |= used
        return labels

    def drawn_on(self, shapes: Shapes, cube: Raster) -> Shapes:
        if not shapes.images:
            self.wanted[:] = True
            return shapes
        size, features = shapes.images[
            annotations.image_of(shapes, cube.path, self.options.variable)
        ]
        self.wanted[list(features)], kept = True, set(features)
        parts = [parts if i in kept else () for i, parts in enumerate(shapes.parts)]
        return shapes._replace(parts=parts, size=size)

    def note_unused(self, cube: str) -> None:
        """Say what labelled nothing on any cube. A file of which all did is refused."""
        if not isinstance(self.content, Shapes):
            if not self.used.any() and self.content.georeference and not self.content.sketch:
                raise InputError(f"{self.path}: no label lies on the cube {cube}")
            return
        classed = (self.content.ids != 0) & self.wanted
        if classed.any() and not self.used.any():
            raise InputError(
                f"{self.path}: no feature lies on the cube {cube}; "
                "if its coordinates are not what it says, set dataset.coordinates"
            )
        if len(unused := np.flatnonzero(classed & ~self.used)):
            logger.warning(
                "%s: %d of %d features label no pixel, as they lie elsewhere, have no geometry or "
                "cannot be projected: %s",
                *(
                    self.path,
                    len(unused),
                    self.wanted.sum(),
                    some_of(self.content.titles, unused.tolist()),
                ),
            )
        for lost in sorted(set(self.content.ids[classed]) - set(self.content.ids[self.used])):
            name = self.content.names.get(lost, max(lost, 0))
            logger.warning("%s: class %s covers no pixel of the cube", self.path, name)


def check_options_used(options: LabelOptions, files: Sequence[LabelFile]) -> None:
    """An option may be meant for some of the files. If none uses it, they are not read as asked."""
    for option, needed in _NEEDED_BY.items():
        value = getattr(options, option)
        if value is not None and not any(file.uses(option) for file in files):
            path, content = (files[0].path, files[0].content) if files else ("an array", None)
            columns = getattr(content, "columns", ()) if option.endswith("field") else ()
            present = f"the fields {', '.join(columns)}" if columns else f"no {needed}"
            key = "labels_variable" if option == "variable" else option
            raise OptionError(key, f"{path} has {present}, so {value!r} cannot be used")


def open_labels(path: Path, options: LabelOptions) -> Shapes | Raster | formats.ArrayFile:
    """Whatever the file holds, by its content."""
    start, suffix = first_text(path) if path.is_file() else "", path.suffix.lower()
    if re.search(r"(?im)^\s*;\s*(ENVI Output of ROIs|ROI name)", start):
        return envi_rois.read_roi_text(path, options.encoding)
    if "<RegionsOfInterest" in start:
        return envi_rois.read_roi_xml(path)
    if re.search(r"<annotations\b", start):
        return annotations.read_cvat(path, options)
    if start.startswith("{") and not re.search(r'"type"\s*:\s*"Feature', start):
        document = json.loads(read_text(path, options.encoding))
        if "shapes" in document:
            return annotations.read_labelme(path, document, options)
        if "annotations" in document:
            return annotations.read_coco(path, document, options)
    if suffix in points.TABLES and (shapes := _table(path, options, start)):
        return shapes
    if (suffix in _VECTORS or "<OGRVRT" in start) and vectors.is_vector(path):
        return vectors.read_vectors(path, options)
    try:
        return formats.open_file(path)
    except InputError as error:
        if not isinstance(error, UnknownFormatError) and not path.is_dir():
            raise
        with contextlib.suppress(MissingExtraError):
            if vectors.is_vector(path):
                return vectors.read_vectors(path, options)
        if suffix in points.TABLES and (suffix != ".txt" or re.search(r"\d[,;\t ]+-?\d", start)):
            raise InputError(
                f"{path}: is a table, but no row names its coordinates; head two columns x and y, "
                "longitude and latitude, or col and row"
            ) from None
        raise


def _table(path: Path, options: LabelOptions, start: str) -> Shapes | None:
    if start.startswith("PK"):
        sheet = points.find_sheet(vectors.sheet_rows(path, options.variable))
    else:
        sheet = points.find_in_text(read_text(path, options.encoding))
    shapes = sheet and points.sheet_points(path, sheet, options)
    return shapes and shapes._replace(is_layer=start.startswith("PK"))
