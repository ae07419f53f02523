"""Points in a table, as spreadsheets really save them."""

import contextlib
import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from hsijax.errors import InputError
from hsijax.io.formats.cf import parse_crs
from hsijax.io.labels.legend import LabelOptions
from hsijax.io.labels.shapes import (
    MapPositions,
    Part,
    Shapes,
    from_table,
    is_questions,
    simple_name,
)
from hsijax.io.text import split_rows

logger = logging.getLogger(__name__)

TABLES = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".ods")
_UNIT = r"(m|deg|degrees|dd|wgs84|px|pixels?)?"
# The names of the two columns, and what they hold, in order of preference.
_COORDINATES = (
    (
        r"(utm|map)?(eastings?|east)|(utm|map)[xe]",
        r"(utm|map)?(northings?|north)|(utm|map)[yn]",
        None,
    ),
    (r"(decimal|gps)?(longitude|long|lon|lng)", r"(decimal|gps)?(latitude|lat)", "degrees"),
    (r"(point|pos|coord)?x(coord|coordinate)?", r"(point|pos|coord)?y(coord|coordinate)?", None),
    (r"col|column|sample|pixelx|imagex|filex", r"row|line|pixely|imagey|filey", "pixels"),
)
_BOOKKEEPING = ("", "id", "fid", "no", "nr", "point", "z", "crs", "epsg", "srid")


class Sheet(NamedTuple):
    """A table's `rows` below its `header`, and its columns `x` and `y`, which hold `space`."""

    header: list[str]
    rows: list[list[str]]
    x: int
    y: int
    space: str | None
    row_numbers: list[int]
    delimiter: str = ","


def find_sheet(rows: list[list[str]]) -> Sheet | None:
    """The table under the first row that names two coordinates. A title may lie above it."""
    for index, row in enumerate(rows[:100]):
        # Rows and columns survive a spreadsheet's rounding, so those that we wrote come first.
        for *patterns, space in _COORDINATES[:: -1 if is_questions(row) else 1]:
            if found := _columns(row, patterns):
                below = enumerate(rows[index + 1 :], start=index + 2)
                body = {n: line for n, line in below if "".join(line).strip() and line != row}
                header = [cell.strip() for cell in row]
                return Sheet(header, list(body.values()), found[0], found[1], space, list(body))
    return None


def _columns(header: list[str], patterns: Sequence[str]) -> list[int]:
    """The first column that fits each pattern, or none unless all are there."""
    names = list(enumerate(map(simple_name, header)))
    found = [
        [i for i, n in names if re.fullmatch(f"(?:{pattern}){_UNIT}", n)] for pattern in patterns
    ]
    return [columns[0] for columns in found] if all(found) else []


def find_in_text(text: str) -> Sheet | None:
    for delimiter, rows in split_rows(text, ",;\t| "):
        if sheet := find_sheet(rows):
            return sheet._replace(delimiter=delimiter)
    return None


def sheet_points(path: Path, sheet: Sheet, options: LabelOptions) -> Shapes:
    width = len(sheet.header)
    for row in sheet.rows:
        if "".join(row[width:]).strip():
            raise InputError(
                f"{path}: the row {sheet.delimiter.join(row)[:60]!r} has more cells than the "
                "header; quote the values that hold the separator"
            )
    rows = [row + [""] * (width - len(row)) for row in sheet.rows]
    points, mapped = _numbers(rows, [sheet.x, sheet.y]), None
    placed = np.isfinite(points).all(axis=1)
    if sheet.space == "pixels" and (on_map := _columns(sheet.header, _COORDINATES[2][:2])):
        positions = _numbers(rows, on_map)
        placed |= np.isfinite(positions).all(axis=1)
        mapped = MapPositions(positions[placed], _rounding(positions), _stated_crs(sheet) or "map")
    parts = [
        [Part("Point", [at[None]])] * bool(has) for at, has in zip(points, placed, strict=True)
    ]
    titles = [
        f"row {n} ({', '.join(f'{sheet.header[i]} {row[i]!r}' for i in (sheet.x, sheet.y))})"
        for n, row in zip(sheet.row_numbers, rows, strict=True)
    ]
    spatial = "|".join(f"(?:{pattern}){_UNIT}" for *pair, _ in _COORDINATES for pattern in pair)
    table = {
        name: [row[index] for row in rows]
        for index, name in enumerate(sheet.header)
        if name == options.class_field
        or (simple_name(name) == "point" and is_questions(sheet.header))
        or not (simple_name(name) in _BOOKKEEPING or re.fullmatch(spatial, simple_name(name)))
    }
    if sheet.space == "pixels" and options.coordinates is None and not is_questions(sheet.header):
        logger.warning(
            "%s: rows and columns are taken to count from 0; dataset.coordinates=pixels_from_1 "
            "counts from 1",
            path,
        )
    return from_table(path, parts, table, options, titles=titles)._replace(
        space=sheet.space or _stated_crs(sheet), mapped=mapped
    )


def _stated_crs(sheet: Sheet) -> Any:
    """That of a column which gives one code in all its rows."""
    codes = {
        cell.strip().removeprefix("'")  # which keeps a spreadsheet from running +proj=...
        for i in _columns(sheet.header, ["crs|epsg|srid"])
        for row in sheet.rows
        for cell in row[i : i + 1]
    }
    with contextlib.suppress(ValueError):
        return parse_crs(*codes) if len(codes := codes - {""}) == 1 else None
    return None


def _numbers(rows: list[list[str]], columns: list[int]) -> Float[np.ndarray, "rows 2"]:
    return np.array([[number(row[column]) for column in columns] for row in rows]).reshape(-1, 2)


def _rounding(positions: Float[np.ndarray, "rows 2"]) -> float:
    """How far a spreadsheet may have moved these, if it cut them to some decimals."""
    known = positions[np.isfinite(positions)]
    return next((10.0**-d / 2 for d in range(9) if (known.round(d) == known).all()), 0)


def number(text: str) -> float:
    """With a decimal point or comma, and thousands grouped in any way. Otherwise NaN."""
    text = re.sub(r"[\s'’°]", "", text).replace("−", "-")  # noqa: RUF001
    marks = re.findall("[.,]", text)
    if len(marks) > 1:
        text = text.replace(marks[0], "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return float("nan")
