"""Polygons, lines and points with their classes, whatever file they came from."""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hsijax.errors import InputError, OptionError
from hsijax.io.labels.legend import Asked, LabelOptions, blank_labels, whole_ids

logger = logging.getLogger(__name__)

CLASS_FIELDS = ("class", "label", "classname", "classid", "category", "cover", "landcover")
UNKNOWN = ("?", "unknown")


class Part(NamedTuple):
    """A "Polygon" with its outer ring first, a "LineString", or a "Point" with any number."""

    kind: str
    rings: Sequence[Float[np.ndarray, "vertices 2"]]


class MapPositions(NamedTuple):
    """Where a file says its pixels lie on the map too, and how far rounding may have moved that."""

    points: Float[np.ndarray, "points 2"]
    rounding: float
    space: Any = "map"


class Shapes(NamedTuple):
    """A file's features.

    Attributes:
        parts: those of each feature, which has none if it has no geometry.
        ids: its class, as in a `LabelMap`, or 0 for none.
        space: the coordinates' CRS, or "pixels" or "degrees", or None where the file does not say.
        size: the rows and columns of the image that they were drawn on, if known.
        asked: in a file of suggestions, each point, with its position among the features.
        titles: how a notice names each feature, if not by its number.
        fields: what the file says of each, where they are objects and not labels.
        mapped: the map coordinates of all points, where the parts are pixels.
        images: in a file that annotates several, the size of each by name, and its features.
        columns: the names of its fields, if it is a table.
        is_layer: whether it is a layer or a sheet, of which a file may have several.
    """

    path: Path
    parts: Sequence[Sequence[Part]]
    ids: Int[np.ndarray, " features"]
    names: Mapping[int, str]
    colours: Mapping[int, str]
    by_name: bool
    space: Any = None
    files: tuple[Path, ...] = ()
    size: tuple[int, int] | None = None
    asked: Sequence[Asked] = ()
    titles: Sequence[str] = ()
    fields: Mapping[str, Sequence[str]] = {}
    mapped: MapPositions | None = None
    images: Mapping[str, tuple[tuple[int, int], Sequence[int]]] = {}
    columns: tuple[str, ...] = ()
    is_layer: bool = False


def box(corners: Float[np.ndarray, "corners 2"]) -> Part:
    (left, top), (right, bottom) = corners.min(axis=0), corners.max(axis=0)
    return Part("Polygon", [np.array([[left, top], [right, top], [right, bottom], [left, bottom]])])


def ellipse(centre: Any, radii: Any) -> Part:
    angles = np.linspace(0, 2 * np.pi, 180, endpoint=False)
    return Part("Polygon", [centre + radii * np.column_stack([np.cos(angles), np.sin(angles)])])


def mask_pixels(mask: np.ndarray, corner: Any = (0, 0)) -> Part:
    return Part("Point", [np.argwhere(mask)[:, ::-1] + np.floor(corner) + 0.5])


def simple_name(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold())


def is_questions(fields: Iterable[str]) -> bool:
    """Whether these are the fields of a file from `suggest` or `sample`."""
    names = set(map(simple_name, fields))
    return {"class", "guess"} <= names or {"class", "point", "design"} <= names


def from_table(
    path: Path,
    parts: Sequence[Sequence[Part]],
    table: Mapping[str, Sequence[Any]],
    options: LabelOptions,
    *,
    usual: Sequence[str] = (),
    titles: Sequence[str] = (),
) -> Shapes:
    """Features whose classes are in one of the `table`'s fields. Names are numbered from 1."""
    if options.are_objects:
        cells = {field: list(map(_text, column)) for field, column in table.items()}
        return Shapes(
            path, parts, np.arange(len(parts)) + 1, {}, {}, False, files=(path,), fields=cells
        )
    asked: list[Asked] = []
    if is_questions(table):
        # The keys may be meant for other label files, so only those apply that name a column here.
        named = options.class_field, options.name_field, options.colour_field
        classes, titled, coloured = (name if name in table else None for name in named)
        table, asked = _answers(table, classes)
        options = options._replace(
            class_field=classes or "class", name_field=titled, colour_field=coloured
        )
    field = _class_field(path, list(table), options.class_field, (*CLASS_FIELDS, *usual))
    texts = [_text(value) for value in table[field]]
    unknown = {point.pixel for point in asked if point.unknown}
    if blank := [i for i, text in enumerate(texts) if not text and i not in unknown]:
        logger.warning(
            "%s: %d feature(s) have no value in %r, and are not used: %s",
            *(path, len(blank), field, some_of(titles, blank)),
        )
    if all(re.fullmatch(r"-?\d+([.,]\d*)?|", text) for text in texts):
        ids, names = _numbered(path, texts, options), {}
    else:
        names = dict(enumerate(sorted(set(texts) - {""}), start=1))
        numbers = {name: i for i, name in names.items()}
        ids = np.array([numbers.get(text, 0) for text in texts], np.int64)
        if any(str(value) != str(value).strip() for value in table[field]):
            logger.warning("%s: spaces around class names are ignored", path)

    def by_class(option: str, name: str | None) -> dict[int, str]:
        column = table[pick(path, option, name, list(table), "fields")] if name else ()
        return {
            int(i): _text(cell) for i, cell in zip(ids, column, strict=False) if i and _text(cell)
        }

    colours = {
        i: _colour(path, c) for i, c in by_class("colour_field", options.colour_field).items()
    }
    renamed = names | by_class("name_field", options.name_field)
    shapes = Shapes(path, parts, ids, renamed, colours, bool(names), files=(path,))
    return shapes._replace(asked=asked, titles=titles, columns=tuple(table))


def some_of(titles: Sequence[str], features: Sequence[int]) -> str:
    """The first few, for a notice."""
    named = (titles[i] if titles else f"number {i + 1}" for i in features[:5])
    return ", ".join(named) + ", ..." * (len(features) > 5)


def _answers(
    table: Mapping[str, Sequence[Any]], field: str | None
) -> tuple[Mapping[str, Sequence[Any]], list[Asked]]:
    columns = {simple_name(name): list(map(_text, column)) for name, column in table.items()}
    if field is not None:
        columns["class"] = list(map(_text, table[field]))
    unknown = [text.casefold() in UNKNOWN for text in columns["class"]]
    numbers, rounds = (
        [
            int(digits[0]) if (digits := re.match(r"\d+", text)) else 0
            for text in columns.get(name, [""] * len(unknown))
        ]
        for name in ("point", "round")
    )
    classes = [
        "" if unsure else text for text, unsure in zip(columns["class"], unknown, strict=True)
    ]
    designs = columns.get("design", [""] * len(unknown))
    return {**table, field or "class": classes}, list(
        map(Asked, range(len(unknown)), unknown, rounds, numbers, designs)
    )


def pick(path: Path, option: str, given: str | None, present: list[str], what: str) -> str:
    if given is None and len(present) == 1:
        return present[0]
    if not present:
        raise InputError(f"{path}: has no {what}")
    if given not in present:
        raise OptionError(option, f"{path} has the {what} {', '.join(present)}; name one of them")
    return given


def _class_field(path: Path, fields: list[str], given: str | None, usual: Sequence[str]) -> str:
    named = [field for name in usual for field in fields if simple_name(field) == name]
    if given is not None or not named or len(fields) == 1:
        return pick(path, "class_field", given, fields, "fields")
    logger.warning(
        "%s: classes are taken from the field %r; dataset.class_field names another", path, named[0]
    )
    return named[0]


def _text(value: Any) -> str:
    return "" if value is None or value != value else str(value).strip()


def _numbered(path: Path, texts: list[str], options: LabelOptions) -> Int[np.ndarray, " features"]:
    """A feature with the class 0 was drawn, so that is a class unless it is `unlabelled`."""
    values = np.array([text.replace(",", ".") or "nan" for text in texts], float)
    if options.unlabelled is None and 0 in values:
        logger.warning("%s: 0 is taken for a class; dataset.unlabelled=0 leaves it out", path)
    blank = blank_labels(path, values, () if options.unlabelled is None else options.unlabelled)
    return np.where(blank, 0, whole_ids(path, np.where(blank, 1, values)))


def _colour(path: Path, text: str) -> str:
    from matplotlib.colors import to_hex

    try:
        return to_hex(text)
    except ValueError:
        raise InputError(f"{path}: {text!r} is not a colour such as #1f77b4") from None
