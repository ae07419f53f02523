"""The file of points that a user is asked to label. Whatever it already holds is kept as it is."""

import csv
import io
import re
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hsijax.errors import InputError, needs_extra
from hsijax.io.formats.cf import parse_crs
from hsijax.io.labels import points, vectors
from hsijax.io.labels.placing import reproject
from hsijax.io.labels.shapes import simple_name
from hsijax.io.raster import Georeference
from hsijax.io.scene import Scene
from hsijax.io.stored.staging import locked, staged
from hsijax.io.text import as_text, decode, encoding_of

COLUMNS = ("point", "class", "guess", "row", "col", "x", "y", "round", "crs", "design")


def holds_questions(path: Path) -> bool:
    """Whether `suggest` wrote this file, whatever has been done to it since."""
    if not path.is_file():
        return False
    if path.suffix.lower() == ".gpkg":
        layers = list(vectors.describe_layers(path).values())
        return len(layers) == 1 and _has_guesses(layers[0]["fields"])
    sheet = points.find_in_text(decode(path.read_bytes()))
    return sheet is not None and _has_guesses(sheet.header)


def _has_guesses(fields: Iterable[str]) -> bool:
    return {"class", "guess"} <= set(map(simple_name, fields))


def check_closed(path: Path) -> None:
    """SQLite keeps these beside a GeoPackage that is open, even before its first edit."""
    for suffix in ("-wal", "-journal"):
        if (log := Path(f"{path.resolve()}{suffix}")).exists():
            remedy = "" if log.stat().st_size else f", or if nothing has it open, delete {log.name}"
            raise InputError(f"{path}: is still open in an editor; close it in QGIS first{remedy}")


def check_format(path: Path, place: Georeference | None) -> None:
    if path.suffix.lower() not in (".csv", ".gpkg"):
        raise InputError(f"{path}: the name must end in .csv or .gpkg")
    if path.suffix.lower() == ".gpkg" and not (place and place.crs):
        raise InputError(f"{path}: needs a georeferenced cube; write a .csv instead")


def check_questions(path: Path, scene: Scene) -> None:
    """Refuse a file that cannot take the points, or would lose something by it."""
    if len(scene.members) > 1:
        raise InputError("a file of points serves one cube at a time; `hsijax label` takes several")
    check_closed(path)
    check_format(path, scene.source.raster.georeference)
    if not path.exists():
        return
    if not holds_questions(path):
        raise InputError(f"{path}: exists, and is not a file of suggestions; choose another name")
    if not any(file.exists() and file.samefile(path) for file in scene.files):
        raise InputError(f"{path}: holds earlier points; read it as labels, or choose another name")


def write_questions(path: Path, scene: Scene, table: Mapping[str, Any]) -> None:
    """Add the points, with no class, to a file that need not exist."""
    with locked(target := path.resolve()):  # so that a link stays one
        check_questions(path, scene)
        if target.exists() and set(map(str, table["point"])) & _numbers_in(target):
            raise InputError(f"{path}: has gained points since it was read; answer those first")
        add_points(target, scene.source.raster.georeference, table, scene.encoding)


def add_points(
    path: Path, place: Georeference | None, given: Mapping[str, Any], encoding: str | None = None
) -> None:
    table: dict[str, Any] = {"class": [None] * len(given["row"])}
    table |= {name: np.asarray(column).tolist() for name, column in given.items()}
    if place and place.has_grid:
        centres = np.add([given["col"], given["row"], np.full(len(given["row"]), 0.5)], 0.5)
        table["x"], table["y"], _ = (
            (np.reshape(place.transform, (3, 3)) @ centres).round(9).tolist()
        )
    if place and place.crs and "design" in table:  # a sample also serves maps in other systems
        code = place.crs.to_epsg()
        table["crs"] = [f"EPSG:{code}" if code else place.crs.to_proj4()] * len(table["row"])
    is_layer = path.suffix.lower() == ".gpkg"
    if is_layer and path.exists():
        _add_features(path, table, place and place.crs)  # in one transaction of SQLite's
        return
    with staged(path) as draft:
        if is_layer:
            _add_features(draft, table, place and place.crs)
            return
        if path.exists():
            shutil.copy(path, draft)
        _add_rows(draft, table, encoding)


def _numbers_in(path: Path) -> set[str]:
    if path.suffix.lower() == ".gpkg":
        return set(map(str, vectors.whole_numbers(path, "point")))
    sheet = points.find_in_text(decode(path.read_bytes()))
    assert sheet is not None
    places = [i for i, name in enumerate(sheet.header) if simple_name(name) == "point"]
    return {cell.strip() for row in sheet.rows for i in places for cell in row[i : i + 1]}


def _add_rows(path: Path, table: dict[str, Any], encoding: str | None) -> None:
    """In the encoding, separator and column order in which the spreadsheet saved it."""
    if not path.exists():  # with a mark, by which Excel knows UTF-8
        header = ",".join(name for name in COLUMNS if name in table)
        path.write_text(f"{header}\r\n", "utf-8-sig", newline="")
    raw = path.read_bytes()
    encoding = encoding_of(raw, encoding)
    old, added = raw.decode(encoding, "replace"), io.StringIO()
    sheet, newline = points.find_in_text(decode(raw)), re.search(r"\r\n?|\n", old)
    assert sheet is not None
    ending = newline[0] if newline else "\r\n"
    commas = re.search(r"\d,\d", old) and sheet.delimiter != ","

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return as_text(value)
        return str(value).replace(".", ",") if commas and isinstance(value, float) else value

    columns = [table.get(simple_name(name), [None] * len(table["row"])) for name in sheet.header]
    writer = csv.writer(added, delimiter=sheet.delimiter, lineterminator=ending)
    writer.writerows(map(cell, row) for row in zip(*columns, strict=True))
    text = ending * (not old.endswith(("\r", "\n"))) + added.getvalue()
    path.write_bytes(raw + text.encode(encoding, "replace").removeprefix("".encode(encoding)))


def _add_features(path: Path, table: dict[str, Any], crs: Any) -> None:
    with needs_extra("vector"):
        import pyogrio.raw
        import shapely
    names = [name for name in COLUMNS if name in table and name not in ("x", "y", "crs")]
    existing = vectors.describe_layers(path) if path.exists() else {}
    layer, facts = next(iter(existing.items()), ("points", {"fields": names, "crs": crs.to_wkt()}))
    names = [name for name in names if name in facts["fields"]]
    places = np.column_stack([table["x"], table["y"]])
    if facts["crs"] and (layer_crs := parse_crs(facts["crs"])) != crs:
        places = reproject(places, crs, layer_crs)
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapely.points(places)),
        [
            np.array(table[name], object if name in ("class", "guess", "design") else np.int32)
            for name in names
        ],
        names,
        layer=layer,
        driver="GPKG",
        crs=facts["crs"],
        geometry_type="Point",
        append=bool(existing),
    )
