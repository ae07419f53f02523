"""Labels in any vector format that GDAL reads, through pyogrio."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hsijax.errors import InputError, needs_extra
from hsijax.io.formats import offline
from hsijax.io.formats.cf import parse_crs
from hsijax.io.labels.legend import LabelOptions
from hsijax.io.labels.local_vectors import local_name
from hsijax.io.labels.shapes import Part, Shapes, from_table, pick
from hsijax.io.paths import reading

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


@contextlib.contextmanager
def _pyogrio(path: Path) -> Iterator[tuple[Any, str]]:
    """The library, kept offline, and its name for the file."""
    with needs_extra("vector"):
        import pyogrio.raw
        import shapely  # noqa: F401
    before = {key: pyogrio.get_gdal_config_option(key) for key in offline.SETTINGS}
    pyogrio.set_gdal_config_options(offline.SETTINGS)
    try:
        with reading(path), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of measures, odd fields and open rings
            if (name := local_name(path)) is None:
                raise InputError(f"{path}: is not recognized as a vector file in a local format")
            yield pyogrio, name
    finally:
        pyogrio.set_gdal_config_options(before)


def is_vector(path: Path) -> bool:
    """Whether GDAL finds a layer with geometry in it."""
    try:
        return bool(describe_layers(path))
    except InputError as error:
        if "not recognized as" in str(error):
            return False
        raise


def describe_layers(path: Path) -> dict[str, dict[str, Any]]:
    """pyogrio's description of each layer that has geometry."""
    with _pyogrio(path) as (pyogrio, name):
        layers = [layer for layer, kind in pyogrio.list_layers(name) if kind]
        return {layer: pyogrio.read_info(name, layer=layer) for layer in layers}


def read_vectors(path: Path, options: LabelOptions) -> Shapes:
    """One layer's features, or all those of a KML file, whose folders are its layers."""
    layers = describe_layers(path)
    kml = any("KML" in str(about["driver"]) for about in layers.values())
    everything = kml and options.variable is None
    chosen = (
        list(layers)
        if everything
        else [pick(path, "labels_variable", options.variable, list(layers), "layers")]
    )
    table: dict[str, list[Any]] = {}
    parts: list[list[Part]] = []
    with _pyogrio(path) as (pyogrio, name):
        import shapely

        for layer in chosen:
            more = {"encoding": options.encoding, "force_2d": True}
            meta, _, geometries, columns = pyogrio.raw.read(name, layer=layer, **more)
            fields = dict(zip(meta["fields"], columns, strict=True))
            for field, column in (
                fields | ({"folder": [layer] * len(geometries)} if kml else {})
            ).items():
                table.setdefault(field, [])
                table[field] += [None] * (len(parts) - len(table[field])) + list(column)
            parts += [
                list(_parts(shape)) for shape in shapely.from_wkb(geometries, on_invalid="ignore")
            ]
        space = parse_crs(meta["crs"]) if meta["crs"] else None
    table = {field: cells + [None] * (len(parts) - len(cells)) for field, cells in table.items()}
    shapes = from_table(path, parts, table, options, usual=["name"] * kml)
    files = (path, *(path.with_suffix(suffix) for suffix in _SHAPEFILE_PARTS))
    # A GeoPackage with no CRS has a made-up one.
    known = space and (space.is_projected or space.is_geographic) and "Undefined" not in meta["crs"]
    return shapes._replace(space=space if known else None, files=files, is_layer=True)


def whole_numbers(path: Path, field: str) -> list[int]:
    """Those in one field of the first layer, if it has that."""
    with _pyogrio(path) as (pyogrio, name):
        found = pyogrio.raw.read(name, columns=[field], read_geometry=False)[3]
    return [int(value) for values in found for value in values if value == value]


def sheet_rows(path: Path, sheet: str | None) -> list[list[str]]:
    """The cells of a spreadsheet, as text."""
    with _pyogrio(path) as (pyogrio, name):
        sheets = [sheet for sheet, _ in pyogrio.list_layers(name)]
        plainly = {"HEADERS": "DISABLE", "FIELD_TYPES": "STRING"}
        layer = pick(path, "labels_variable", sheet, sheets, "sheets")
        columns = pyogrio.raw.read(name, layer=layer, **plainly)[3]
    return [[cell or "" for cell in row] for row in zip(*columns, strict=True)]


def _parts(shape: Any) -> Iterator[Part]:
    if shape is None or shape.is_empty:
        return
    if hasattr(shape, "geoms"):
        for member in shape.geoms:
            yield from _parts(member)
    elif shape.geom_type == "Polygon":
        rings = (shape.exterior, *shape.interiors)
        yield Part("Polygon", [np.array(ring.coords)[:, :2] for ring in rings])
    else:
        kind = "Point" if shape.geom_type == "Point" else "LineString"
        yield Part(kind, [np.array(shape.coords)[:, :2]])
