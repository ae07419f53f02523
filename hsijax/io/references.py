"""Reflectance from raw counts, as (raw - dark) / (white - dark), while windows are read."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int, Real

from hsijax.core import options
from hsijax.errors import InputError, OptionError
from hsijax.io import formats
from hsijax.io.cube.band_choice import band_ranges
from hsijax.io.cube.fill import NoData, given_fill
from hsijax.io.cube.sensor import Sensor
from hsijax.io.formats.captures import references_of
from hsijax.io.formats.in_memory import cube_raster
from hsijax.io.labels.legend import LabelOptions
from hsijax.io.labels.opening import LabelFile, open_labels
from hsijax.io.labels.shapes import Shapes
from hsijax.io.paths import existing_file, expand, is_paths, reading
from hsijax.io.raster import Correction, Raster

logger = logging.getLogger(__name__)

LASTING = ("white_reflectance", "saturation", "scan")  # which a model keeps for other captures
SAMPLED_LINES = 8
SCANS = ("rows", "columns", "none")
# The largest values of converters with 8 to 16 bits, as they stand or shifted to the top of 16.
_FULL_SCALES = {(2**bits - 1) << shift for bits in range(8, 17, 2) for shift in (0, 16 - bits)}

_AS_REGION = LabelOptions(are_objects=True)

Level = Callable[[slice, slice], Float[np.ndarray, "#rows #cols bands"]]
"""A reference's values over a window of the cube."""


class References(NamedTuple):
    """What turns counts into reflectance. `read_scene` describes them."""

    white: Any = None
    dark: Any = None
    white_reflectance: float | Sequence[float] | None = None
    saturation: float | None = None
    scan: str | None = None


def corrected(cube: Raster, given: References, nodata: NoData = None) -> Raster:
    """The cube in reflectance, if it has a white reference: one given, or a capture's own."""
    white, dark, beside = given.white, given.dark, {}
    if isinstance(white, str) and white.lower() == "none":
        return cube
    if white is None and cube.files and "white" in (beside := references_of(cube.path)):
        white, dark = beside["white"], beside.get("dark") if dark is None else dark
        names = ", ".join(path.name for path in beside.values())
        logger.warning("%s: is corrected with %s; white=none keeps the counts", cube.path, names)
    if white is None:
        if beside:
            logger.warning("%s: has no white reference, so its dark one is not applied", cube.path)
        for key in (key for key, value in given._asdict().items() if value is not None):
            raise OptionError(key, f"needs a white reference, and {cube.path} has none beside it")
        return cube
    if cube.correction:
        raise OptionError("white", f"{cube.path} is corrected already")
    panel = _panel(white, cube)
    if panel is not None and 2 * panel.shape[1] > cube.shape[0] * cube.shape[1]:
        logger.warning("%s: its white panel covers most of it; were labels given?", cube.path)
    images = {"white": white if panel is None else None, "dark": dark}
    images["whitedark"] = beside.get("whitedark")
    opened = {kind: _open(image, cube) for kind, image in images.items() if image is not None}
    fill = given_fill(nodata, cube.nodata)[0]
    limit = _saturation(cube, opened.get("white"), given.saturation, fill.values)
    levels = {kind: _level(image, cube, given.scan) for kind, image in opened.items()}
    offset = levels.get("dark", lambda *_: np.zeros((1, 1, cube.shape[2]), np.float32))

    def signal(rows: slice, cols: slice) -> Float[np.ndarray, "rows cols bands"]:
        stored = cube.read(rows, cols)
        values = np.subtract(_physical(cube, stored), offset(rows, cols), dtype=np.float32)
        if fill.values:
            values[fill.missing(stored)] = np.nan
        values[stored >= limit] = np.nan
        return values

    if panel is None:
        span = _span(levels["white"], levels.get("whitedark", offset), opened["white"], cube)
    else:
        span = _panel_level(signal, panel, cube)
    factor = _white_reflectance(given.white_reflectance, cube)

    def read(rows: slice, cols: slice) -> Float[np.ndarray, "rows cols bands"]:
        values, full = signal(rows, cols), span(rows, cols)
        values *= factor / np.where(full > 0, full, np.float32("nan"))
        return values

    if cube.files and any(image.files == cube.files for image in opened.values()):
        logger.warning("%s: is its own reference, so its values are no reflectance", cube.path)
    _note_dead(span, cube)
    _note_exposures(opened, cube)
    _note_impossible(read, cube, opened["white"].path if panel is None else "the panel")
    files = (*cube.files, *(file for image in opened.values() for file in image.files))
    facts: dict[str, Any] = {"nodata": None, "scaling": None, "without_metadata": None}
    said = {key: getattr(given, key) for key in LASTING if getattr(given, key) is not None}
    facts["correction"] = Correction(said, cube if given.white is None else None)
    return replace(cube, dtype=np.dtype("f4"), read=read, files=files, **facts)


def _physical(raster: Raster, stored: np.ndarray) -> np.ndarray:
    return raster.physical(stored, tuple(range(raster.shape[2])))


def _open(given: Any, cube: Raster) -> Raster:
    """A reference, which must have the cube's bands."""
    bands = cube.shape[2]
    if is_paths(given):
        image = formats.as_cube(formats.open_file(given), bands=bands)
    else:
        image = cube_raster(np.array(given, ndmin=3), band_axis=2)
    sensor = Sensor(bands, tuple(range(bands)), cube.wavelengths)
    is_named = bool(cube.wavelengths and image.wavelengths)
    if image.shape[2] != bands or (
        is_named and (sensor.match(image, "", None) != sensor.used).any()
    ):
        raise InputError(f"{image.path}: its bands are not the {bands} of the cube {cube.path}")
    return image


def _level(image: Raster, cube: Raster, scan: str | None) -> Level:
    """Averaged along the scan, and kept for each place across it."""

    def read(rows: slice, cols: slice) -> np.ndarray:
        hidden = image if image.nodata is None else image.hiding(image.nodata)
        return _physical(image, hidden.read(rows, cols)).astype(np.float32)

    (rows, cols, _), first = image.shape, _first_column(image, cube)
    fits = {
        "rows": cols == 1 or first is not None,
        "columns": rows == cube.shape[0],
        "none": image.shape == cube.shape,
    }
    if scan is None and fits["columns"] and rows > 1:
        scan = "rows" if fits["rows"] and cols > 1 else "columns"
        logger.warning(
            "%s: is averaged along its %s, as for a line scanner; scan=rows or columns sets that, "
            "and scan=none keeps each pixel's own",
            *(image.path, scan),
        )
    if not fits[scan := options.choice("scan", scan or "rows", SCANS)]:
        sizes = (formats.size_text(each.shape[:2]) for each in (image, cube))
        raise InputError(
            "{}: is {}, which does not fit the {} of {}".format(image.path, *sizes, cube.path)
            + f" for scan={scan}; a cube that was cut needs references that are cut alike"
        )
    if scan == "none":
        return read
    axis, sums = SCANS.index(scan), []
    for span, _ in image.strips():
        values = read(span, slice(0, cols))
        sums.append([np.nansum(values, axis, float), np.isfinite(values).sum(axis)])
    total, count = np.concatenate(sums, axis=1) if axis else np.sum(sums, axis=0)
    means = (total / np.where(count, count, np.nan)).astype(np.float32)
    if axis:
        return lambda down, _: means[down, None]
    return lambda _, across: means[None] if cols == 1 else means[first:][None, across]


def _first_column(image: Raster, cube: Raster) -> int | None:
    """That of a reference which holds all of the cube's, by their size or by their coordinates."""
    spare, places = image.shape[1] - cube.shape[1], (image.georeference, cube.georeference)
    if spare and places[0] and places[1] and places[0].transform.a == places[1].transform.a:
        first = (places[1].transform.c - places[0].transform.c) / places[0].transform.a
        return round(first) if abs(first - round(first)) < 0.01 and 0 <= first <= spare else None
    return None if spare else 0


def _span(white: Level, dark: Level, image: Raster, cube: Raster) -> Level:
    longer = cube.exposure / image.exposure if cube.exposure and image.exposure else 1.0
    if longer != 1:
        logger.warning("%s: is scaled by %.3g, to the cube's exposure time", image.path, longer)
    return lambda rows, cols: np.float32(longer) * (white(rows, cols) - dark(rows, cols))


def _panel(given: Any, cube: Raster) -> Int[np.ndarray, "2 pixels"] | None:
    """The rows and columns of a white that is a region of the cube, and not an image."""
    if isinstance(given, list | tuple) and not is_paths(given):
        if len(given) != 4 or not all(isinstance(edge, int) and edge >= 0 for edge in given):
            raise OptionError("white", f"a panel is [top, left, bottom, right], got {given}")
        mask = np.zeros(cube.shape[:2], bool)
        mask[given[0] : given[2], given[1] : given[3]] = True
    elif is_paths(given) and len(paths := expand(given)) == 1 and _is_region(paths[0], cube):
        mask = LabelFile(paths[0], _AS_REGION, {cube.shape[:2]}).on(cube).ids != 0
    else:
        return None
    if not mask.any():
        raise OptionError("white", f"the panel covers no pixel of {cube.path}")
    return np.array(np.nonzero(mask))


def _is_region(path: Path, cube: Raster) -> bool:
    with reading(path):
        found = open_labels(existing_file(path, or_folder=True), _AS_REGION)
    if isinstance(found, formats.ArrayFile):
        return not formats.cube_shapes(found)
    return isinstance(found, Shapes) or found.shape[2] in {1, 3, 4} - {cube.shape[2]}


def _panel_level(signal: Level, panel: Int[np.ndarray, "2 pixels"], cube: Raster) -> Level:
    corner, end = panel.min(axis=1), panel.max(axis=1) + 1
    spectra = signal(*map(slice, corner, end))[*(panel - corner[:, None])]
    # The mean of what is left of a saturated panel would be too low.
    is_lost = np.isnan(spectra).mean(axis=0) > 0.1
    if is_lost.any():
        logger.warning(
            "%s: the white panel is saturated or has no data in bands %s, which become no-data",
            *(cube.path, band_ranges(np.flatnonzero(is_lost))),
        )
    mean = np.nansum(spectra, axis=0, dtype=float) / np.isfinite(spectra).sum(axis=0).clip(1)
    return lambda *_: np.where(is_lost, np.nan, mean).astype(np.float32)[None, None]


def _white_reflectance(given: Any, cube: Raster) -> Float[np.ndarray, " #bands"]:
    values = np.array(options.grid("white_reflectance", 1.0 if given is None else given), "f4")
    if len(values) not in (1, cube.shape[2]) or values.max() > 1.5:
        problem = f"must be from 0 to 1, for all bands or for each of the {cube.shape[2]}"
        raise OptionError("white_reflectance", problem)
    return values


def _saturation(
    cube: Raster, white: Raster | None, given: float | None, fill: tuple[float, ...]
) -> float:
    """The stored value from which on a sensor is saturated, as given or as the data shows it."""

    def highest(image: Raster, blanks: Sequence[float | None]) -> Real[np.ndarray, " bands"]:
        masked = image.hiding(*known) if (known := [v for v in blanks if v is not None]) else image
        return np.fmax.reduce([np.fmax.reduce(strip, (0, 1)) for _, strip in masked.strips()])

    peaks = [(cube, highest(cube, fill), "those pixels become no-data")]
    if white:
        peaks.append(
            (white, highest(white, [white.nodata]), "reflectance comes out too high there")
        )
    top = max(np.nan_to_num(peak).max() for _, peak, _ in peaks)
    inferred = float(top) if top in _FULL_SCALES else np.inf
    limit = inferred if given is None else options.number("saturation", given)
    for image, peak, outcome in peaks:
        if (peak >= limit).any():
            logger.warning(
                "%s: is saturated, at %g, in some pixels of bands %s, and %s; saturation sets "
                "that level",
                *(image.path, limit, band_ranges(np.flatnonzero(peak >= limit)), outcome),
            )
    return limit


def _note_dead(span: Level, cube: Raster) -> None:
    rows, cols, bands = cube.shape
    dead, step = np.zeros((cols, bands), bool), max(2**22 // (cols * bands), 1)
    for top in range(0, rows, step):
        dead |= (span(slice(top, min(top + step, rows)), slice(0, cols)) <= 0).any(axis=0)
    if dead.mean() > 0.9:
        raise InputError(f"{cube.path}: its white does not exceed its dark; are the two swapped?")
    if dead.any():
        logger.warning(
            "%s: white does not exceed dark in %d column(s) of bands %s, which become no-data",
            *(cube.path, dead.any(axis=1).sum(), band_ranges(np.flatnonzero(dead.any(axis=0)))),
        )


def _note_exposures(references: dict[str, Raster], cube: Raster) -> None:
    """Dark counts are an offset and a current, so unlike a white they cannot be scaled."""
    lit = {"dark": cube, "whitedark": references.get("white")}
    for kind, image in lit.items():
        dark = references.get(kind)
        if dark and image and dark.exposure and image.exposure not in (None, 0, dark.exposure):
            logger.warning(
                "%s: has an exposure of %g, but %s has %g, so it takes off a wrong dark level; "
                "record a dark with the same exposure",
                *(dark.path, dark.exposure, image.path, image.exposure),
            )


def _note_impossible(reflectance: Level, cube: Raster, white: Path | str) -> None:
    """A glint or noise may lie outside 0 to 1, but not a large part of the image."""
    rows, cols, _ = cube.shape
    lines = np.unique(np.linspace(0, rows - 1, SAMPLED_LINES).astype(int)).tolist()
    values = np.array([reflectance(slice(row, row + 1), slice(0, cols)) for row in lines])
    if not (values := values[np.isfinite(values)]).size:
        return
    low, high = np.quantile(values, (0.25, 0.75))
    if high > 1.5:
        logger.warning(
            "%s: a quarter of its reflectance is over %.3g, far above 1; check that its white "
            "reference, %s, is no dark one, and has the scan's lamp and exposure",
            *(cube.path, high, white),
        )
    if low < -0.05:
        logger.warning(
            "%s: a quarter of its reflectance is under %.3g; check that its dark reference is "
            "dark and has the scan's exposure, and that the cube holds raw counts",
            *(cube.path, low),
        )
    elif high < 0.002:
        logger.warning(
            "%s: most of its reflectance is under %.3g; check that it is no dark image, and is not "
            "corrected already",
            *(cube.path, high),
        )
