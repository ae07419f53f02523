"""What a person can do to labels."""

import re
from collections.abc import Mapping

import numpy as np
from jaxtyping import Bool, Float

from hsijax.errors import InputError
from hsijax.io.labels.colours import default_colours
from hsijax.io.labels.legend import MOST_CLASSES, Asked, Legend
from hsijax.io.labels.matching import loosely
from hsijax.io.labels.placing import covered
from hsijax.io.labels.shapes import UNKNOWN, Part
from hsijax.io.stored.sketches import Sketch
from hsijax.labeller import messages

ROUND = 10  # questions that are chosen together

Mask = Bool[np.ndarray, "rows cols"]
Points = Float[np.ndarray, "points 2"]  # as (x, y), in pixels from the top left corner


def edited(
    sketch: Sketch, edit: messages.Undoable, class_ids: Mapping[str, int], valid: Mask
) -> Sketch:
    """`class_ids` has the id for each class's key, and `valid` the pixels that have data."""

    def id_of(named: int | str) -> int:
        if isinstance(named, str) and named not in class_ids:
            raise InputError("its class was never added to these labels")
        return class_ids[named] if isinstance(named, str) else named

    match edit:
        case messages.Brush():
            mask = under_brush(np.array(edit.points, float), edit.size, valid.shape)
            return paint(sketch, mask & valid, id_of(edit.id))
        case messages.Polygon():
            mask = inside_polygon(np.array(edit.points, float), valid.shape)
            return paint(sketch, mask & valid, id_of(edit.id))
        case messages.Answer() if edit.pixel < valid.size and valid.flat[edit.pixel]:
            return (answer_check if edit.checking else answer)(sketch, edit.pixel, id_of(edit.id))
        case messages.Add():
            added = add_class(sketch, edit.name, id_of(edit.key))
            return change_class(added, id_of(edit.key), None, edit.colour)
        case messages.Change():
            return change_class(sketch, id_of(edit.id), edit.name, edit.colour)
        case messages.Merge():
            return merge_class(sketch, id_of(edit.id), id_of(edit.into))
    raise InputError("that pixel has no data")


def under_brush(points: Points, size: float, shape: tuple[int, ...]) -> Mask:
    """The pixels that a path runs through, and those within half of `size` of them."""
    from scipy import ndimage

    margin = int(size // 2)  # a brush may reach in from outside
    mask = np.zeros(np.add(shape, 2 * margin), bool)
    parts = [Part(kind, [points + margin]) for kind in ("Point", "LineString")]
    for _, pixels in covered(parts, mask.shape):
        mask[pixels] = True
    for spans in ndimage.find_objects(mask.view(np.uint8)):
        box = tuple(slice(max(span.start - margin, 0), span.stop + margin) for span in spans)
        mask[box] = ndimage.distance_transform_edt(~mask[box]) <= size / 2
    return mask[margin : margin + shape[0], margin : margin + shape[1]]


def inside_polygon(points: Points, shape: tuple[int, ...]) -> Mask:
    mask = np.zeros(shape, bool)
    for _, pixels in covered([Part("Polygon", [points])], shape):
        mask[pixels] = True
    return mask


def paint(sketch: Sketch, mask: Mask, class_id: int) -> Sketch:
    """The id 0 erases. The points of a check stay unlabelled, so that they never train."""
    labels = np.where(mask, np.int16(_rank(sketch, class_id) if class_id else -1), sketch.labels)
    labels.flat[[point.pixel for point in sketch.asked if point.design]] = -1
    return sketch._replace(labels=labels)


def answer(sketch: Sketch, pixel: int, class_id: int) -> Sketch:
    """Label a suggested pixel, or with the id 0 say that its class cannot be told."""
    earlier = [point for point in sketch.asked if not point.design]
    mask = np.zeros(sketch.labels.shape, bool)
    mask.flat[pixel] = True
    point = Asked(pixel, not class_id, len(earlier) // ROUND + 1, next_number(sketch))
    others = tuple(other for other in sketch.asked if other.design or other.pixel != pixel)
    return paint(sketch, mask, class_id)._replace(asked=(*others, point))


def answer_check(sketch: Sketch, pixel: int, class_id: int) -> Sketch:
    """Give a point of the latest check its class, or with the id 0 say that it cannot be told."""
    if class_id:
        _rank(sketch, class_id)
    if not (matching := [point for point in check_points(sketch) if point.pixel == pixel]):
        raise InputError("that pixel is not a point of the check")
    answered = matching[0]._replace(answer=class_id, unknown=not class_id)
    return sketch._replace(asked=tuple(answered if p == matching[0] else p for p in sketch.asked))


def check_points(sketch: Sketch) -> list[Asked]:
    """Those of the latest sample."""
    latest = max((point.round for point in sketch.asked if point.design), default=None)
    return [point for point in sketch.asked if point.design and point.round == latest]


def next_number(sketch: Sketch) -> int:
    return max((point.number for point in sketch.asked), default=0) + 1


def add_class(sketch: Sketch, name: str, class_id: int) -> Sketch:
    """Its id must be above all others."""
    ids, names, colours = sketch.legend
    if len(ids) >= MOST_CLASSES:
        raise InputError(f"there can be no more than {MOST_CLASSES} classes")
    name = _checked_name(name, names)
    choices = default_colours([*names, name, *[""] * len(names)])[len(names) :]
    colour = next(choice for choice in choices if choice not in colours)
    legend = Legend((*ids, class_id), (*names, name), (*colours, colour))
    return sketch._replace(legend=legend)


def change_class(sketch: Sketch, class_id: int, name: str | None, colour: str | None) -> Sketch:
    rank = _rank(sketch, class_id)
    names, colours = list(sketch.legend.names), list(sketch.legend.colours)
    if name is not None:
        names[rank] = _checked_name(name, (*names[:rank], *names[rank + 1 :]))
    if colour is not None and not re.fullmatch("#[0-9a-f]{6}", colour):
        raise InputError(f"{colour!r} is not a colour such as #1f77b4")
    colours[rank] = colour or colours[rank]
    return sketch._replace(legend=Legend(sketch.legend.ids, tuple(names), tuple(colours)))


def merge_class(sketch: Sketch, class_id: int, into: int) -> Sketch:
    """Into the id 0, its labels are erased, and its answers in a check are asked for again."""
    rank, target = _rank(sketch, class_id), _rank(sketch, into) if into else -1
    if rank == target:
        raise InputError("a class cannot be merged into itself")
    labels = np.where(sketch.labels == rank, np.int16(target), sketch.labels)
    legend = sketch.legend.only(k for k in range(len(sketch.legend.ids)) if k != rank)
    asked = (p._replace(answer=into) if p.answer == class_id else p for p in sketch.asked)
    return Sketch(labels - (labels > rank), legend, tuple(asked))


def _rank(sketch: Sketch, class_id: int) -> int:
    if class_id not in sketch.legend.ids:
        raise InputError(f"there is no class {class_id} now, as it was merged, deleted or undone")
    return sketch.legend.ids.index(class_id)


def _checked_name(name: str, taken: tuple[str, ...]) -> str:
    name = " ".join(name.split())
    if not name or any(ord(letter) < 32 for letter in name):
        raise InputError("a class needs a name, with no control characters")
    if name.casefold() in UNKNOWN:
        raise InputError(f"{name!r} means that a point's class cannot be told; choose another name")
    if loosely(name) in map(loosely, taken):
        raise InputError(f"there is a class {name!r} already; merge the two if they are one")
    return name
