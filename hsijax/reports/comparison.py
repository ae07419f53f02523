"""The tables that compare runs."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hsijax.evaluation import mcnemar_z, paired_difference
from hsijax.reports.run_table import spread
from hsijax.reports.sweep import Failure, Run
from hsijax.reports.tables import Table


def summary_table(groups: Sequence[Sequence[Run]]) -> Table:
    columns = {
        "OA": "oa",
        "AA": "aa",
        "kappa": "kappa",
        "mIoU": "miou",
        "macro F1": "macro_f1",
        "calibration error": "calibration_error",
        "nearest pixel OA": "control_oa",
        "within reach": "within_reach",
        "held-out loss": "held_out_loss",
    }

    def figure(run: Run, key: str) -> str:
        digits = 4 if key in ("kappa", "held_out_loss") else 2
        return spread(run.results[key], digits) if key in run.results else "-"

    rows = [
        [
            run.setting,
            run.method,
            str(len(run.results["oa"]["values"])),
            *(figure(run, key) for key in columns.values()),
        ]
        for group in groups
        for run in group
    ]
    note = (
        "Mean and standard deviation over splits. The held-out loss is the cross-entropy on "
        "training pixels. All else is on test pixels, and but for kappa in percent. "
        "Nearest pixel copies the nearest training pixel's label. Within reach is the share of "
        "test pixels that have a training pixel within the method's spatial reach. "
        "A dash marks what is not known."
    )
    return Table("Methods side by side", ["setting", "method", "splits", *columns], rows, 2, note)


def class_table(group: Sequence[Run], figure: str = "accuracy") -> Table:
    """One per-class figure, with a column for each method."""
    title = {"accuracy": "Producer's accuracy", "user_accuracy": "User's accuracy", "f1": "F1"}
    rows = [
        [
            str(entries[0]["id"]),
            entries[0]["name"],
            str(entries[0]["train"]),
            f"{np.mean(entries[0]['test']):.0f}",
            *(spread(entry[figure]) for entry in entries),
        ]
        for entries in zip(*(run.results["per_class"] for run in group), strict=True)
    ]
    header = ["id", "class", "train", "test", *(run.method for run in group)]
    note = "A dash marks a class with no pixel to count."
    return Table(f"{title[figure]} (%): {group[0].setting}", header, rows, 2, note)


def significance_table(groups: Sequence[Sequence[Run]]) -> Table:
    rows = []
    for group in groups:
        correct = [run.correct() for run in group]
        for (a, right_a), (b, right_b) in itertools.combinations(
            zip(group, correct, strict=True), 2
        ):
            z = np.array([mcnemar_z(*pair) for pair in zip(right_a, right_b, strict=True)])
            difference = paired_difference(a.results["oa"]["values"], b.results["oa"]["values"])
            if np.isclose(difference.low, difference.high, rtol=0):  # a fixed split, only repeated
                difference = difference._replace(low=np.nan, high=np.nan)
            rows.append(
                [a.setting, a.method, b.method]
                + ["-" if np.isnan(value) else f"{value:.2f}" for value in (*difference, z.mean())]
                + [str(count) for count in ((z > 1.96).sum(), (z < -1.96).sum(), len(z))]
            )
    header = ["setting", "first", "second", "OA difference", "95% low", "95% high", "mean Z"]
    header += ["Z > 1.96", "Z < -1.96", "splits"]
    note = (
        "First minus second, on the same splits, with Student's interval across splits. "
        "McNemar's Z is per split. It takes neighbouring pixels to be independent, so it "
        "overstates significance: trust the interval."
    )
    return Table("Significance", header, rows, 3, note)


def failure_table(failures: Sequence[Failure]) -> Table:
    rows = [[str(failure.folder), failure.overrides, failure.reason] for failure in failures]
    return Table("Failed runs", ["folder", "overrides", "reason"], rows, 3)


def curves(runs: Sequence[Run]) -> dict[str, dict[str, list[tuple[float, Run]]]]:
    """For each swept number, the runs along it, with one line for each choice of all else."""
    found: dict[str, dict[str, list[tuple[float, Run]]]] = defaultdict(lambda: defaultdict(list))
    settings = {Run(run.folder, run.results, {}).setting for run in runs}
    for run in runs:
        for key, value in run.swept.items():
            if isinstance(value, int | float) and not isinstance(value, bool):
                rest = replace(run, swept={k: v for k, v in run.swept.items() if k != key})
                plain = len(settings) == 1 and rest.setting in settings
                name = rest.method if plain else f"{rest.method}, {rest.setting}"
                found[key][name].append((value, run))
    return {
        key: {name: sorted(line, key=lambda point: point[0]) for name, line in lines.items()}
        for key, lines in found.items()
    }


def label_curves(runs: Sequence[Run]) -> dict[str, list[tuple[float, Run]]]:
    """For each run of an active split, its accuracy as labels were spent, each as if a run."""
    lines = {}
    for run in runs:
        if curve := run.results.get("curve"):
            rule = run.results["config"]["split"].get("rule")
            name = f"{run.method}, {run.setting}" + f" rule={rule}" * bool(
                rule and "split.rule" not in run.swept
            )
            points = zip(curve["labels"], curve["oa"], strict=True)
            lines[name] = [(spent, Run(run.folder, {"oa": oa}, {})) for spent, oa in points]
    return lines


def curve_table(key: str, lines: dict[str, list[tuple[float, Run]]]) -> Table:
    cells = [{value: spread(run.results["oa"]) for value, run in line} for line in lines.values()]
    values = sorted({value for line in cells for value in line})
    rows = [[str(value), *(line.get(value, "-") for line in cells)] for value in values]
    return Table(f"OA (%) against {key}", [key, *lines], rows)
