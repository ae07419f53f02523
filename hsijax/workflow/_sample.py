"""`sample`: draw the random points on which a map is checked."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Int

from hsijax import reports
from hsijax.errors import InputError
from hsijax.evaluation.estimates import allocate
from hsijax.evaluation.splits.base import check_seed
from hsijax.io import Legend
from hsijax.io.areas import hectares_at
from hsijax.io.class_maps import ClassMap, open_map
from hsijax.io.labels.legend import Unlabelled, make_legend
from hsijax.io.labels.matching import match_classes
from hsijax.io.labels.reference import labelled_pixels
from hsijax.io.paths import FilePath
from hsijax.io.raster import Georeference
from hsijax.io.stored.designs import Stratum, to_cell
from hsijax.io.stored.questions import add_points, check_format
from hsijax.reports.tables import ShownAsTable

LIKELY_ACCURACY = 0.8


@dataclass(frozen=True, repr=False, eq=False)
class Sample(ShownAsTable):
    """A stratified random sample of a map's pixels, in random order. It shows as a table.

    Attributes:
        rows: of the pixels.
        cols: their columns.
        strata: the stratum of each, which is its class on the map. Do not look before answering.
        legend: the map's classes.
        place: where the map lies.
    """

    rows: Int[np.ndarray, " count"]
    cols: Int[np.ndarray, " count"]
    strata: tuple[Stratum, ...]
    legend: Legend
    place: Georeference | None

    def table(self) -> reports.Table:
        """The points in each class, and the precision to expect from them."""
        strata, names = sorted(set(self.strata)), dict(zip(*self.legend[:2], strict=True))
        _, pixels, points, *_ = np.transpose(strata)
        shares = pixels / pixels.sum()

        def margin(count: float, accuracy: float = LIKELY_ACCURACY) -> str:
            return f"{196 * np.sqrt(accuracy * (1 - accuracy) / count):.0f}"

        rows = [
            (
                str(i),
                names[i],
                f"{100 * share:.2f}",
                str(count),
                margin(count) if count < size else "0",
            )
            for (i, size, count, *_), share in zip(strata, shares, strict=True)
        ]
        worth = 1 / np.sum(shares**2 / points)
        note = (
            f"If the map is {LIKELY_ACCURACY:.0%} right, expect its overall accuracy to about "
            f"±{margin(worth)} points,\nand each user's accuracy to its margin. At worst, the "
            f"first is ±{margin(worth, 0.5)}.\nFour times the count halves them."
        )
        header = ("id", "class", "mapped (%)", "points", "margin")
        return reports.Table(f"A sample of {len(self.rows)} points", header, rows, 2, note)

    def save(self, path: FilePath) -> None:
        """Write the points to a new .csv or .gpkg, with an empty `class` to fill in."""
        path, numbers = Path(path).expanduser(), range(1, len(self.rows) + 1)
        check_format(path, self.place)
        if path.exists():
            raise InputError(f"{path}: exists, and may hold answers; choose another name")
        table = {"point": numbers, "row": self.rows, "col": self.cols}
        table["design"] = list(map(to_cell, self.strata, numbers))
        add_points(path, self.place, table)


def sample(
    map: Any, *, count: int = 300, seed: int = 0, exclude: Any = None, unlabelled: Unlabelled = None
) -> Sample:
    """Draw pixels at random from each class of a map, for `assess`.

    Half of the points are shared equally among the classes, and half by their areas.

    Args:
        map: class ids with 0 for none, as an array or as the path of any map.
        count: how many points.
        seed: of the draw.
        exclude: labels whose pixels are never drawn, such as those that trained the model, as an
            array or as paths. The figures then hold for the rest of the map, unless `assess` is
            given the same labels as `excluded`.
        unlabelled: the map's values that mean no class, if not 0 and its no-data.

    Examples:
        >>> points = hsijax.sample(ids, count=30)
        >>> np.unique(ids[points.rows, points.cols], return_counts=True)[1].tolist()
        [10, 10, 10]
    """
    classes = open_map(map, "map", unlabelled)
    (labels,), width = match_classes([classes.labels]), classes.raster.shape[1]
    excluded = np.empty(0, int) if exclude is None else labelled_pixels(exclude, classes.raster)
    under = classes.at(*np.divmod(excluded, width))
    sizes = classes.counts - np.bincount(under[under >= 0], minlength=len(classes.counts))
    lost = hectares_at(classes.pixel_hectares, *np.divmod(excluded[under >= 0], width)).sum()
    rng, present = np.random.default_rng(check_seed(seed)), np.flatnonzero(sizes)
    if not len(present):
        raise InputError("exclude: covers the whole map")
    shares = zip(present, allocate(sizes[present], count=count).tolist(), strict=True)
    ranks = {k: np.sort(rng.choice(sizes[k], points, replace=False)) for k, points in shares}
    area = float(classes.areas.sum() - lost)
    strata = [
        Stratum(int(labels.ids[0, k]), int(sizes[k]), len(drawn), len(present), area)
        for k, drawn in ranks.items()
        for _ in drawn
    ]
    order = rng.permutation(len(strata))
    rows, cols = np.divmod(_pixels_of_rank(classes, ranks, excluded)[order], width)
    legend = make_legend(labels, fewest=1)
    return Sample(rows, cols, tuple(strata[i] for i in order), legend, classes.raster.georeference)


def _pixels_of_rank(
    classes: ClassMap, ranks: dict[Any, np.ndarray], excluded: Int[np.ndarray, " excluded"]
) -> Int[np.ndarray, " count"]:
    """Class by class, the flat indices of those of its pixels that come at these places."""
    by_class: dict[int, list[np.ndarray]] = {k: [] for k in ranks}
    passed = np.zeros(len(classes.counts) + 1, int)
    for top, strip in classes.strips():
        start, flat = top * strip.shape[1], strip.ravel()
        flat[excluded[(start <= excluded) & (excluded < start + flat.size)] - start] = -1
        counts = np.roll(np.bincount(flat + 1, minlength=len(passed)), -1)
        for k, drawn in ranks.items():
            if len(here := drawn[(passed[k] <= drawn) & (drawn < passed[k] + counts[k])]):
                by_class[k].append(start + np.flatnonzero(flat == k)[here - passed[k]])
        passed += counts
    return np.concatenate([pixels for of_class in by_class.values() for pixels in of_class])
