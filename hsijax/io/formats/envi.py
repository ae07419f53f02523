"""ENVI files. GDAL misreads untidy headers and short files, so it only georeferences them."""

import contextlib
import dataclasses
import gzip
import logging
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hsijax.errors import InputError
from hsijax.io.band_names import telling
from hsijax.io.formats.envi_header import entries, read_header
from hsijax.io.paths import siblings
from hsijax.io.raster import Gains, Georeference, Raster, check_size, declared_scaling, hex_colour
from hsijax.io.text import first_text
from hsijax.io.wavelengths import from_names, with_unit

logger = logging.getLogger(__name__)

DATA_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
DATA_SUFFIXES = ("", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".bin", ".envi", ".cube")
_NOT_DATA = (
    ".png",
    ".jpg",
    ".xml",
    ".txt",
    ".json",
    ".csv",
    ".prj",
    ".sta",
    ".stx",
    ".log",
    ".roi",
)
# The order in which rows (0), columns (1) and bands (2) are stored.
_LAYOUTS = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}


def find_header(data: Path) -> Path | None:
    """`scene.img.hdr`, or else `scene.hdr`."""
    found = siblings(data, data.name, (".hdr",)) or siblings(data, data.stem, (".hdr",))
    return found[0] if found else None


def is_library(path: Path) -> bool:
    header = path if path.suffix.lower() == ".hdr" else find_header(path)
    if path.suffix.lower() in _NOT_DATA or header is None:
        return False
    return bool(re.search(r"(?im)^\s*file type\s*=.*spectral library", first_text(header)))


def open_envi(path: Path) -> Raster:
    """Open an image by its header or by its data file. A library is one column of spectra."""
    header, data = pair(path)
    values = read_header(header)
    if is_library(header):
        values |= {"bands": values.get("samples", ""), "samples": "1", "interleave": "bip"}
    fields = _Fields(header, values)
    shape = rows, cols, bands = tuple(fields.whole(key, 1) for key in ("lines", "samples", "bands"))
    dtype, layout = _dtype(fields), _layout(fields, bands, data)
    offset = fields.whole("header offset", 0, default=0)
    unpacked = (
        gzip.decompress(data.read_bytes()) if fields.whole("file compression", 0, 0) else None
    )
    size = data.stat().st_size if unpacked is None else len(unpacked)
    stored = tuple(shape[axis] for axis in layout)
    start, strides = _frames(fields, stored, dtype.itemsize, size - offset)
    needed = offset + stored[0] * strides[0]
    check_size(data, found=size, needed=needed, layout=f"{rows} x {cols} x {bands} {dtype.name}")
    if size > needed:
        logger.warning(
            "%s: %d bytes more than its header describes are ignored", data, size - needed
        )

    def read(row_span: slice, col_span: slice) -> np.ndarray:
        # Mapping the file anew for each window keeps pages already read out of memory.
        content: Any = np.memmap(data, mode="r") if unpacked is None else unpacked
        values: np.ndarray = np.ndarray(stored, dtype, content, offset + start, strides)
        return np.array(values.transpose(np.argsort(layout))[row_span, col_span], order="C")

    facts = _facts(fields, bands)
    raster = Raster(path, "ENVI", (rows, cols, bands), dtype, read, (header, data), **facts)
    sidecars = [
        file for file in siblings(data, data.name, (".aux.xml", ".msk")) if file.stat().st_size
    ]
    if not sidecars:
        return raster
    from hsijax.io.formats.envi_gdal import with_sidecars

    return with_sidecars(raster, data, sidecars)


class _Fields:
    def __init__(self, path: Path, values: Mapping[str, str]) -> None:
        self.path, self.values = path, values

    def numbers(self, key: str, count: int | None = None) -> list[float]:
        try:
            numbers = [float(item) for item in entries(self.values.get(key, ""))]
        except ValueError as error:
            raise InputError(f"{self.path}: '{key}' must hold numbers ({error})") from None
        if numbers and count not in (None, len(numbers)):
            raise InputError(f"{self.path}: '{key}' has {len(numbers)} values, not {count}")
        return numbers

    def whole(self, key: str, minimum: int, default: int | None = None) -> int:
        numbers = self.numbers(key, 1)
        if not numbers:
            if default is None:
                raise InputError(f"{self.path}: has no '{key}' line")
            return default
        if not numbers[0].is_integer() or numbers[0] < minimum:
            raise InputError(f"{self.path}: '{key} = {self.values[key]}' is not a valid value")
        return int(numbers[0])


def has_envi_header(path: Path) -> bool:
    header = path if path.suffix.lower() == ".hdr" else find_header(path)
    # ESRI's header has the same suffix. Anything else is better reported as a damaged ENVI header.
    return header is not None and not re.search(r"(?im)^\s*(nrows|bands:)\s", first_text(header))


def pair(path: Path) -> tuple[Path, Path]:
    """The header and the data file, from either."""
    if path.suffix.lower() != ".hdr":
        header = find_header(path)
        if header is None:
            raise InputError(f"{path}: has no ENVI header beside it")
        return header, path
    found = [data for data in siblings(path, path.stem, DATA_SUFFIXES) if find_header(data) == path]
    if not found:  # a camera's own suffix, such as .hyspex
        others = (file for file in path.parent.iterdir() if file.stem == path.stem and file != path)
        found = [file for file in others if file.is_file() and file.suffix.lower() not in _NOT_DATA]
    if len(found) != 1:
        names = ", ".join(data.name for data in found) or "no data file"
        raise InputError(f"{path}: found {names} beside it; give the data file's path instead")
    return path, found[0]


def with_envi_header(image: Raster) -> Raster:
    """A TIFF with what an ENVI header adds to it, as ENVI and DESIS write them."""
    header = find_header(image.path)
    if image.format != "GeoTIFF" or header is None or not first_text(header).startswith("ENVI"):
        return image
    fields, bands = _Fields(header, read_header(header)), image.shape[2]
    sizes = tuple(fields.whole(key, 0, 0) for key in ("lines", "samples", "bands"))
    shared = header.stem != image.path.name and siblings(header, header.stem, DATA_SUFFIXES)
    if sizes != image.shape or (
        shared and "tiff" not in fields.values.get("file type", "").lower()
    ):
        return image
    facts = _facts(fields, bands).items()
    missing = {key: fact for key, fact in facts if getattr(image, key) in (None, (), {})}
    return dataclasses.replace(image, files=(*image.files, header), **missing)


def _facts(fields: _Fields, bands: int) -> dict[str, Any]:
    lookup = [int(value) for value in fields.numbers("class lookup")]
    names = entries(fields.values.get("band names", ""))
    names = names if len(names) == bands else [""]
    return {
        "band_names": telling(names),
        "nodata": next(iter(fields.numbers("data ignore value")), None),
        "bad_bands": tuple(i for i, good in enumerate(fields.numbers("bbl", bands)) if not good),
        "wavelengths": _wavelengths(fields, bands) or from_names(fields.path, names),
        "widths": _widths(fields, bands),
        "exposure": _exposure(fields),
        "georeference": _georeference(fields.values),
        "names": dict(enumerate(entries(fields.values.get("class names", "")))),
        "colours": {i: hex_colour(*lookup[3 * i : 3 * i + 3]) for i in range(len(lookup) // 3)},
        "scaling": _scaling(fields, bands),
    }


def _dtype(fields: _Fields) -> np.dtype:
    code, order = fields.whole("data type", 1), fields.whole("byte order", 0, default=0)
    if code not in DATA_TYPES:
        raise InputError(f"{fields.path}: 'data type = {code}' is not a type of real numbers")
    if order > 1:
        raise InputError(f"{fields.path}: 'byte order' must be 0 or 1, got {order}")
    if "byte order" not in fields.values and code != 1:
        logger.warning("%s: has no 'byte order' line, so it is read as little-endian", fields.path)
    return np.dtype("<>"[order] + DATA_TYPES[code])


def _layout(fields: _Fields, bands: int, data: Path) -> tuple[int, int, int]:
    interleave = fields.values.get("interleave", "bsq" if bands == 1 else "").strip("{} ").lower()
    if not interleave and data.suffix[1:].lower() in _LAYOUTS:
        interleave = data.suffix[1:].lower()
        logger.warning("%s: has no 'interleave' line, so it is read as %s", fields.path, interleave)
    if interleave not in _LAYOUTS:
        raise InputError(f"{fields.path}: 'interleave' must be bsq, bil or bip, got {interleave!r}")
    return _LAYOUTS[interleave]


def _frames(
    fields: _Fields, stored: tuple[int, ...], item: int, size: int
) -> tuple[int, tuple[int, int, int]]:
    """The first value's byte and the strides, where bytes pad the outer or the middle axis."""
    major, minor = (
        fields.numbers(f"{kind} frame offsets", 2) or [0, 0] for kind in ("major", "minor")
    )
    if not all(float(offset).is_integer() and offset >= 0 for offset in (*major, *minor)):
        raise InputError(f"{fields.path}: frame offsets must be whole numbers of bytes")
    # GDAL pads each line of a BSQ file, where ENVI's major frame is a band.
    if not any(minor) and size == math.prod(stored[:2]) * (stored[2] * item + sum(major)):
        major, minor = [0, 0], major
    line = stored[2] * item + int(sum(minor))
    return int(major[0] + minor[0]), (stored[1] * line + int(sum(major)), line, item)


def _scaling(fields: _Fields, bands: int) -> Gains | None:
    def per_band(key: str) -> np.ndarray | None:
        values = fields.numbers(key)
        return (
            np.resize(values if len(values) == 1 else fields.numbers(key, bands), bands)
            if values
            else None
        )

    # Where a file has both pairs, the first gives radiance and the second reflectance.
    for kind in ("data", "data reflectance"):
        gains, offsets = per_band(f"{kind} gain values"), per_band(f"{kind} offset values")
        if gains is not None or offsets is not None:
            break
    gains = np.ones(bands) if gains is None else gains
    offsets = np.zeros(bands) if offsets is None else offsets
    factor = next(iter(fields.numbers("reflectance scale factor", 1)), 0) or 1
    if np.allclose(gains * factor, 1):  # one scale, declared both ways
        factor = 1
    return declared_scaling(fields.path, gains / factor, offsets / factor)


def _wavelengths(fields: _Fields, bands: int) -> tuple[float, ...] | None:
    try:
        listed = fields.numbers("wavelength", bands)
    except InputError as error:
        logger.warning("%s; the wavelengths are ignored", error)
        return None
    return with_unit(listed, fields.values.get("wavelength units", ""))


def _widths(fields: _Fields, bands: int) -> tuple[float, ...] | None:
    with contextlib.suppress(InputError):
        return with_unit(fields.numbers("fwhm", bands), fields.values.get("wavelength units", ""))
    return None


def _exposure(fields: _Fields) -> float | None:
    for key in ("tint", "integration time", "exposure time", "shutter"):
        with contextlib.suppress(InputError, IndexError):
            return fields.numbers(key, 1)[0]
    return None


def _georeference(values: Mapping[str, str]) -> Georeference | None:
    if not values.keys() & {"map info", "geo points", "rpc info"}:
        return None
    from hsijax.io.formats.envi_gdal import read_place

    return read_place(values)
