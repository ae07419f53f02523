"""A map as polygons in a GeoPackage."""

import warnings
from pathlib import Path

import numpy as np
from jaxtyping import Int

from hsijax.errors import InputError, needs_extra
from hsijax.io.areas import hectares_at, pixel_hectares
from hsijax.io.labels import vectors
from hsijax.io.labels.legend import Legend
from hsijax.io.raster import Georeference
from hsijax.io.stored.questions import check_closed

LAYER, FIELDS = "map", ("class", "class_id", "pixels", "hectares")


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
        pyogrio.raw.write(
            path,
            shapely.to_wkb(np.array(shapes, object)),
            [column[1:] for column in columns],
            FIELDS[: len(columns)],
            layer=LAYER,
            driver="GPKG",
            crs=place.crs.to_wkt() if place and place.crs else None,
            geometry_type="Polygon",
        )
