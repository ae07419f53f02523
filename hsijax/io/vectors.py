"""Labels as polygons and points: GeoJSON, GeoPackage and Shapefile."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from hsijax.errors import InputError, OptionError
from hsijax.io.formats import existing_file, reading
from hsijax.io.labels import LabelMap, whole_ids
from hsijax.io.memory import check_grid_memory
from hsijax.io.raster import Raster
from hsijax.io.unlabelled import Unlabelled, blank_labels

logger = logging.getLogger(__name__)

VECTOR_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def is_vector(path: Path) -> bool:
    return path.suffix.lower() in VECTOR_SUFFIXES


def describe_layers(path: Path) -> dict[str, dict[str, Any]]:
    """pyogrio's description of each layer that has geometry."""
    try:
        import pyogrio
        import shapely  # noqa: F401
    except ImportError:
        raise InputError(f"{path}: vector labels need `pip install 'hsijax[vector]'`") from None
    with reading(existing_file(path)):
        layers = [name for name, kind in pyogrio.list_layers(path.absolute()) if kind]
        return {name: pyogrio.read_info(path.absolute(), layer=name) for name in layers}


def read_vector_labels(
    path: Path,
    cube: Raster,
    *,
    layer: str | None = None,
    class_field: str | None = None,
    name_field: str | None = None,
    colour_field: str | None = None,
    unlabelled: Unlabelled = None,
) -> LabelMap:
    """Label the cube's pixels whose centre lies in a polygon, or that hold a point.

    Text classes are numbered from 1 in alphabetical order. Pixels that two classes claim stay
    unlabelled. A feature with the class 0 was drawn, so that is a class unless it is `unlabelled`.
    """
    check_grid_memory(cube)
    layers = describe_layers(path)
    layer = _pick(path, "labels_variable", layer, list(layers), "layers")
    fields = list(layers[layer]["fields"])
    if class_field is None and "class" in fields:
        class_field = "class"
        logger.warning("%s: classes are taken from the field 'class'", path)
    class_field = _pick(path, "class_field", class_field, fields, "fields")
    import pyogrio.raw

    with reading(path):
        meta, _, geometries, columns = pyogrio.raw.read(path.absolute(), layer=layer, force_2d=True)
        table = dict(zip(meta["fields"], columns, strict=True))
        ids, names = _classes(path, class_field, table[class_field], unlabelled)
        burnt = _burn(path, _on_grid(path, geometries, meta["crs"], cube), ids, cube)

    def by_class(option: str, field: str | None) -> dict[int, str]:
        if field is None:
            return {}
        column = table[_pick(path, option, field, fields, "fields")]
        return {int(i): str(text) for i, text in zip(ids, column, strict=True) if text is not None}

    colours = {i: _colour(path, c) for i, c in by_class("colour_field", colour_field).items()}
    files = (path, *(path.with_suffix(suffix) for suffix in _SHAPEFILE_PARTS))
    return LabelMap(path, burnt, names | by_class("name_field", name_field), colours, files)


def _pick(path: Path, option: str, given: str | None, present: list[str], what: str) -> str:
    if given is None and len(present) == 1:
        return present[0]
    if not present:
        raise InputError(f"{path}: has no {what}")
    if given not in present:
        raise OptionError(option, f"{path} has the {what} {', '.join(present)}; name one of them")
    return given


def _classes(
    path: Path, field: str, column: np.ndarray, unlabelled: Unlabelled
) -> tuple[np.ndarray, dict[int, str]]:
    texts = ["" if value is None or value != value else str(value).strip() for value in column]
    if "" in texts:
        raise InputError(f"{path}: feature {texts.index('') + 1} has no value in '{field}'")
    if column.dtype.kind not in "iuf" and not all(
        text.removeprefix("-").isdecimal() for text in texts
    ):
        numbers = {name: i for i, name in enumerate(sorted(set(texts)), start=1)}
        return np.array([numbers[text] for text in texts]), {i: n for n, i in numbers.items()}
    values = np.array(texts, float)
    if unlabelled is None and 0 in values:
        logger.warning("%s: 0 is taken for a class; dataset.unlabelled=0 leaves it out", path)
    blank = blank_labels(path, values, () if unlabelled is None else unlabelled)
    return np.where(blank, 0, whole_ids(path, np.where(blank, 1, values))), {}


def _on_grid(path: Path, geometries: np.ndarray, crs: str | None, cube: Raster) -> list[dict]:
    import shapely
    from rasterio.warp import transform_geom

    if cube.georeference is None or not cube.georeference.crs:
        raise InputError(f"{cube.path}: has no coordinate system, so {path} cannot be placed on it")
    if crs is None:
        raise InputError(f"{path}: has no coordinate system (a Shapefile needs its .prj)")
    shapes = shapely.from_wkb(geometries)
    if (empty := shapely.is_missing(shapes) | shapely.is_empty(shapes)).any():
        raise InputError(f"{path}: feature {np.argmax(empty) + 1} has no geometry")
    return [transform_geom(crs, cube.georeference.crs, s.__geo_interface__) for s in shapes]


def _burn(path: Path, shapes: list[dict], ids: np.ndarray, cube: Raster) -> np.ndarray:
    from rasterio.features import rasterize

    assert cube.georeference is not None
    burnt = np.zeros(cube.shape[:2], np.int64)
    disputed = np.zeros(cube.shape[:2], bool)
    for class_id in np.unique(ids[ids != 0]):
        own = [shape for shape, i in zip(shapes, ids, strict=True) if i == class_id]
        inside = rasterize(own, burnt.shape, transform=cube.georeference.transform, dtype="u1") > 0
        if not inside.any():
            logger.warning("%s: class %d covers no pixel of the cube", path, max(class_id, 0))
        disputed |= inside & (burnt != 0)
        burnt[inside] = class_id
    if not burnt.any():
        raise InputError(f"{path}: no feature lies on the cube {cube.path}")
    if disputed.any():
        logger.warning("%s: %d pixels in two classes stay unlabelled", path, disputed.sum())
    return np.where(disputed, 0, burnt)


def _colour(path: Path, text: str) -> str:
    from matplotlib.colors import to_hex

    try:
        return to_hex(text)
    except ValueError:
        raise InputError(f"{path}: {text!r} is not a colour such as #1f77b4") from None
