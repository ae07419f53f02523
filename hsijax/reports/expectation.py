"""The accuracy that a trained model can expect."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hsijax.io import Legend
from hsijax.reports.tables import Table

LEAST_CONFUSION = 0.05


def expectation_table(notes: Mapping[str, Any], legend: Legend) -> Table:
    """Each class's accuracy on held-out training pixels, from a model's notes."""
    found, used = notes["held_out"], np.array(notes["training_pixels"])
    shares = np.array(found["confusion"]) / np.maximum(used, 1)[:, None]
    rows = []
    for k, (i, name) in enumerate(zip(legend.ids, legend.names, strict=True)):
        wrong = np.where(np.arange(len(used)) == k, 0, shares[k])
        worst = [rival for rival in np.argsort(-wrong)[:2] if wrong[rival] >= LEAST_CONFUSION]
        taken = ", ".join(f"{legend.names[rival]} ({100 * wrong[rival]:.0f}%)" for rival in worst)
        accuracy = (
            f"{100 * shares[k, k]:.1f}" + "*" * (i in found["one_region"]) if used[k] else "-"
        )
        counts = (f"{column[k]:,}" for column in (found["regions"], found["labelled"], used))
        rows.append((str(i), name, *counts, accuracy, taken))
    overall = np.average(np.diagonal(shares), weights=np.where(used, found["labelled"], 0))
    totals = [("", "overall", "", "", "", f"{100 * overall:.1f}", "")]
    grouped = notes["validation"] == "groups"
    title = (
        f"Accuracy to expect on {'regions' if grouped else 'pixels'} that the model has not seen"
    )
    note = "These labels also chose the model's settings, so the figures err on the high side."
    if found["one_region"]:
        note += "\n* This class rests on one region, so its figure says little about other places."
    header = ("id", "class", "regions", "labelled", "used", "accuracy (%)", "taken for")
    return Table(title, header, rows, 2, note, totals)
