"""GeoTIFF, and any other image that GDAL reads, through rasterio."""

import contextlib
import logging
import math
import struct
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.windows import Window

from hsijax.errors import InputError
from hsijax.io.formats import microscopy, offline
from hsijax.io.formats.gdal_tags import band_facts, class_facts, spectral_facts
from hsijax.io.formats.variables import size_text
from hsijax.io.raster import Georeference, Raster, check_size

logger = logging.getLogger(__name__)

_FORMATS = {"GTiff": "GeoTIFF", "LAN": "ERDAS LAN"}


@contextlib.contextmanager
def gdal_dataset(
    path: Path, mode: str = "r", page: int = 0, member: str = "", **profile: Any
) -> Iterator[Any]:
    """`rasterio.open`, offline, with a small block cache and no warning about plain images.

    For reading, `driver` may be a list of those that are allowed, and `member` a name in a zip.
    """
    settings = offline.SETTINGS | {"GDAL_CACHEMAX": 2**27}
    # An absolute path cannot be taken for a URL or a driver prefix.
    name: Any = f"GTIFF_DIR:{page}:{path.absolute()}" if page else path.absolute()
    if member:  # whose sidecars nobody has checked
        name = f"/vsizip/{{{path.absolute()}}}/{member}"
        settings["GDAL_DISABLE_READDIR_ON_OPEN"] = "EMPTY_DIR"
    with warnings.catch_warnings(), rasterio.Env(**settings):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        if isinstance(profile.get("driver"), list):
            dataset = rasterio.DatasetReader(str(name), **profile)
        else:
            dataset = rasterio.open(name, mode, **profile)
        with dataset:
            yield dataset


def local_driver(path: Path, without: tuple[str, ...] = ()) -> str | None:
    """The driver that knows the file, among those that read local data."""
    if path.is_file():
        offline.check_header(path)
    try:
        for file in (*offline.sidecars(path), path):
            with gdal_dataset(file, driver=sorted(offline.LOCAL_DRIVERS - set(without))) as dataset:
                if dataset.get_tag_item("OVERVIEW_FILE", "OVERVIEWS"):
                    raise offline.refusal(file, "names other data as its overviews")
                driver = dataset.driver
    except rasterio.errors.RasterioIOError as error:
        if "not recognized as" in str(error):
            return None
        raise InputError(f"{file}: is damaged ({error})") from error
    return driver


def _check_source(path: Path) -> None:
    if local_driver(path) is None:
        raise offline.refusal(path, "is named by a VRT, but is not a local image")


def open_gdal(path: Path, *, beside_envi: bool = False) -> Raster | None:
    """Open a file with any of GDAL's local drivers, or None. The pages of a TIFF are its bands."""
    sources = offline.local_sources(path, _check_source)
    # Some take any file for their own that has a header beside it.
    driver = local_driver(path, ("ENVI", *(("EHdr", "GenBin") * beside_envi)))
    if driver is None:
        return None
    with gdal_dataset(path, driver=driver) as first:
        if not first.count:
            parts = ", ".join(first.subdatasets[:4]) or "no image"
            raise InputError(
                f"{path}: is a {driver} file of {parts}; extract one with gdal_translate"
            )
        pages = _pages(path, first) if driver == "GTiff" else [0]
        bands: list[dict[str, Any]] = []
        readers = []
        for page in pages:
            with gdal_dataset(path, page=page, driver=driver) as dataset:
                layout = f"{size_text((*dataset.shape, dataset.count))} {dataset.dtypes[0]}"
                needed = _least_bytes(path, dataset)
                check_size(path, found=path.stat().st_size, needed=needed, layout=layout)
                bands += band_facts(dataset)
                readers.append(_reader(path, dataset, first.nodata, page=page))

        def read(rows: slice, cols: slice) -> np.ndarray:
            parts = [reader(rows, cols) for reader in readers]
            return np.dstack(parts) if len(parts) > 1 else parts[0]

        if driver == "GTiff" and len(bands) > 1:
            stated = microscopy.channel_facts(path, len(bands))
            bands = [band | facts for band, facts in zip(bands, stated, strict=True)]
        # A LAN file names no coordinate system, although GDAL reports one.
        place = georeference(first, None if driver == "LAN" else first.crs)
        return Raster(
            path,
            _FORMATS.get(driver, driver),
            (first.height, first.width, len(bands)),
            np.result_type(*(band["dtype"] for band in bands)),
            read,
            files=tuple(dict.fromkeys([*map(Path, first.files), *sources])),
            nodata=first.nodata,
            georeference=place,
            is_swath=bool(first.tags(ns="GEOLOCATION")),
            **spectral_facts(path, bands, first),
            **class_facts(path, first),
        )


def open_member(archive: Path, member: str, driver: str) -> Raster:
    """An image in a zip, with its place and nothing else."""
    with gdal_dataset(archive, member=member, driver=[driver]) as dataset:
        return Raster(
            archive / member,
            driver,
            (*dataset.shape, dataset.count),
            np.dtype(dataset.dtypes[0]),
            _reader(archive, dataset, dataset.nodata, member=member),
            files=(archive,),
            georeference=georeference(dataset, dataset.crs),
        )


def georeference(dataset: Any, crs: Any) -> Georeference | None:
    gcps, gcp_crs = dataset.gcps
    # An ESRI header with no coordinates still gets a grid of unit pixels.
    invented = (
        dataset.driver == "EHdr"
        and not crs
        and dataset.transform.a == 1
        and abs(dataset.transform.c) == 0.5
    )
    place = Georeference(
        rasterio.Affine.identity() if invented else dataset.transform,
        crs,
        None,
        tuple(gcps),
        gcp_crs,
        dataset.rpcs,
    )
    return place if place.has_grid or gcps or dataset.rpcs else None


def hidden_values(dataset: Any, nodata: float | None) -> Callable[[Any, Window], np.ndarray] | None:
    """The function that finds what masks and alpha bands hide, unless `nodata` says it all."""
    alpha = [i for i in dataset.indexes if dataset.colorinterp[i - 1] == ColorInterp.alpha]
    flags = [set(kinds) for kinds in dataset.mask_flag_enums]
    same = all(str(value) == str(nodata) for value in dataset.nodatavals)
    masked = any(
        kinds != {MaskFlags.all_valid} and not (kinds == {MaskFlags.nodata} and same)
        for kinds in flags
    )
    if not masked and not alpha:
        return None

    def hidden(source: Any, window: Window) -> np.ndarray:
        shared = all(MaskFlags.per_dataset in kinds for kinds in flags)
        found = source.read_masks([1] if shared or not masked else None, window=window) == 0
        found = found if masked else np.zeros_like(found)
        # GDAL itself heeds an alpha band only as the second of two, or the fourth of four.
        for band in alpha:
            found = found | (source.read([band], window=window) == 0)
        return np.moveaxis(found, 0, -1)

    return hidden


def _reader(
    path: Path, dataset: Any, nodata: float | None, **part: Any
) -> Callable[[slice, slice], np.ndarray]:
    driver, hidden = dataset.driver, hidden_values(dataset, nodata)

    def read(rows: slice, cols: slice) -> np.ndarray:
        window = Window.from_slices(rows, cols)
        try:
            with gdal_dataset(path, driver=[driver], **part) as source:
                values = np.moveaxis(source.read(window=window), 0, -1)
                return (
                    np.where(hidden(source, window), np.float32("nan"), values)
                    if hidden
                    else values
                )
        except rasterio.errors.RasterioError as error:
            raise InputError(f"{path}: is damaged ({error.__cause__ or error})") from error

    return read


def _pages(path: Path, first: Any) -> list[int]:
    """The pages that are as large as the first, which is 0 so that its sidecars count."""
    numbers = sorted(int(name.split(":")[1]) for name in first.subdatasets)[1:]
    pages = [0]
    for page in numbers:
        with gdal_dataset(path, page=page, driver="GTiff") as dataset:
            pages += [page] if dataset.shape == first.shape else []
    if others := len(numbers) + 1 - len(pages):
        logger.warning("%s: %d page(s) of another size than the first are left out", path, others)
    return pages


def _least_bytes(path: Path, dataset: Any) -> int:
    """Where the last value ends, in the formats that tell."""
    if dataset.driver not in ("LAN", "EHdr", "GTiff") or "complex" in dataset.dtypes[0]:
        return 0
    values = math.prod(dataset.shape) * dataset.count
    bits = 8 * np.dtype(dataset.dtypes[0]).itemsize
    if dataset.driver == "LAN":
        with path.open("rb") as file:
            (packing,) = struct.unpack_from("<H", file.read(8), 6)
        return 128 + values * (4 if packing in (1, 256) else bits) // 8
    if dataset.driver == "EHdr":
        return values * int(dataset.tags(1, "IMAGE_STRUCTURE").get("NBITS", bits)) // 8
    height, width = dataset.block_shapes[-1]
    last = f"{(dataset.width - 1) // width}_{(dataset.height - 1) // height}"
    return sum(
        int(dataset.get_tag_item(f"BLOCK_{item}_{last}", "TIFF", bidx=dataset.count) or 0)
        for item in ("OFFSET", "SIZE")
    )
