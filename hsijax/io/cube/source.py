"""A cube's usable bands and pixels, in physical units."""

import logging
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Real

from hsijax.errors import InputError
from hsijax.io.cube.band_choice import BandChoice, band_ranges, choose_bands
from hsijax.io.cube.dark import Labels
from hsijax.io.cube.fill import Coverage, NoData, examine
from hsijax.io.raster import Raster, take_bands

logger = logging.getLogger(__name__)

Values = Real[np.ndarray, "rows cols bands"]
WILD = 20  # widths of a band's usual range, beyond that range


class Ranges(NamedTuple):
    """The 1st, 50th and 99th percentile of each band in use, in physical units."""

    low: tuple[float, ...]
    median: tuple[float, ...]
    high: tuple[float, ...]

    @classmethod
    def of(cls, spectra: Real[np.ndarray, "pixels bands"]) -> "Ranges":
        return cls(*map(tuple, np.quantile(spectra, (0.01, 0.5, 0.99), axis=0).tolist()))


@dataclass(frozen=True)
class CubeSource:
    """A raster's usable `bands` (from 0), and the `valid` pixels, which have data in them all.

    `wild` marks any valid pixels that lie far outside the `ranges` of the others. `nodata` is
    what the user said of no-data.
    """

    raster: Raster
    bands: tuple[int, ...]
    valid: Bool[np.ndarray, "rows cols"]
    ranges: Ranges
    wild: Bool[np.ndarray, "rows cols"] | None = None
    nodata: NoData = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.raster.shape[:2]

    def tamed(self) -> "CubeSource":
        """The cube on which scales are estimated: one whose wild pixels are no-data."""
        return (
            self if self.wild is None else replace(self, valid=self.valid & ~self.wild, wild=None)
        )

    def with_bands(self, bands: list[int]) -> "CubeSource":
        """With only some of its bands, in this order."""
        ranges = np.array(self.ranges)[:, [self.bands.index(band) for band in bands]]
        return replace(self, bands=tuple(bands), ranges=Ranges(*map(tuple, ranges.tolist())))

    def is_wild(self, stored: Real[np.ndarray, "*pixels bands"]) -> Bool[np.ndarray, "*pixels"]:
        """Whether each of these spectra lies far outside the `ranges`."""
        low, _, high = np.array(self.ranges)
        # A band that is nearly constant would make any noise look wild.
        reach = WILD * np.maximum(high - low, np.median(high - low))
        values = self.raster.physical(stored, self.bands)
        return ((values < low - reach) | (values > high + reach)).any(axis=-1) & reach.all()

    def read(
        self,
        rows: slice | None = None,
        cols: slice | None = None,
        reach: int = 0,
        *,
        with_layers: bool = False,
    ) -> Values:
        """Read a window, with each no-data pixel given the spectrum of the nearest valid one.

        That is a border rule like mirroring: it adds no false edge. Within `reach` of a valid
        pixel of the window, the result does not depend on where the window lies. Any layers
        follow the bands.
        """
        rows, cols = rows or slice(0, self.shape[0]), cols or slice(0, self.shape[1])
        if self.valid[rows, cols].all():
            return self._read(rows, cols, with_layers)
        from scipy import ndimage

        extra = math.ceil(reach * math.sqrt(2))
        wide = [
            slice(max(span.start - extra, 0), min(span.stop + extra, size))
            for span, size in zip((rows, cols), self.shape, strict=True)
        ]
        values, valid = self._read(wide[0], wide[1], with_layers), self.valid[*wide]
        top, left = wide[0].start, wide[1].start
        inner = np.s_[rows.start - top : rows.stop - top, cols.start - left : cols.stop - left]
        if not valid.any():
            return np.zeros_like(values[inner])
        nearest = ndimage.distance_transform_edt(
            ~valid, return_distances=False, return_indices=True
        )
        return values[nearest[0][inner], nearest[1][inner]]

    def _read(self, rows: slice, cols: slice, with_layers: bool) -> Values:
        values = take_bands(self.raster.read(rows, cols), self.bands)
        dtype = values.dtype.newbyteorder("=")
        # JAX would wrap 64-bit integers around to 32 bits.
        values = np.ascontiguousarray(values, np.float64 if dtype.itemsize == 8 else dtype)
        blocks = [self.raster.physical(values, self.bands)]
        for image in self.raster.extras.images if with_layers else ():
            blocks.append(image.physical(image.read(rows, cols), tuple(range(image.shape[2]))))
        if len(blocks) == 1:
            return blocks[0]
        kind = np.result_type(*blocks)
        kind = np.dtype("f4") if kind.itemsize == 8 > blocks[0].itemsize else kind
        with np.errstate(over="ignore"):  # in no-data
            return np.concatenate(blocks, axis=2, dtype=kind)


def scan_cube(
    raster: Raster, *, bands: BandChoice = None, nodata: NoData = None, labels: Labels = ()
) -> CubeSource:
    """Find a raster's usable bands, among those chosen, and its valid pixels."""
    chosen, insisted = choose_bands(raster, bands)
    marked = sorted(set(raster.bad_bands) & set(chosen) - insisted)
    _note_left_out(raster, marked, "marked bad")
    candidates = tuple(band for band in chosen if band not in marked)
    if not candidates:
        raise InputError(f"{raster.path}: every band that is chosen is marked bad")
    found = examine(raster, candidates, nodata, "dataset.nodata", labels)
    keep = np.ones(len(candidates), bool)
    for reason, dropped in (
        ("all no-data", found.present == 0),
        ("constant", found.evidence.low == found.evidence.high),
        ("mostly no-data", found.mostly_missing & ~np.isin(candidates, list(insisted))),
    ):
        _note_left_out(raster, np.compress(keep & dropped, candidates).tolist(), reason)
        keep &= ~dropped
    if not keep.any():
        raise InputError(f"{raster.path}: every band is marked bad, all no-data or constant")
    source = as_source(raster, found, keep)
    return replace(source, wild=_wild_pixels(source, found, keep), nodata=nodata)


def as_source(raster: Raster, found: Coverage, keep: Bool[np.ndarray, " bands"]) -> CubeSource:
    """The examined bands that `keep` marks, on the pixels that have data in them all."""
    bands, valid = tuple(np.compress(keep, found.bands).tolist()), found.complete
    if (found.present[~keep] < found.some.sum()).any():
        valid = np.empty_like(valid)
        for rows, strip in raster.strips():
            valid[rows] = ~found.fill.missing(take_bands(strip, found.bands))[:, :, keep].any(
                axis=2
            )
    if not valid.any():
        raise InputError(f"{raster.path}: no pixel has data in all of the {len(bands)} bands used")
    if not valid.all():
        gaps = keep & (found.present < found.present[keep].max())
        cause = (
            f", some only for lack of bands {band_ranges(np.compress(gaps, found.bands))}"
            if gaps.any()
            else ""
        )
        logger.warning(
            "%s: %d of %d pixels are no-data%s", raster.path, (~valid).sum(), valid.size, cause
        )
    raster = replace(raster, dark_is_data=found.dark_is_data)
    return CubeSource(raster, bands, valid, _ranges(raster, bands, found, keep))


def _ranges(raster: Raster, bands: tuple[int, ...], found: Coverage, keep: np.ndarray) -> Ranges:
    sample = found.evidence.sample[:, keep]
    sample = sample[np.isfinite(sample).all(axis=1)]
    if not len(sample):  # the valid pixels are so few that the sample missed them
        sample = np.array([found.evidence.low[keep], found.evidence.high[keep]])
    ordered = np.sort(raster.physical(sample, bands), axis=0)
    # With few pixels, rounding inwards still leaves the most extreme one out.
    trimmed = min(-(-len(ordered) // 100), (len(ordered) - 1) // 2)
    return Ranges(*map(tuple, ordered[[trimmed, len(ordered) // 2, -1 - trimmed]].tolist()))


def _wild_pixels(
    source: CubeSource, found: Coverage, keep: np.ndarray
) -> Bool[np.ndarray, "rows cols"] | None:
    raster, beyond = source.raster, source.is_wild
    extremes = np.array([found.evidence.low[keep], found.evidence.high[keep]])
    if not beyond(extremes).any():
        return None
    wild = np.vstack([beyond(take_bands(strip, source.bands)) for _, strip in raster.strips()])
    wild &= source.valid
    if not wild.any() or wild.sum() > source.valid.sum() / 10:
        return None
    logger.warning(
        "%s: %d pixel(s) lie far outside the range of the others, the first at row %d, column %d "
        "(from 0); they are classified, but set no scale; dataset.nodata=VALUE leaves them out",
        *(raster.path, wild.sum(), *np.argwhere(wild)[0]),
    )
    return wild


def _note_left_out(raster: Raster, bands: list[int], reason: str) -> None:
    if bands:
        undo = "; dataset.bands keeps a band that it names singly" if "most" in reason else ""
        logger.warning(
            "%s: left out bands %s (%s)%s", raster.path, band_ranges(bands), reason, undo
        )
