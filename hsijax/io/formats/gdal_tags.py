"""What an image's metadata in GDAL says of its bands, or of its classes."""

import contextlib
import json
import logging
import re
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import rasterio.shutil
from rasterio.enums import ColorInterp

from hsijax.errors import MissingExtraError, needs_extra
from hsijax.io.band_names import telling
from hsijax.io.paths import siblings
from hsijax.io.raster import declared_scaling, hex_colour
from hsijax.io.wavelengths import from_names, with_unit

logger = logging.getLogger(__name__)

LEGEND_TAG, SKETCH_TAG = "HSIJAX_CLASSES", "HSIJAX_SKETCH"
# GDAL's numbers for what a column of an attribute table holds.
_USAGES = {"5": "value", "6": "red", "7": "green", "8": "blue"}


def band_facts(dataset: Any) -> list[dict[str, Any]]:
    """Each band's tags by lower-case key, with its `dtype`, `alpha`, `gain`, `bias` and `name`."""
    columns = (dataset.dtypes, dataset.colorinterp, dataset.scales, dataset.offsets)
    return [
        _tags(dataset, i)
        | {"dtype": dtype, "alpha": kind == ColorInterp.alpha, "name": name or ""}
        | {"gain": gain, "bias": bias}
        for i, name, dtype, kind, gain, bias in zip(
            dataset.indexes, dataset.descriptions, *columns, strict=True
        )
    ]


def _tags(dataset: Any, band: int) -> dict[str, Any]:
    """Those of a band, or with 0 the file's."""
    found = (dataset.tags(band, domain) for domain in ("IMAGERY", "ENVI", None))
    return {key.lower().replace(" ", "_"): tag for tags in found for key, tag in tags.items()}


def spectral_facts(path: Path, bands: list[dict[str, Any]], dataset: Any) -> dict[str, Any]:
    """A `Raster`'s fields that describe its bands."""
    tags = _tags(dataset, 0)
    if len(bands) > 1 and any(key.startswith("netcdf_dim_time") for key in bands[0]):
        logger.warning("%s: its bands are times, and are used as if they were a spectrum", path)
    good = _numbers(bands, tags, "bbl") or [1] * len(bands)
    return {
        "bad_bands": tuple(i for i, band in enumerate(bands) if band["alpha"] or not good[i]),
        "wavelengths": _wavelengths(path, bands, tags),
        "widths": _widths(bands, tags),
        "band_names": telling([band["name"] or "alpha" * band["alpha"] for band in bands]),
        "scaling": declared_scaling(path, *([b[key] for b in bands] for key in ("gain", "bias"))),
    }


def _numbers(bands: list[dict[str, Any]], tags: dict[str, str], key: str) -> list[float] | None:
    """A number for each band, from their own tags or from a list among the file's."""
    listed = tags.get(key) or tags.get(f"{key}s", "")
    each = [band.get(key, "1" if key == "bbl" and not listed else "") for band in bands]
    for texts in (each, listed.strip("{}[] ").split(",")):
        with contextlib.suppress(ValueError):
            if len(texts) == len(bands):
                return [float(str(text).strip("{} ")) for text in texts]
    return None


def _wavelengths(
    path: Path, bands: list[dict[str, Any]], tags: dict[str, str]
) -> tuple[float, ...] | None:
    """An alpha band gets 0."""
    spectral = [band for band in bands if not band["alpha"]]
    unit = (spectral or bands)[0].get("wavelength_units") or tags.get("wavelength_units", "")
    found = (
        with_unit(_numbers(spectral, tags, "wavelength") or (), unit)
        or with_unit(_numbers(spectral, tags, "central_wavelength_um") or (), "um")
        or from_names(path, [band["name"] for band in spectral])
    )
    centres = iter(found or ())
    return found and tuple(0.0 if band["alpha"] else next(centres) for band in bands)


def _widths(bands: list[dict[str, Any]], tags: dict[str, str]) -> tuple[float, ...] | None:
    unit = bands[0].get("wavelength_units") or tags.get("wavelength_units", "")
    in_unit, in_um = (_numbers(bands, tags, key) or () for key in ("fwhm", "fwhm_um"))
    return with_unit(in_unit, unit) or with_unit(in_um, "um")


def class_facts(path: Path, dataset: Any) -> dict[str, Any]:
    """A `Raster`'s fields that describe the classes of a label image."""
    names, table = _categories(dataset) if dataset.count == 1 else ({}, {})
    table, colours = table or _arcgis_table(path), {}
    values = [int(float(value)) for value in table.pop("value", ())]
    if {"red", "green", "blue"} <= table.keys():
        channels = [list(map(float, table.pop(key))) for key in ("red", "green", "blue")]
        scale = 255 if max(map(max, channels)) <= 1 else 1
        for value, *rgb in zip(values, *channels, strict=True):
            colours[value] = hex_colour(*(round(scale * channel) for channel in rgb))
    texts = {
        field: dict(zip(values, cells, strict=True))
        for field, cells in table.items()
        if any(re.search(r"[^\d\s.+e-]", cell) for cell in cells)
    }
    likely = sorted(texts, key=lambda field: not re.search("name|class|label", field))
    if likely and not any(names.values()):
        names = texts[likely[0]]
        if len(likely) > 1:
            logger.warning(
                "%s: classes are named by the field %r; dataset.name_field names another, of %s",
                *(path, likely[0], ", ".join(likely)),
            )
    if dataset.colorinterp[0] == ColorInterp.palette:
        colours = {key: hex_colour(*rgba[:3]) for key, rgba in dataset.colormap(1).items()}
    for entry in json.loads(dataset.tags().get(LEGEND_TAG, "[]")):
        names[entry["id"]] = names.get(entry["id"]) or entry["name"]
        colours.setdefault(entry["id"], entry["colour"])
    sketch = dataset.tags().get(SKETCH_TAG)
    return {"names": names, "colours": colours, "name_fields": texts, "sketch": sketch}


def _categories(dataset: Any) -> tuple[dict[int, str], dict[str, list[str]]]:
    """The category names and the attribute table, which rasterio shows only in a VRT copy."""
    with tempfile.TemporaryDirectory() as folder:
        rasterio.shutil.copy(dataset, copy := Path(folder, "copy.vrt"), driver="VRT")
        text = copy.read_text("utf-8", "replace")
    # A 16-bit palette would be most of the parsing.
    text = re.sub(r"(?s)<ColorTable>.*</ColorTable>", "", text)
    band = ElementTree.fromstring(text).findall("VRTRasterBand")[0]
    names = {i: node.text or "" for i, node in enumerate(band.findall("CategoryNames/Category"))}
    fields = [
        _USAGES.get(node.findtext("Usage", "")) or node.findtext("Name", "").lower()
        for node in band.findall("GDALRasterAttributeTable/FieldDefn")
    ]
    rows = [
        [cell.text or "" for cell in row] for row in band.findall("GDALRasterAttributeTable/Row")
    ]
    table = dict(zip(fields, map(list, zip(*rows, strict=True)), strict=False))
    if table:
        first = int(float(band.findall("GDALRasterAttributeTable")[0].get("Row0Min", 0)))
        table.setdefault("value", [str(first + row) for row in range(len(rows))])
    return names, table


def _arcgis_table(path: Path) -> dict[str, list[str]]:
    for file in siblings(path, path.name, (".vat.dbf",)):
        try:
            with needs_extra("vector"):
                import pyogrio.raw
        except MissingExtraError as error:
            logger.warning("%s: its class names are not read, as %s", file, error)
            break
        with file.open("rb") as table:
            if 0 not in table.read(16):  # text, which GDAL could take for any format
                break
        about, _, _, columns = pyogrio.raw.read(file.absolute(), read_geometry=False)
        cells = (["" if cell is None else str(cell) for cell in column] for column in columns)
        found = dict(zip(map(str.lower, about["fields"]), cells, strict=True))
        return found if "value" in found else {}
    return {}
