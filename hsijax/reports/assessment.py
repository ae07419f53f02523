"""What a map's check found, as figures, tables and one page to hand in."""

from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float, Int

from hsijax.evaluation.estimates import Estimate, MapEstimates
from hsijax.io import Legend
from hsijax.io.class_maps import ClassMap
from hsijax.io.paths import FilePath
from hsijax.io.stored.staging import check_outputs, staged
from hsijax.reports.figures import data_url, scaled_map_figure
from hsijax.reports.tables import Table, render, to_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAGE = "assessment.html"
_BASES = {
    "stratified": "a stratified random sample of {:,} points",
    "random": "a simple random sample of {:,} points",
    "complete": "a complete reference of {:,} pixels",
    "unknown": "{:,} labelled pixels of unknown design",
}
_COLUMNS = ("standard error", "95% low", "95% high")


@dataclass(frozen=True, repr=False, eq=False)
class Assessment:
    """A map's accuracy and areas. It shows as tables. What its design cannot give is NaN.

    Attributes:
        design: "stratified", "random", "complete" or "unknown".
        legend: the classes of the map and of the reference.
        counts: of the reference pixels, with the true classes in rows.
        estimates: all accuracies and shares of the area, as fractions.
        pixel_shares: those of the pixels, which differ where the pixels' sizes do.
        mapped_areas: each class's on the map, in hectares, or with no CRS in pixels.
        ground: the area that the figures are of.
        map: the map, and `map_classes` the place of each of its classes in the legend.
        files: those of the reference.
        notes: what a reader of the figures should know.
        trained: how many reference pixels are known to have trained the model.
        unanswered: how many points of a sample have no class, and `unsure` how many have "?".
    """

    design: str
    legend: Legend
    counts: Int[np.ndarray, "classes classes"]
    estimates: MapEstimates
    pixel_shares: Estimate
    mapped_areas: Float[np.ndarray, " classes"]
    ground: float
    map: ClassMap
    map_classes: Int[np.ndarray, " mapped"]
    files: tuple[Path, ...]
    notes: tuple[str, ...]
    trained: int = 0
    unanswered: int = 0
    unsure: int = 0

    @property
    def oa(self) -> float:
        """Overall accuracy in percent. For an unknown design it is only the labels' agreement."""
        return 100 * self.estimates.overall.value

    @property
    def oa_interval(self) -> tuple[float, float]:
        """Its 95% interval."""
        return 100 * self.estimates.overall.low, 100 * self.estimates.overall.high

    @property
    def ids(self) -> tuple[int, ...]:
        """The classes, in the order of all figures."""
        return self.legend.ids

    @property
    def share(self) -> Float[np.ndarray, " classes"]:
        """Each class's estimated percentage of the mapped pixels."""
        return 100 * self.pixel_shares.value

    @property
    def share_interval(self) -> Float[np.ndarray, "classes 2"]:
        """Their 95% intervals."""
        return 100 * np.column_stack(self.pixel_shares[2:])

    @property
    def hectares(self) -> Estimate | None:
        """Each class's area, corrected for the map's errors, or None if the map has no CRS."""
        areas = Estimate(*(self.ground * part for part in self.estimates.share))
        return areas if self.map.pixel_hectares else None

    def tables(self) -> dict[str, Table]:
        """Those of the page, by the names of their files."""
        counts = self._matrix("Confusion matrix, in reference pixels", self.counts, 0)
        if self.design == "unknown":
            return {"agreement": self._accuracies(), "counts": counts}
        areas = self.ground * self.estimates.confusion
        in_area = self._matrix(f"Confusion matrix, in {self._unit}", areas, self._digits)
        return {
            "accuracy": self._accuracies(),
            "areas": self._areas(),
            "counts": counts,
            "matrix": in_area,
        }

    def summary(self) -> str:
        """The main figure, in one sentence."""
        basis = _BASES[self.design].format(self.counts.sum())
        if self.design == "unknown":
            return f"The map agrees with {self.oa:.1f}% of {basis}. That is not its accuracy."
        low, high = self.oa_interval
        interval = f" (95% interval {low:.1f} to {high:.1f})" * (self.design != "complete")
        return f"The map is {self.oa:.1f}% right{interval}, by {basis}."

    def plot(self) -> "Figure":
        """The map, with its legend and a scale bar."""
        return scaled_map_figure(self.map, self.map_classes, self.legend)

    def save(self, path: FilePath) -> Path:
        """Write the page, to an .html file or into a folder, and beside it each table as CSV."""
        page = Path(path).expanduser()
        page = page if page.suffix.lower() in (".html", ".htm") else page / PAGE
        tables, raster = self.tables(), self.map.raster
        texts = {page.with_name(f"{page.stem}_{name}.csv"): to_csv(t) for name, t in tables.items()}
        check_outputs([page, *texts], inputs=(*self.files, *raster.files))
        place = raster.georeference
        texts[page] = render(
            "assessment",
            found=self,
            name=raster.path.name,
            size=raster.shape,
            crs=place.crs.to_string()[:80] if place and place.crs else "",
            references=[file.name for file in self.files if file.exists()],
            picture=data_url(self.plot()),
            tables=tables.values(),
            version=metadata.version("hsijax"),
        )
        for file, text in texts.items():
            with staged(file) as draft:
                draft.write_text(text, "utf-8", newline="")
        return page

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self.tables().values()), self.summary()])

    def _repr_html_(self) -> str:
        return "".join(table._repr_html_() for table in self.tables().values())

    @property
    def _unit(self) -> str:
        return "hectares" if self.map.pixel_hectares else "pixels"

    @property
    def _digits(self) -> int:
        """Five figures of the whole area."""
        needed = int(np.clip(4 - np.floor(np.log10(self.ground)), 0, 8))
        return needed if self.map.pixel_hectares else 0

    def _accuracies(self) -> Table:
        found, width = self.estimates, 4 if self.design in ("stratified", "random") else 1
        rows = [["overall", "", *_cells(found.overall[:width], 100, 1)]]
        for measure, figures in (("user's", found.user), ("producer's", found.producer)):
            for name, *parts in zip(self.legend.names, *figures[:width], strict=True):
                rows.append([measure, name, *_cells(parts, 100, 1)])
        word = "agreement" if self.design == "unknown" else "accuracy"
        note = (
            "User's: how much of what is mapped as the class is that class.\n"
            "Producer's: how much of the class is mapped as such."
        )
        header = ("measure", "class", word, *_COLUMNS[: width - 1])
        return Table(f"{word.title()} (%)", header, rows, 2, note)

    def _areas(self) -> Table:
        width = 1 if self.design == "complete" else 4
        columns = (self.legend.names, self.mapped_areas, *self.estimates.share[:width])
        rows = [
            [
                name,
                *_cells([mapped], 1, self._digits),
                *_cells(parts, self.ground, self._digits),
                *_cells(parts[:1], 100, 2),
            ]
            for name, mapped, *parts in zip(*columns, strict=True)
        ]
        header = ("class", "mapped", "corrected", *_COLUMNS[: width - 1], "corrected (%)")
        return Table(f"Areas in {self._unit}, corrected for the map's errors", header, rows)

    def _matrix(self, title: str, matrix: np.ndarray, digits: int) -> Table:
        """With the map's classes in rows, as Olofsson et al. print it."""
        rows = [
            [name, *_cells([*row, row.sum()], 1, digits)]
            for name, row in zip(
                (*self.legend.names, "total"), (*matrix.T, matrix.sum(axis=1)), strict=True
            )
        ]
        header = ("mapped \\ reference", *self.legend.names, "total")
        return Table(title, header, rows[:-1], totals=rows[-1:])


def _cells(values: Any, factor: float, digits: int) -> list[str]:
    return ["-" if np.isnan(value) else f"{factor * value:.{digits}f}" for value in values]
