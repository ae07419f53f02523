"""The table of one run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hsijax.reports.tables import Table

UNKNOWN = {"mean": None}


def spread(figure: Mapping[str, Any], digits: int = 2) -> str:
    """A summary of results.json as 'mean ± std', or a dash where there was nothing to count.

    Examples:
        >>> spread({"mean": 94.163, "std": 1.26, "values": [93.27, 95.05]})
        '94.16 ± 1.26'
    """
    if figure["mean"] is None:
        return "-"
    mean = f"{figure['mean']:.{digits}f}"
    return f"{mean} ± {figure['std']:.{digits}f}" if len(figure["values"]) > 1 else mean


def scene_name(config: Mapping[str, Any]) -> str:
    cube = config["dataset"].get("cube") or config["dataset"]["name"]
    return (
        f"{Path(cube[0]).name} and {len(cube) - 1} more"
        if isinstance(cube, list)
        else Path(cube).name
    )


def run_table(results: Mapping[str, Any]) -> Table:
    """Accuracy by class and overall, from what results.json holds."""
    config, classes = results["config"], results["per_class"]
    repeats = len(results["oa"]["values"])
    title = (
        f"{results['method']} on {scene_name(config)}: "
        f"{repeats} {config['split']['name']} split(s), test pixels only"
    )
    told, rows = results.get("open_set", {}), []
    for entry in classes:
        figures = (
            str(entry["train"]),
            f"{sum(entry['test']) / repeats:.0f}",
            spread(entry["accuracy"]),
        )
        is_unknown = entry["id"] in told.get("unknown", ())
        rows.append(
            (str(entry["id"]), entry["name"], *(("", "", "unknown") if is_unknown else figures))
        )
    overall = {
        "OA": spread(results["oa"]),
        "AA": spread(results["aa"]),
        "kappa": spread(results["kappa"], 4),
        "mIoU": spread(results.get("miou", UNKNOWN)),
        "macro F1": spread(results.get("macro_f1", UNKNOWN)),
    }
    if "with_training" in results:
        overall["OA with training pixels"] = spread(results["with_training"]["oa"])
    if told:
        title += "; OA to F1 are of the known classes"
        overall |= {
            "AUROC of the unknown, by novelty": spread(told["auroc_novelty"], 4),
            "AUROC of the unknown, by confidence": spread(told["auroc_confidence"], 4),
            "threshold of novelty": spread(told["threshold"], 4),
            "unknown above it (%)": spread(told["unknown_rejected"]),
            "known above it (%)": spread(told["known_rejected"]),
        }
    if curve := results.get("curve"):
        points = zip(curve["labels"], curve["oa"], strict=True)
        overall |= {f"OA with {spent} labels": spread(oa) for spent, oa in points}
        if curve["blank"]["mean"]:
            overall["questions on blanks (%)"] = spread(curve["blank"])
    totals = [("", name, "", "", figure) for name, figure in overall.items()]
    note = (
        f"Control: the nearest training pixel's label, with no spectra, scores OA "
        f"{spread(results['control_oa'])}."
    )
    if results["reach"] is not None:
        note += (
            f"\n{results['within_reach']['mean']:.1f}% of test pixels have a training pixel within "
            f"this method's reach of {results['reach']} pixels."
        )
    return Table(title, ("id", "class", "train", "test", "accuracy (%)"), rows, 2, note, totals)
