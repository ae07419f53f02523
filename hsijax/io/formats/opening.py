"""From paths to cubes: which files belong together, in a folder, a list or a pattern."""

import contextlib
import dataclasses
import logging
import os
from pathlib import Path

from natsort import natsorted

from hsijax.errors import InputError
from hsijax.io.formats import band_files, captures
from hsijax.io.formats.recognition import Opened as Opened
from hsijax.io.formats.recognition import UnknownFormatError, open_one
from hsijax.io.formats.variables import ArrayFile
from hsijax.io.formats.views import is_cube
from hsijax.io.formats.zarr import is_zarr
from hsijax.io.paths import FilePaths, existing_file, expand, is_matched, reading
from hsijax.io.raster import Raster

logger = logging.getLogger(__name__)

_SIDECARS = (".ovr", ".msk", ".aux", ".xml", ".txt", ".json", ".prj", ".tfw", ".sta", ".enp")


def open_file(given: FilePaths) -> Opened:
    """Open a file, a sensor's product, or a folder, list or pattern of one-band files."""
    from hsijax.io.sensors import satellites

    paths = distinct_images(expand(given))
    if len(paths) == 1 and (bands := satellites.bands_in(paths[0])):
        cubes = satellites.grids(paths[0], bands)
    elif len(paths) > 1 and any(described := list(map(satellites.band_of, paths))):
        found = dict(zip(paths, described, strict=True))
        if is_matched(given):
            _note_layers([path for path in paths if not found[path]])
            paths = [path for path in paths if found[path]]
            band_files.check_one_capture(paths)
        planes = [satellites.open_band(b) if (b := found[p]) else _plane(p) for p in paths]
        finest = max(planes, key=lambda plane: plane.shape)
        cubes = {
            "": band_files.stack(_folder(paths), [satellites.on_grid(p, finest) for p in planes])
        }
    else:
        return _open_plainly(given)

    def plainly() -> Raster:
        file = _open_plainly(given)
        assert isinstance(file, Raster)
        return file

    cubes = {
        key: dataclasses.replace(cube, without_metadata=plainly) for key, cube in cubes.items()
    }
    first = next(iter(cubes.values()))
    return ArrayFile(paths[0], first.format, {}, products=cubes) if len(cubes) > 1 else first


def _note_layers(paths: list[Path]) -> None:
    if paths:
        names = ", ".join(path.name for path in paths)
        logger.warning("left out %s, which hold no reflectance; a list of files keeps them", names)


def _open_plainly(given: FilePaths) -> Opened:
    from hsijax.io import sensors

    paths = distinct_images(expand(given))
    if len(paths) > 1:
        if is_matched(given):
            band_files.check_one_capture(paths)
        return band_files.stack(_folder(paths), list(map(_plane, paths)))
    path = existing_file(paths[0], or_folder=True)
    with reading(path):
        if path.is_dir() and not is_zarr(path):
            return _open_folder(captures.scan_folder(path))
        file = open_one(sensors.image_of(path))
        if isinstance(file, Raster):
            return sensors.dlr.with_metadata(file)
        return file._replace(products=sensors.read_products(file))


def _plane(path: Path) -> Raster:
    if not isinstance(plane := _open_plainly(path), Raster):
        raise InputError(f"{path}: only images, and not arrays, can be one band's file")
    return plane


def _folder(paths: list[Path]) -> Path:
    return Path(os.path.commonpath([path.absolute() for path in paths]))


def list_cubes(given: FilePaths) -> list[FilePaths]:
    """The cubes in a list, a pattern or a folder. One-band files together are one cube."""
    from hsijax.io.sensors import satellites

    paths = expand(given)
    if len(paths) == 1 and not is_matched(given):
        is_folder = paths[0].is_dir() and not is_zarr(paths[0])
        inside = []
        if is_folder and not satellites.bands_in(paths[0]):
            inside = _cubes_in(captures.scan_folder(paths[0]))
        return list(inside if len(inside) > 1 else paths)
    paths = distinct_images(captures.without_references(paths) if is_matched(given) else paths)
    is_product = is_matched(given) and any(map(satellites.band_of, paths))
    return [given] if len(paths) > 1 and (is_product or all(map(_is_plane, paths))) else list(paths)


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
    paths = (
        entry
        for entry in folder.iterdir()
        if entry.is_file()
        or is_zarr(entry)
        or entry.suffix.upper() == ".SAFE"
        or captures.scan_folder(entry) != entry
    )
    found = {}
    for path in distinct_images(captures.without_references(natsorted(paths, key=str))):
        if not path.name.startswith(".") and path.suffix.lower() not in _SIDECARS:
            try:
                found[path] = open_file(path)
            except InputError as error:
                if not isinstance(error, UnknownFormatError):  # a band must not go missing
                    raise
    return found


def _cubes_in(folder: Path, images: dict[Path, Opened] | None = None) -> list[Path]:
    """The folder's cubes. Beside a product or band files, a picture or a mask is not one."""
    from hsijax.io.sensors import satellites

    if len(scenes := satellites.landsat_metadata(folder)) > 1:
        return scenes
    images = _images_in(folder) if images is None else images
    products = [path for path in images if "SPECTRAL_IMAGE" in path.name]
    return products or [
        path
        for path, image in images.items()
        if (
            image.shape[2] > 1 and image.format not in ("PNG", "JPEG")
            if isinstance(image, Raster)
            else image.products or any(map(is_cube, image.variables.values()))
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
