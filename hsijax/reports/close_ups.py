"""A sheet of the points that a user is asked to label."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Int

from hsijax.io import Scene, Sensor
from hsijax.reports.figures import band_places, colour_bands, new_figure
from hsijax.reports.tables import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HALF, ACROSS = 15, 5


def close_ups(
    scene: Scene, rows: Int[np.ndarray, " n"], cols: Int[np.ndarray, " n"], titles: Sequence[str]
) -> "Figure":
    """Each pixel, ringed in its false-colour surroundings, above its spectrum."""
    source, sensor = scene.source, Sensor.of(scene.source)
    bands, (low, _, high) = colour_bands(len(source.bands)), np.array(source.ranges)
    places, lines = band_places(sensor), -(-len(rows) // ACROSS)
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
            spectra = np.full((3, sensor.bands), np.nan)  # so that unused bands leave gaps
            spectra[:, sensor.used] = low, window[row - top, col - left], high
            darkest, own, brightest = spectra[:, np.argsort(places)]
            curve.fill_between(np.sort(places), darkest, brightest, color="0.9")
            curve.plot(np.sort(places), own, linewidth=1)
            curve.set(yticks=[])
        unit = "wavelength (nm)" if sensor.wavelengths else "band"
        figure.supxlabel(f"Each spectrum by {unit}, over the scene's usual range", size="medium")
    return figure
