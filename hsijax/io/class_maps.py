"""A finished map of classes, ours or not, which is read in strips so that it may be of any size."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Float, Int, Real

from hsijax.errors import InputError
from hsijax.io import formats
from hsijax.io.areas import Hectares, hectares_at, pixel_hectares
from hsijax.io.formats.in_memory import label_raster
from hsijax.io.formats.recognition import UnknownFormatError
from hsijax.io.labels.legend import MOST_CLASSES, LabelMap, Unlabelled, blank_values, whole_ids
from hsijax.io.labels.rasters import read_label_raster
from hsijax.io.paths import existing_file, is_paths
from hsijax.io.raster import Raster

STRIP_PIXELS = 2**21


@dataclasses.dataclass(frozen=True)
class ClassMap:
    """The classes are numbered from 0, in the order of their stored `values`.

    Attributes:
        labels: their ids, as one row, with their names and colours.
        counts: the pixels of each.
    """

    raster: Raster
    values: Real[np.ndarray, " classes"]
    labels: LabelMap
    counts: Int[np.ndarray, " classes"]

    def strips(self) -> Iterator[tuple[int, Int[np.ndarray, "rows cols"]]]:
        """Each strip's first row and its classes, with -1 for none."""
        for top, stored in _strips(self.raster):
            yield top, self._classes(stored)

    def at(self, rows: Int[np.ndarray, " n"], cols: Int[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
        found = np.full(len(rows), -1)
        for span in _spans(self.raster):
            if (inside := (span.start <= rows) & (rows < span.stop)).any():
                stored = self.raster.read(span, slice(0, self.raster.shape[1]))
                found[inside] = self._classes(stored[rows[inside] - span.start, cols[inside], 0])
        return found

    @functools.cached_property
    def pixel_hectares(self) -> float | Hectares | None:
        return pixel_hectares(self.raster.georeference, self.raster.shape)

    @functools.cached_property
    def areas(self) -> Float[np.ndarray, " classes"]:
        """In hectares, or with no CRS in pixels."""
        if not callable(self.pixel_hectares):
            return self.counts * (self.pixel_hectares or 1.0)
        total = np.zeros(len(self.values) + 1)
        for top, classes in self.strips():
            # An area changes slowly along a row, so one serves many pixels.
            rows, cols = classes.shape
            step = -(-cols // 256)
            centres = np.meshgrid(
                top + np.arange(rows), np.arange(0, cols, step) + (step - 1) / 2, indexing="ij"
            )
            areas = hectares_at(self.pixel_hectares, *centres).repeat(step, axis=1)[:, :cols]
            total += np.bincount(classes.ravel() + 1, areas.ravel(), len(total))
        return total[1:]

    def _classes(self, stored: np.ndarray) -> np.ndarray:
        found = np.searchsorted(self.values, stored).clip(max=len(self.values) - 1).astype(np.int16)
        return np.where(self.values[found] == stored, found, np.int16(-1))


def open_map(given: Any, name: str, unlabelled: Unlabelled = None) -> ClassMap:
    """From a path or an array. `name` is what to call an array."""
    if not is_paths(given):
        return as_class_map(label_raster(name, given), unlabelled)
    try:
        image = formats.as_label_map(formats.open_file(given), grids=set())
    except UnknownFormatError:
        if not str(given).lower().endswith(".gpkg"):
            raise
        from hsijax.io.stored.polygons import read_polygons  # which loads GDAL

        image = read_polygons(existing_file(given))
    return as_class_map(image, unlabelled)


def as_class_map(raster: Raster, unlabelled: Unlabelled = None, by_name: bool = False) -> ClassMap:
    if raster.shape[2] > 1:  # a picture in colours
        painted = read_label_raster(raster, None, unlabelled)
        ids = label_raster("", painted.ids)
        facts: Any = {"names": painted.names, "colours": painted.colours, "nodata": None}
        raster = dataclasses.replace(raster, shape=ids.shape, read=ids.read, **facts)
        unlabelled, by_name = 0, painted.by_name
    counts = Counter[float]()
    for _, stored in _strips(raster):
        found, times = np.unique(stored[stored == stored], return_counts=True)
        counts.update(dict(zip(found.tolist(), times.tolist(), strict=True)))
        if len(counts) > MOST_CLASSES + 1:
            raise InputError(f"{raster.path}: has over {MOST_CLASSES:,} values; is it a class map?")
    values = np.array(sorted(counts))
    pixels = np.array([counts[value] for value in values.tolist()], int)
    if (
        not len(values)
        or not (kept := ~blank_values(raster.path, values, pixels, unlabelled, raster.nodata)).any()
    ):
        raise InputError(f"{raster.path}: no pixel has a class")
    names = {i: name for i, name in raster.names.items() if name != f"Class {i}"}
    row = whole_ids(raster.path, values[kept])[None]
    labels = LabelMap(raster.path, row, names, raster.colours, raster.files, by_name)
    return ClassMap(raster, values[kept], labels, pixels[kept])


def _spans(raster: Raster) -> list[slice]:
    rows, height = raster.shape[0], max(1, STRIP_PIXELS // raster.shape[1])
    return [slice(top, min(top + height, rows)) for top in range(0, rows, height)]


def _strips(raster: Raster) -> Iterator[tuple[int, np.ndarray]]:
    for span in _spans(raster):
        yield span.start, raster.read(span, slice(0, raster.shape[1]))[:, :, 0]
