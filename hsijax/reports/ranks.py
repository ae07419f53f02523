"""Methods across scenes: their ranks, and which of them differ."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from hsijax.reports.figures import new_figure
from hsijax.reports.paper import LEVEL, holm_adjusted
from hsijax.reports.sweep import Run
from hsijax.reports.tables import Table, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Ranking:
    """Each method's mean OA on each scene under one protocol, with NaN where it was not run."""

    protocol: str
    methods: list[str]
    scenes: list[str]
    oa: Float[np.ndarray, "methods scenes"]

    @cached_property
    def mean_ranks(self) -> dict[int, float]:
        """Of the methods that every scene has, by their rows and with the best first."""
        from scipy.stats import rankdata

        complete = np.flatnonzero(~np.isnan(self.oa).any(axis=1))
        ranks = rankdata(-self.oa[complete], axis=0).mean(axis=1) if len(complete) else []
        return dict(sorted(zip(complete.tolist(), ranks, strict=True), key=lambda pair: pair[1]))

    @cached_property
    def pairs(self) -> dict[tuple[int, int], tuple[float, float]]:
        """Wilcoxon's p for each pair of those, and that p with Holm's correction."""
        from scipy.stats import wilcoxon

        pairs = list(itertools.combinations(self.mean_ranks, 2))
        gaps = (self.oa[first] - self.oa[second] for first, second in pairs)
        p = np.array([wilcoxon(gap).pvalue if gap.any() else 1.0 for gap in gaps])
        return dict(zip(pairs, zip(p, holm_adjusted(p), strict=True), strict=True))

    def table(self) -> Table:
        best = np.nanmax(self.oa, axis=0)
        figures = ((*oa, self.mean_ranks.get(row, np.nan)) for row, oa in enumerate(self.oa))
        rows = [
            [method, *("-" if np.isnan(value) else f"{value:.2f}" for value in values)]
            for method, values in zip(self.methods, figures, strict=True)
        ]
        bold = {(row, 1 + column) for row, column in np.argwhere(self.oa == best).tolist()}
        note = "Rank 1 is the best. Only methods that ran on every scene are ranked and tested."
        note = "\n".join(filter(None, (note, self._friedman(), self._shortage())))
        title = f"OA (%) across scenes: {self.protocol}"
        return Table(title, ["method", *self.scenes, "mean rank"], rows, 1, note, bold=bold)

    def test_table(self) -> Table:
        rows = [
            [self.methods[a], self.methods[b]]
            + [str(np.sum(self.oa[a] > self.oa[b])), str(np.sum(self.oa[a] < self.oa[b]))]
            + [f"{value:.4f}" for value in p]
            for (a, b), p in self.pairs.items()
        ]
        header = ["first", "second", "scenes won", "scenes lost", "p", "p after Holm"]
        note = "Wilcoxon's two-sided signed-rank test on the scenes' mean OA, for all pairs."
        title = f"Pairs across scenes: {self.protocol}"
        return Table(title, header, rows, 2, f"{note}\n{self._shortage()}".strip())

    def _friedman(self) -> str:
        from scipy.stats import friedmanchisquare

        ranked = self.oa[list(self.mean_ranks)]
        if len(ranked) < 3 or (ranked == ranked[0]).all():
            return "Friedman's test needs three methods that differ."
        statistic, p = friedmanchisquare(*ranked)
        return f"Friedman's test: chi-squared = {statistic:.2f}, p = {p:.4f}."

    def _shortage(self) -> str:
        # Winning all of n scenes gives p = 2 / 2^n, which Holm multiplies by the pairs.
        needed = math.ceil(math.log2(2 * max(len(self.pairs), 1) / LEVEL))
        if len(self.scenes) >= needed:
            return ""
        return (
            f"{len(self.scenes)} scenes are too few for these tests: no pair can differ at the "
            f"{LEVEL:.0%} level on fewer than {needed}, and Friedman's p is only rough."
        )

    def cliques(self) -> list[tuple[int, int]]:
        """The longest runs of places, in the order of the ranks, within which no pair differs."""
        order, spans = list(self.mean_ranks), list[tuple[int, int]]()
        for first in range(len(order)):
            last = first
            while last + 1 < len(order) and all(
                self.pairs[other, order[last + 1]][1] > LEVEL for other in order[first : last + 1]
            ):
                last += 1
            if last > max(first, spans[-1][1] if spans else 0):
                spans.append((first, last))
        return spans

    def diagram(self) -> "Figure":
        """Of critical differences: the mean ranks on an axis, with a bar across each clique."""
        ranks, cliques = list(self.mean_ranks.values()), self.cliques()
        count, top = len(ranks), 1 + 0.5 * len(cliques)
        bottom = top + (count - 1) // 2 + 0.6
        with new_figure(8, 1.1 + 0.25 * bottom) as figure:
            axes = figure.subplots()
            for place, (row, rank) in enumerate(self.mean_ranks.items()):
                is_left = place < count / 2
                level, end = (top + place, 1) if is_left else (top + count - 1 - place, count)
                axes.plot([rank, rank, end], [0, level, level], "k", linewidth=0.8, clip_on=False)
                text = f"  {printable(self.methods[row])[:40]} ({rank:.2f})  "
                axes.text(end, level, text, ha="right" if is_left else "left", va="center")
            for level, (first, last) in enumerate(cliques, start=1):
                bar = [ranks[first], ranks[last]], [0.5 * level] * 2
                axes.plot(*bar, "C3", linewidth=4, solid_capstyle="round", clip_on=False)
            axes.set(xlim=(1, count), ylim=(bottom, 0), xticks=range(1, count + 1), yticks=[])
            axes.xaxis.tick_top()
            axes.spines[["left", "right", "bottom"]].set_visible(False)
            axes.set_title(f"Mean rank on {len(self.scenes)} scenes: {printable(self.protocol)}")
            caption = "A bar joins methods that Wilcoxon's test, after Holm, does not tell apart."
            axes.set_xlabel(caption + "\nThese scenes are too few for it." * bool(self._shortage()))
        return figure


def rankings(groups: Sequence[Sequence[Run]]) -> list[Ranking]:
    """One for each protocol under which several methods ran on several scenes.

    Splits of one scene are not independent, so a scene with several groups has their mean.
    """
    protocols: dict[str, dict[tuple, list[dict[str, float]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for group in groups:
        lead = group[0].lead or group[0]
        scores = {run.method: run.results["oa"]["mean"] for run in group}
        protocols[lead.protocol][lead.scene, lead.results.get("labels_digest")].append(scores)
    ranked = []
    for protocol, scenes in protocols.items():
        methods = list({name: 0 for scene in scenes.values() for group in scene for name in group})
        oa = [
            [np.mean([group.get(name, np.nan) for group in scene]) for scene in scenes.values()]
            for name in methods
        ]
        if len(scenes) > 1 and len(methods) > 1:
            ranked.append(Ranking(protocol, methods, [name for name, _ in scenes], np.array(oa)))
    return ranked
