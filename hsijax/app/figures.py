"""A run's pictures."""

from pathlib import Path
from typing import BinaryIO

import matplotlib
import numpy as np
from jaxtyping import Float, Int
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hsijax.app.console import printable
from hsijax.io import Legend, Scene

# A class called "$5 crop$" is not mathematics.
plain_text = matplotlib.rc_context({"text.parse_math": False, "font.size": 9})


def false_colour(scene: Scene) -> Float[np.ndarray, "rows cols 3"]:
    """Three bands from across the spectrum, each stretched from its 2nd to its 98th percentile."""
    cube, valid = scene.cube(), scene.source.valid
    bands = np.round((cube.shape[2] - 1) * np.array([0.75, 0.25, 0.1])).astype(int)
    image = cube[:, :, bands if cube.shape[2] != 3 else [0, 1, 2]].astype(np.float32)
    low, high = np.percentile(image[valid], (2, 98), axis=0)
    return np.clip((image - low) / np.where(high > low, high - low, 1), 0, 1) * valid[..., None]


@plain_text
def draw_map(path: Path, scene: Scene, predicted: Int[np.ndarray, "rows cols"], title: str) -> None:
    """False colour, ground truth and the predicted ids, with a legend."""
    legend, (rows, cols) = scene.legend, predicted.shape
    truth = (
        scene.labels if scene.test_labels is None else np.maximum(scene.labels, scene.test_labels)
    )
    panels = {
        "False colour": false_colour(scene),
        "Ground truth": legend.paint(truth),
        title: legend.paint(legend.encode(predicted)),
    }
    height = np.clip(3.3 * rows / cols, 1.5, 7) + 0.6 + 0.2 * -(-len(legend.ids) // 4)
    figure = Figure((10, height), layout="constrained")
    for axes, (name, image) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        axes.imshow(image, interpolation="nearest")
        axes.set(title=name, xticks=[], yticks=[])
    handles = [Patch(color=colour) for colour in legend.colours]
    figure.legend(handles, _captions(legend), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=130)


@plain_text
def draw_confusion(
    path: Path, confusion: Int[np.ndarray, "classes classes"], legend: Legend
) -> None:
    """Each true class's pixels, as percentages by predicted class."""
    shares = 100 * confusion / np.maximum(confusion.sum(axis=1, keepdims=True), 1)
    side = min(2.5 + 0.32 * len(shares), 20)
    figure = Figure((side + 2, side), layout="constrained")
    axes = figure.subplots()
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=100)
    axes.set_xticks(range(len(shares)), [str(i) for i in legend.ids])
    axes.set_yticks(range(len(shares)), _captions(legend))
    axes.set(xlabel="Predicted", ylabel="True", title="Test pixels of all splits (% of each row)")
    for row, col in zip(*np.nonzero(shares > 0.5), strict=True):
        colour = "white" if shares[row, col] > 60 else "black"
        axes.text(col, row, f"{shares[row, col]:.0f}", ha="center", va="center", color=colour)
    figure.savefig(path, dpi=130)


@plain_text
def draw_curves(
    target: Path | BinaryIO, key: str, lines: dict[str, list[tuple[float, float, float]]]
) -> None:
    """OA against a swept value. Each point is (value, mean, standard deviation)."""
    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    for index, (name, points) in enumerate(lines.items()):
        marker = "os^D"[index // 10 % 4]
        x, mean, spread = np.transpose(points)
        axes.errorbar(x, mean, spread, label=printable(name), marker=marker, capsize=3)
    values = sorted({point[0] for points in lines.values() for point in points})
    if values[0] > 0 and values[-1] >= 50 * values[0]:
        axes.set_xscale("log")
    axes.set_xticks(values, [f"{value:g}" for value in values])
    axes.set(xlabel=key, ylabel="OA (%), mean and standard deviation")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(target, dpi=130, format="png", metadata={"Software": None})


def _captions(legend: Legend) -> list[str]:
    return [f"{i} {printable(name)[:40]}" for i, name in zip(legend.ids, legend.names, strict=True)]
