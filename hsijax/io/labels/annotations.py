"""What annotation tools save, in pixel coordinates: LabelMe's JSON, COCO's, and CVAT's XML."""

import base64
import io
import logging
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from hsijax.errors import InputError, OptionError, needs_extra
from hsijax.io.labels.legend import LabelOptions
from hsijax.io.labels.shapes import Part, Shapes, box, ellipse, from_table, mask_pixels
from hsijax.io.text import read_xml

logger = logging.getLogger(__name__)

_KINDS = {
    **dict.fromkeys(("polygon", "oriented_rectangle"), "Polygon"),
    **dict.fromkeys(("line", "linestrip", "polyline"), "LineString"),
    **dict.fromkeys(("point", "points"), "Point"),
}


def read_labelme(path: Path, document: dict[str, Any], options: LabelOptions) -> Shapes:
    drawn = document["shapes"]
    table = {"label": [shape["label"] for shape in drawn]}
    shapes = from_table(path, [[_labelme_part(path, shape)] for shape in drawn], table, options)
    size: Any = document.get("imageHeight"), document.get("imageWidth")
    return shapes._replace(space="pixels", size=size if all(size) else None)


def _labelme_part(path: Path, shape: dict[str, Any]) -> Part:
    kind, points = shape.get("shape_type") or "polygon", np.array(shape["points"], float)
    if kind in _KINDS:
        return Part(_KINDS[kind], [points.reshape(-1, 2)])
    if kind == "rectangle":
        return box(points)
    if kind == "circle":
        return ellipse(points[0], np.linalg.norm(points[1] - points[0]))
    if kind == "mask":
        from PIL import Image

        with Image.open(io.BytesIO(base64.b64decode(shape["mask"])), formats=["PNG"]) as mask:
            return mask_pixels(np.array(mask.convert("L")), points[0])
    raise _unknown(path, kind)


def _unknown(path: Path, kind: str) -> InputError:
    return InputError(f"{path}: has a shape of the unknown type {kind!r}; redraw it as a polygon")


def read_coco(path: Path, document: dict[str, Any], options: LabelOptions) -> Shapes:
    drawn = document["annotations"]
    names = {category["id"]: category["name"] for category in document["categories"]}
    ids = [shape["category_id"] for shape in drawn]
    fields = options._replace(class_field="id", name_field="name", colour_field=None)
    table = {"id": ids, "name": [names.get(i) for i in ids]}
    shapes = from_table(path, list(map(_coco_parts, drawn)), table, fields)
    features: dict[Any, list[int]] = {image["id"]: [] for image in document["images"]}
    for index, shape in enumerate(drawn):
        features[shape["image_id"]].append(index)
    images = {
        image["file_name"]: ((image["height"], image["width"]), features[image["id"]])
        for image in document["images"]
    }
    return shapes._replace(space="pixels", images=images)


def _coco_parts(shape: dict[str, Any]) -> list[Part]:
    if not (outline := shape.get("segmentation")):
        corner, size = np.reshape(shape["bbox"], (2, 2))
        return [box(np.array([corner, corner + size], float))]
    if isinstance(outline, list):
        return [Part("Polygon", [np.array(ring, float).reshape(-1, 2)]) for ring in outline]
    if isinstance(outline["counts"], list):  # which run down the columns
        return [mask_pixels(_from_runs(outline["counts"], outline["size"][::-1]).T)]
    with needs_extra("coco"):
        from pycocotools import mask
    return [mask_pixels(mask.decode(outline))]


def _from_runs(lengths: list[int], shape: Any) -> np.ndarray:
    if sum(lengths) != np.prod(shape):
        raise ValueError("the runs of a mask do not add up to its size")
    return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths).reshape(shape)


def read_cvat(path: Path, options: LabelOptions) -> Shapes:
    root = read_xml(path)
    if root.find("track") is not None:
        raise InputError(f"{path}: holds a video's tracks; export it as 'CVAT for images'")
    drawn: list[Element] = []
    images = {}
    for image in root.findall("image"):
        found = [shape for shape in image if shape.tag != "tag"]
        size = int(image.attrib["height"]), int(image.attrib["width"])
        images[image.attrib["name"]] = size, range(len(drawn), len(drawn) + len(found))
        drawn += found
    colours = {label.findtext("name"): label.findtext("color") for label in root.iter("label")}
    names = [shape.get("label") for shape in drawn]
    table = {"label": names, "colour": list(map(colours.get, names))}
    fields = options._replace(class_field="label", name_field=None, colour_field="colour")
    shapes = from_table(path, [[_cvat_part(path, shape)] for shape in drawn], table, fields)
    return shapes._replace(space="pixels", images=images)


def _cvat_part(path: Path, shape: Element) -> Part:
    def pairs(*keys: str) -> np.ndarray:
        texts = re.split("[,;]", ",".join(shape.attrib[key] for key in keys))
        return np.array(texts, float).reshape(-1, 2)

    if shape.tag in _KINDS:
        return Part(_KINDS[shape.tag], [pairs("points")])
    if shape.tag == "mask":
        corner, size = pairs("left", "top", "height", "width").astype(int)
        return mask_pixels(_from_runs(list(map(int, shape.attrib["rle"].split(","))), size), corner)
    if shape.tag not in ("box", "ellipse"):
        raise _unknown(path, shape.tag)
    is_box = shape.tag == "box"
    upright = (
        box(pairs("xtl", "ytl", "xbr", "ybr"))
        if is_box
        else ellipse(*pairs("cx", "cy", "rx", "ry"))
    )
    angle, centre = np.radians(float(shape.get("rotation", 0))), upright.rings[0].mean(axis=0)
    clockwise = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    return Part("Polygon", [centre + (upright.rings[0] - centre) @ clockwise])


def image_of(shapes: Shapes, cube: Path, given: str | None) -> str:
    """Which of the file's images the cube is: the one that is given, or is named as it is."""
    stems = {name: Path(name.replace("\\", "/")).stem for name in shapes.images}
    wanted = given or cube.stem
    exact = [name for name, stem in stems.items() if wanted in (name, stem)]
    # A picture made from a cube often has a longer name.
    longer = [name for name, stem in stems.items() if re.match(rf"{re.escape(wanted)}[\W_]", stem)]
    found = exact or ([] if given else list(stems) if len(stems) == 1 else longer)
    if len(found) != 1:
        listed = ", ".join(list(stems)[:8]) + ", ..." * (len(stems) > 8)
        problem = f"{shapes.path} annotates {listed or 'no image'}; name the one that {cube} is"
        raise OptionError("labels_variable", problem)
    if not exact and len(stems) > 1:
        logger.warning(
            "%s: its image %s is taken for %s; dataset.labels_variable names another",
            *(shapes.path, found[0], cube),
        )
    return found[0]
