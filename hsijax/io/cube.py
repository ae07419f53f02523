"""A cube's usable bands and pixels."""

import logging
import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Real

from hsijax.errors import InputError
from hsijax.io.raster import Raster

logger = logging.getLogger(__name__)

Values = Real[np.ndarray, "rows cols bands"]


@dataclass(frozen=True)
class CubeSource:
    """A raster's usable `bands` (from 0), and the `valid` pixels, which have data in them all."""

    raster: Raster
    bands: tuple[int, ...]
    valid: Bool[np.ndarray, "rows cols"]

    @property
    def shape(self) -> tuple[int, int]:
        return self.raster.shape[:2]

    def read(self, rows: slice | None = None, cols: slice | None = None, reach: int = 0) -> Values:
        """Read a window, with each no-data pixel given the spectrum of the nearest valid one.

        That is a border rule like mirroring: it adds no false edge. Within `reach` of a valid
        pixel of the window, the result does not depend on where the window lies.
        """
        rows, cols = rows or slice(0, self.shape[0]), cols or slice(0, self.shape[1])
        if self.valid[rows, cols].all():
            return self._read(rows, cols)
        from scipy import ndimage

        extra = math.ceil(reach * math.sqrt(2))
        wide = [
            slice(max(span.start - extra, 0), min(span.stop + extra, size))
            for span, size in zip((rows, cols), self.shape, strict=True)
        ]
        values, valid = self._read(*wide), self.valid[*wide]
        top, left = wide[0].start, wide[1].start
        inner = np.s_[rows.start - top : rows.stop - top, cols.start - left : cols.stop - left]
        if not valid.any():
            return np.zeros_like(values[inner])
        nearest = ndimage.distance_transform_edt(
            ~valid, return_distances=False, return_indices=True
        )
        return values[nearest[0][inner], nearest[1][inner]]

    def _read(self, rows: slice, cols: slice) -> Values:
        values = _keep(self.raster.read(rows, cols), self.bands)
        dtype = values.dtype.newbyteorder("=")
        # JAX would wrap 64-bit integers around to 32 bits.
        return np.ascontiguousarray(values, np.float64 if dtype.itemsize == 8 else dtype)


def scan_cube(raster: Raster, bands: tuple[int, ...] | None = None) -> CubeSource:
    """Find a raster's valid pixels and, unless they are given, its usable bands."""
    complete = False
    if bands is None:
        bands, complete = _usable_bands(raster)
    valid = np.ones(raster.shape[:2], bool)
    if not complete and (raster.nodata is not None or raster.dtype.kind == "f" or _masked(raster)):
        for rows, strip in raster.strips():
            valid[rows] = ~_missing(_keep(strip, bands), raster.nodata).any(axis=2)
    if not valid.any():
        raise InputError(f"{raster.path}: no pixel has data in all of the {len(bands)} bands used")
    if not valid.all():
        logger.warning("%s: %d of %d pixels are no-data", raster.path, (~valid).sum(), valid.size)
    return CubeSource(raster, bands, valid)


def band_ranges(bands: list[int] | tuple[int, ...]) -> str:
    """Indices from 0 as band numbers from 1: (0, 1, 2, 6) is '1-3, 7'."""
    numbers = np.array(bands) + 1
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def _usable_bands(raster: Raster) -> tuple[tuple[int, ...], bool]:
    """The bands worth keeping, and whether they have data everywhere."""
    count = raster.shape[2]
    low, high, gaps = np.full(count, np.inf), np.full(count, -np.inf), np.zeros(count, bool)
    for _, strip in raster.strips():
        missing = _missing(strip, raster.nodata)
        if missing.any():
            gaps |= missing.any(axis=(0, 1))
            strip = np.where(missing, np.float32("nan"), strip)
        low = np.fmin(low, np.fmin.reduce(strip, axis=(0, 1)))
        high = np.fmax(high, np.fmax.reduce(strip, axis=(0, 1)))
    keep = np.ones(count, bool)
    for reason, dropped in (
        ("marked bad", np.isin(np.arange(count), raster.bad_bands)),
        ("all no-data", low > high),
        ("constant", low == high),
    ):
        if bands := np.flatnonzero(keep & dropped).tolist():
            logger.warning("%s: left out bands %s (%s)", raster.path, band_ranges(bands), reason)
        keep &= ~dropped
    if not keep.any():
        raise InputError(f"{raster.path}: every band is marked bad, all no-data or constant")
    return tuple(np.flatnonzero(keep).tolist()), not gaps[keep].any()


def _masked(raster: Raster) -> bool:
    """Whether an integer file has a mask, which its reader returns as NaN."""
    return raster.read(slice(0, 1), slice(0, 1)).dtype.kind == "f"


def _keep(values: Values, bands: tuple[int, ...]) -> Real[np.ndarray, "rows cols kept"]:
    return values if len(bands) == values.shape[2] else values[:, :, bands]


def _missing(values: Values, nodata: float | None) -> Bool[np.ndarray, "rows cols bands"]:
    missing = ~np.isfinite(values) if values.dtype.kind == "f" else np.zeros_like(values, bool)
    if nodata == 0:  # a dark pixel is 0 in some bands, and no-data only if it is in all
        missing |= ((values == 0) | missing).all(axis=2, keepdims=True)
    elif nodata is not None:
        with np.errstate(over="ignore"):
            missing |= values == nodata
    return missing
