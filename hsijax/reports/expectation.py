"""Which classes a trained model confuses. Its own labels cannot tell how good a map is."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hsijax.io import Legend
from hsijax.reports.tables import Table

LEAST_CONFUSION = 0.05
_GUIDE = (
    "This is a guide to where more labels would help. It is not the accuracy of a map,\n"
    "which can be tens of points higher or lower."
)
_WITHHELD = {
    "library": "library: no class has a figure, as these spectra are not the cube's pixels.",
    "one_region": "one region: such a class has no figure, as nothing tests it elsewhere.",
    "suggested": "suggested: such a class has no figure, as `suggest` picks the hardest pixels.",
}


def expectation_table(notes: Mapping[str, Any], legend: Legend) -> Table:
    """How often each class's held-out training pixels were recognised, from a model's notes."""
    found, used = notes["held_out"], np.array(notes["training_pixels"])
    shares = np.array(found["confusion"]) / np.maximum(used, 1)[:, None]
    rows, reasons = [], set()
    for k, (i, name) in enumerate(zip(legend.ids, legend.names, strict=True)):
        reason = next((key for key in _WITHHELD if i in found.get(key, ())), "")
        reasons.add(reason)
        wrong = np.where(np.arange(len(used)) == k, 0, shares[k])
        taken = ", ".join(
            legend.names[rival] + f" ({100 * wrong[rival]:.0f}%)" * (not reason)
            for rival in np.argsort(-wrong)[:2]
            if wrong[rival] >= LEAST_CONFUSION
        )
        figure = reason.replace("_", " ") or (f"{100 * shares[k, k]:.1f}" if used[k] else "-")
        counts = (f"{column[k]:,}" for column in (found["regions"], found["labelled"], used))
        rows.append((str(i), name, *counts, figure, taken))
    overall = np.average(np.diagonal(shares), weights=np.where(used, found["labelled"], 0))
    totals = [] if any(reasons) else [("", "overall", "", "", "", f"{100 * overall:.1f}", "")]
    held_out = "regions" if notes["validation"] == "groups" else "pixels"
    held_out = "spectra" if "library" in notes else held_out
    title = f"Which classes get confused, when training {held_out} are held out"
    note = "\n".join([_GUIDE, *(text for key, text in _WITHHELD.items() if key in reasons)])
    header = ("id", "class", "regions", "labelled", "used", "recognised (%)", "taken for")
    return Table(title, header, rows, 2, note, totals)
