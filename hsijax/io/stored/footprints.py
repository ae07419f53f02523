"""Which pixels trained a model, as short text that goes with it and with its GeoTIFF maps."""

import base64
import zlib

import numpy as np
from jaxtyping import Int

from hsijax.io.raster import Raster

DOMAIN, TAG = "HSIJAX", "TRAINING_PIXELS"


def grid_key(raster: Raster) -> str:
    """The same for all cubes on one grid. One with no place is known by its name."""
    place = raster.georeference
    where = (
        [f"{x:.9g}" for x in place.transform[:6]]
        if place and place.has_grid
        else [raster.path.name]
    )
    return " ".join([*map(str, raster.shape[:2]), *where])


def to_text(pixels: Int[np.ndarray, " pixels"]) -> str:
    steps = np.diff(np.unique(pixels), prepend=0).astype("<u4")
    return base64.b64encode(zlib.compress(steps.tobytes())).decode()


def recorded_in(raster: Raster) -> Int[np.ndarray, " pixels"] | None:
    """The flat indices that a map's file records, unless it has been cut since."""
    if raster.format != "GeoTIFF":
        return None
    from hsijax.io.formats.gdal import gdal_dataset

    with gdal_dataset(raster.path, driver="GTiff") as dataset:
        size, _, text = (dataset.get_tag_item(TAG, DOMAIN) or "").rpartition(" ")
    if size != " ".join(map(str, raster.shape[:2])):
        return None
    steps = zlib.decompressobj().decompress(
        base64.b64decode(text), 4 * raster.shape[0] * raster.shape[1]
    )
    return np.cumsum(np.frombuffer(steps, "<u4"), dtype=np.int64)
