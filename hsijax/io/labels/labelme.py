"""LabelMe's JSON, whose shapes are in pixel coordinates."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np

from hsijax.errors import InputError
from hsijax.io.labels.legend import LabelOptions
from hsijax.io.labels.shapes import Part, Shapes, from_table

_KINDS = {
    **dict.fromkeys(("polygon", "oriented_rectangle"), "Polygon"),
    **dict.fromkeys(("line", "linestrip"), "LineString"),
    **dict.fromkeys(("point", "points"), "Point"),
}


def read_labelme(path: Path, document: dict[str, Any], options: LabelOptions) -> Shapes:
    drawn = document["shapes"]
    table = {"label": [shape["label"] for shape in drawn]}
    shapes = from_table(path, [[_part(path, shape)] for shape in drawn], table, options)
    size: Any = document.get("imageHeight"), document.get("imageWidth")
    return shapes._replace(space="pixels", size=size if all(size) else None)


def _part(path: Path, shape: dict[str, Any]) -> Part:
    kind, points = shape.get("shape_type") or "polygon", np.array(shape["points"], float)
    if kind in _KINDS:
        return Part(_KINDS[kind], [points.reshape(-1, 2)])
    if kind == "rectangle":
        (left, top), (right, bottom) = points.min(axis=0), points.max(axis=0)
        return Part(
            "Polygon", [np.array([[left, top], [right, top], [right, bottom], [left, bottom]])]
        )
    if kind == "circle":
        turn = np.linspace(0, 2 * np.pi, 180, endpoint=False)
        circle = np.column_stack([np.cos(turn), np.sin(turn)])
        return Part("Polygon", [points[0] + np.linalg.norm(points[1] - points[0]) * circle])
    if kind == "mask":
        from PIL import Image

        with Image.open(io.BytesIO(base64.b64decode(shape["mask"])), formats=["PNG"]) as mask:
            inside = np.argwhere(np.array(mask.convert("L")))[:, ::-1]
        return Part("Point", [inside + points[0].astype(int) + 0.5])
    raise InputError(f"{path}: has a shape of the unknown type {kind!r}; redraw it as a polygon")
