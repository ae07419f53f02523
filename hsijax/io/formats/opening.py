"""Recognise a file by what it holds, and not by its name."""

import contextlib
import functools
import os
import zipfile
from collections.abc import Callable
from pathlib import Path

from hsijax.errors import InputError
from hsijax.io.formats import band_files, envi
from hsijax.io.formats.hdf5 import open_classic_netcdf, open_hdf5
from hsijax.io.formats.matlab import open_matlab
from hsijax.io.formats.numpy_files import open_npy, open_npz
from hsijax.io.formats.variables import ArrayFile
from hsijax.io.formats.views import is_cube, with_views
from hsijax.io.formats.zarr import is_zarr, open_zarr
from hsijax.io.paths import FilePaths, existing_file, expand, is_pattern, natural_order, reading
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
_IMAGES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"HEAD74", b"HEADER", b"EHFA", b"\x89PNG")
_UNREADABLE: dict[bytes | tuple[bytes, ...], str] = {
    (b"PK\x03\x04", b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!", b"BZh"): "an archive; unpack it first",
    b"\x0e\x03\x13\x01": "HDF4, which this GDAL lacks; convert it with h4toh5 or gdal_translate",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle; save it with numpy.save",
    b"version https://git-lfs": "a Git LFS pointer; run `git lfs pull`",
    (b"<!DOCTYPE html", b"<!doctype html", b"<html"): "a web page; download the file again",
    b"ENVI_ROI": "an ENVI .roi file; export it from ENVI as XML or ASCII",
}
_SIDECARS = (".ovr", ".msk", ".aux", ".xml", ".txt", ".json", ".prj", ".tfw", ".sta", ".enp")


def open_file(given: FilePaths) -> Opened:
    """Open a file, a sensor's product, or a folder, list or pattern of one-band files."""
    from hsijax.io import sensors

    paths = expand(given)
    if len(paths) > 1:
        planes = [open_file(path) for path in distinct_images(paths)]
        if not all(isinstance(plane, Raster) for plane in planes):
            raise InputError(f"{paths[0]}: only images, and not arrays, can be one band's file")
        folder = Path(os.path.commonpath([path.absolute() for path in paths]))
        return band_files.stack(folder, planes) if len(planes) > 1 else planes[0]  # type: ignore[arg-type]
    path = existing_file(paths[0], or_folder=True)
    with reading(path):
        if path.is_dir() and not is_zarr(path):
            return _open_folder(path)
        file = _open_one(sensors.image_of(path))
        product = sensors.read_product(file)
        return product or file if isinstance(file, Raster) else file._replace(product=product)


def list_cubes(given: FilePaths) -> list[FilePaths]:
    """The cubes in a list, a pattern or a folder. One-band files together are one cube."""
    paths = expand(given)
    if len(paths) == 1 and not is_pattern(given):
        inside = _cubes_in(paths[0]) if paths[0].is_dir() and not is_zarr(paths[0]) else []
        return list(inside if len(inside) > 1 else paths)
    paths = distinct_images(paths)
    return [paths] if len(paths) > 1 and all(map(_is_plane, paths)) else list(paths)


def distinct_images(paths: list[Path]) -> list[Path]:
    """Without the headers and sidecars of other paths, which a pattern catches too."""
    names = {path.name for path in paths}
    stems = {path.with_suffix("") for path in paths if path.suffix.lower() != ".hdr"}

    def belongs(path: Path) -> bool:
        owner = path.name.removesuffix(".xml") if path.name.endswith(".aux.xml") else path.name
        if path.suffix.lower() == ".hdr" and path.with_suffix("") in stems:
            return True
        return path.suffix.lower() in (".hdr", *_SIDECARS) and Path(owner).stem in names

    return [path for path in paths if not belongs(path)]


def _is_plane(path: Path) -> bool:
    with contextlib.suppress(InputError):
        return isinstance(file := open_file(path), Raster) and file.shape[2] == 1
    return False


def _images_in(folder: Path) -> dict[Path, Opened]:
    paths = (entry for entry in folder.iterdir() if entry.is_file() or is_zarr(entry))
    found = {}
    for path in distinct_images(sorted(paths, key=natural_order)):
        if not path.name.startswith(".") and path.suffix.lower() not in _SIDECARS:
            try:
                found[path] = open_file(path)
            except InputError as error:
                if not isinstance(error, UnknownFormatError):  # a band must not go missing
                    raise
    return found


def _cubes_in(folder: Path, images: dict[Path, Opened] | None = None) -> list[Path]:
    """The folder's cubes. Beside a product or band files, a picture or a mask is not one."""
    images = _images_in(folder) if images is None else images
    products = [path for path in images if "SPECTRAL_IMAGE" in path.name]
    return products or [
        path
        for path, image in images.items()
        if (
            image.shape[2] > 1 and image.format not in ("PNG", "JPEG")
            if isinstance(image, Raster)
            else any(map(is_cube, image.variables.values()))
        )
    ]


def _open_folder(folder: Path) -> Opened:
    images = _images_in(folder)
    cubes = _cubes_in(folder, images)
    planes = [
        image for image in images.values() if isinstance(image, Raster) and image.shape[2] == 1
    ]
    if len(cubes) == 1 and (len(planes) < 3 or "SPECTRAL_IMAGE" in cubes[0].name):
        return images[cubes[0]]
    if not cubes and len(planes) > 1:
        return band_files.stack_folder(folder, planes)
    names = ", ".join(path.name for path in cubes[:5])
    found = f"several images ({names}); name one" if cubes else "no cube and no band files"
    raise InputError(f"{folder}: is a folder that holds {found}")


class UnknownFormatError(InputError):
    """No reader knows the file."""


def _open_one(path: Path) -> Opened:
    if path.is_dir():
        return with_views(open_zarr(path))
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
            return _open_one(data) if file.read(8).startswith(_IMAGES) else envi.open_envi(path)
    from hsijax.io.formats.gdal import open_gdal

    if path.suffix.lower() == ".hdr":  # such as ESRI's
        path = envi.pair(path)[1]
    if (image := open_gdal(path, beside_envi=raw)) is not None:
        return envi.with_envi_header(image)
    if raw:
        return envi.open_envi(path)
    kind = next((text for magic, text in _UNREADABLE.items() if start.startswith(magic)), None)
    raise UnknownFormatError(
        f"{path}: is {kind or 'empty'}"
        if kind or not start
        else f"{path}: is not ENVI (there is no .hdr beside it), MATLAB, HDF5, netCDF, NumPy, "
        "or an image that GDAL reads; raw data needs an ENVI header"
    )
