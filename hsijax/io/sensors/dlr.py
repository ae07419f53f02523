"""EnMAP and DESIS: an image named *-SPECTRAL_IMAGE, with its bands described in *-METADATA.XML."""

import dataclasses
import re
from pathlib import Path

from hsijax.errors import InputError
from hsijax.io.paths import siblings
from hsijax.io.raster import Raster, declared_scaling
from hsijax.io.text import read_xml

_IMAGE_ENDS = tuple(
    f"-spectral_image{cog}.{suffix}"
    for cog in ("", "_cog")
    for suffix in ("tif", "tiff", "bsq", "bil", "bip", "jp2")
)


def image_of(path: Path) -> Path:
    """The image, if `path` is its metadata."""
    if not (named := re.fullmatch(r"(.+)-metadata\.xml", path.name, re.IGNORECASE)):
        return path
    if not (images := siblings(path, named[1], _IMAGE_ENDS)):
        raise InputError(
            f"{path}: is EnMAP's or DESIS's metadata, but no {named[1]}-SPECTRAL_IMAGE lies beside "
            "it; of an L1B product, name the VNIR or the SWIR image"
        )
    return images[0]


def with_metadata(file: Raster) -> Raster:
    """The image with what its product says of it. A file under a longer name is the user's own."""
    pattern = r"(.+)-spectral_image(?:_(vnir|swir))?(?:_cog)?(?:\.\w{3,4}){0,2}"
    named = re.fullmatch(pattern, file.path.name, re.IGNORECASE)
    found = siblings(file.path, named[1], ("-metadata.xml",)) if named else []
    if not (named and found):
        return file
    root, count = read_xml(found[0]), file.shape[2]
    bands = root.findall(".//bandcharacterisation/*[wavelengthcenterofband]")
    if named[2]:
        bands = bands[:count] if named[2].lower() == "vnir" else bands[-count:]
    if len(bands) != count:
        raise InputError(f"{found[0]}: describes {len(bands)} bands, but its image has {count}")
    centres, gains, offsets = (
        [float(band.findtext(key) or default) for band in bands]
        for key, default in (("wavelengthcenterofband", 0), ("gainofband", 1), ("offsetofband", 0))
    )
    widths = [
        band.findtext("fwhmofband") or band.findtext("wavelengthwidthofband") for band in bands
    ]
    background = root.findtext(".//backgroundvalue")
    return dataclasses.replace(
        file,
        format=f"{'DESIS' if 'desis' in named[1].lower() else 'EnMAP'} ({file.format})",
        files=(*file.files, found[0]),
        nodata=float(background) if background and file.nodata is None else file.nodata,
        wavelengths=tuple(centres),
        widths=tuple(float(width or 0) for width in widths) if any(widths) else None,
        scaling=declared_scaling(file.path, gains, offsets) or file.scaling,
    )
