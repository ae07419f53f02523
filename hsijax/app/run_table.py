"""What a run prints."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hsijax.app.console import print_table, printable

logger = logging.getLogger(__name__)


def spread(figure: Mapping[str, Any], digits: int = 2) -> str:
    """'mean ± std', or a dash where there was nothing to count."""
    if figure["mean"] is None:
        return "-"
    mean = f"{figure['mean']:.{digits}f}"
    return f"{mean} ± {figure['std']:.{digits}f}" if len(figure["values"]) > 1 else mean


def scene_name(config: Mapping[str, Any]) -> str:
    return Path(config["dataset"].get("cube") or config["dataset"]["name"]).name


def print_results(results: Mapping[str, Any]) -> None:
    config, classes = results["config"], results["per_class"]
    repeats = config["repeats"]
    print(
        f"\n{results['method']} on {printable(scene_name(config))}: "
        f"{repeats} {config['split']['name']} split(s), test pixels only\n"
    )
    rows = [
        (
            str(c["id"]),
            c["name"],
            str(c["train"]),
            f"{sum(c['test']) / repeats:.0f}",
            spread(c["accuracy"]),
        )
        for c in classes
    ]
    totals = [
        ("", "OA", "", "", spread(results["oa"])),
        ("", "AA", "", "", spread(results["aa"])),
        ("", "kappa", "", "", spread(results["kappa"], 4)),
    ]
    if "with_training" in results:
        included = spread(results["with_training"]["oa"])
        totals.append(("", "OA with training pixels", "", "", included))
    print_table(("id", "class", "train", "test", "accuracy (%)"), rows, totals, left=2)
    print(
        f"\nControl: the nearest training pixel's label, with no spectra, scores OA "
        f"{spread(results['control_oa'])}.\n"
        f"{results['within_reach']['mean']:.1f}% of test pixels have a training pixel within "
        f"this method's reach of {results['reach']} pixels."
    )
    for entry in classes:
        if empty := entry["test"].count(0):
            logger.warning(
                "%s has no test pixel in %d of %d splits, and is left out of AA there",
                *(entry["name"], empty, repeats),
            )
