"""Recognise a file by what it holds, and not by its name."""

import functools
import zipfile
from collections.abc import Callable
from pathlib import Path

from hsijax.errors import InputError
from hsijax.io.formats import envi, offline
from hsijax.io.formats.hdf5 import open_classic_netcdf, open_hdf5
from hsijax.io.formats.matlab import open_matlab
from hsijax.io.formats.numpy_files import open_npy, open_npz
from hsijax.io.formats.variables import ArrayFile
from hsijax.io.formats.views import with_views
from hsijax.io.formats.zarr import open_zarr
from hsijax.io.raster import Raster

Opened = Raster | ArrayFile

_ARRAY_FILES: dict[bytes | tuple[bytes, ...], Callable[[Path], ArrayFile]] = {
    b"\x93NUMPY": open_npy,
    b"MATLAB 7.3": functools.partial(open_hdf5, matlab=True),
    b"\x89HDF\r\n": open_hdf5,
    b"MATLAB": open_matlab,
    (b"CDF\x01", b"CDF\x02"): open_classic_netcdf,
}
# Images that an ENVI header beside them does not make ENVI files.
_IMAGES = (*offline.TIFF_MARKS, b"HEAD74", b"HEADER", b"EHFA", b"\x89PNG", b"SQLite")
_UNREADABLE: dict[bytes | tuple[bytes, ...], str] = {
    (b"PK\x03\x04", b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!", b"BZh"): "an archive; unpack it first",
    b"\x0e\x03\x13\x01": "HDF4, which this GDAL lacks; convert it with h4toh5 or gdal_translate",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle; save it with numpy.save",
    b"version https://git-lfs": "a Git LFS pointer; run `git lfs pull`",
    (b"<!DOCTYPE html", b"<!doctype html", b"<html"): "a web page; download the file again",
    b"ENVI_ROI": "an ENVI .roi file; export it from ENVI as XML or ASCII",
}


class UnknownFormatError(InputError):
    """No reader knows the file. `kind` says what it is, if that is clear."""

    kind: str | None = None


def open_one(path: Path) -> Opened:
    """One file, or a Zarr store."""
    if path.is_dir():
        return with_views(open_zarr(path))
    if envi.is_library(path):
        raise UnknownFormatError(
            f"{path}: is a spectral library, not an image; it can be dataset.labels"
        )
    with path.open("rb") as file:
        start = file.read(32)
    for magic, read in _ARRAY_FILES.items():
        if start.startswith(magic):
            return with_views(read(path))
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            if all(name.endswith(".npy") for name in archive.namelist()):
                return with_views(open_npz(path))
    raw = envi.has_envi_header(path) and not start.startswith(_IMAGES)
    if raw and path.suffix.lower() in (".hdr", *envi.DATA_SUFFIXES):
        _, data = envi.pair(path)
        with data.open("rb") as file:
            return open_one(data) if file.read(8).startswith(_IMAGES) else envi.open_envi(path)
    from hsijax.io.formats.gdal import open_gdal

    if path.suffix.lower() == ".hdr":  # such as ESRI's
        path = envi.pair(path)[1]
    if (image := open_gdal(path, beside_envi=raw)) is not None:
        return envi.with_envi_header(image)
    if raw:
        return envi.open_envi(path)
    kinds = (text for magic, text in _UNREADABLE.items() if start.startswith(magic))
    kind = next(kinds, None) if start else "empty"
    unknown = (
        "not ENVI (there is no .hdr beside it), MATLAB, HDF5, netCDF, NumPy, or an image in one of "
        "GDAL's local formats; raw data needs an ENVI header, and gdal_translate converts others"
    )
    error = UnknownFormatError(f"{path}: is {kind or unknown}")
    error.kind = kind
    raise error
