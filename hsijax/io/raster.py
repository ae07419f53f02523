"""One description of an image file, whatever its format."""

import functools
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Real

from hsijax.errors import InputError

logger = logging.getLogger(__name__)

STRIP_VALUES = 2**24
LARGEST_PIXELS = 2**31 - 1  # flat pixel indices are int32


class Georeference(NamedTuple):
    """Where pixels lie: an affine transform, and a rasterio CRS if one is known.

    `envi_fields` keeps an ENVI header's own lines, so that an ENVI map can repeat them exactly.
    An image that is not on a grid may have ground control points or RPCs instead.
    """

    transform: Any
    crs: Any = None
    envi_fields: Mapping[str, str] | None = None
    gcps: tuple[Any, ...] = ()
    gcp_crs: Any = None
    rpcs: Any = None

    @property
    def has_grid(self) -> bool:
        return self.crs is not None or not self.transform.is_identity


class Gains(NamedTuple):
    """Each band's physical value is `gain * stored + offset`."""

    gains: tuple[float, ...]
    offsets: tuple[float, ...]


class Turn(NamedTuple):
    """What puts an array north up: x and y change places, and then the rows are reversed."""

    swapped: bool = False
    flipped: bool = False

    def apply(self, stored: np.ndarray) -> np.ndarray:
        return (stored.swapaxes(0, 1) if self.swapped else stored)[:: -1 if self.flipped else 1]

    def undo(self, shown: np.ndarray) -> np.ndarray:
        rows = shown[:: -1 if self.flipped else 1]
        return rows.swapaxes(0, 1) if self.swapped else rows


class Correction(NamedTuple):
    """The `options` that were given with the references, or if nobody asked for any, the `raw`."""

    options: Mapping[str, Any]
    raw: "Raster | None"


class Layer(NamedTuple):
    """A file of further layers, with the 1st, 50th and 99th percentile of each of its planes."""

    name: str
    ranges: tuple[tuple[float, ...], ...]


class Extras(NamedTuple):
    """The `images` of a cube's `layers`, and the pixels `hidden` by a mask or their gaps."""

    images: tuple["Raster", ...] = ()
    layers: tuple[Layer, ...] = ()
    hidden: np.ndarray | None = None
    files: tuple[Path, ...] = ()

    @property
    def planes(self) -> int:
        return sum(image.shape[2] for image in self.images)


@dataclass(frozen=True)
class Raster:
    """An image on disk. `read(rows, cols)` takes two slices and gives (rows, cols, bands).

    Those are the stored values, to which `nodata` refers. Whatever a mask hides is NaN.

    Attributes:
        names: of the classes in a label image, by value, as its `colours` are.
        name_fields: other such names, by their column in its attribute table.
        widths: of its bands at half maximum, in the unit of its `wavelengths`.
        exposure: the time for which each line was taken, in any unit.
        correction: how its values became reflectance, if they were raw counts.
        sketch: what the labelling page recorded in its label image, as JSON.
        turn: what was done to the file's array.
        band_axis: where an array in memory had its bands.
        is_swath: whether each pixel has a longitude and a latitude, and there is no grid.
        dark_is_data: whether 0 in all bands is known to be a measurement, and not fill.
        without_metadata: opens a satellite's band files as plain images.
    """

    path: Path
    format: str
    shape: tuple[int, int, int]
    dtype: np.dtype
    read: Callable[[slice, slice], np.ndarray]
    files: tuple[Path, ...] = ()
    nodata: float | None = None
    bad_bands: tuple[int, ...] = ()
    wavelengths: tuple[float, ...] | None = None
    georeference: Georeference | None = None
    names: Mapping[int, str] = field(default_factory=dict)
    colours: Mapping[int, str] = field(default_factory=dict)
    scaling: Gains | None = None
    turn: Turn = field(default_factory=Turn)
    band_axis: int | None = None
    band_names: tuple[str, ...] | None = None
    name_fields: Mapping[str, Mapping[int, str]] = field(default_factory=dict)
    widths: tuple[float, ...] | None = None
    exposure: float | None = None
    correction: Correction | None = None
    sketch: str | None = None
    is_swath: bool = False
    dark_is_data: bool = False
    without_metadata: Callable[[], "Raster"] | None = None
    extras: Extras = field(default_factory=Extras)

    def __post_init__(self) -> None:
        rows, cols, bands = self.shape
        if min(self.shape) < 1 or rows * cols > LARGEST_PIXELS or bands > 2**16:
            raise InputError(f"{self.path}: a size of {rows} x {cols} x {bands} cannot be handled")
        if self.dtype.kind not in "biuf":
            raise InputError(f"{self.path}: holds {self.dtype} values, not real numbers")

    def strips(self) -> Iterator[tuple[slice, Real[np.ndarray, "rows cols bands"]]]:
        """Read the whole image, a bounded number of rows at a time."""
        rows, cols, bands = self.shape
        height = max(1, STRIP_VALUES // (cols * bands))
        for top in range(0, rows, height):
            span = slice(top, min(top + height, rows))
            yield span, self.read(span, slice(0, cols))

    def hiding(self, *values: float) -> "Raster":
        """This raster, with NaN wherever a band has one of these values."""

        def read(rows: slice, cols: slice) -> np.ndarray:
            stored = self.read(rows, cols)
            return np.where(np.isin(stored, values), np.float32("nan"), stored)

        return replace(self, read=read)

    def physical(self, values: np.ndarray, bands: tuple[int, ...]) -> np.ndarray:
        """Stored values of those bands, with any declared scale applied."""
        if self.scaling is None:
            return values
        kind = np.result_type(values.dtype, np.float32)
        gains, offsets = (np.take(values, bands).astype(kind) for values in self.scaling)
        with np.errstate(over="ignore", invalid="ignore"):  # in no-data
            return values * gains + offsets


def take_bands(values: np.ndarray, bands: tuple[int, ...]) -> np.ndarray:
    return values if bands == tuple(range(values.shape[2])) else values[:, :, bands]


def declared_scaling(path: Path, gains: Iterable[float], offsets: Iterable[float]) -> Gains | None:
    """None if they change nothing."""
    scaling = Gains(tuple(map(float, gains)), tuple(map(float, offsets)))
    if not np.isfinite(scaling).all():
        raise InputError(f"{path}: declares a scale or an offset that is not a finite number")
    if not all(scaling.gains):  # which some programs write where they know no gain
        logger.warning("%s: declares a gain of 0, which is taken for 1", path)
        scaling = scaling._replace(gains=tuple(gain or 1.0 for gain in scaling.gains))
    return None if set(scaling.gains) == {1} and not any(scaling.offsets) else scaling


@functools.lru_cache(maxsize=256)  # a 16-bit palette repeats black 65,000 times
def hex_colour(red: int, green: int, blue: int) -> str:
    return f"#{red:02x}{green:02x}{blue:02x}"


def check_size(path: Path, *, found: int, needed: int, layout: str) -> None:
    """Refuse a short file, which GDAL would silently fill with zeros."""
    if found < needed:
        raise InputError(
            f"{path}: has {found:,} bytes, but its header ({layout}) needs {needed:,}; "
            "the file is cut short, or the header is wrong"
        )
