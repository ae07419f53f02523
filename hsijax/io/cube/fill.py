"""Where a cube has data: the no-data that its file declares, and the fill that it does not."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Real

from hsijax.core import options
from hsijax.io.cube.dark import Labels, why_data
from hsijax.io.raster import Raster, take_bands
from hsijax.memory import check_grid_memory

logger = logging.getLogger(__name__)

Values = Real[np.ndarray, "*pixels bands"]
NoData = float | Iterable[float] | str | None
"""The values that mark no-data, "none" for only those that the file declares, or None to guess."""

USUAL_FILL = (-999, -9998, -9999, -32767, -32768, -99999, -999999)
TYPE_LIMITS = (255, 32767, 65535)  # which in single bands mean saturation
MANY_BANDS = 8  # from here on, no real spectrum is flat or repeats by chance
ABSURD = 100  # times the size of the scene's bright values
SAMPLE_PIXELS = 4096
MOST_GUESSES = 6


@dataclass(frozen=True)
class Fill:
    """Besides NaN and infinity: `values` in any band, whole `spectra`, and all beyond `limit`."""

    values: tuple[float, ...] = ()
    spectra: tuple[np.ndarray, ...] = ()
    limit: float = math.inf

    def missing(self, values: Values) -> Bool[np.ndarray, "*pixels bands"]:
        missing = ~np.isfinite(values) if values.dtype.kind == "f" else np.zeros_like(values, bool)
        for value in filter(None, self.values):
            missing |= _equal(values, value)
        if self.limit < math.inf:
            missing |= (values > self.limit) | (values < -self.limit)
        # A dark pixel is 0 in some bands, and no-data only if it is in all.
        for spectrum in (*self.spectra, *([np.zeros(1)] if 0 in self.values else [])):
            missing |= ((values == spectrum) | missing | np.isnan(spectrum)).all(
                axis=-1, keepdims=True
            )
        return missing


class Evidence(NamedTuple):
    """What is left of a cube after its known fill, with NaN for what is missing.

    Attributes:
        low: each band's least value.
        high: each band's greatest.
        sample: pixels from all over the cube.
        border: the outermost pixels, in order around the cube.
        flat: the values that some pixel has in all bands.
        repeats: the number of pixels that equal their left neighbour, and that have data.
    """

    low: Float[np.ndarray, " bands"]
    high: Float[np.ndarray, " bands"]
    sample: Float[np.ndarray, "pixels bands"]
    border: Float[np.ndarray, "border bands"]
    flat: set[float]
    repeats: tuple[int, int]


def given_fill(nodata: NoData, declared: float | None) -> tuple[Fill, bool]:
    """The fill that the user or else the file names, and whether to look for more."""
    if nodata is None or nodata is False or str(nodata).lower() in ("auto", "none", "off"):
        guessing = nodata is None or str(nodata).lower() == "auto"
        return Fill(() if declared is None else (declared,)), guessing
    return Fill(options.numbers("nodata", nodata)), False


def guess_fill(known: Fill, found: Evidence, dark_is_data: bool) -> tuple[Fill, str] | None:
    """`known` with one more kind of fill, and what that is, or None if the rest looks like data."""
    live = np.isfinite(found.low)
    if not live.any():
        return None
    for value in USUAL_FILL:
        others = found.sample[found.sample != value]
        if (found.low == value).any() and not ((value < others) & (others < value / 2)).any():
            return replace(known, values=(*known.values, value)), f"the value {value}"
    if live.sum() >= MANY_BANDS:
        for level in sorted(found.flat & {*([] if dark_is_data else [0]), *TYPE_LIMITS}):
            spectra = (*known.spectra, np.full(len(live), level))
            return replace(known, spectra=spectra), f"{level:g} in every band"
    spectrum = _border_spectrum(found, live)
    if spectrum is not None and (spectrum[live].any() or not dark_is_data):
        flat = np.ptp(spectrum[live]) == 0
        what = f"a fringe of {spectrum[live][0]:g}" if flat else "one spectrum along the border"
        return replace(known, spectra=(*known.spectra, spectrum)), what
    sizes = np.abs(found.sample[:, live])
    brightest = np.fmax.reduce(sizes, axis=1)
    brightest = brightest[np.isfinite(brightest) & (brightest < 1e18)]
    if known.limit == math.inf and len(brightest):
        limit = ABSURD * float(np.quantile(brightest, 0.99, method="lower"))
        if 0 < limit < max(found.high[live].max(), -found.low[live].min()):
            return replace(known, limit=limit), f"any value beyond ±{limit:.3g}"
    return None


def _border_spectrum(found: Evidence, live: np.ndarray) -> Float[np.ndarray, " bands"] | None:
    """The spectrum that fills a long stretch of the border, in a scene that is otherwise varied."""
    border = found.border[:, live]
    starts = np.flatnonzero(np.r_[True, (border[1:] != border[:-1]).any(axis=1)])
    lengths = np.diff(starts, append=len(border))
    spectrum, length = border[starts[lengths.argmax()]], lengths.max()
    flat = len(spectrum) > 2 and np.ptp(spectrum) == 0
    telling = flat and (spectrum[0] <= 0 or len(spectrum) >= MANY_BANDS)
    if length < (4 if telling else max(8, len(border) / 25)):
        return None
    # In a simulated or posterised scene everything repeats, and that is no sign of fill.
    repeated, pixels = found.repeats
    filled = pixels * np.mean((found.sample[:, live] == spectrum).all(axis=1))
    if filled == pixels or (not telling and repeated - filled > (pixels - filled) / 2):
        return None
    return found.border[starts[lengths.argmax()]]


def _equal(values: Values, value: float) -> Bool[np.ndarray, "*pixels bands"]:
    if values.dtype.kind != "f" or (abs(value) < 1e7 and value == round(value)):
        return values == value
    # Headers round their numbers, most often the lowest float to six digits.
    slack = abs(value) * (1e-5 if abs(value) >= 1e7 else 1e-7)
    return (values >= np.float64(value - slack)) & (values <= np.float64(value + slack))


class Coverage(NamedTuple):
    """A cube's `bands` without its `fill`, in the file's own units.

    Attributes:
        present: the number of pixels that have data in each band.
        some: the pixels that have data in any of the bands.
        complete: those that have data in them all.
    """

    bands: tuple[int, ...]
    fill: Fill
    evidence: Evidence
    present: Int[np.ndarray, " bands"]
    some: Bool[np.ndarray, "rows cols"]
    complete: Bool[np.ndarray, "rows cols"]
    dark_is_data: bool = False

    @property
    def mostly_missing(self) -> Bool[np.ndarray, " bands"]:
        return self.present < self.some.sum() / 2


def examine(
    raster: Raster, bands: tuple[int, ...], nodata: NoData, key: str, labels: Labels = ()
) -> Coverage:
    """Measure the bands, again after each kind of fill found. `key` overrides the guesses."""
    check_grid_memory(raster.path, raster.shape)
    fill, guessing = given_fill(nodata, raster.nodata)
    found, dark_is_data = _measure(raster, bands, fill), raster.dark_is_data
    for _ in range(MOST_GUESSES if guessing else 0):
        if (guess := guess_fill(found.fill, found.evidence, dark_is_data)) is None:
            break
        without = _measure(raster, bands, guess[0])
        if not without.some.any() or (without.present == found.present).all():
            break
        new_spectra = guess[0].spectra[len(found.fill.spectra) :]
        is_dark = bool(new_spectra) and not np.nan_to_num(new_spectra).any()
        if is_dark and (why := why_data(found.some & ~without.some, labels)):
            logger.warning(
                "%s: pixels that are 0 in every band are %s, so they count as data; "
                "%s=0 leaves them out",
                *(raster.path, why, key),
            )
            dark_is_data = True
            continue
        logger.warning(
            "%s: %s is taken for no-data, although the file does not declare it; "
            "%s=none keeps it, and %s=VALUE names another",
            *(raster.path, guess[1], key, key),
        )
        found = without
    return found._replace(dark_is_data=dark_is_data)


def _measure(raster: Raster, bands: tuple[int, ...], fill: Fill) -> Coverage:
    rows, cols, _ = raster.shape
    # A fixed seed: the sample depends on the grid alone.
    wanted = np.random.default_rng(0).choice(rows * cols, min(rows * cols, SAMPLE_PIXELS), False)
    wanted.sort()
    low, high = np.full(len(bands), np.nan), np.full(len(bands), np.nan)
    present, flat, repeated = np.zeros(len(bands), int), set[float](), 0
    some, complete = np.ones((2, rows, cols), bool)
    samples, left, right, ends = [], [], [], list[np.ndarray]()
    for span, strip in raster.strips():
        strip = take_bands(strip, bands)
        present += strip.shape[0] * cols
        if (missing := fill.missing(strip)).any():
            present -= missing.sum(axis=(0, 1))
            some[span], complete[span] = ~missing.all(axis=2), ~missing.any(axis=2)
            strip = np.where(missing, np.float32("nan"), strip)
        low = np.fmin(low, np.fmin.reduce(strip, axis=(0, 1)))
        high = np.fmax(high, np.fmax.reduce(strip, axis=(0, 1)))
        flat.update(_flat_values(strip, np.flatnonzero(np.isfinite(low))))
        repeated += _repeats(strip, np.flatnonzero(np.isfinite(low)))
        inside = wanted[(span.start * cols <= wanted) & (wanted < span.stop * cols)]
        samples.append(strip[inside // cols - span.start, inside % cols])
        left.append(strip[:, 0].copy())
        right.append(strip[:, -1].copy())
        ends = [ends[0] if ends else strip[0].copy(), strip[-1].copy()]
    sides = (ends[0], np.vstack(right)[1:-1], ends[1][::-1], np.vstack(left)[-2:0:-1])
    # A single row or column is all border, and has no fringe.
    border = np.vstack(sides) if min(rows, cols) > 2 else ends[0][:1]
    sample = np.vstack(samples)[some.flat[wanted]].astype(float)
    evidence = Evidence(low, high, sample, border.astype(float), flat, (repeated, int(some.sum())))
    return Coverage(bands, fill, evidence, present, some, complete)


def _flat_values(strip: np.ndarray, live: np.ndarray) -> list[float]:
    if not len(live):
        return []
    # Two bands rule out nearly every pixel.
    likely = strip[strip[:, :, live[0]] == strip[:, :, live[len(live) // 2]]][:, live]
    return np.unique(likely[(likely == likely[:, :1]).all(axis=1), 0]).astype(float).tolist()


def _repeats(strip: np.ndarray, live: np.ndarray) -> int:
    """How many pixels equal their left neighbour, judged by a few bands."""
    few = strip[:, :, live[:: max(1, len(live) // 4)]]
    return int((few[:, 1:] == few[:, :-1]).all(axis=2).sum())
