"""One pass through a cube: where it has data, and what that data is like."""

import logging
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from hsijax.io.cube.fill import Evidence, Fill, NoData, given_fill, guess_fill
from hsijax.io.memory import check_grid_memory
from hsijax.io.raster import Raster, take_bands

logger = logging.getLogger(__name__)

SAMPLE_PIXELS = 4096
MOST_GUESSES = 6


class Tally(NamedTuple):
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

    @property
    def mostly_missing(self) -> Bool[np.ndarray, " bands"]:
        return self.present < self.some.sum() / 2


def examine(raster: Raster, bands: tuple[int, ...], nodata: NoData, key: str) -> Tally:
    """Tally the bands, again after each kind of fill that is found. `key` overrides the guesses."""
    check_grid_memory(raster)
    fill, guessing = given_fill(nodata, raster.nodata)
    found = tally(raster, bands, fill)
    for _ in range(MOST_GUESSES if guessing else 0):
        if (guess := guess_fill(found.fill, found.evidence)) is None:
            break
        before, found = found, tally(raster, bands, guess[0])
        if found.some.any() and (found.present != before.present).any():
            logger.warning(
                "%s: %s is taken for no-data, although the file does not declare it; "
                "%s=none keeps it, and %s=VALUE names another",
                *(raster.path, guess[1], key, key),
            )
        else:
            return before
    return found


def tally(raster: Raster, bands: tuple[int, ...], fill: Fill) -> Tally:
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
        own = wanted[(span.start * cols <= wanted) & (wanted < span.stop * cols)]
        samples.append(strip[own // cols - span.start, own % cols])
        left.append(strip[:, 0].copy())
        right.append(strip[:, -1].copy())
        ends = [ends[0] if ends else strip[0].copy(), strip[-1].copy()]
    sides = (ends[0], np.vstack(right)[1:-1], ends[1][::-1], np.vstack(left)[-2:0:-1])
    # A single row or column is all border, and has no fringe.
    border = np.vstack(sides) if min(rows, cols) > 2 else ends[0][:1]
    sample = np.vstack(samples)[some.flat[wanted]].astype(float)
    evidence = Evidence(low, high, sample, border.astype(float), flat, (repeated, int(some.sum())))
    return Tally(bands, fill, evidence, present, some, complete)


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
