"""Pictures of a scene and its spectra: all of it at a glance, or close-ups of some pixels."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float, Int

from hsijax.io import Legend, Scene, Sensor
from hsijax.reports.figures import by_wavelength, captions, colour_bands, false_colour, new_figure
from hsijax.reports.tables import printable
from hsijax.reports.views import ClassMeans, coarse

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LARGEST_SIDE = 1000
HALF, ACROSS = 15, 5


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
            painted = legend.paint(coarse(scene.all_labels, step))
            pictures[1].imshow(painted, interpolation="nearest", extent=box)
        places, means = by_wavelength(mean_spectra(scene), sensor)
        for colour, mean in zip(legend.colours or ("black",), means, strict=True):
            curves.plot(places, mean, color=colour, marker=".", markersize=2)
        curves.set(title="Mean spectra", xlabel="Wavelength (nm)" if sensor.wavelengths else "Band")
        if legend.ids:
            figure.legend(
                curves.lines, captions(legend), loc="outside lower center", ncols=5, frameon=False
            )
    return figure


def library_figure(library: Scene) -> "Figure":
    """Each spectrum, in its class's colour."""
    from matplotlib.lines import Line2D

    legend, sensor = library.legend, Sensor.of(library.source)
    places, spectra = by_wavelength(library.cube()[:, 0], sensor)
    with new_figure(9, 4.6 + 0.2 * -(-len(legend.ids) // 4)) as figure:
        axes = figure.subplots()
        for k, colour in enumerate(legend.colours):
            axes.plot(places, spectra[library.labels[:, 0] == k].T, color=colour, linewidth=0.9)
        axes.set(
            title=printable(library.name),
            xlabel="Wavelength (nm)" if sensor.wavelengths else "Band",
        )
        handles = [Line2D([], [], color=colour) for colour in legend.colours]
        figure.legend(handles, captions(legend), loc="outside lower center", ncols=4, frameon=False)
    return figure


def mean_spectra(scene: Scene) -> Float[np.ndarray, "classes bands"]:
    """With no labels, the one class is the whole scene."""
    scene = scene.library or scene
    labels, legend = scene.all_labels, scene.legend
    if not legend.ids:
        labels, legend = scene.source.valid - 1, Legend((1,), ("",), ("",))
    means = ClassMeans(scene.source)(labels, legend)
    return np.array([means[i] for i in legend.ids])


def close_ups(
    scene: Scene, rows: Int[np.ndarray, " n"], cols: Int[np.ndarray, " n"], titles: Sequence[str]
) -> "Figure":
    """Each pixel, ringed in its false-colour surroundings, above its spectrum."""
    source, sensor = scene.source, Sensor.of(scene.source)
    bands, (low, _, high) = colour_bands(len(source.bands)), np.array(source.ranges)
    lines = -(-len(rows) // ACROSS)
    with new_figure(11, 3.3 * lines) as figure:
        grid = figure.add_gridspec(2 * lines, ACROSS, height_ratios=[2, 1] * lines)
        for index, (row, col, title) in enumerate(zip(rows, cols, titles, strict=True)):
            top, left = max(row - HALF, 0), max(col - HALF, 0)
            bottom, right = np.minimum((row + HALF + 1, col + HALF + 1), source.shape)
            window = source.read(slice(top, bottom), slice(left, right))
            image = (window - low)[:, :, bands] / np.where(high > low, high - low, 1)[bands]
            picture, curve = (
                figure.add_subplot(grid[2 * (index // ACROSS) + k, index % ACROSS]) for k in (0, 1)
            )
            shown = np.clip(image, 0, 1) * source.valid[top:bottom, left:right, None]
            extent = (left - 0.5, right - 0.5, bottom - 0.5, top - 0.5)
            picture.imshow(shown, interpolation="nearest", extent=extent)
            for colour, size in (("black", 14), ("yellow", 12)):
                picture.plot(col, row, "o", markersize=size, fillstyle="none", color=colour)
            heading = "\n".join(printable(line)[:28] for line in title.split("\n", 1))
            picture.set(title=heading, xticks=[col], yticks=[row])
            spectra = np.array([low, window[row - top, col - left], high])
            places, (darkest, spectrum, brightest) = by_wavelength(spectra, sensor)
            curve.fill_between(places, darkest, brightest, color="0.9")
            curve.plot(places, spectrum, linewidth=1)
            curve.set(yticks=[])
        unit = "wavelength (nm)" if sensor.wavelengths else "band"
        figure.supxlabel(f"Each spectrum by {unit}, over the scene's usual range", size="medium")
    return figure
