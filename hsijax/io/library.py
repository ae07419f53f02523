"""A spectral library as a scene's labels, and a scene's classes as a library."""

import csv
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from hsijax.core import options
from hsijax.errors import InputError, OptionError
from hsijax.io.cube import CubeSource, Ranges
from hsijax.io.cube.band_choice import band_ranges
from hsijax.io.cube.drift import other_units
from hsijax.io.cube.resampling import bands_of, note_spacing
from hsijax.io.formats.envi_header import as_list, format_header
from hsijax.io.formats.in_memory import cube_raster
from hsijax.io.labels.legend import LabelOptions
from hsijax.io.labels.libraries import NAMES, Library, open_library
from hsijax.io.labels.matching import match_classes
from hsijax.io.paths import FilePath, existing_file
from hsijax.io.raster import Raster
from hsijax.io.scene import Scene, assemble
from hsijax.io.stored.staging import check_outputs, staged
from hsijax.io.text import as_text
from hsijax.io.wavelengths import in_nanometres
from hsijax.spectra.filters import LEAST_COVER

logger = logging.getLogger(__name__)


def with_library(
    scene: Scene, path: FilePath, *, class_field: str | None = None, scale: float | None = None
) -> Scene:
    """The scene with a spectral library in place of its labels, for `train`.

    Args:
        scene: whose bands the spectra are resampled to. It loses those that they lack.
        path: an ENVI .sli, or a table with a spectrum in each row or in each column.
        class_field: the column of the classes, in the table or in the .csv beside the .sli.
        scale: the factor from the library's values to the cube's.
    """
    reading = LabelOptions(class_field=class_field, encoding=scene.encoding)
    if (library := open_library(existing_file(path), reading)) is None:
        raise InputError(f"{path}: is not a spectral library")
    return labelled_by(scene, library, reading, scale)


def labelled_by(
    scene: Scene, library: Library, reading: LabelOptions, scale: float | None
) -> Scene:
    if len(scene.members) > 1:
        raise InputError(f"{library.path}: a library trains with one cube; its model maps many")
    source = scene.source
    spectra = _on_bands(library, source.raster)[:, source.bands]
    if scale is not None:
        spectra = spectra * options.number("library_scale", scale)
    kept = np.isfinite(spectra).all(axis=0)
    if not kept.all():
        lacking = f"{library.path}: lacks bands {band_ranges(np.compress(~kept, source.bands))}"
        if kept.mean() < 1 / 4:
            raise InputError(f"{lacking} of {source.raster.path}, which are most of them")
        logger.warning("%s of %s, so they are not used", lacking, source.raster.path)
        source = source.with_bands(np.compress(kept, source.bands).tolist())
    known = source.raster.wavelengths
    centres = known and tuple(known[band] for band in source.bands)
    examples = as_scene(library._replace(spectra=spectra[:, kept], wavelengths=centres), reading)
    _check_units(examples.source, source, scale)
    blank, files = np.full(source.shape, -1, np.int16), (*source.raster.files, *library.files)
    return Scene(
        source, blank, examples.legend, files, None, scene.name, scene.settings, library=examples
    )


def as_scene(library: Library, reading: LabelOptions) -> Scene:
    """An image that is one column wide, with a spectrum in each row."""
    spectra = library.spectra.astype(np.float32)
    raster = cube_raster(spectra[:, None], band_axis=2)
    raster = replace(raster, path=library.path, wavelengths=library.wavelengths)
    bands, valid = tuple(range(spectra.shape[1])), np.ones((len(spectra), 1), bool)
    source = CubeSource(raster, bands, valid, Ranges.of(np.nan_to_num(spectra)))
    return assemble(source, match_classes([library.labels(reading)]), fewest=0)


def _on_bands(library: Library, cube: Raster) -> Float[np.ndarray, "spectra bands"]:
    """NaN where a spectrum does not cover a band."""
    spectra, count = library.spectra, library.spectra.shape[1]
    if not (library.wavelengths and cube.wavelengths):
        lacking = cube.path if library.wavelengths else library.path
        if count != cube.shape[2]:
            remedy = "; dataset.wavelengths gives them" * (not cube.wavelengths)
            raise InputError(
                f"{library.path}: has {count} bands, and {cube.path} has {cube.shape[2]}, but "
                f"{lacking} gives no wavelengths to resample by{remedy}"
            )
        logger.warning("%s: gives no wavelengths, so the bands are taken in order", lacking)
        return spectra
    old, new = (
        bands_of(library.wavelengths, library.widths),
        bands_of(cube.wavelengths, cube.widths),
    )
    if count == cube.shape[2] and (np.abs(old.centres - new.centres) < new.widths / 50).all():
        return spectra
    logger.warning("%s: is resampled to the bands of %s", library.path, cube.path)
    if not cube.widths:
        note_spacing(cube.path)
    weights, known = old.responses(new).T, np.isfinite(spectra)
    cover = known @ weights
    return np.where(known, spectra, 0) @ weights / np.where(cover >= LEAST_COVER, cover, np.nan)


def _check_units(library: CubeSource, cube: CubeSource, scale: float | None) -> None:
    factor, inverse = (
        other_units(cube.ranges, library.ranges),
        other_units(library.ranges, cube.ranges),
    )
    factor = 1 / inverse if inverse and inverse > 1 else factor
    if not factor:
        return
    problem = f"{library.raster.path}: this library's values are about {factor:,g} times the cube's"
    if scale is None:
        raise InputError(
            f"{problem}; if it is in other units, set dataset.library_scale={1 / factor:g}, "
            "or to use it as it is, set that to 1"
        )
    logger.warning("%s, even at a scale of %g", problem, scale)


def write_library(path: Path, spectra: Float[np.ndarray, "classes used"], scene: Scene) -> None:
    """One spectrum for each of a scene's classes, as an ENVI .sli or as a .csv."""
    if path.suffix.lower() not in (".sli", ".csv"):
        raise OptionError("library", "the name must end in .sli or .csv")
    source, names = scene.members[0].source, scene.legend.names
    cube = source.raster
    centres = in_nanometres(cube.wavelengths).tolist() if cube.wavelengths else None
    values = np.full((len(names), cube.shape[2]), np.nan, "<f4")
    values[:, source.bands] = spectra
    is_envi, table = path.suffix.lower() == ".sli", path.with_suffix(".csv")
    check_outputs(
        {path, table, path.with_suffix(".hdr" if is_envi else ".csv")}, inputs=scene.files
    )
    for other in (table, path.with_suffix(".hdr")) if is_envi and not path.exists() else ():
        if other.exists():
            raise InputError(f"{other}: belongs to another file, and would be overwritten")
    with staged(path) as draft:
        rows: list[list[Any]] = [[as_text(name)] for name in ("class", *names)]
        if is_envi:
            draft.write_bytes(values.tobytes())
            draft.with_suffix(".hdr").write_text(_header(names, cube, centres), "utf-8")
        else:
            bands = centres or range(1, cube.shape[2] + 1)
            rows = [[*row, *cells] for row, cells in zip(rows, [bands, *values], strict=True)]
        with draft.with_suffix(".csv").open("w", encoding="utf-8-sig", newline="") as file:
            csv.writer(file).writerows(rows)


def _header(names: tuple[str, ...], cube: Raster, centres: list[float] | None) -> str:
    fields = {"file type": "ENVI Spectral Library", "samples": cube.shape[2], "lines": len(names)}
    fields |= {"bands": 1, "header offset": 0, "data type": 4, "interleave": "bsq", "byte order": 0}
    fields[NAMES] = as_list(names)
    if centres and cube.wavelengths:
        fields |= {"wavelength units": "Nanometers", "wavelength": as_list(centres)}
        if cube.widths:
            fields["fwhm"] = as_list(bands_of(cube.wavelengths, cube.widths).widths.tolist())
    return format_header(fields)
