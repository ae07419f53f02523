"""The table and the figure with which papers in this field compare methods."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Bool, Float

from hsijax.io import Legend, read_predictions
from hsijax.reports import costs
from hsijax.reports.figures import map_figure
from hsijax.reports.run_table import spread
from hsijax.reports.sweep import Run
from hsijax.reports.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVEL = 0.05
_MEASURES = {"oa": ("OA", 2), "aa": ("AA", 2), "kappa": ("kappa", 4)}
_MEASURES |= {"miou": ("mIoU", 2), "macro_f1": ("macro F1", 2)}


def paper_table(group: Sequence[Run]) -> Table:
    """Classes in rows and methods in columns, for runs on the same splits."""
    classes = list(zip(*(run.results["per_class"] for run in group), strict=True))
    rows = [
        [first["name"], str(first["train"]), f"{np.mean(first['test']):.0f}"]
        for first, *_ in classes
    ]
    rows += [[title, "", ""] for title, _ in _MEASURES.values()]
    figures = [([entry["accuracy"] for entry in entries], 2) for entries in classes]
    figures += [([run.results[key] for run in group], d) for key, (_, d) in _MEASURES.items()]
    bold, daggers, beaten = set(), set(), _beaten(group)
    for index, (row, (of_methods, digits)) in enumerate(zip(rows, figures, strict=True)):
        row += [spread(figure, digits) for figure in of_methods]
        means = np.array([figure["mean"] for figure in of_methods], float).round(digits)
        if len(group) > 1 and np.isfinite(means).all():
            bold |= {(index, 3 + k) for k in np.flatnonzero(means == means.max()).tolist()}
            if index >= len(classes):
                worse = beaten[index - len(classes), means.argmax()]
                daggers |= {(index, 3 + k) for k in np.flatnonzero(worse).tolist()}
    times = (costs.split_seconds(run.results) for run in group)
    rows.append(["time (s)", "", "", *map(costs.figure_text, times)])
    splits = len(group[0].results["oa"]["values"])
    test = (
        f"† marks a figure at the foot that is below the best at the {LEVEL:.0%} level, by paired "
        "t tests with Holm's correction for all pairs of methods and the five measures.\n"
    )
    remarks = dict.fromkeys(text for run in group for text in costs.remarks(run.results))
    note = (
        f"Mean and standard deviation over {splits} split(s). The best of each row is bold.\n"
        f"{test * (splits > 1)}"
        "The time is that of the features and one split. The table of costs has its parts.\n"
        f"Times are: {'; '.join(remarks)}."
    )
    header = ["class", "train", "test", *(run.method for run in group)]
    title, count = f"Accuracy (%): {group[0].setting}", len(classes)
    return Table(title, header, rows[:count], 1, note, rows[count:], bold, daggers)


def _beaten(group: Sequence[Run]) -> Bool[np.ndarray, "measures methods methods"]:
    """Which pairs differ. The best is chosen after the fact, so all pairs count as tested."""
    from scipy.special import stdtr

    values = np.array([[run.results[key]["values"] for run in group] for key in _MEASURES], float)
    differ, splits = np.zeros((len(values), len(group), len(group)), bool), values.shape[2]
    if splits > 1 and len(group) > 1:
        first, second = np.transpose(list(itertools.combinations(range(len(group)), 2)))
        gaps = values[:, first] - values[:, second]
        with np.errstate(divide="ignore", invalid="ignore"):
            t = gaps.mean(axis=2) / gaps.std(axis=2, ddof=1) * splits**0.5
        # A fixed split that is only repeated has no spread to test with.
        p = np.where(np.ptp(gaps, axis=2) > 1e-9, 2 * stdtr(splits - 1, -np.abs(t)), 1)
        differ[:, first, second] = differ[:, second, first] = holm(p.ravel()).reshape(p.shape)
    return differ


def holm(p: Float[np.ndarray, " tests"]) -> Bool[np.ndarray, " tests"]:
    """Which are rejected, so that the chance of any false one is at most `LEVEL`."""
    return holm_adjusted(p) <= LEVEL


def holm_adjusted(p: Float[np.ndarray, " tests"]) -> Float[np.ndarray, " tests"]:
    """The lowest level at which each is rejected. SciPy has no such correction."""
    order, adjusted = np.argsort(p), np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return adjusted.clip(max=1)


def paper_figure(group: Sequence[Run]) -> "Figure":
    """The ground truth, and each method's map from the first split."""
    first = read_predictions(group[0].folder)
    maps = {"Ground truth": np.maximum(first["train"], first["test"]).max(axis=0)}
    for run in group:
        title = f"{run.method} ({run.results['oa']['values'][0]:.2f}%)"
        title += " " * len(maps) * (title in maps)
        maps[title] = read_predictions(run.folder)["predicted"][0]
    return map_figure(maps, Legend.from_entries(group[0].results["per_class"]))
