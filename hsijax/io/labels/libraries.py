"""Spectral libraries: ENVI's, and tables with a spectrum in each row or in each column."""

import csv
import itertools
import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from hsijax.errors import InputError
from hsijax.io.formats import envi
from hsijax.io.formats.envi_header import entries, read_header
from hsijax.io.labels import points, vectors
from hsijax.io.labels.legend import LabelMap, LabelOptions
from hsijax.io.labels.shapes import from_table, simple_name
from hsijax.io.paths import reading, siblings
from hsijax.io.text import first_text, read_text, split_rows
from hsijax.io.wavelengths import in_nanometres, with_unit

logger = logging.getLogger(__name__)

NAMES = "spectra names"
LEAST_BANDS = 3
_BAND = re.compile(r"(?i)(?:x|b|band|wv?l?|r)?[ _]?(\d+(?:[.,]\d+)?(?:e[+-]\d+)?)[ _]?(nm|[uµμ]m)?")
_AXIS = re.compile(r"(?i)wave|lambda|λ|^(wv?l|nm|[uµμ]m|bands?)\b")
_UNIT = r"([ _]*[(\[]?(nm|[uµμ]m|nanometers|micrometers|microns)[)\]]?)?"
_NO_SPECTRA = {
    "widths": rf"(fwhm|(band[ _]?)?width|resolution)s?{_UNIT}",
    "centres": rf"((cent(er|re|ral)[ _]?)?wave[ _]?lengths?|lambda|λ|wv?l){_UNIT}",
    "good": r"bbl|good([ _]?(bands?|wavelengths))?",
    "other": r"(band|channel)([ _]?(no\.?|nr|number|index))?|index|wave[ _]?numbers?.*"
    r"|(.*[ _.-])?(sd|std|st[ _]?dev|std[ _]?err|uncertainty)",
}
_MARKERS = (-1, -99, -999, -9999, -99999, -32767, -32768, 999, 9999, 32767, 65535)


class Library(NamedTuple):
    """Spectra with NaN for what is missing, and the `fields` that say something of each."""

    path: Path
    spectra: Float[np.ndarray, "spectra bands"]
    wavelengths: tuple[float, ...] | None
    widths: tuple[float, ...] | None
    fields: Mapping[str, Sequence[str]]
    files: tuple[Path, ...]

    def labels(self, options: LabelOptions) -> LabelMap:
        """Each spectrum's class, as an image that is one column wide."""
        fields = dict(self.fields)
        if options.class_field is None:  # a row of units is no class
            fields = {
                name: cells for name, cells in fields.items() if len(set(cells)) > 1
            } or fields
        if options.class_field is None and len(fields) > 1:
            fields.pop(NAMES, None)
        elif options.class_field is None and NAMES in fields:
            fields[NAMES] = _without_counters(self.path, fields[NAMES])
        found = from_table(self.path, [()] * len(self.spectra), fields, options)
        facts = found.names, found.colours, self.files, found.by_name
        return LabelMap(self.path, found.ids[:, None], *facts)


def open_library(path: Path, options: LabelOptions) -> Library | None:
    """None if the file is something else. A table that has coordinates holds points."""
    with reading(path):
        if path.is_file() and envi.is_library(path):
            return _from_envi(path, options)
        if not path.is_file() or path.suffix.lower() not in points.TABLES:
            return None
        readings = list(_tables(path, options))
        if any(map(points.find_sheet, readings)):
            return None
        return next(filter(None, (_from_rows(path, rows) for rows in readings)), None)


def _tables(
    path: Path, options: LabelOptions, separators: str = "\t;,| "
) -> Iterator[list[list[str]]]:
    """The rows that are not empty, for each separator that the file may have."""
    if first_text(path).startswith("PK"):
        yield [row for row in vectors.sheet_rows(path, options.variable) if "".join(row).strip()]
        return
    for _, rows in split_rows(read_text(path, options.encoding), separators):
        if max(map(len, rows), default=0) > 1:
            yield [[cell.strip() for cell in row] for row in rows if "".join(row).strip()]


def _from_rows(path: Path, rows: list[list[str]]) -> Library | None:
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    # A title may lie above the header.
    starts = (i for i, row in enumerate(rows[:100]) if _AXIS.search(row[0]) or _bands(row))
    rows = rows[next((i for i in starts if any(rows[i][1:])), 0) :]
    if in_columns := bool(_AXIS.search(rows[0][0]) and _bands([row[0] for row in rows])):
        rows = [list(column) for column in zip(*rows, strict=True) if any(column)]
        rows[0][0] = NAMES
    header, *body = rows
    if not body or not (bands := _bands(header)):
        return None
    spectra = np.array([[_value(path, row[band]) for band in bands] for row in body])
    roles = [_role(row[i] for i in range(len(row)) if i not in bands) for row in body]
    facts = {role: values for role, values in zip(roles, spectra, strict=True) if role}
    if others := [row[0] for row, role in zip(body, roles, strict=True) if role]:
        logger.warning(
            "%s: %s: no spectrum, going by the name, so no class", path, ", ".join(others)
        )
    body = [row for row, role in zip(body, roles, strict=True) if not role]
    if not body:
        return None
    spectra = _without_markers(
        path, spectra[[not role for role in roles]], [row[0] for row in body]
    )
    spectra[:, facts.get("good", np.ones(len(bands))) == 0] = np.nan
    fields = {
        name or NAMES: [row[index] for row in body]
        for index, name in enumerate(header)
        if index not in bands and (name or (index == 0 and not in_columns))
    }
    for name, column in fields.items():
        if all(re.fullmatch(r"\d+[.,]\d+", cell) for cell in column):
            logger.warning("%s: %r is no wavelength, so its values are not used", path, name)
    for index in np.flatnonzero(np.isnan(spectra).all(axis=1)):
        raise InputError(f"{path}: the spectrum {body[index][0]!r} has no values")
    centres = np.array([points.number(found[1]) for found in bands.values()])
    are_counts = (np.diff(centres) == 1).all() and centres[0] <= 1
    unit = bands[min(bands)][2] or ""
    known = (
        with_unit(facts.get("centres", []), "") if are_counts else with_unit(centres.tolist(), unit)
    )
    widths = with_unit(facts.get("widths", []), unit) if known else None
    if known and widths and max(widths) > max(known):  # in nm, beside micrometres
        known = tuple(in_nanometres(known).tolist())
    return Library(path, spectra, known, widths, fields, (path,))


def _role(titles: Iterable[str]) -> str | None:
    """What a row of numbers holds, if its titles say that it is no spectrum."""
    pairs = itertools.product(titles, _NO_SPECTRA.items())
    return next(
        (role for title, (role, names) in pairs if re.fullmatch(names, title.lower())), None
    )


def _without_markers(
    path: Path, spectra: Float[np.ndarray, "spectra bands"], names: Sequence[str]
) -> Float[np.ndarray, "spectra bands"]:
    """NaN for a customary mark of a gap that lies far outside all other values."""
    is_marker = np.isin(spectra, _MARKERS)
    if not (is_marker.any() and (rest := spectra[~is_marker & np.isfinite(spectra)]).size):
        return spectra
    is_gap = is_marker & (np.abs(spectra - (rest.min() + rest.max()) / 2) > np.ptp(rest))
    if is_gap.any():
        row, band = np.argwhere(is_gap)[0]
        logger.warning(
            "%s: %g, in band %d of %r, is no measurement; %d such value(s) are taken for missing",
            *(path, spectra[row, band], band + 1, names[row], is_gap.sum()),
        )
    return np.where(is_gap, np.nan, spectra)


def _bands(cells: list[str]) -> dict[int, re.Match]:
    found = {index: match for index, cell in enumerate(cells) if (match := _BAND.fullmatch(cell))}
    steps = np.diff([points.number(match[1]) for match in found.values()])
    is_axis = len(found) >= LEAST_BANDS and max((steps > 0).mean(), (steps < 0).mean()) >= 0.9
    return found if is_axis else {}


def _value(path: Path, cell: str) -> float:
    value = points.number(cell)
    if np.isnan(value) and cell.lower() not in ("", "nan", "na", "n/a", "null", "-"):
        raise InputError(f"{path}: a spectrum has the value {cell!r}, which is no number")
    return value if abs(value) < 1e30 else np.nan  # as the USGS marks a gap


def _from_envi(path: Path, options: LabelOptions) -> Library:
    raster, (header, data) = envi.open_envi(path), envi.pair(path)
    count, _, bands = raster.shape
    hidden = raster if raster.nodata is None else raster.hiding(raster.nodata)
    stored = hidden.read(slice(0, count), slice(0, 1))[:, 0].astype(float)
    stored = np.where(abs(stored) < 1e30, stored, np.nan)
    stored[:, raster.bad_bands] = np.nan
    names = entries(read_header(header).get(NAMES, ""))
    fields = {NAMES: names} if len(names) == count else {}
    titles = names if fields else [f"spectrum {n + 1}" for n in range(count)]
    spectra = raster.physical(_without_markers(path, stored, titles), tuple(range(bands)))
    tables = siblings(data, data.stem, (".csv",)) or siblings(data, data.name, (".csv",))
    for table in tables:
        fields |= _described(table, fields.get(NAMES), count, options)
    if not fields:
        raise InputError(f"{path}: has {len(names)} names for its {count} spectra, and no CSV")
    return Library(
        path, spectra, raster.wavelengths, raster.widths, fields, (*raster.files, *tables)
    )


def _described(
    path: Path, names: list[str] | None, count: int, options: LabelOptions
) -> dict[str, list[str]]:
    """The columns of a library's CSV. Its rows are matched by name, if it has names."""
    lines = read_text(path, options.encoding).splitlines()
    single = [[",".join(row).strip()] for row in csv.reader(lines) if row]
    tables = (rows for rows in _tables(path, options, "\t;,") if len(set(map(len, rows))) == 1)
    header, *rows = next(tables, single)
    keys = ("spectranames", "spectrumname", "spectraname", "name", "names")
    column = next((i for i, name in enumerate(header) if simple_name(name) in keys), None)
    if names and column is not None and len(header) > 1:
        listed = [" ".join(row[column].replace(",", ";").split()) for row in rows]
        if listed != names:
            by_name = dict(zip(listed, rows, strict=True))
            for name in (name for name in names if listed.count(name) != 1):
                raise InputError(f"{path}: needs exactly one row for the spectrum {name!r}")
            rows = [by_name[name] for name in names]
        header[column] = NAMES
    if len(rows) != count:
        raise InputError(f"{path}: has {len(rows)} rows, for a library of {count} spectra")
    return {name: [row[index] for row in rows] for index, name in enumerate(header)}


def _without_counters(path: Path, names: Sequence[str]) -> Sequence[str]:
    """As in "leaf 1" and "leaf.2", unless the numbers are all that tells the spectra apart."""
    stems = [re.sub(r"(?<=\S)[ _.#-]+\d+$|(?<=[^\W\d_])\d+$", "", name) for name in names]
    if not 1 < len(set(stems)) < len(set(names)):
        return names
    logger.warning(
        "%s: names that differ only in a final number are one class; "
        "dataset.class_field='%s' keeps them apart",
        *(path, NAMES),
    )
    return stems
