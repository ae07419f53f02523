"""Write class maps and probabilities: GeoTIFF, ENVI, .npy and .png."""

import json
import logging
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from jaxtyping import Float, Int

from hsijax.errors import InputError
from hsijax.io.envi import DATA_TYPES, GEOREFERENCE_KEYS
from hsijax.io.envi_header import format_header, read_header
from hsijax.io.gdal import LEGEND_TAG, gdal_dataset
from hsijax.io.labels import Legend
from hsijax.io.raster import Georeference

logger = logging.getLogger(__name__)

LARGEST_TABLE = 2**16  # colour tables and lists of names are indexed by id
_TIFF = (".tif", ".tiff")
_ENVI = (".img", ".dat", ".bsq", ".hdr")
# ENVI's lists have no escapes.
_ENVI_TEXT = str.maketrans({",": ";", "{": "(", "}": ")", "\n": " ", "\r": " "})


def output_files(path: Path, *, probabilities: bool = False) -> list[Path]:
    """The files that writing `path` makes. The first holds the data."""
    suffix = path.suffix.lower()
    if suffix in _ENVI:
        return (
            [path.with_suffix(".img"), path]
            if suffix == ".hdr"
            else [path, path.with_suffix(".hdr")]
        )
    if suffix in _TIFF:
        return [path, _sidecar(path)]
    if suffix == ".npy" or (suffix == ".png" and not probabilities):
        return [path]
    known = ".tif, .img or .hdr (ENVI), " + ("or .npy" if probabilities else ".npy or .png")
    raise InputError(f"{path}: the name must end in {known}")


def write_map(
    path: Path, labels: Int[np.ndarray, "rows cols"], legend: Legend, place: Georeference | None
) -> None:
    """Write classes from 0 as the user's ids. No-data, -1, becomes 0 or a transparent pixel."""
    ids, suffix = legend.decode(labels), path.suffix.lower()
    listed = max(legend.ids) < LARGEST_TABLE
    if suffix in _TIFF + _ENVI and not listed:
        logger.warning("%s: ids above 65535 leave no room for a table of names and colours", path)
    if suffix in _TIFF:
        with gdal_dataset(path, "w", **_tiff_profile(ids[None], place), nodata=0) as dataset:
            dataset.update_tags(**{LEGEND_TAG: json.dumps(legend.entries())})
            if listed:
                dataset.write_colormap(1, dict(enumerate(_table(legend, _rgba, (0, 0, 0, 0)))))
            dataset.write(ids, 1)
        _write_sidecar(path, _table(legend, lambda name, _: name, "") if listed else [])
    elif suffix in _ENVI:
        _write_envi(path, ids[None], place, _envi_classes(path, legend) if listed else {})
    elif suffix == ".png":
        from matplotlib.image import imsave

        imsave(path, legend.paint(labels), metadata={LEGEND_TAG: json.dumps(legend.entries())})
    else:
        with path.open("wb") as file:
            np.save(file, ids)


def write_probabilities(
    path: Path,
    probabilities: Float[np.ndarray, "classes rows cols"],
    legend: Legend,
    place: Georeference | None,
) -> None:
    """Write one band for each class, in the order of the ids. No-data is NaN."""
    suffix = path.suffix.lower()
    if suffix in _TIFF:
        with gdal_dataset(
            path, "w", **_tiff_profile(probabilities, place), nodata=np.nan
        ) as dataset:
            for band, (name, plane) in enumerate(zip(legend.names, probabilities, strict=True), 1):
                dataset.set_band_description(band, name)
                dataset.write(plane, band)
        _write_sidecar(path, [])
    elif suffix in _ENVI:
        names = {"band names": _envi_list(path, list(legend.names)), "data ignore value": "nan"}
        _write_envi(path, probabilities, place, names)
    else:
        with path.open("wb") as file:
            np.save(file, np.moveaxis(probabilities, 0, -1))


def _rgba(_: str, colour: str) -> tuple[int, ...]:
    return (*bytes.fromhex(colour[1:]), 255)


def _table(legend: Legend, entry: Callable[[str, str], Any], unused: Any) -> list[Any]:
    known = {i: entry(name, colour) for i, name, colour in zip(*legend, strict=True)}
    return [known.get(i, unused) for i in range(max(legend.ids) + 1)]


def _grid(place: Georeference | None) -> dict[str, Any]:
    return {} if place is None else {"transform": place.transform, "crs": place.crs}


def _tiff_profile(planes: np.ndarray, place: Georeference | None) -> dict[str, Any]:
    count, height, width = planes.shape
    size = {"count": count, "height": height, "width": width, "dtype": planes.dtype.name}
    layout = {"compress": "deflate", "interleave": "band", "bigtiff": "if_safer"}
    return {"driver": "GTiff", **size, **layout, **_grid(place)}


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
    safe = [item.translate(_ENVI_TEXT) for item in items]
    if safe != items:
        logger.warning("%s: ENVI names cannot hold , { or }, so they have ; ( and )", path.name)
    return "{" + ", ".join(safe) + "}"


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
        **_envi_place(place),
        **extra,
    }
    planes.astype(planes.dtype.newbyteorder("<"), copy=False).tofile(data)
    header.write_text(format_header(fields), encoding="utf-8")


def _envi_place(place: Georeference | None) -> dict[str, str]:
    if place is None:
        return {}
    if place.envi_fields:
        return dict(place.envi_fields)
    # GDAL knows how ENVI spells each projection.
    with tempfile.TemporaryDirectory() as folder:
        size = {"count": 1, "height": 2, "width": 2, "dtype": "uint8"}
        with gdal_dataset(Path(folder, "grid.img"), "w", driver="ENVI", **size, **_grid(place)):
            pass
        fields = read_header(Path(folder, "grid.hdr"))
    return {key: fields[key] for key in GEOREFERENCE_KEYS if key in fields}
