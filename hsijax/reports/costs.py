"""What each method costs: its times by stage, the size of its model, and its device."""

from collections.abc import Mapping, Sequence
from typing import Any

from hsijax.reports.sweep import Run
from hsijax.reports.tables import Table


def cost_table(group: Sequence[Run]) -> Table:
    rows = []
    for run in group:
        costs, times = run.results.get("costs", {}), stage_seconds(run.results)
        size = costs.get("model_bytes")
        figures = [*times.values(), None if size is None else size / 1e6]
        words = run.method, costs.get("device") or "-", "; ".join(remarks(run.results))
        rows.append([*words, *map(figure_text, figures)])
    header = ["method", "device", "times are", "features (s)", "training (s)", "prediction (s)"]
    note = (
        "Features and compilation are paid once. Training, with its choice of hyperparameters, "
        "and the prediction of the test pixels are those of one split.\n"
        "Where splits ran together, their time is divided among them, and one alone would take "
        "longer. Compilation is short where it came from a cache. A dash marks what is not known."
    )
    title = f"Costs: {group[0].setting}"
    return Table(title, [*header, "compilation (s)", "model (MB)"], rows, 3, note)


def stage_seconds(results: Mapping[str, Any]) -> dict[str, float | None]:
    splits, seconds = len(results["oa"]["values"]), results.get("seconds", {})
    shares = {"extraction": 1, "training": splits, "prediction": splits, "compilation": 1}
    return {stage: seconds[stage] / n if stage in seconds else None for stage, n in shares.items()}


def split_seconds(results: Mapping[str, Any]) -> float | None:
    """From the cube to one split's predictions."""
    seconds = results.get("seconds", {})
    if "costs" not in results:
        total = sum(seconds.get(stage, 0) for stage in ("features", "trials"))
        return total / len(results["oa"]["values"]) if seconds else None
    if results["costs"].get("given") and not {"training", "prediction"} <= set(seconds):
        return None
    times = stage_seconds(results)
    return sum(times[stage] or 0 for stage in ("extraction", "training", "prediction"))


def remarks(results: Mapping[str, Any]) -> list[str]:
    """How its times came about."""
    costs, seconds = results.get("costs"), results.get("seconds", {})
    if costs is None:
        return ["only a total, with compilation"]
    if costs.get("given"):
        return ["given by the user" if {"training", "prediction"} & set(seconds) else "not given"]
    shared = (
        f"shared among {costs['at_once']} splits" if costs["at_once"] > 1 else "of a split alone"
    )
    return [shared] + ["training includes prediction"] * ("prediction" not in seconds)


def figure_text(value: float | None) -> str:
    """With enough digits that a small cost does not pass for none."""
    if value is None:
        return "-"
    return f"{value:.2f}" if value >= 0.1 else f"{value:.3f}" if value >= 0.001 else "<0.001"
