"""Open a cube that is to be mapped, and check it against the model."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from hsijax.core.options import choice, number
from hsijax.errors import InputError, OptionError
from hsijax.io import SavedModel, Scene, Sensor, formats
from hsijax.io.cube import CubeSource, scan_cube
from hsijax.io.cube.drift import check_drift
from hsijax.io.cube.fill import NoData
from hsijax.io.cube.moments import ADAPTATIONS, adapted
from hsijax.io.cube.resampling import resampled_cube
from hsijax.io.formats.captures import references_of
from hsijax.io.formats.in_memory import cube_raster
from hsijax.io.layers import attached, check_layers, with_extras
from hsijax.io.paths import is_paths
from hsijax.io.raster import Gains, Raster
from hsijax.io.references import References, corrected
from hsijax.workflow.pipeline.features import prepared_ranges
from hsijax.workflow.progress import Progress

logger = logging.getLogger(__name__)

MOST_REFLECTANCE = 5  # with room for glints


class MapOptions(TypedDict, total=False):
    """The options of a model's `predict`, `predict_proba` and `write_map`.

    Attributes:
        cube_variable: the cube's name, in a file of several arrays.
        band_axis: which axis of an array holds the bands, where their number does not tell.
        wavelengths: those of an array's bands, in nm.
        nodata: the stored values that mark no-data, or "none" to guess none.
        scale: the factor from stored values to the training scene's units, in place of the file's.
        white: as for `read_scene`, like `dark`, `white_reflectance`, `saturation` and `scan`.
        layers: those that the model was trained with, in their order, as for `read_scene`.
        mask: where it is not 0, pixels are left out of all statistics, and are 0 on the map.
        adapt: "moments" gives each band the training scene's mean and deviation. That assumes a
            like mix of classes.
        resample: resample a finer cube to the model's bands.
        force: map a scene whose wavelengths or values are unlike the training scene's.
        max_novelty: leave a pixel unclassified, as 0, if its `novelty` is above this.
        smooth: average the probabilities under a Gaussian of this sigma, in pixels.
        min_size: give each patch of fewer pixels the class of its largest neighbour.
        tile: the side of a tile, without its halo. By default it is chosen to fit the memory.
        progress: such as `rich.progress.track`, to show a bar.
    """

    cube_variable: str | None
    band_axis: int | None
    wavelengths: Sequence[float] | None
    nodata: NoData
    scale: float | None
    white: Any
    dark: Any
    white_reflectance: float | Sequence[float] | None
    saturation: float | None
    scan: str | None
    layers: Any
    mask: Any
    adapt: str | None
    resample: bool
    force: bool
    max_novelty: float | None
    smooth: float | None
    min_size: int | None
    tile: int | None
    progress: Progress


def open_cube(model: SavedModel, cube: Any, options: MapOptions) -> Raster:
    """With its layers and its mask, which are checked before any work."""
    raster = _open_bands(model, cube, options)
    if (adapt := options.get("adapt")) is not None:
        choice("adapt", adapt, ADAPTATIONS)
        if model.moments is None:
            raise InputError("this model keeps no moments to adapt a scene to; train it again")
    if isinstance(cube, Scene) and raster.extras is not cube.source.raster.extras:
        raster = attached(raster, cube.source.raster.extras)
    raster = with_extras(raster, options.get("layers"), options.get("mask"), options.get("nodata"))
    check_layers(raster, model.layers, "the model", force=bool(options.get("force")))
    return raster


def _open_bands(model: SavedModel, cube: Any, options: MapOptions) -> Raster:
    for key in options.keys() - MapOptions.__annotations__.keys():
        raise OptionError(key, f"no such option; there are {', '.join(MapOptions.__annotations__)}")
    is_path = is_paths(cube)
    if isinstance(cube, Scene) and len(cube.members) > 1:
        raise OptionError("cube", "joins several scenes; map each of its `members`")
    for key, fits in (("cube_variable", is_path), ("wavelengths", not is_path)):
        if options.get(key) is not None and (not fits or isinstance(cube, Scene)):
            raise OptionError(key, f"is for {'a file' if key[0] == 'c' else 'an array'} only")
    band_axis, wavelengths = options.get("band_axis"), options.get("wavelengths")
    bands = model.sensor.bands if wavelengths is None else len(wavelengths)
    if is_path:
        file, variable = formats.open_file(cube), options.get("cube_variable")
        if isinstance(file, Raster):
            formats.check_no_array_options(file, variable, band_axis)
        raster = formats.as_cube(file, variable=variable, band_axis=band_axis, bands=bands)
    elif isinstance(cube, Scene):
        raster = cube.source.raster
    else:
        raster = cube_raster(cube, band_axis=band_axis, bands=bands, wavelengths=wavelengths)
    knows_counts = model.ranges is None or max(model.ranges.high) > 10
    if raster.without_metadata and model.trained_as <= 2 and knows_counts:
        logger.warning(
            "%s: is read as plain band files, as this model is from a release that read no "
            "satellite's metadata; train again to compare scenes in reflectance",
            raster.path,
        )
        return raster.without_metadata()
    wants_counts = "corrected" not in model.notes and (knows_counts or model.trained_as <= 2)
    return _with_references(model, raster, options, wants_counts=wants_counts)


def options_for(cube: Any, options: MapOptions, *, among: Sequence[Any]) -> MapOptions:
    """Where the cubes are of several formats, the options for arrays are not meant for images."""
    is_mixed = len({Path(str(other)).suffix for other in among}) > 1
    if is_mixed and isinstance(formats.open_file(cube), Raster):
        return options | {"cube_variable": None, "band_axis": None}
    return options


def _with_references(
    model: SavedModel, raster: Raster, options: MapOptions, *, wants_counts: bool
) -> Raster:
    """As in training, unless others are given. A model that learnt from counts gets counts."""
    asked = {key: value for key in References._fields if (value := options.get(key)) is not None}
    has_own = bool(raster.files) and "white" in references_of(raster.path)
    raw = raster.correction.raw if raster.correction else raster
    if not asked and wants_counts and has_own and raw:
        logger.warning("%s: its references are not applied, as in training", raster.path)
        return raw
    if not asked and (raster.correction or not has_own):
        return raster
    if str(asked.get("white", "")).lower() != "none":
        for key in (learnt := model.notes.get("corrected", {})).keys() - asked.keys():
            logger.warning("%s: %s is as in training", raster.path, key)
            asked[key] = learnt[key]
    return corrected(raster, References(**asked), _nodata(model, raster, options))  # type: ignore[arg-type]


def checked_source(model: SavedModel, cube: Any, raster: Raster, options: MapOptions) -> CubeSource:
    """Read the cube through once, and refuse it if its bands or values are unlike the model's."""
    sensor, force, nodata = model.sensor, options.get("force", False), options.get("nodata")
    if (scale := options.get("scale")) is not None:
        gains = (number("scale", scale),) * raster.shape[2]
        raster = replace(raster, scaling=Gains(gains, (0.0,) * len(gains)))
        sensor = Sensor(*sensor)  # that of an old model would drop the scale
    if nodata is None and isinstance(cube, Scene):
        nodata = cube.source.nodata
    if nodata is None and raster.nodata is None and model.notes.get("nodata") is not None:
        raster = replace(raster, nodata=float(model.notes["nodata"]))
        logger.warning("%s: %g is taken for no-data, as in training", raster.path, raster.nodata)
    if model.notes.get("dark_is_data"):
        raster = replace(raster, dark_is_data=True)
    if options.get("resample"):
        raster = resampled_cube(scan_cube(raster, nodata=nodata), sensor, model.widths, force=force)
    source = sensor.scan(raster, nodata=nodata, force=force, names=model.band_names)
    if options.get("adapt") and model.moments:
        source = adapted(source, model.moments)
    elif "corrected" in model.notes and not raster.correction:
        _check_reflectance(source, force=force)
    if model.ranges is not None:
        prepared = model.prepared_ranges and (
            model.prepared_ranges,
            prepared_ranges(model.method, model.stats, [source]) or source.ranges,
        )
        check_drift(source, model.ranges, sensor, force=force, prepared=prepared)
    return source


def _nodata(model: SavedModel, raster: Raster, options: MapOptions) -> NoData:
    """Among raw counts."""
    learnt = model.notes.get("nodata") if raster.nodata is None else None
    return learnt if options.get("nodata") is None else options["nodata"]


def _check_reflectance(source: CubeSource, *, force: bool) -> None:
    """For a model of corrected data. Its steps might hide that a cube holds counts."""
    path, top = source.raster.path, float(np.median(source.ranges.high))
    if top > MOST_REFLECTANCE and not force:
        raise InputError(
            f"{path}: holds values of {top:.0f}, which look like raw counts, but the model was "
            "trained on reflectance from references; set white and dark, or if it is reflectance "
            "in other units, set scale"
        )
    logger.warning("%s: has no white reference, and is taken to be reflectance already", path)
