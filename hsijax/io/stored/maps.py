"""Write class maps and probabilities as GeoTIFF, ENVI, .npy or .png, and harm no other file."""

import contextlib
import json
import logging
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from jaxtyping import Float, Int
from rasterio.crs import CRS
from rasterio.enums import Resampling

from hsijax.errors import HsijaxError, InputError
from hsijax.io import formats
from hsijax.io.formats.envi import DATA_SUFFIXES, DATA_TYPES, find_header
from hsijax.io.formats.envi_gdal import place_fields
from hsijax.io.formats.envi_header import as_list, format_header
from hsijax.io.formats.gdal import gdal_dataset
from hsijax.io.formats.gdal_tags import LEGEND_TAG
from hsijax.io.labels.legend import Legend
from hsijax.io.paths import siblings
from hsijax.io.raster import Georeference, Raster
from hsijax.io.stored import footprints, polygons
from hsijax.io.stored.staging import check_outputs, incomplete

logger = logging.getLogger(__name__)

LARGEST_TABLE = 2**16  # colour tables and lists of names are indexed by id
BLOCK = 256  # the side of a GeoTIFF's tiles, and at most that of its last overview
TIFF = (".tif", ".tiff")
ENVI = (".img", ".dat", ".bsq", ".hdr")
# Overviews, masks, statistics and tables, which GDAL, QGIS, ArcGIS and ENVI leave beside an image.
_SIDECARS = (
    ".ovr",
    ".ovr.aux.xml",
    ".msk",
    ".msk.ovr",
    ".aux",
    ".aux.xml",
    ".enp",
    ".sta",
    ".vat.dbf",
)


def write_map(
    path: Path,
    labels: Int[np.ndarray, "rows cols"],
    legend: Legend,
    place: Georeference | None,
    footprint: str | None = None,
    tags: Mapping[str, str] = {},
    hidden: Mapping[str, str] = {},
) -> None:
    """Write classes from 0 as the user's ids. No-data, -1, becomes 0 or a transparent pixel.

    Only a GeoTIFF keeps the `footprint` of the training pixels, further `tags`, and `hidden` ones,
    which a GIS does not list.
    """
    ids, suffix = legend.decode(labels), path.suffix.lower()
    if suffix == ".gpkg":
        polygons.write_polygons(path, labels, legend, place)
        return
    listed = max(legend.ids, default=0) < LARGEST_TABLE
    if suffix in TIFF + ENVI and not listed:
        logger.warning("%s: ids above 65535 leave no room for a table of names and colours", path)
    if suffix in TIFF:
        with _new_tiff(path, ids[None], place, 0) as dataset:
            dataset.update_tags(**{LEGEND_TAG: json.dumps(legend.entries())}, **tags)
            if footprint:
                size = " ".join(map(str, ids.shape))
                dataset.update_tags(ns=footprints.DOMAIN, **{footprints.TAG: f"{size} {footprint}"})
            dataset.update_tags(ns=footprints.DOMAIN, **hidden)
            if listed:
                dataset.write_colormap(1, dict(enumerate(_table(legend, _rgba, (0, 0, 0, 0)))))
            dataset.write(ids, 1)
        _write_sidecar(path, _table(legend, lambda name, _: name, "") if listed else [])
    elif suffix in ENVI:
        _write_envi(path, ids[None], place, _envi_classes(path, legend) if listed else {})
    elif suffix == ".png":
        from matplotlib.image import imsave

        imsave(path, legend.paint(labels), metadata={LEGEND_TAG: json.dumps(legend.entries())})
    else:
        with path.open("wb") as file:
            np.save(file, ids)
    _read_back(path, ids[None])


def write_layers(
    path: Path,
    planes: Float[np.ndarray, "layers rows cols"],
    names: Sequence[str],
    place: Georeference | None,
) -> None:
    """Write named bands of floats, such as one for each class. No-data is NaN."""
    suffix = path.suffix.lower()
    if suffix in TIFF:
        with _new_tiff(path, planes, place, np.nan) as dataset:
            for band, (name, plane) in enumerate(zip(names, planes, strict=True), 1):
                dataset.set_band_description(band, name)
                dataset.write(plane, band)
        _write_sidecar(path, [])
    elif suffix in ENVI:
        fields = {"band names": _envi_list(path, list(names)), "data ignore value": "nan"}
        _write_envi(path, planes, place, fields)
    else:
        with path.open("wb") as file:
            np.save(file, np.moveaxis(planes, 0, -1))
    _read_back(path, planes)


def row_order(path: Path, cube: Raster) -> slice:
    """An array has no north, so its rows run as in the cube's array and its labels'."""
    if path.suffix.lower() != ".npy" or not any(cube.turn):
        return slice(None)
    logger.warning(
        "%s: its rows are the cube's y, in the cube's own order, and its columns x", path
    )
    return slice(None, None, -1 if cube.turn.flipped else 1)


def _read_back(path: Path, planes: np.ndarray) -> None:
    """GDAL and NumPy can both miss a write that fails as the file closes."""
    suffix = path.suffix.lower()
    try:
        if suffix == ".npy":
            values = np.atleast_3d(np.load(path, mmap_mode="r"))
            strips: Any = (
                (slice(row, row + 1), values[row : row + 1]) for row in range(len(values))
            )
        else:
            strips = () if suffix == ".png" else formats.as_cube(formats.open_file(path)).strips()
        for rows, strip in strips:
            if not np.array_equal(np.moveaxis(strip, 2, 0), planes[:, rows], equal_nan=True):
                raise incomplete()
    except (HsijaxError, ValueError, EOFError) as error:
        raise incomplete() from error


def _rgba(_: str, colour: str) -> tuple[int, ...]:
    return (*bytes.fromhex(colour[1:]), 255)


def _table(legend: Legend, entry: Callable[[str, str], Any], unused: Any) -> list[Any]:
    known = {i: entry(name, colour) for i, name, colour in zip(*legend, strict=True)}
    return [known.get(i, unused) for i in range(max(legend.ids, default=0) + 1)]


@contextlib.contextmanager
def _new_tiff(
    path: Path, planes: np.ndarray, place: Georeference | None, nodata: float
) -> Iterator[Any]:
    count, height, width = planes.shape
    profile: dict[str, Any] = {"count": count, "height": height, "width": width, "nodata": nodata}
    profile |= {"compress": "deflate", "interleave": "band", "bigtiff": "if_safer"}
    profile |= {"tiled": True, "blockxsize": BLOCK, "blockysize": BLOCK}
    halvings = math.ceil(math.log2(max(height, width) / BLOCK))
    if place and place.has_grid:
        profile |= {"transform": place.transform, "crs": place.crs}
    elif place and place.gcps:  # a GeoTIFF holds a grid or control points, not both
        profile |= {"gcps": place.gcps, "crs": place.gcp_crs or CRS()}
    if place and place.rpcs:
        profile["rpcs"] = place.rpcs
    try:
        with gdal_dataset(path, "w", driver="GTiff", dtype=planes.dtype.name, **profile) as dataset:
            yield dataset
            if halvings > 0:  # a mean of class ids would be another class
                way = Resampling.average if planes.dtype.kind == "f" else Resampling.mode
                dataset.build_overviews([2 ** (level + 1) for level in range(halvings)], way)
    except Exception as error:  # rasterio's class for GDAL's errors is private
        raise OSError(str(error.__cause__ or error)) from error


def _sidecar(path: Path) -> Path:
    return path.with_name(path.name + ".aux.xml")


def _write_sidecar(path: Path, names: list[str]) -> None:
    """GDAL and QGIS read class names from here. An empty one replaces that of an older map."""
    root = ElementTree.Element("PAMDataset")
    if names:
        band = ElementTree.SubElement(root, "PAMRasterBand", band="1")
        categories = ElementTree.SubElement(band, "CategoryNames")
        for name in names:
            text = "".join(c if c.isprintable() else " " for c in name)
            ElementTree.SubElement(categories, "Category").text = text
    ElementTree.ElementTree(root).write(_sidecar(path), encoding="utf-8")


def _envi_list(path: Path, items: list[str]) -> str:
    if (listed := as_list(items)) != "{" + ", ".join(items) + "}":
        logger.warning("%s: ENVI names cannot hold , { or }, so they have ; ( and )", path.name)
    return listed


def _envi_classes(path: Path, legend: Legend) -> dict[str, Any]:
    names = ["Unclassified", *_table(legend, lambda name, _: name, "Unused")[1:]]
    colours = _table(legend, _rgba, (0, 0, 0, 0))
    return {
        "file type": "ENVI Classification",
        "classes": len(names),
        "class names": _envi_list(path, names),
        "class lookup": _envi_list(path, [str(v) for rgba in colours for v in rgba[:3]]),
    }


def _write_envi(
    path: Path, planes: np.ndarray, place: Georeference | None, extra: dict[str, Any]
) -> None:
    data, header = output_files(path)
    fields = {
        **dict(zip(("bands", "lines", "samples"), planes.shape, strict=True)),
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": next(c for c, kind in DATA_TYPES.items() if np.dtype(kind) == planes.dtype),
        "interleave": "bsq",
        "byte order": 0,
        "data ignore value": 0,
        **place_fields(path, place),
        **extra,
    }
    with data.open("wb") as file:
        for plane in planes:
            file.write(np.ascontiguousarray(plane, planes.dtype.newbyteorder("<")).data)
    header.write_text(format_header(fields), encoding="utf-8")


def output_files(path: Path, *, probabilities: bool = False) -> list[Path]:
    """The files that writing `path` makes. The first holds the data."""
    suffix = path.suffix.lower()
    if suffix == ".hdr":
        return [path.with_suffix("" if Path(path.stem).suffix.lower() in ENVI else ".img"), path]
    if suffix in ENVI:
        return [path, path.with_suffix(".hdr")]
    if suffix in TIFF:
        return [path, path.with_name(path.name + ".aux.xml")]
    if suffix == ".npy" or (suffix in (".png", ".gpkg") and not probabilities):
        return [path]
    known = ".tif, .img or .hdr (ENVI), " + ("or .npy" if probabilities else ".gpkg, .npy or .png")
    raise InputError(f"{path}: the name must end in {known}")


def sidecars(path: Path) -> list[Path]:
    """The files beside `path` that describe an older image of that name."""
    data, *written = output_files(path)
    if not data.parent.is_dir():
        return []
    suffixes = _SIDECARS + ((".hdr",) if path.suffix.lower() in ENVI else ())
    return [file for file in siblings(data, data.name, suffixes) if file not in written]


def check_maps(
    output: Path, layers: list[Path], place: Georeference | None, *, inputs: Iterable[Path]
) -> None:
    """Refuse, before the work, what would harm another file or misplace the map."""
    files = output_files(output)
    files += [file for path in layers for file in output_files(path, probabilities=True)]
    paths = [output, *layers]
    check_outputs([*files, *(file for path in paths for file in sidecars(path))], inputs=inputs)
    for path in paths:
        if path.suffix.lower() in ENVI:
            _check_header(*output_files(path))
            place_fields(path, place)
        elif path.suffix.lower() == ".gpkg":
            polygons.check_replaceable(path)
        elif place and path.suffix.lower() not in TIFF:
            logger.warning("%s: this format cannot hold the georeferencing; a .tif can", path)


def _check_header(data: Path, header: Path) -> None:
    """`site.img` and `site.dat` would share `site.hdr`."""
    if not header.exists():
        return
    # ENVI data has any suffix. But once the map exists, other kinds of file may be its exports.
    others = (file for file in data.parent.iterdir() if file.stem == data.stem and file.is_file())
    for other in others:
        plausible = not data.exists() or other.suffix.lower() in DATA_SUFFIXES
        if other not in (data, header) and plausible and find_header(other) == header:
            raise InputError(
                f"{header}: may be the header of {other.name}, and would be overwritten; "
                "choose another name"
            )
