"""ENVI's regions of interest, as text or XML. Each is a class, numbered in the file's order."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from hsijax.errors import InputError
from hsijax.io.formats.cf import parse_crs
from hsijax.io.labels.shapes import Part, Shapes
from hsijax.io.raster import hex_colour
from hsijax.io.text import read_text, read_xml


def read_roi_text(path: Path, encoding: str | None) -> Shapes:
    """The headers may all come first, or each before its points. Pixels count from 1."""
    text = read_text(path, encoding)

    def listed(key: str) -> list[str]:
        return [value.strip() for value in re.findall(rf"(?im)^\s*;\s*{key}\s*:(.*)", text)]

    names, counts = listed("ROI name"), [int(value) for value in listed("ROI npts")]
    rows = [
        line.replace(",", " ").split() for line in text.splitlines() if re.match(r"\s*\d", line)
    ]
    heading = re.search(r"(?im)^\s*;[ \t]*((?:ID|(?:File )?X)\b.*)", text)
    columns = re.findall(r"Map [XY]|\w+", re.sub("(?i)File ", "", heading[1] if heading else ""))
    if not {"X", "Y"} <= set(columns):
        raise InputError(f"{path}: lists no X and Y; export the regions with their pixel locations")
    if len(names) != len(counts) or sum(counts) != len(rows):
        raise InputError(
            f"{path}: lists {len(rows)} points, but its headers announce {sum(counts)}"
        )
    points = np.array([[row[columns.index(axis)] for axis in "XY"] for row in rows], float) - 0.5
    parts = [
        [Part("Point", [group])]
        for group in np.split(points.reshape(-1, 2), np.cumsum(counts))[:-1]
    ]
    size = [int(digits) for digits in re.findall(r"\d+", "".join(listed("File Dimension")[:1]))]
    shapes = _classes(path, parts, names, listed("ROI rgb value"))
    return shapes._replace(space="pixels", size=(size[1], size[0]) if len(size) > 1 else None)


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
    parts = [[part for node in region.iter() for part in _part(node)] for region in regions]
    names, colours = ([region.get(key, "") for region in regions] for key in ("name", "color"))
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
