"""A scene at a glance."""

from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from hsijax.io import Scene, Sensor
from hsijax.reports.figures import band_places, captions, false_colour, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LARGEST_SIDE = 1000


def quick_look(scene: Scene) -> "Figure":
    """False colour, the labels on top of it, and each class's mean spectrum."""
    step, legend = -(-max(scene.labels.shape) // LARGEST_SIDE), scene.legend
    image, sensor = false_colour(scene.source, step), Sensor.of(scene.source)
    box = (-0.5, step * image.shape[1] - 0.5, step * image.shape[0] - 0.5, -0.5)
    with new_figure(13, 4.6 + 0.2 * -(-len(legend.ids) // 5)) as figure:
        *pictures, curves = figure.subplots(1, 3 if legend.ids else 2)
        for axes, title in zip(pictures, ("False colour", "Labels"), strict=False):
            axes.imshow(
                image, interpolation="nearest", extent=box, alpha=0.45 if title == "Labels" else 1
            )
            axes.set(title=title)
        if legend.ids:
            painted = legend.paint(_coarse(scene.all_labels, step))
            pictures[1].imshow(painted, interpolation="nearest", extent=box)
        places = band_places(sensor)
        for colour, mean in zip(legend.colours or ("black",), _mean_spectra(scene), strict=True):
            every = np.full(sensor.bands, np.nan)  # so that unused bands leave gaps
            every[list(sensor.used)] = mean
            curves.plot(
                np.sort(places), every[np.argsort(places)], color=colour, marker=".", markersize=2
            )
        curves.set(title="Mean spectra", xlabel="Wavelength (nm)" if sensor.wavelengths else "Band")
        if legend.ids:
            figure.legend(
                curves.lines, captions(legend), loc="outside lower center", ncols=5, frameon=False
            )
    return figure


def _coarse(labels: np.ndarray, step: int) -> np.ndarray:
    """Every `step`-th row and column, without losing a lone point."""
    for axis in (0, 1):
        labels = np.maximum.reduceat(labels, np.arange(0, labels.shape[axis], step), axis)
    return labels


def _mean_spectra(scene: Scene) -> Float[np.ndarray, "classes bands"]:
    """With no labels, the one class is the whole scene."""
    source, classes = scene.source, max(len(scene.legend.ids), 1)
    labels = scene.all_labels if scene.legend.ids else source.valid - 1
    sums = np.zeros((classes, len(source.bands)))
    for rows, strip in source.raster.strips():
        for k in np.unique(labels[rows][labels[rows] >= 0]):
            own = strip[labels[rows] == k][:, source.bands]
            sums[k] += source.raster.physical(own, source.bands).sum(axis=0, dtype=float)
    return sums / np.bincount(labels[labels >= 0], minlength=classes)[:, None]
