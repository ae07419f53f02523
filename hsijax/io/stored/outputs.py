"""The files that a map makes, those that it outdates, and those that it must leave alone."""

import logging
from collections.abc import Iterable
from pathlib import Path

from hsijax.errors import InputError
from hsijax.io.formats.envi import DATA_SUFFIXES, find_header
from hsijax.io.formats.envi_place import place_fields
from hsijax.io.paths import siblings
from hsijax.io.raster import Georeference
from hsijax.io.stored.staging import check_outputs

logger = logging.getLogger(__name__)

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


def output_files(path: Path, *, probabilities: bool = False) -> list[Path]:
    """The files that writing `path` makes. The first holds the data."""
    suffix = path.suffix.lower()
    if suffix == ".hdr":
        return [path.with_suffix("" if Path(path.stem).suffix.lower() in ENVI else ".img"), path]
    if suffix in ENVI:
        return [path, path.with_suffix(".hdr")]
    if suffix in TIFF:
        return [path, path.with_name(path.name + ".aux.xml")]
    if suffix == ".npy" or (suffix == ".png" and not probabilities):
        return [path]
    known = ".tif, .img or .hdr (ENVI), " + ("or .npy" if probabilities else ".npy or .png")
    raise InputError(f"{path}: the name must end in {known}")


def sidecars(path: Path) -> list[Path]:
    """The files beside `path` that describe an older image of that name."""
    data, *own = output_files(path)
    if not data.parent.is_dir():
        return []
    suffixes = _SIDECARS + ((".hdr",) if path.suffix.lower() in ENVI else ())
    return [file for file in siblings(data, data.name, suffixes) if file not in own]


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
        elif place and path.suffix.lower() not in TIFF:
            logger.warning("%s: this format cannot hold the georeferencing; a .tif can", path)


def _check_header(data: Path, header: Path) -> None:
    """`site.img` and `site.dat` would share `site.hdr`."""
    if not header.exists():
        return
    # ENVI data has any suffix. But once the map exists, other kinds of file may be its exports.
    others = (own for own in data.parent.iterdir() if own.stem == data.stem and own.is_file())
    for other in others:
        plausible = not data.exists() or other.suffix.lower() in DATA_SUFFIXES
        if other not in (data, header) and plausible and find_header(other) == header:
            raise InputError(
                f"{header}: may be the header of {other.name}, and would be overwritten; "
                "choose another name"
            )
