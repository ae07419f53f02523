"""GeoTIFF and ERDAS LAN files, through rasterio."""

import contextlib
import json
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.windows import Window

from hsijax.errors import InputError
from hsijax.io.raster import Georeference, Raster, check_size, hex_colour

LEGEND_TAG = "HSIJAX_CLASSES"
_FORMATS = {"GTiff": "GeoTIFF", "LAN": "ERDAS LAN"}


@contextlib.contextmanager
def gdal_dataset(path: Path, mode: str = "r", **profile: Any) -> Iterator[Any]:
    """`rasterio.open`, with a small block cache and no warning about plain images."""
    with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=2**27):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        # An absolute path cannot be taken for a URL or a driver prefix.
        with rasterio.open(path.absolute(), mode, **profile) as dataset:
            yield dataset


def open_gdal(path: Path, driver: str) -> Raster:
    """Open a file with the one GDAL driver given."""
    with gdal_dataset(path, driver=driver) as dataset:
        masked = MaskFlags.per_dataset in dataset.mask_flag_enums[0]
        (_check_lan if driver == "LAN" else _check_tiff)(path, dataset)

        def read(rows: slice, cols: slice) -> np.ndarray:
            window = Window.from_slices(rows, cols)
            try:
                with gdal_dataset(path, driver=driver) as source:
                    values = np.moveaxis(source.read(window=window), 0, -1)
                    if masked:
                        shown = source.read_masks(1, window=window)[..., None] > 0
                        return np.where(shown, values, np.float32("nan"))
                    return values
            except rasterio.errors.RasterioError as error:
                raise InputError(f"{path}: is damaged ({error.__cause__ or error})") from error

        tags = [dataset.tags(band) for band in dataset.indexes]
        alpha = [kind == ColorInterp.alpha for kind in dataset.colorinterp]
        # A LAN file names no coordinate system, although GDAL reports one.
        crs = dataset.crs if driver == "GTiff" else None
        located = crs is not None or not dataset.transform.is_identity
        names, colours = _legend(path, dataset)
        return Raster(
            path,
            _FORMATS[driver],
            (dataset.height, dataset.width, dataset.count),
            np.dtype(dataset.dtypes[0]),
            read,
            files=tuple(map(Path, dataset.files)),
            nodata=dataset.nodata,
            bad_bands=tuple(
                i for i, t in enumerate(tags) if alpha[i] or not float(t.get("bbl", 1))
            ),
            wavelengths=_wavelengths(tags),
            georeference=Georeference(dataset.transform, crs) if located else None,
            names=names,
            colours=colours,
        )


def _check_lan(path: Path, dataset: Any) -> None:
    with path.open("rb") as file:
        (packing,) = struct.unpack_from("<H", file.read(8), 6)
    bits = 4 if packing in (1, 256) else 8 * np.dtype(dataset.dtypes[0]).itemsize
    needed = 128 + dataset.height * dataset.count * dataset.width * bits // 8
    check_size(path, found=path.stat().st_size, needed=needed, layout=_layout(dataset))


def _check_tiff(path: Path, dataset: Any) -> None:
    height, width = dataset.block_shapes[-1]
    last = f"{(dataset.width - 1) // width}_{(dataset.height - 1) // height}"
    needed = sum(
        int(dataset.get_tag_item(f"BLOCK_{item}_{last}", "TIFF", bidx=dataset.count) or 0)
        for item in ("OFFSET", "SIZE")
    )
    check_size(path, found=path.stat().st_size, needed=needed, layout=_layout(dataset))


def _layout(dataset: Any) -> str:
    return f"{dataset.height} x {dataset.width} x {dataset.count} {dataset.dtypes[0]}"


def _wavelengths(tags: list[dict[str, str]]) -> tuple[float, ...] | None:
    try:
        return tuple(float(tag["wavelength"]) for tag in tags)
    except (KeyError, ValueError):
        return None


def _legend(path: Path, dataset: Any) -> tuple[dict[int, str], dict[int, str]]:
    names, colours = {}, {}
    if dataset.colorinterp[0] == ColorInterp.palette:
        colours = {key: hex_colour(*rgba[:3]) for key, rgba in dataset.colormap(1).items()}
    # rasterio does not expose GDAL's category names, which live in this sidecar.
    sidecar = path.with_name(path.name + ".aux.xml")
    if sidecar.is_file():
        categories = ElementTree.parse(sidecar).findall("PAMRasterBand/CategoryNames/Category")
        names = {key: category.text or "" for key, category in enumerate(categories)}
    for entry in json.loads(dataset.tags().get(LEGEND_TAG, "[]")):
        names.setdefault(entry["id"], entry["name"])
        colours.setdefault(entry["id"], entry["colour"])
    return names, colours
