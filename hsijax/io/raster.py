"""One description of an image file, whatever its format."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Real

from hsijax.errors import InputError

STRIP_VALUES = 2**24
LARGEST_PIXELS = 2**31 - 1  # flat pixel indices are int32


class Georeference(NamedTuple):
    """Where pixels lie: an affine transform, and a rasterio CRS if one is known.

    `envi_fields` keeps an ENVI header's own lines, so that an ENVI map can repeat them exactly.
    """

    transform: Any
    crs: Any = None
    envi_fields: Mapping[str, str] | None = None


@dataclass(frozen=True)
class Raster:
    """An image on disk. `read(rows, cols)` takes two slices and gives (rows, cols, bands)."""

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


def hex_colour(red: int, green: int, blue: int) -> str:
    return f"#{red:02x}{green:02x}{blue:02x}"


def check_size(path: Path, *, found: int, needed: int, layout: str) -> None:
    """Refuse a short file, which GDAL would silently fill with zeros."""
    if found < needed:
        raise InputError(
            f"{path}: has {found:,} bytes, but its header ({layout}) needs {needed:,}; "
            "the file is cut short, or the header is wrong"
        )
