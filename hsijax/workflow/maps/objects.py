"""One verdict for each object on a map: a field, a crown or a seed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int, UInt

from hsijax import reports
from hsijax.errors import InputError, OptionError
from hsijax.io import Legend
from hsijax.io.areas import hectares_at, pixel_hectares
from hsijax.io.labels.legend import LabelOptions
from hsijax.io.labels.opening import LabelFile
from hsijax.io.labels.placing import covered, in_pixels
from hsijax.io.labels.rasters import read_label_raster
from hsijax.io.labels.shapes import Shapes
from hsijax.io.paths import FilePath, reading
from hsijax.io.raster import Raster
from hsijax.io.stored.staging import staged
from hsijax.reports.tables import ShownAsTable, to_csv


class Outlines(NamedTuple):
    """Objects with their `numbers` and `fields`, and their pixels as (row, column, object)."""

    numbers: Int[np.ndarray, " objects"]
    pixels: Int[np.ndarray, "3 pixels"]
    fields: Mapping[str, Sequence[str]] = {}
    files: tuple[Path, ...] = ()


@dataclass(frozen=True, repr=False, eq=False)
class Verdicts(ShownAsTable):
    """One class for each object. It shows as a table. One with no mapped pixel has 0 and NaN.

    Attributes:
        numbers: each object's place in its file, its value in an image, or its reading order.
        ids: the class of most of its pixels.
        shares: the part of its pixels that have that class.
        confidences: the mean probability of that class over its pixels.
        pixels: how many it has.
        hectares: its area, if the cube has a CRS.
        centres: its mean row and column.
        fields: what its file says of it.
        legend: the model's classes.
    """

    numbers: Int[np.ndarray, " objects"]
    ids: UInt[np.ndarray, " objects"]
    shares: Float[np.ndarray, " objects"]
    confidences: Float[np.ndarray, " objects"]
    pixels: Int[np.ndarray, " objects"]
    hectares: Float[np.ndarray, " objects"] | None
    centres: Float[np.ndarray, "objects 2"]
    fields: Mapping[str, Sequence[str]]
    legend: Legend

    def table(self) -> reports.Table:
        def cells(values: np.ndarray, form: str) -> list[str]:
            return ["" if np.isnan(value) else format(value, form) for value in values]

        names = dict(zip(*self.legend[:2], strict=True))
        verdicts = [names.get(i, "") for i in self.ids.tolist()]
        words = [("object", cells(self.numbers, "d")), *self.fields.items(), ("verdict", verdicts)]
        figures = [
            ("verdict id", cells(self.ids, "d")),
            ("share (%)", cells(100 * self.shares, ".1f")),
            ("confidence (%)", cells(100 * self.confidences, ".1f")),
            ("pixels", cells(self.pixels, "d")),
            *([] if self.hectares is None else [("hectares", cells(self.hectares, ".6g"))]),
            *(
                (axis, cells(at, ".0f"))
                for axis, at in zip(("row", "col"), self.centres.T, strict=True)
            ),
        ]
        header, columns = zip(*words, *figures, strict=True)
        return reports.Table("", header, list(zip(*columns, strict=True)), len(words))

    def save(self, path: FilePath) -> None:
        """Write the table as CSV."""
        with staged(Path(path).expanduser()) as draft:
            draft.write_text(to_csv(self.table()), "utf-8-sig", newline="")


def objects_file(output: Path) -> Path:
    return output.with_name(f"{output.stem}_objects.csv")


def resolve_objects(objects: Any, legend: Legend, cube: Raster) -> Outlines | int:
    """The outlines in a file, or the background class, from 0, that `objects` names."""
    text = str(objects)
    for k, (i, name) in enumerate(zip(legend.ids, legend.names, strict=True)):
        if not isinstance(objects, Path) and text.casefold() in (str(i), name.casefold()):
            return k
    if not Path(text).expanduser().exists():
        problem = f"{text!r} is no file, and none of the classes {', '.join(legend.names)}"
        raise OptionError("objects", problem)
    file = LabelFile(text, LabelOptions(are_objects=True), {cube.shape[:2]})
    with reading(file.path):
        if not isinstance(shapes := file.content, Shapes):
            return _numbered(read_label_raster(shapes, cube).ids)._replace(files=shapes.files)
        covers = [
            [*pixels, np.full(len(pixels[0]), index)]
            for index, parts in enumerate(in_pixels(file.drawn_on(shapes, cube), cube, None))
            for _, pixels in covered(parts, cube.shape[:2])
        ]
    if not covers:
        raise InputError(f"{file.path}: no object lies on the cube {cube.path}")
    return Outlines(
        np.arange(len(shapes.parts)) + 1, np.hstack(covers), shapes.fields, shapes.files
    )


def _numbered(image: Int[np.ndarray, "rows cols"]) -> Outlines:
    rows, cols = np.nonzero(image)
    numbers, places = np.unique(image[rows, cols], return_inverse=True)
    return Outlines(numbers, np.array([rows, cols, places]))


def judge(
    objects: Outlines | int,
    labels: Int[np.ndarray, "rows cols"],
    probabilities: Float[np.ndarray, "classes rows cols"],
    legend: Legend,
    cube: Raster,
) -> Verdicts:
    if isinstance(objects, int):
        from scipy.ndimage import label

        objects = _numbered(label((labels >= 0) & (labels != objects), np.ones((3, 3)))[0])
    rows, cols, places = objects.pixels[:, labels[*objects.pixels[:2]] >= 0]
    count, classes = len(objects.numbers), len(legend.ids)

    def sums(values: Any) -> np.ndarray:
        return np.bincount(places, values, count)

    pixels = sums(None)
    divisor = np.where(pixels > 0, pixels, np.nan)
    votes = np.column_stack([sums(labels[rows, cols] == k) for k in range(classes)])
    means = np.column_stack([sums(plane[rows, cols]) / divisor for plane in probabilities])
    verdicts = np.argmax(votes + np.nan_to_num(means) / 2, axis=1)  # which only breaks a tie
    areas = pixel_hectares(cube.georeference, cube.shape)
    return Verdicts(
        objects.numbers,
        legend.decode(np.where(pixels > 0, verdicts, -1)),
        votes[np.arange(count), verdicts] / divisor,
        means[np.arange(count), verdicts],
        pixels,
        sums(hectares_at(areas, rows, cols)) if areas else None,
        np.column_stack([sums(rows) / divisor, sums(cols) / divisor]),
        objects.fields,
        legend,
    )
