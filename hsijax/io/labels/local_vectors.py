"""GDAL cannot be told which vector drivers to use, so it gets only files known to be local."""

import functools
import json
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hsijax.errors import InputError
from hsijax.io.formats import offline
from hsijax.io.paths import siblings
from hsijax.io.text import decode, first_text

_IN_ARCHIVES = (
    ".shp",
    ".gpkg",
    ".geojson",
    ".json",
    ".kml",
    ".gml",
    ".fgb",
    ".tab",
    ".mif",
    ".gdb",
)
# Shapefile, GeoPackage and SpatiaLite, FlatGeobuf, and Parquet.
_BINARY = (b"\0\0\x27\x0a", b"SQLite format 3\0", b"fgb\x03", b"PAR1")
# KML, GPX, GML, a VRT, MapInfo's two, GMT and DXF.
_TEXT = re.compile(
    r"(<[?!].*?>\s*)*<(\w+:)?(kml|gpx|\w*FeatureCollection|OGRVRTDataSource)\b"
    r"|!table\s|version\s+\d|# @VGMT|(999\s.*\s+)?0\s+SECTION\s",
    re.IGNORECASE | re.DOTALL,
)


def local_name(path: Path) -> str | None:
    """GDAL's name for the file, or None if it is in no vector format that is known to be local."""
    if path.is_dir():
        held = {file.suffix.lower() for file in path.iterdir()}
        return str(path.absolute()) if held & {".shp", ".gdbtable", ".tab", ".mif"} else None
    if zipfile.is_zipfile(path) and first_text(path).startswith("PK"):
        return _in_archive(path)
    offline.local_sources(path, _check_source)
    for schema in siblings(path, path.stem, (".xsd",)):
        if re.search(rb"include[^>]*schemaLocation", schema.read_bytes(), re.IGNORECASE):
            raise offline.refusal(schema, "includes another schema")
    with path.open("rb") as file:
        start = file.read(8192)
    if _is_local(path, start, path.read_bytes):
        return str(path.absolute())
    if path.suffix.lower() in (".shx", ".dbf") and siblings(path, path.stem, (".shp",)):
        return local_name(siblings(path, path.stem, (".shp",))[0])
    return f"CSV:{path.absolute()}" if path.suffix.lower() in (".csv", ".tsv") else None


def _check_source(path: Path) -> None:
    is_table = path.suffix.lower() in (".csv", ".tsv") and not re.search("[<{]", first_text(path))
    if not (is_table or local_name(path) == str(path.absolute())):
        raise offline.refusal(path, "is named by a VRT, but is not a local vector file")


def _is_local(path: Path, start: bytes, whole: Callable[[], bytes]) -> bool:
    text = decode(start).lstrip(" \t\n\x1e")
    if text.startswith("{"):
        _check_json(path, decode(whole()))
        return True
    return start.startswith(_BINARY) or bool(_TEXT.match(text))


def _check_json(path: Path, text: str) -> None:
    """GeoJSON may link to its coordinate system, under any spelling that a parser accepts."""

    def check(pairs: list[tuple[str, Any]]) -> Any:
        for key, value in pairs:
            kinds = (
                [kind for name, kind in value if name.lower() == "type"]
                if isinstance(value, tuple)
                else []
            )
            if key.lower() == "crs" and any(re.match("(?i)link|url", str(kind)) for kind in kinds):
                raise offline.refusal(path, "links to its coordinate system")
        return tuple(pairs)

    if re.search(r"(?i)crs|\\u", text):
        decoder, between, end = (
            json.JSONDecoder(object_pairs_hook=check, strict=False),
            re.compile(r"\s*"),
            0,
        )
        while (start := between.match(text, end).end()) < len(text):  # type: ignore[union-attr]
            end = decoder.raw_decode(text, start)[1]


def _in_archive(path: Path) -> str | None:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if "__MACOSX" not in name]
        for name in names:
            with archive.open(name) as member:
                start = member.read(8192)
            if offline.check_start(path, decode(start)):
                raise offline.refusal(path, "holds a VRT")
            is_local = _is_local(path, start, functools.partial(archive.read, name))
            if (
                not is_local
                and Path(name).suffix.lower() in _IN_ARCHIVES
                and not name.endswith("/")
            ):
                raise InputError(f"{path}: its {name} is damaged, or is not what its name says")
    if path.suffix.lower() in (".kmz", ".xlsx", ".ods"):
        return str(path.absolute())
    parts = {part for name in names for part in (Path(name), *Path(name).parents)}
    found = sorted(part for part in parts if part.suffix.lower() in _IN_ARCHIVES)
    if len(found) > 1 and {(part.parent, part.suffix.lower()) for part in found} == {
        (found[0].parent, ".shp")
    }:
        found = [found[0].parent]  # whose Shapefiles are its layers
    if len(found) != 1:
        held = ", ".join(map(str, found)) or "no vector file"
        raise InputError(f"{path}: is an archive that holds {held}; unpack it, and name one file")
    return f"/vsizip/{{{path.absolute()}}}/{found[0].as_posix()}".removesuffix("/.")
