"""Pictures, as matplotlib figures."""

import base64
import contextlib
import io
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float, Integer, Real

from hsijax.errors import InputError
from hsijax.io import Legend, Sensor
from hsijax.io.areas import is_on_ground, pixel_sides
from hsijax.io.class_maps import ClassMap
from hsijax.io.cube import CubeSource
from hsijax.io.wavelengths import in_nanometres
from hsijax.reports.tables import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ACROSS = 4


def map_figure(
    maps: Mapping[str, Integer[np.ndarray, "rows cols"]],
    legend: Legend,
    *,
    source: CubeSource | None = None,
) -> "Figure":
    """Maps of class ids side by side, by title, after a false-colour view of a scene's `source`."""
    from matplotlib.patches import Patch

    panels = [] if source is None else [("False colour", false_colour(source))]
    panels += [(title, legend.paint(legend.encode(ids))) for title, ids in maps.items()]
    if len({image.shape[:-1] for _, image in panels}) != 1 or panels[0][1].ndim != 3:
        raise InputError("maps: needs one or more arrays of (rows, cols), all on one grid")
    rows, cols = panels[0][1].shape[:2]
    lines = -(-len(panels) // ACROSS)
    across = -(-len(panels) // lines)
    line = np.clip(9.9 / max(across, 2) * rows / cols, 1.5, 7) + 0.4
    with new_figure(10, lines * line + 0.2 + 0.2 * -(-len(legend.ids) // 4)) as figure:
        for index, (title, image) in enumerate(panels, start=1):
            axes = figure.add_subplot(lines, across, index)
            axes.imshow(image, interpolation="none")  # so a PDF holds each pixel as it is
            axes.set(title=printable(title), xticks=[], yticks=[])
        handles = [Patch(color=colour) for colour in legend.colours]
        figure.legend(handles, captions(legend), loc="outside lower center", ncols=4, frameon=False)
    return figure


def scaled_map_figure(
    classes: ClassMap, places: Integer[np.ndarray, " classes"], legend: Legend
) -> "Figure":
    """A map of any size, with a scale bar. `places` are those of its classes in the legend."""
    from matplotlib.patches import Patch
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    (rows, cols, _), place = classes.raster.shape, classes.raster.georeference
    step = -(-max(rows, cols) // 1500)
    coarse = np.vstack(
        [strip[-top % step :: step, ::step].copy() for top, strip in classes.strips()]
    )
    across, down, unit = 1.0, 1.0, "pixels"
    if place and is_on_ground(place):
        centre = np.array([[rows // 2], [cols // 2]])
        (across, down), unit = np.linalg.norm(pixel_sides(place, *centre), axis=-1).ravel(), "m"
    power = 10 ** np.floor(np.log10(cols * across / 4))
    length = max(n * power for n in (1, 2, 5) if n * power <= cols * across / 4)
    caption = f"{length / 1e3:g} km" if unit == "m" and length >= 1e3 else f"{length:g} {unit}"
    with new_figure(9, np.clip(6.5 * rows * down / (cols * across), 3, 9)) as figure:
        axes = figure.subplots()
        image = legend.paint(np.append(places, -1)[coarse])
        axes.imshow(image, interpolation="nearest", extent=(0, cols * across, rows * down, 0))
        axes.set(xticks=[], yticks=[])
        bar = {"size_vertical": -cols * across / 150, "sep": 4, "pad": 0.5, "borderpad": 0.8}
        axes.add_artist(AnchoredSizeBar(axes.transData, length, caption, "lower left", **bar))
        handles = [Patch(color=legend.colours[k]) for k in places]
        names = [printable(legend.names[k])[:40] for k in places]
        figure.legend(
            handles, names, loc="outside right upper", frameon=False, ncols=1 + len(names) // 30
        )
    return figure


def data_url(figure: "Figure") -> str:
    picture = io.BytesIO()
    figure.savefig(picture, dpi="figure", format="png", metadata={"Software": None})
    return png_url(picture)


def png_url(png: io.BytesIO) -> str:
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def confusion_figure(confusion: Real[np.ndarray, "classes classes"], legend: Legend) -> "Figure":
    """Each true class's pixels, as percentages by predicted class."""
    if np.shape(confusion) != (len(legend.ids),) * 2:
        raise InputError(
            f"confusion: has shape {np.shape(confusion)} for {len(legend.ids)} classes"
        )
    confusion = np.asarray(confusion, float)
    totals = confusion.sum(axis=1, keepdims=True)
    shares = 100 * confusion / np.where(totals > 0, totals, 1)
    side = min(2.5 + 0.32 * len(shares), 20)
    widest = max(sum(1 if c.isascii() else 2 for c in text) for text in captions(legend))
    with new_figure(side + 0.5 + 0.075 * widest, side) as figure:
        axes = figure.subplots()
        # With square cells, the layout would push the label of the y axis off the page.
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=100, aspect="auto")
        axes.set_xticks(range(len(shares)), [str(i) for i in legend.ids])
        axes.set_yticks(range(len(shares)), captions(legend))
        title = "Test pixels of all splits (% of each row)"
        axes.set(xlabel="Predicted", ylabel="True", title=title)
        for row, col in zip(*np.nonzero(shares > 0.5), strict=True):
            colour = "white" if shares[row, col] > 60 else "black"
            axes.text(col, row, f"{shares[row, col]:.0f}", ha="center", va="center", color=colour)
    return figure


def curves_figure(key: str, lines: Mapping[str, Sequence[tuple[float, float, float]]]) -> "Figure":
    """OA against a swept value. Each point is (value, mean, standard deviation)."""
    values = sorted({point[0] for points in lines.values() for point in points})
    if not values:
        raise InputError("lines: has no point to draw")
    with new_figure(7, 4) as figure:
        axes = figure.subplots()
        for index, (name, points) in enumerate(lines.items()):
            marker = "os^D"[index // 10 % 4]
            x, mean, spread = np.transpose(points)
            axes.errorbar(x, mean, spread, label=printable(name), marker=marker, capsize=3)
        if values[0] > 0 and values[-1] >= 50 * values[0]:
            axes.set_xscale("log")
        if len(values) <= 12:  # a search's values are too many, and too close together
            axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.set(xlabel=key, ylabel="OA (%), mean and standard deviation")
        axes.grid(alpha=0.3)
        axes.legend(frameon=False)
    return figure


def band_weights_figure(weights: Real[np.ndarray, "splits bands"], sensor: Sensor) -> "Figure":
    """Weights against wavelength, or else band number, as the splits' median and range."""
    weights = np.atleast_2d(weights)
    if weights.shape[1:] != (len(sensor.used),):
        raise InputError(f"weights: has shape {weights.shape}, for {len(sensor.used)} bands")
    with new_figure(8, 3.5) as figure:
        axes, (places, every) = figure.subplots(), by_wavelength(weights, sensor)
        axes.fill_between(places, every.min(axis=0), every.max(axis=0), alpha=0.25)
        axes.plot(places, np.median(every, axis=0), marker=".", markersize=3)
        axes.axhline(1, color="grey", linewidth=0.8)
        spread = f", median and range of {len(weights)} splits" * (len(weights) > 1)
        xlabel = "Wavelength (nm)" if sensor.wavelengths else "Band"
        axes.set(title=f"Learnt weights{spread}", xlabel=xlabel, ylabel="Weight", ylim=(0, None))
    return figure


def by_wavelength(
    values: Real[np.ndarray, "rows used"], sensor: Sensor
) -> tuple[Real[np.ndarray, " bands"], Float[np.ndarray, "rows bands"]]:
    """Ascending wavelengths, or else band numbers, and the values there. Unused bands are gaps."""
    known = sensor.wavelengths
    places = in_nanometres(known) if known else np.arange(1, sensor.bands + 1)
    every = np.full((len(values), sensor.bands), np.nan)
    every[:, sensor.used] = values
    return np.sort(places), every[:, np.argsort(places)]


@contextlib.contextmanager
def new_figure(width: float, height: float) -> Iterator["Figure"]:
    from hsijax.reports.canvas import Canvas, style

    with style():
        yield Canvas((width, height), dpi=130, layout="constrained")


def colour_bands(count: int) -> list[int]:
    """Those that show as red, green and blue."""
    return [0, 1, 2] if count == 3 else [round((count - 1) * share) for share in (0.75, 0.25, 0.1)]


def false_colour(source: CubeSource, step: int = 1) -> Float[np.ndarray, "rows cols 3"]:
    """Three bands from across the spectrum, each stretched from its 2nd to its 98th percentile.

    Only every `step`-th row and column is kept.
    """
    raster, count = source.raster, len(source.bands)
    bands = tuple(np.take(source.bands, colour_bands(count)).tolist())
    strips = (
        strip[-rows.start % step :: step, ::step][:, :, bands] for rows, strip in raster.strips()
    )
    image = raster.physical(np.vstack(list(strips)), bands).astype(np.float32)
    valid = source.valid[::step, ::step]
    low, high = np.percentile(image[valid], (2, 98), axis=0) if valid.any() else (0, 1)
    image = np.where(valid[..., None], image, low)
    return np.clip((image - low) / np.where(high > low, high - low, 1), 0, 1)


def captions(legend: Legend) -> list[str]:
    return [f"{i} {printable(name)[:40]}" for i, name in zip(legend.ids, legend.names, strict=True)]
