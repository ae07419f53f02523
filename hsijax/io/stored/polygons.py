"""A map as polygons in a GeoPackage."""

import dataclasses
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Int

from hsijax.errors import InputError, needs_extra
from hsijax.io.areas import hectares_at, pixel_hectares
from hsijax.io.formats.in_memory import label_raster
from hsijax.io.labels import vectors
from hsijax.io.labels.legend import LabelOptions, Legend
from hsijax.io.raster import Georeference, Raster
from hsijax.io.stored.questions import check_closed

LAYER, FIELDS = "map", ("class", "class_id", "pixels", "hectares")
GRID_TAG = "HSIJAX_GRID"


def check_replaceable(path: Path) -> None:
    """A GeoPackage holds any number of layers, and only one that we wrote may be replaced."""
    with needs_extra("vector"):
        import pyogrio  # noqa: F401
    check_closed(path)
    if path.exists():
        layers = vectors.describe_layers(path)
        if list(layers) != [LAYER] or not set(layers[LAYER]["fields"]) <= set(FIELDS):
            raise InputError(f"{path}: holds other data than a map; choose another name")


def write_polygons(
    path: Path, labels: Int[np.ndarray, "rows cols"], legend: Legend, place: Georeference | None
) -> None:
    """One polygon for each patch of a class. With no grid, they lie where QGIS shows the image."""
    import pyogrio.raw
    import shapely
    from rasterio import Affine, features
    from skimage.measure import label

    patches = label(labels, background=-1, connectivity=1).astype(np.int32)
    grid = place.transform if place and place.has_grid else Affine.scale(1, -1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a grid or a CRS that is missing
        drawn = {
            int(n): shape for shape, n in features.shapes(patches, patches > 0, transform=grid)
        }
        shapes = [shapely.geometry.shape(drawn[n]) for n in sorted(drawn)]
        classes, hectares = np.zeros(len(drawn) + 1, int), np.zeros(len(drawn) + 1)
        classes[patches] = labels
        if areas := pixel_hectares(place, labels.shape):
            cols = np.arange(labels.shape[1])
            for row, numbers in enumerate(patches):
                np.add.at(hectares, numbers, hectares_at(areas, np.full_like(cols, row), cols))
        columns = [np.array(legend.names, object)[classes], np.array(legend.ids)[classes]]
        columns += [np.bincount(patches.ravel()), hectares][: 1 + bool(areas)]
        record = {"shape": labels.shape, "transform": grid[:6], "classes": legend.entries()}
        pyogrio.raw.write(
            path,
            shapely.to_wkb(np.array(shapes, object)),
            [column[1:] for column in columns],
            FIELDS[: len(columns)],
            layer=LAYER,
            driver="GPKG",
            crs=place.crs.to_wkt() if place and place.crs else None,
            geometry_type="Polygon",
            layer_metadata={GRID_TAG: json.dumps(record)},
        )


def read_polygons(path: Path) -> Raster:
    """The map that `write_polygons` was given, with any changes that were made to it since."""
    from rasterio import Affine, features

    tags = vectors.describe_layers(path).get(LAYER, {}).get("layer_metadata") or {}
    if GRID_TAG not in tags:
        raise InputError(f"{path}: does not record a grid of pixels; give the map as an image")
    record = json.loads(tags[GRID_TAG])
    shapes = vectors.read_vectors(path, LabelOptions(LAYER, "class_id", "class"))
    grid = Affine(*record["transform"])
    drawn = [
        ({"type": "Polygon", "coordinates": [ring.tolist() for ring in part.rings]}, class_id)
        for parts, class_id in zip(shapes.parts, shapes.ids.tolist(), strict=True)
        for part in parts
    ]
    ids = features.rasterize(drawn, record["shape"], transform=grid, dtype="uint32")
    has_grid = grid != Affine.scale(1, -1) or shapes.space is not None
    facts: Any = {"path": path, "files": (path,), "names": shapes.names}
    facts["colours"] = {entry["id"]: entry["colour"] for entry in record["classes"]}
    facts["georeference"] = Georeference(grid, shapes.space) if has_grid else None
    return dataclasses.replace(label_raster("", ids), **facts)
