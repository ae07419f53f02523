"""A cube whose bands are separate files, as Landsat, Sentinel-2 and Hyperion deliver it."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hsijax.errors import InputError
from hsijax.io.formats.variables import size_text
from hsijax.io.raster import Raster, declared_scaling
from hsijax.io.wavelengths import from_names

logger = logging.getLogger(__name__)


def stack_folder(folder: Path, planes: Sequence[Raster]) -> Raster:
    """The largest set of files that share a grid and differ in name only by a number."""

    def family(plane: Raster) -> tuple:
        return re.sub(r"\d+(\.\d+)?a?", "#", plane.path.name.lower()), _grid(plane)

    commonest, count = Counter(map(family, planes)).most_common(1)[0]
    if count < 2:
        raise InputError(
            f"{folder}: its one-band files are not numbered, so their order is unknown; list them"
        )
    bands = [plane for plane in planes if family(plane) == commonest]
    others = ", ".join(plane.path.name for plane in planes if family(plane) != commonest)
    logger.warning(
        "%s: its %d bands are %s to %s%s; a list or a pattern chooses others",
        *(folder, len(bands), bands[0].path.name, bands[-1].path.name),
        f", and not {others}" * bool(others),
    )
    return stack(folder, bands)


def stack(path: Path, planes: Sequence[Raster]) -> Raster:
    """One-band rasters as the bands of one, in this order."""
    first = planes[0]
    for plane in planes:
        if plane.shape[2] != 1:
            raise InputError(
                f"{plane.path}: has {plane.shape[2]} bands, so it is not one band's file"
            )
        if _grid(plane) != _grid(first):
            raise InputError(
                f"{plane.path} ({size_text(plane.shape[:2])}) is on another grid than {first.path} "
                f"({size_text(first.shape[:2])}); join them with gdalbuildvrt -separate"
            )
    alike = len({str(plane.nodata) for plane in planes}) == 1

    def read(rows: slice, cols: slice) -> np.ndarray:
        parts = ((plane.read(rows, cols), plane.nodata) for plane in planes)
        return np.dstack(
            [
                x if alike or fill is None else np.where(x == fill, np.float32("nan"), x)
                for x, fill in parts
            ]
        )

    centres = tuple(plane.wavelengths[0] for plane in planes if plane.wavelengths)
    named = from_names(plane.path.stem.replace("_", " ") for plane in planes)
    scales = [np.ravel(plane.scaling or (1, 0)) for plane in planes]
    return Raster(
        path,
        f"{first.format} band files",
        (*first.shape[:2], len(planes)),
        np.result_type(*(plane.dtype for plane in planes)),
        read,
        files=tuple(file for plane in planes for file in plane.files),
        nodata=first.nodata if alike else None,
        wavelengths=centres if len(centres) == len(planes) else named,
        georeference=first.georeference,
        scaling=declared_scaling(path, *np.transpose(scales)),
    )


def _grid(plane: Raster) -> tuple:
    place = plane.georeference
    return plane.shape[:2], place and (*(f"{x:.9g}" for x in place.transform), str(place.crs))
