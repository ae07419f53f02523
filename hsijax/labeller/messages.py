"""All that the page can say. Nothing in it is a path."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Index = Annotated[int, Meta(ge=0, lt=2**32)]
Name = Annotated[str, Meta(max_length=200)]
Class = Index | Name  # its id, or its key, which it has before the server knows of it
Coordinate = Annotated[float, Meta(ge=-1e6, le=1e6)]
Points = Annotated[list[tuple[Coordinate, Coordinate]], Meta(min_length=1)]


class Edit(Struct, tag_field="kind", tag=str.lower, forbid_unknown_fields=True):
    """A change to the labels. One that comes twice, with the same `key`, is made once."""

    key: Name


class Brush(Edit):
    points: Points
    size: Annotated[float, Meta(ge=1, le=200)]
    id: Class


class Polygon(Edit):
    points: Points
    id: Class


class Answer(Edit):
    pixel: Index
    id: Class
    checking: bool


class Add(Edit):
    """Its key becomes that of the class."""

    name: Name
    colour: Name | None = None


class Change(Edit):
    id: Class
    name: Name | None = None
    colour: Name | None = None


class Merge(Edit):
    id: Class
    into: Class


class Undo(Edit):
    edit: Name


class Redo(Edit):
    edit: Name


Undoable = Brush | Polygon | Answer | Add | Change | Merge
AnyEdit = Undoable | Undo | Redo


class CheckAction(Struct):
    """To "begin" goes on with the latest sample, where "draw" takes a new one."""

    action: Literal["begin", "draw", "pause", "drop"] = "begin"


class View(Struct):
    """Every `step`-th row and column of a box, and what to show of them."""

    top: Index
    left: Index
    bottom: Index
    right: Index
    step: Annotated[int, Meta(ge=1, lt=2**20)]
    layer: Name = "map"
    red: Index | None = None  # with none, the principal components
    green: Index = 0
    blue: Index = 0
    clip: Annotated[float, Meta(ge=0, le=25)] = 2


class Pixel(Struct):
    row: Index
    col: Index
