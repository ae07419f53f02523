"""From a map's pairs with its reference to figures, by the estimator of each design."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hsijax.errors import InputError, OptionError
from hsijax.evaluation import estimates
from hsijax.evaluation.estimates import Estimate, MapEstimates
from hsijax.io.labels.reference import Labelled, Reference
from hsijax.io.stored.designs import Stratum
from hsijax.reports.assessment import Assessment
from hsijax.workflow._sample import Sample
from hsijax.workflow.answers import distinct_rows
from hsijax.workflow.pairs import Checks, Pairing


class _Counted(NamedTuple):
    """The confusion where every pixel is known, in shares of the pixels and of the area."""

    pixels: Float[np.ndarray, "classes classes"]
    area: Float[np.ndarray, "classes classes"]


class Comparison(Pairing):
    """One method for each kind of design."""

    def on_sample(self, sample: Sample) -> Assessment:
        checks = self.all_points()
        drawn = (sample.rows * self.classes.raster.shape[1] + sample.cols).tolist()
        by_pixel = dict(zip(drawn, sample.strata, strict=True))
        kept = np.isin(checks.pixels, drawn)
        if not kept.all():
            self.notes.append(f"{(~kept).sum():,} labels are not in the sample, and are left out.")
        checks = Checks(*(column[kept] for column in checks))
        has_crs = bool(sample.place and sample.place.crs)
        return self._stratified(
            checks, [by_pixel[p] for p in checks.pixels.tolist()], sample.strata, 0, has_crs
        )

    def on_file(self, reference: Reference, strata: list[Stratum | None]) -> Assessment:
        (piece,), truth, shapes = reference.pieces(), self.of_items[0], reference.shapes
        assert shapes is not None
        if added := strata.count(None):
            self.notes.append(f"{added} points were added to the sample, and are left out.")
        # A point that lies off this map stands for ground that the map does not cover.
        places = np.full((2, len(strata)), -1)
        places[:, piece.items] = piece.rows, piece.cols
        rows = np.array(distinct_rows(shapes.path, shapes.asked, places, truth))
        drawn = [stratum for row in rows if (stratum := strata[row])]
        repeated = len(strata) - added - len(rows)
        missing = sum(stratum.points for stratum in set(drawn)) - len(rows)
        if repeated:
            self.notes.append(f"{repeated} row(s) are repeated, and each point counts once.")
        if missing > 0:
            self.notes.append(
                f"{missing} of the sample's rows are missing, and count as unanswered."
            )
        answered = rows[truth[rows] >= 0]
        checks = self.checks(Labelled(places[0, answered], places[1, answered], answered), truth)
        unsure = sum(shapes.asked[row].unknown for row in rows)
        of_answers = list(itertools.compress(drawn, truth[rows] >= 0))
        self._check_strata(checks, of_answers, drawn)
        space = shapes.mapped.space if shapes.mapped else shapes.space
        return self._stratified(
            checks, of_answers, drawn, unsure, not isinstance(space, str | None)
        )

    def _check_strata(
        self, checks: Checks, strata: Sequence[Stratum], drawn: Sequence[Stratum]
    ) -> None:
        """On the very map that was sampled, each point lies in the class that it was drawn from."""
        ids = np.array([*self.legend.ids, 0])
        sizes = zip(ids[self.of_map[:-1]].tolist(), self.classes.counts.tolist(), strict=True)
        if dict(sizes) != {stratum.id: stratum.pixels for stratum in drawn}:
            return
        strays = np.count_nonzero(ids[checks.mapped] != [stratum.id for stratum in strata])
        problem = f"{strays} point(s) do not lie in the class that they were drawn from"
        if strays > len(strata) / 10:
            raise InputError(
                f"{self.references[0].labels.path}: {problem}, although this map has the sampled "
                "one's counts; a column was sorted alone, or the map is flipped or shifted"
            )
        if strays:
            self.notes.append(f"{problem}. Were they moved?")

    def on_points(self, design: Any) -> Assessment:
        checks = self.on_map(self.all_points())
        groups = self.of_map[:-1] if design == "stratified" else np.zeros(len(self.of_map) - 1, int)
        sizes = np.bincount(groups, self.classes.counts, len(self.legend.ids))
        strata = checks.mapped if design == "stratified" else np.zeros_like(checks.mapped)
        names = self.legend.names if design == "stratified" else ["the map"]
        return self._estimated(design, checks, strata, sizes, names, self.areas.sum())

    def counted(self, design: Any) -> Assessment:
        size = len(self.legend.ids)
        counts, areas, trained = np.zeros((size, size), int), np.zeros((size, size)), 0
        for checks in self.pieces():
            counts += self._tabulated(checks)
            areas += self._tabulated(checks, checks.areas)
            trained += int(checks.trained[checks.mapped >= 0].sum())
        self.check_overlap(counts.sum())
        missing = 1 - counts.sum() / self.classes.counts.sum()
        design = design or ("unknown" if missing > 0 else "complete")
        if design == "complete" and missing > 0:
            self.notes.append(
                f"{missing:.1%} of the map has no reference. All figures are of the rest."
            )
        if trained:
            self.notes.append(
                f"{trained:,} of the {counts.sum():,} reference pixels trained the model."
            )
        shares = counts.sum(axis=1) / counts.sum()
        if design == "complete":
            return self._result(
                design, counts, _census(areas), _exact(shares), areas.sum(), trained
            )
        self.notes.append(
            "These labels are not known to be a random sample, so their agreement with the map "
            "can be far from its accuracy, and no interval or area follows. `hsijax sample` draws "
            "one; if they are one, set design."
        )
        return self._uncertain(counts, trained)

    def _stratified(
        self,
        checks: Checks,
        strata: Sequence[Stratum],
        drawn: Sequence[Stratum],
        unsure: int,
        has_crs: bool,
    ) -> Assessment:
        known = sorted(set(drawn))
        samples = {(stratum.strata, stratum.area) for stratum in known}
        if len(samples) > 1 or len(known) > known[0].strata:
            raise InputError("the reference joins samples of different maps; assess each apart")
        if len(known) < known[0].strata:
            raise InputError("all points of a class were deleted from the sample; put them back")
        blank = sum(stratum.points for stratum in known) - len(strata) - unsure
        if blank < 0:
            raise InputError("the sample has more points than were drawn; were two samples joined?")
        if blank or unsure:
            self.notes.append(
                f"{blank} point(s) are unanswered, and {unsure} marked ?. The figures take them to "
                "be like the other points of their mapped class, which flatters the map if they "
                "are harder."
            )
        self.on_map(checks)
        ground, share = self.areas.sum(), known[0].area / self.areas.sum()
        if not (has_crs and self.classes.pixel_hectares):  # then both are on one grid of pixels
            share = sum(stratum.pixels for stratum in known) / self.classes.counts.sum()
        checks, counted = self._count_excluded(checks)
        if 1.005 * (share := share + counted.area.sum()) < 1:
            source = (
                "sample and the labels it excluded cover"
                if self.excluded
                else "sample was drawn from"
            )
            self.notes.append(
                f"The {source} {share:.1%} of this map. All figures are of that part."
            )
            ground, counted = ground * share, _Counted(*(part / share for part in counted))
        names = dict(zip(*self.legend[:2], strict=True))
        numbers = np.array([known.index(stratum) for stratum in strata], int)
        sizes = np.array([stratum.pixels for stratum in known])
        listed = [names.get(stratum.id, f"Class {stratum.id}") for stratum in known]
        inputs = checks, numbers, sizes, listed, ground, blank, unsure
        return self._estimated("stratified", *inputs, counted=counted)

    def _count_excluded(self, checks: Checks) -> tuple[Checks, _Counted]:
        """Also gives the points, of which any on the counted ground no longer stand for it."""
        pixels, areas = np.zeros((2, *[len(self.legend.ids)] * 2))
        for piece in self.excluded_pieces():
            pixels += self._tabulated(piece)
            areas += self._tabulated(piece, piece.areas)
            is_counted = np.isin(checks.pixels, piece.pixels)
            checks = checks._replace(mapped=np.where(is_counted, -1, checks.mapped))
        if self.excluded and (checks.mapped < 0).all():
            raise OptionError("excluded", "covers all of the sample's points")
        return checks, _Counted(pixels / self.classes.counts.sum(), areas / self.areas.sum())

    def _note_counted(self, area: np.ndarray, overall: float) -> None:
        share, right = area.sum(), area.trace()
        self.notes.append(
            f"The pixels that were labelled before the draw, {share:.1%} of the ground, are a "
            "stratum of their own. Each is counted as its label, with no sampling error, so a "
            f"wrong label goes unseen. The map agrees with {right / share:.1%} of them, and is "
            f"{(overall - right) / (1 - share):.1%} right on the rest."
        )

    def _estimated(
        self,
        design: str,
        checks: Checks,
        strata: Int[np.ndarray, " n"],
        sizes: np.ndarray,
        names: Sequence[str],
        ground: float,
        *unanswered: int,
        counted: _Counted | None = None,
    ) -> Assessment:
        answers, size = np.bincount(strata, minlength=len(sizes)), len(self.legend.ids)
        if len(thin := np.flatnonzero(answers < np.minimum(sizes, estimates.LEAST_POINTS))):
            raise InputError(
                "a stratum needs at least two answers, and these have fewer: "
                + ", ".join(f"{names[k]} ({answers[k]})" for k in thin.tolist())
            )
        counts = self._tabulated(checks)
        if trained := int(checks.trained.sum()):
            self.notes.append(f"{trained} of the {len(strata)} reference points trained the model.")
            by_chance = len(self.trained) / self.classes.counts.sum()  # type: ignore[arg-type]
            weights = (sizes / np.maximum(answers, 1))[strata]
            if np.average(checks.trained, weights=weights) > 2 * by_chance + 0.1:
                self.notes.append(
                    "That is too many for chance, so they cannot judge it. Draw a new sample."
                )
                return self._uncertain(counts, trained)
        inputs = checks.truth, checks.mapped, strata, sizes
        pixels, area = counted or (None, None)
        by_pixels = by_area = estimates.estimate_map(*inputs, classes=size, counted=pixels)
        if callable(self.classes.pixel_hectares):
            by_area = estimates.estimate_map(
                *inputs, classes=size, areas=checks.areas, counted=area
            )
        if area is not None and area.any():
            self._note_counted(area, by_area.overall.value)
        return self._result(design, counts, by_area, by_pixels.share, ground, trained, *unanswered)

    def _tabulated(self, checks: Checks, weights: np.ndarray | None = None) -> np.ndarray:
        size = len(self.legend.ids)
        cells = checks.truth.astype(int) * (size + 1) + checks.mapped + 1
        return np.bincount(cells, weights, size * (size + 1)).reshape(size, -1)[:, 1:]

    def _uncertain(self, counts: np.ndarray, trained: int) -> Assessment:
        plain, blank = _census(counts.astype(float)), Estimate(*np.full((4, len(counts)), np.nan))
        figures = (Estimate(part.value, *[part.value * np.nan] * 3) for part in plain[1:4])
        estimated = MapEstimates(counts * np.nan, *figures, blank)  # type: ignore[call-arg]
        return self._result("unknown", counts, estimated, blank, np.nan, trained)

    def _result(
        self,
        design: str,
        counts: np.ndarray,
        estimated: MapEstimates,
        share: Estimate,
        ground: float,
        *tallies: int,
    ) -> Assessment:
        files = tuple(
            file for read in (*self.references, *self.excluded) for file in read.labels.files
        )
        inputs = self.classes, self.of_map[:-1], files, tuple(self.notes)
        return Assessment(
            design, self.legend, counts, estimated, share, self.areas, ground, *inputs, *tallies
        )


def _exact(value: Any) -> Estimate:
    return Estimate(value, 0 * value, value, value)


def _census(areas: Float[np.ndarray, "classes classes"]) -> MapEstimates:
    shares = areas / areas.sum()
    with np.errstate(invalid="ignore"):
        user, producer = (shares.diagonal() / shares.sum(axis=axis) for axis in (0, 1))
    return MapEstimates(
        shares, *map(_exact, (float(shares.trace()), user, producer, shares.sum(axis=1)))
    )
