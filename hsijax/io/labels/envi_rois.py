"""ENVI's regions of interest, as text or XML. Each is a class, numbered in the file's order."""

import logging
import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from hsijax.errors import InputError
from hsijax.io.formats.cf import parse_crs
from hsijax.io.labels.shapes import MapPositions, Part, Shapes
from hsijax.io.raster import hex_colour
from hsijax.io.text import read_text, read_xml

logger = logging.getLogger(__name__)


def read_roi_text(path: Path, encoding: str | None) -> Shapes:
    """The headers may all come first, or each before its points. Pixels count from 1."""
    text = read_text(path, encoding)

    def listed(key: str) -> list[str]:
        return [value.strip() for value in re.findall(rf"(?im)^\s*;\s*{key}\s*:(.*)", text)]

    names, counts = listed("ROI name"), [int(value) for value in listed("ROI npts")]
    rows = [
        line.replace(",", " ").split() for line in text.splitlines() if re.match(r"\s*\d", line)
    ]
    columns = _columns(text, len(rows[0]) if rows else None)
    if not {"x", "y"} <= set(columns):
        raise InputError(f"{path}: lists no X and Y; export the regions with their pixel locations")
    if len(names) != len(counts) or sum(counts) != len(rows):
        raise InputError(
            f"{path}: lists {len(rows)} points, but its headers announce {sum(counts)}"
        )

    def pairs(*keys: str) -> np.ndarray:
        return np.array([[row[columns.index(key)] for key in keys] for row in rows], float).reshape(
            -1, 2
        )

    points = pairs("x", "y") - 0.5
    parts = [
        [Part("Point", [group])]
        for group in np.split(points.reshape(-1, 2), np.cumsum(counts))[:-1]
    ]
    size = [int(digits) for digits in re.findall(r"\d+", "".join(listed("File Dimension")[:1]))]
    shapes = _classes(path, parts, names, listed("ROI rgb value"))
    if len(size) > 1 and (outside := ((points < 0) | (points > size[:2])).any(axis=1).sum()):
        logger.warning(
            "%s: %d points lie outside its own File Dimension, and are not used", path, outside
        )
    return shapes._replace(
        space="pixels",
        size=(size[1], size[0]) if len(size) > 1 else None,
        mapped=MapPositions(pairs("map x", "map y"), 0.01) if "map y" in columns else None,
    )


def _columns(text: str, count: int | None) -> list[str]:
    """Comments may name X and Y too, so the line must fit the points' rows, or be the last one."""
    header = re.split(r"(?m)^\s*\d", text, maxsplit=1)[0].lower().replace("file ", "")
    lines = re.findall(r"(?m)^\s*;[ \t]*((?:id|x|point)\b[^=:\n]*)$", header)
    found = [re.findall(r"map [xy]|band \d+|\w+", line) for line in reversed(lines)]
    found = [columns for columns in found if {"x", "y"} <= set(columns[:3])]
    return next((columns for columns in found if len(columns) == count), found[0] if found else [])


def read_roi_xml(path: Path) -> Shapes:
    regions = read_xml(path).findall("region")
    systems = {
        (node.text or "").strip() for region in regions for node in region.iter("coordsysstr")
    }
    systems = {name if name.lower() != "none" else "" for name in systems} or {""}
    if len(systems) > 1:
        raise InputError(
            f"{path}: its regions are in different coordinate systems; save them apart"
        )
    if any(child.tag != "geometrydef" for region in regions for child in region):
        raise InputError(
            f"{path}: has regions of single pixels or of thresholds, and only drawn ones can be "
            "read from XML; export them as ASCII, or as a classification image"
        )
    # One of ENVI's regions is a whole class, so each of its shapes is a feature.
    drawn = [
        (region, parts)
        for region in regions
        for parts in list(filter(None, map(_part, region.iter()))) or [[]]
    ]
    parts = [parts for _, parts in drawn]
    names, colours = ([region.get(key, "") for region, _ in drawn] for key in ("name", "color"))
    system = systems.pop()
    return _classes(path, parts, names, colours)._replace(
        space=parse_crs(system) if system else "pixels"
    )


def _part(element: Element) -> list[Part]:
    kinds = {"polygon": "Polygon", "linestring": "LineString", "polyline": "LineString"}
    kind = kinds.get(element.tag) or "Point" * (element.tag == "point")
    if not kind:
        return []
    texts = ((node.text or "").replace(",", " ").split() for node in element.iter("coordinates"))
    return [Part(kind, [np.array(text, float).reshape(-1, 2) for text in texts])]


def _classes(path: Path, parts: list[list[Part]], names: list[str], colours: list[str]) -> Shapes:
    numbers = {name: i for i, name in enumerate(dict.fromkeys(names), start=1)}
    ids = np.array([numbers[name] for name in names], np.int64)
    triples = (list(map(int, re.findall(r"\d+", text)))[:3] for text in colours)
    painted = {
        int(i): hex_colour(*rgb) for i, rgb in zip(ids, triples, strict=False) if len(rgb) == 3
    }
    return Shapes(
        path, parts, ids, {i: n for n, i in numbers.items()}, painted, False, files=(path,)
    )
