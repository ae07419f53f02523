"""Landsat and Sentinel-2, whose bands are separate files that one file of metadata describes."""

import dataclasses
import functools
import math
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hsijax.errors import InputError
from hsijax.io.formats import band_files
from hsijax.io.paths import reading, siblings
from hsijax.io.raster import Gains, Raster
from hsijax.io.text import decode, parse_xml

# Centres in nm. Landsat's panchromatic and thermal bands are no part of its spectrum.
_OLI = {"1": 440, "2": 480, "3": 560, "4": 655, "5": 865, "9": 1370, "6": 1610, "7": 2200}
_THEMATIC_MAPPER = {"1": 485, "2": 560, "3": 660, "4": 830, "5": 1650, "7": 2215}
_SENTINEL_2A = {
    **{"01": 442.7, "02": 492.4, "03": 559.8, "04": 664.6, "05": 704.1, "06": 740.5, "07": 782.8},
    **{"08": 832.8, "8A": 864.7, "09": 945.1, "10": 1373.5, "11": 1613.7, "12": 2202.4},
}
# Widths at half maximum, in nm. The two Thematic Mappers' differ by up to 10.
_OLI_WIDTHS = {"1": 16, "2": 60, "3": 57, "4": 37, "5": 28, "9": 21, "6": 85, "7": 187}
_THEMATIC_WIDTHS = {"1": 70, "2": 80, "3": 60, "4": 140, "5": 200, "7": 270}
_SENTINEL_WIDTHS = {
    **{"01": 21, "02": 66, "03": 36, "04": 31, "05": 15, "06": 15, "07": 20},
    **{"08": 106, "8A": 21, "09": 20, "10": 31, "11": 91, "12": 175},
}
_LANDSAT_BAND = re.compile(r"(L[COTE]0[4-9]_.+?)(?:_SR)?_B\d+\.tif", re.IGNORECASE)
_LANDSAT_METADATA = re.compile(r"(L[COTE]0[4-9]_.+)_MTL\.(?:txt|xml|json)", re.IGNORECASE)
_SENTINEL_BAND = re.compile(r"(.*)GRANULE/[^/]+/IMG_DATA/.*_B(\d\d|8A)(?:_\d\dm)?\.jp2")
_SENTINEL_METADATA = ("MTD_MSIL2A.xml", "MTD_MSIL1C.xml")


class Band(NamedTuple):
    """One band's file, or its `member` of a zip. Reflectance is `gain * stored + offset`."""

    path: Path
    metadata: Path
    sensor: str
    name: str
    wavelength: float
    width: float
    gain: float
    offset: float
    member: str = ""


def bands_in(path: Path) -> list[Band]:
    """The bands of a product, given as its folder, its metadata or its zip, or else none."""
    with reading(path):
        if path.is_dir():
            listed = landsat_metadata(path)
            return _landsat(listed[0]) if len(listed) == 1 else _sentinel_folder(path)
        if _LANDSAT_METADATA.fullmatch(path.name):
            return _landsat(path)
        if path.name in _SENTINEL_METADATA:
            return _sentinel_folder(path.parent)
        return _sentinel_zip(path) if path.suffix.lower() == ".zip" and path.is_file() else []


def band_of(path: Path) -> Band | None:
    """The band that this file is, if it lies in its product under its own name."""
    product = []
    if named := _LANDSAT_BAND.fullmatch(path.name):
        product = siblings(path, named[1], ("_mtl.txt", "_mtl.xml", "_mtl.json"))
    elif named := _SENTINEL_BAND.fullmatch(path.absolute().as_posix()):
        product = [path.parent]
    bands = (band for found in product for band in bands_in(found))
    return next((band for band in bands if band.path.name == path.name), None)


def landsat_metadata(folder: Path) -> list[Path]:
    """One file for each scene in the folder."""
    found = sorted(folder.glob("*_[Mm][Tt][Ll].*"), key=lambda file: file.suffix == ".txt")
    named = ((_LANDSAT_METADATA.fullmatch(file.name), file) for file in found)
    return sorted({name[1]: file for name, file in named if name}.values())


def _landsat(metadata: Path) -> list[Band]:
    text = decode(metadata.read_bytes())
    # A level 2 file goes on to describe its level 1 source, under the same keys.
    if is_level_2 := "LEVEL2_SURFACE_REFLECTANCE" in text:
        text = text.partition("LEVEL1_PROCESSING_RECORD")[0]
    facts = dict(re.findall(r'(\w+)"?[ \t]*[=:>][ \t]*"?([^"<\s,]+)', text))
    sun = 1 if is_level_2 else math.sin(math.radians(float(facts["SUN_ELEVATION"])))
    is_oli = metadata.name[1].upper() in "CO"
    centres, widths = (_OLI, _OLI_WIDTHS) if is_oli else (_THEMATIC_MAPPER, _THEMATIC_WIDTHS)
    bands = []
    for number, centre in centres.items():
        if name := facts.get(f"FILE_NAME_BAND_{number}"):
            gain, offset = (float(facts[f"REFLECTANCE_{k}_BAND_{number}"]) for k in ("MULT", "ADD"))
            file = metadata.with_name(Path(name).name)
            band = f"B{number}", centre, widths[number]
            bands.append(Band(file, metadata, "Landsat", *band, gain / sun, offset / sun))
    return [band for band in bands if band.path.is_file()]


def _sentinel_folder(folder: Path) -> list[Band]:
    """The bands in a .SAFE folder, or in a folder within one."""
    roots = [folder, *folder.absolute().parents][:5]
    found = (root / name for root in roots for name in _SENTINEL_METADATA)
    if (metadata := next(filter(Path.is_file, found), None)) is None:
        return []
    files = sorted(folder.rglob("*.jp2"))
    return _sentinel(metadata, metadata.read_bytes(), {f.absolute().as_posix(): f for f in files})


def _sentinel_zip(path: Path) -> list[Band]:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if "__MACOSX" not in name]
        found = [name for name in names if Path(name).name in _SENTINEL_METADATA]
        if len(found) != 1:
            return []
        bands = _sentinel(path, archive.read(found[0]), {name: Path(name) for name in names})
    return [band._replace(path=path, member=band.path.as_posix()) for band in bands]


def _sentinel(metadata: Path, document: bytes, files: dict[str, Path]) -> list[Band]:
    root, order = parse_xml(document), list(_SENTINEL_2A)
    scale = root.findtext(".//boa_quantification_value") or root.findtext(".//quantification_value")
    scale = scale or root.findtext(".//l2a_boa_quantification_value")
    if not scale:
        raise InputError(f"{metadata}: is damaged, as it lacks the quantification value")
    offsets = {
        order[int(node.attrib["band_id"])]: float(node.text or "")
        for node in (*root.iter("boa_add_offset"), *root.iter("radio_add_offset"))
    }
    centres = _SENTINEL_2A | {
        order[int(node.attrib["bandId"])]: float(node.findtext(".//central", ""))
        for node in root.iter("spectral_information")
    }
    numbers = {
        file: named[2] for name, file in files.items() if (named := _SENTINEL_BAND.fullmatch(name))
    }
    gain = 1 / float(scale)
    described = {n: (f"B{n}", centres[n], _SENTINEL_WIDTHS[n]) for n in numbers.values()}
    return [
        Band(file, metadata, "Sentinel-2", *described[n], gain, offsets.get(n, 0) * gain)
        for file, n in sorted(numbers.items(), key=lambda item: centres[item[1]])
    ]


def open_band(band: Band) -> Raster:
    from hsijax.io.formats.gdal import open_gdal, open_member

    with reading(band.path):
        plane = (
            open_member(band.path, band.member, "JP2OpenJPEG")
            if band.member
            else open_gdal(band.path)
        )
    if plane is None:
        raise InputError(f"{band.path}: is not an image, although {band.metadata.name} lists it")
    # The bands end at different places, so 0 is fill in any one of them.
    return dataclasses.replace(
        plane.hiding(0, 65535) if band.sensor == "Sentinel-2" else plane.hiding(0),
        format=band.sensor,
        files=(*plane.files, band.metadata),
        nodata=0,
        wavelengths=(float(band.wavelength),),
        widths=(float(band.width),),
        band_names=(band.name,),
        scaling=Gains((band.gain,), (band.offset,)),
    )


def grids(path: Path, bands: Sequence[Band]) -> dict[str, Raster]:
    """The cube on each of the bands' grids, by its pixel size, and the finest first."""
    planes = list(map(open_band, bands))
    by_width = {plane.shape[1]: plane for plane in planes}
    cubes = {}
    for width, grid in sorted(by_width.items(), reverse=True):
        # Where a band comes at several resolutions, the nearest serves.
        nearest = sorted(planes, key=lambda plane: -abs(math.log(plane.shape[1] / width)))
        chosen = sorted(
            {p.band_names: p for p in nearest}.values(), key=lambda p: p.wavelengths or ()
        )
        size = grid.georeference.transform.a if grid.georeference else 0
        cubes[f"{size:g}m"] = band_files.stack(path, [on_grid(plane, grid) for plane in chosen])
    return cubes


def on_grid(plane: Raster, grid: Raster) -> Raster:
    """A band on another grid over the same ground, by the value at each pixel's centre."""
    if plane.shape == grid.shape or not np.allclose(_corners(plane), _corners(grid), 0, 1):
        return plane
    read = functools.partial(_at_centres, plane, grid.shape)
    return dataclasses.replace(plane, shape=grid.shape, read=read, georeference=grid.georeference)


def _corners(plane: Raster) -> np.ndarray:
    if plane.georeference is None:
        return np.full((3, 2), np.nan)
    rows, cols, _ = plane.shape
    return np.reshape(plane.georeference.transform, (3, 3)) @ [[0, cols], [0, rows], [1, 1]]


def _at_centres(plane: Raster, shape: tuple[int, ...], *window: slice) -> np.ndarray:
    rows, cols = (
        (2 * np.arange(size)[span] + 1) * stored // (2 * size)
        for span, size, stored in zip(window, shape, plane.shape, strict=False)
    )
    values = plane.read(slice(rows[0], rows[-1] + 1), slice(cols[0], cols[-1] + 1))
    return values[np.ix_(rows - rows[0], cols - cols[0])]
