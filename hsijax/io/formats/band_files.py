"""A cube whose bands are separate files."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hsijax.errors import InputError
from hsijax.io.band_names import distinguishing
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
    check_one_capture([plane.path for plane in bands])
    others = ", ".join(plane.path.name for plane in planes if family(plane) != commonest)
    logger.warning(
        "%s: its %d bands are %s to %s%s; a list or a pattern chooses others",
        *(folder, len(bands), bands[0].path.name, bands[-1].path.name),
        f", and not {others}" * bool(others),
    )
    return stack(folder, bands)


def check_one_capture(paths: Sequence[Path]) -> None:
    """Refuse files that only two parts of their names tell apart, as a capture and a band do."""
    for part in (r"\d+(?:\.\d+)?a?|[^\W\d_]+", r"\d+(?:\.\d+)?a?"):
        parts = [re.findall(part, str(path).lower()) for path in paths]
        if len(set(map(len, parts))) == 1:
            break
    else:
        return
    columns = [set(column) for column in zip(*parts, strict=True)]
    varying = [len(column) for column in columns if len(column) > 1]
    # One stray name, such as SR_B1 beside QA_B1, does not make a table of captures and bands.
    if len(varying) > 1 and len(paths) >= 1.5 * max(varying):
        raise InputError(
            f"{paths[0]} to {paths[-1].name}: two parts of these {len(paths)} names vary, so they "
            "are the bands of several captures or dates; give a pattern that matches one, or list "
            "the files to stack them all"
        )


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
    masked = [p if alike or p.nodata is None else p.hiding(p.nodata) for p in planes]
    centres = tuple(plane.wavelengths[0] for plane in planes if plane.wavelengths)
    widths = tuple(plane.widths[0] for plane in planes if plane.wavelengths and plane.widths)
    stems = [plane.path.stem for plane in planes]
    names = tuple(plane.band_names[0] for plane in planes if plane.band_names)
    if len(set(names)) < len(planes):
        whole = [str(plane.path.with_suffix("")) for plane in planes]
        names = distinguishing(stems if len(set(stems)) == len(stems) else whole)
    if len(centres) < len(planes):
        centres = from_names(path, names) or from_names(path, stems) or ()
    scales = [np.ravel(plane.scaling or (1, 0)) for plane in planes]
    return Raster(
        path,
        f"{first.format} band files",
        (*first.shape[:2], len(planes)),
        np.result_type(*(plane.dtype for plane in planes)),
        lambda rows, cols: np.dstack([plane.read(rows, cols) for plane in masked]),
        files=tuple(dict.fromkeys(file for plane in planes for file in plane.files)),
        nodata=first.nodata if alike else None,
        bad_bands=tuple(band for band, plane in enumerate(planes) if plane.bad_bands),
        wavelengths=centres or None,
        widths=widths if len(widths) == len(planes) else None,
        band_names=names if len(set(names)) == len(names) else None,
        georeference=first.georeference,
        scaling=declared_scaling(path, *np.transpose(scales)),
    )


def _grid(plane: Raster) -> tuple:
    place = plane.georeference
    return plane.shape[:2], place and (*(f"{x:.9g}" for x in place.transform), str(place.crs))
