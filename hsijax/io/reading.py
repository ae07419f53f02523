"""From files to a scene: which labels go with which cube."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hsijax.core import options
from hsijax.errors import InputError, OptionError
from hsijax.io import formats
from hsijax.io.cube import scan_cube
from hsijax.io.cube.band_choice import BandChoice
from hsijax.io.cube.fill import NoData
from hsijax.io.formats.opening import Opened, distinct_images, list_cubes
from hsijax.io.labels.legend import LabelMap, LabelOptions, Unlabelled
from hsijax.io.labels.libraries import Library, open_library
from hsijax.io.labels.matching import masks_as_classes, match_classes, merge
from hsijax.io.labels.opening import LabelFile, check_options_used
from hsijax.io.labels.points import number
from hsijax.io.layers import with_extras
from hsijax.io.library import labelled_by
from hsijax.io.mosaic import check_groups, join_scenes
from hsijax.io.pairing import extras_of_each, one_each, pair
from hsijax.io.paths import (
    FilePath,
    FilePaths,
    Matches,
    existing_file,
    expand,
    is_paths,
    is_pattern,
)
from hsijax.io.raster import Raster
from hsijax.io.references import References, corrected
from hsijax.io.scene import Scene, assemble, check_classes
from hsijax.io.text import read_text
from hsijax.io.wavelengths import in_nanometres

logger = logging.getLogger(__name__)


def read_scene(
    cube: FilePaths,
    labels: FilePaths | None,
    *,
    test_labels: FilePaths | None = None,
    cube_variable: str | None = None,
    labels_variable: str | None = None,
    test_labels_variable: str | None = None,
    band_axis: int | None = None,
    class_field: str | None = None,
    name_field: str | None = None,
    colour_field: str | None = None,
    nodata: NoData = None,
    bands: BandChoice = None,
    unlabelled: Unlabelled = None,
    coordinates: str | None = None,
    encoding: str | None = None,
    exact_names: bool = False,
    few_labels: bool = False,
    wavelengths: Sequence[float] | FilePath | None = None,
    widths: float | Sequence[float] | None = None,
    white: Any = None,
    dark: Any = None,
    white_reflectance: float | Sequence[float] | None = None,
    saturation: float | None = None,
    scan: str | None = None,
    library_scale: float | None = None,
    layers: Any = None,
    mask: Any = None,
    groups: Sequence[str | int] | None = None,
) -> Scene:
    """Read a cube and its labels, or several cubes as one joined scene, in any supported format.

    Args:
        cube: an image file, or a folder, list or pattern of cubes or of one cube's band files.
        labels: a label image, polygons or points, or a list or pattern of such files. Several
            cubes need one each, or georeferenced ones for all. Or else one spectral library.
        test_labels: more such files, holding the test pixels.
        cube_variable: the cube's name, in a file of several arrays.
        labels_variable: the label array's, layer's or sheet's name, where there are several.
        test_labels_variable: that of the test labels, if it is another.
        band_axis: which axis of an array holds the bands, where the labels do not tell.
        class_field: the field or column with class ids or names.
        name_field: the one with class names.
        colour_field: the one with class colours.
        nodata: the stored values that mark no-data, in place of the file's and of any guess. With
            "none", the file's stand and nothing is guessed.
        bands: those to keep, by number from 1 or by wavelength, as in "1-100, 120" or "400-900nm".
            Those after a minus sign are dropped, as in "-104-108".
        unlabelled: the label values that mean no class. If 0 is not among them, it is a class.
        coordinates: what those of shapes and points are, whatever their file says: "map",
            "degrees", "pixels", "pixels_from_1", or a code such as "EPSG:32633".
        encoding: that of label files in text, such as "shift_jis".
        exact_names: keep apart classes whose names differ only in spaces or letter case.
        few_labels: accept fewer than two classes. With `labels=None`, there are none.
        wavelengths: of the bands in nm, in place of the file's: a list, or a text file of them.
        widths: of the bands at half maximum in nm, for resampling: one, or one for each.
        white: what turns raw counts into reflectance: an image, or one for each cube. Or a panel in
            the cube, as a mask, polygons or [top, left, bottom, right]. By default it is a Specim
            capture's own, which "none" leaves out.
        dark: the image of the dark current.
        white_reflectance: that of the white, for all bands or for each. By default 1.
        saturation: the count from which on a pixel is no-data. By default it is the largest, if
            that is a converter's full scale, such as 4095.
        scan: the axis along which references are averaged: "rows", "columns", or "none" for a
            camera that takes whole frames.
        library_scale: the factor from a library's values to the cube's.
        layers: rasters on the cube's grid that are no spectra, such as heights: files or arrays.
            "lidar.mat:dsm" names an array of a file. Several cubes need an entry each, or patterns.
        mask: one whose pixels that are not 0 are left out, as no-data is. Several cubes need an
            entry each, which may be "none", or a pattern.
        groups: a name for each cube. Those of one name stay on one side of splits and folds.
    """
    fields = class_field, name_field, colour_field, unlabelled, coordinates, encoding
    as_labels = LabelOptions(labels_variable, *fields)
    if library := _library(labels, test_labels, as_labels):
        labels = None
    elif library_scale is not None:
        raise OptionError("library_scale", "is only for labels that are a spectral library")
    if library and coordinates is not None:
        raise OptionError("coordinates", f"{library.path} is a library, with no points or shapes")
    if library and layers is not None:
        raise OptionError("layers", f"{library.path} is a library, whose spectra have none")
    if test_labels is None and test_labels_variable is not None:
        raise OptionError("test_labels_variable", "needs test_labels")
    roles = [(labels, labels_variable), (test_labels, test_labels_variable or labels_variable)]
    roles = roles[: 1 + (test_labels is not None)]
    cubes = _cubes(cube, [path for given, _ in roles if given for path in expand(given)])
    paired = [pair(cube, cubes, given) for given, _ in roles]
    whites, darks = (one_each(cube, cubes, given) for given in (white, dark))
    extras = [extras_of_each(cube, cubes, *given) for given in ((layers, "layers"), (mask, "mask"))]
    groups = check_groups(groups, len(cubes))
    opened: dict[tuple[Path, str | None], LabelFile] = {}
    sources, to_merge, are_arrays = [], [], []
    for index, path in enumerate(cubes):
        file = formats.open_file(path)
        are_arrays.append(isinstance(file, formats.ArrayFile))
        of_cube = [
            [(name, variable) for name in paths[index]]
            for paths, (_, variable) in zip(paired, roles, strict=True)
        ]
        for key in (key for keys in of_cube for key in keys if key not in opened):
            opened[key] = LabelFile(
                key[0], LabelOptions(key[1], *fields), formats.cube_shapes(file)
            )
        grid = _grid([opened[key] for keys in of_cube for key in keys], formats.cube_shapes(file))
        raster = _with_bands(_as_cube(file, cube_variable, band_axis, grid), wavelengths, widths)
        references = References(whites[index], darks[index], white_reflectance, saturation, scan)
        raster = corrected(raster, references, nodata)
        raster = with_extras(raster, extras[0][index], extras[1][index], nodata)
        blank = LabelMap(raster.path, np.zeros(raster.shape[:2], np.int8), {}, {}, ())
        placed = [masks_as_classes([opened[key].on(raster) for key in keys]) for keys in of_cube]
        to_merge += [of_role or [blank] for of_role in placed]
        labelled = [label_map.ids for of_role in placed for label_map in of_role]
        sources.append(scan_cube(raster, bands=bands, nodata=nodata, labels=labelled))
    if not any(are_arrays):
        formats.check_no_array_options(sources[0].raster, cube_variable, band_axis)
    if opened:
        check_options_used(as_labels, [*opened.values()])
    uses = Counter(path for paths in paired[0] for path in paths)
    for key, label_file in opened.items():
        if not label_file.has_place and uses[key[0]] > 1:
            raise InputError(f"{key[0]}: is not georeferenced, so it cannot label several cubes")
        label_file.note_unused(str(sources[0].raster.path) + " or the others" * (len(cubes) > 1))
    matched = iter(
        match_classes(
            [label_map for batch in to_merge for label_map in batch], exact_names=exact_names
        )
    )
    maps = (merge([next(matched) for _ in batch]) for batch in to_merge)
    scene = join_scenes(
        [assemble(source, [next(maps) for _ in roles], fewest=0) for source in sources],
        groups=groups,
    )
    if library:
        scene, labels = labelled_by(scene, library, as_labels, library_scale), library.path
    if labels is not None and not few_labels:
        check_classes(scene, labels, test_labels)
    return replace(scene, encoding=encoding)


def _library(
    labels: FilePaths | None, test_labels: FilePaths | None, reading: LabelOptions
) -> Library | None:
    paths = distinct_images([p for given in (labels, test_labels) if given for p in expand(given)])
    library = next(filter(None, (open_library(path, reading) for path in paths)), None)
    if library and (test_labels or not set(paths) <= set(library.files)):
        raise InputError(f"{library.path}: is a spectral library, which must be the only labels")
    return library


def _with_bands(raster: Raster, wavelengths: Any, widths: Any) -> Raster:
    """With what the user says of its bands."""
    if wavelengths is None and widths is None:
        return raster
    if wavelengths is not None and is_paths(wavelengths):
        words = re.split(r"[\s,;]+", read_text(existing_file(wavelengths), None))
        wavelengths = [value for value in map(number, words) if np.isfinite(value)]
    count = raster.shape[2]
    if wavelengths is not None:
        raster = replace(raster, wavelengths=options.grid("wavelengths", wavelengths), widths=None)
    if len(raster.wavelengths or ()) != count:
        raise OptionError("wavelengths", f"{raster.path} needs one for each of its {count} bands")
    if widths is None:
        return raster
    if len(widths := options.grid("widths", widths)) not in (1, count):
        raise OptionError("widths", f"must be one for all bands, or one for each of the {count}")
    centres = tuple(in_nanometres(raster.wavelengths or ()).tolist())
    return replace(raster, wavelengths=centres, widths=widths * (count // len(widths)))


def _cubes(given: FilePaths, labels: list[Path]) -> list[FilePaths]:
    """A pattern for the cubes may catch their labels too."""
    if is_pattern(given):
        stems = {path.resolve().with_suffix("") for path in labels}
        found = [path for path in expand(given) if path.resolve().with_suffix("") not in stems]
        found = found or [path for path in expand(given) if path not in labels]
        return list_cubes(Matches(found) or given)
    return list_cubes(given)


def _as_cube(
    file: Opened, variable: str | None, axis: int | None, grid: tuple[int, int] | None
) -> Raster:
    try:
        return formats.as_cube(file, variable=variable, band_axis=axis, grid=grid)
    except OptionError as error:
        if error.option != "band_axis" or axis is not None or grid is not None:
            raise
    # Points and shapes, or no labels at all, say nothing of the image's size.
    raster = formats.as_cube(file, variable=variable, band_axis=2)
    logger.warning(
        "%s: its bands are taken to lie along its last axis; dataset.band_axis sets another",
        raster.path,
    )
    return raster


def _grid(files: list[LabelFile], shapes: set[tuple[int, ...]]) -> tuple[int, int] | None:
    """The size that settles an array's axes. Georeferenced labels may have any other."""
    grids = (file.grid for file in files if file.grid in shapes or not file.has_place)
    return next(filter(None, grids), None)
