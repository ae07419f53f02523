"""`hsijax inspect`: say what a file holds."""

import functools
import inspect
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from omegaconf import OmegaConf

from hsijax.app.console import show
from hsijax.app.overrides import file_list, holds_numbers
from hsijax.core.modules import UNBOUNDED
from hsijax.errors import InputError, OptionError
from hsijax.evaluation.splits.groups import find_regions
from hsijax.io import Scene, formats, load_scene, read_scene
from hsijax.io.cube import CubeSource, scan_cube
from hsijax.io.cube.band_choice import band_ranges
from hsijax.io.formats import ArrayFile, size_text
from hsijax.io.formats.captures import references_of
from hsijax.io.formats.opening import list_cubes
from hsijax.io.labels.legend import MOST_CLASSES, LabelOptions
from hsijax.io.labels.libraries import Library, open_library
from hsijax.io.labels.opening import open_labels
from hsijax.io.labels.rasters import read_label_raster
from hsijax.io.labels.shapes import Shapes
from hsijax.io.labels.vectors import describe_layers, is_vector
from hsijax.io.library import as_scene, write_library
from hsijax.io.paths import FilePaths, existing_file, expand, reading
from hsijax.io.raster import Raster
from hsijax.io.references import References
from hsijax.io.stored.models import is_model_file, load_model
from hsijax.io.stored.staging import check_outputs, staged
from hsijax.reports import Table, quick_look
from hsijax.reports.quick_look import library_figure, mean_spectra
from hsijax.reports.tables import printable

Facts = Iterator[tuple[str, str]]


_KEYS = {"picture", "library", "dataset", "trust", *inspect.signature(read_scene).parameters} - {
    "few_labels"
}
_FILE_KEYS = ("cube", "labels", "test_labels", "white", "dark", "layers", "mask")
_SCENE_KEYS = {"labels", "test_labels", "wavelengths", "layers", "mask", *References._fields}
_NUMERIC_KEYS = (
    "band_axis",
    "nodata",
    "unlabelled",
    "exact_names",
    "widths",
    "white_reflectance",
    "saturation",
    "library_scale",
    "groups",
)


def main(first: str, *arguments: str) -> None:
    is_key = first.removeprefix("dataset.").partition("=")[0] in _KEYS and "=" in first
    parsed = map(_parse, [first if is_key else f"cube={first}", *arguments])
    given = {key: value for key, value in parsed if value is not None}
    picture, named = given.pop("picture", None), given.pop("dataset", "file")
    if named == "file" and "cube" not in given:
        raise InputError("`hsijax inspect` needs a file's path, or dataset=NAME")
    means, options = given.pop("library", None), _label_options(given)
    if named == "file" and (library := open_library(expand(given["cube"])[0], options)):
        show(Table("", ("", ""), [("file", first), *_library(library, options)], left=2))
        if picture is not None:
            scene = as_scene(library, options)
            _draw(library_figure(scene), scene, picture)
        return
    if named == "file" and not (picture or means or given.keys() & _SCENE_KEYS):
        for cube in list_cubes(given["cube"]):
            show(Table("", ("", ""), list(_file(cube, given)), left=2))
        return
    if "trust" in given:
        raise OptionError("trust", "is for a model, which takes no other key")
    read: Any = read_scene if named == "file" else functools.partial(load_scene, named)
    scene = read(few_labels=True, **{"labels": None} | given)
    show(Table("", ("", ""), [("file", first), *_scene(scene)], left=2))
    if picture is not None:
        _draw(quick_look(scene), scene, picture)
    if means is not None:
        if not scene.legend.ids:
            raise OptionError("library", "needs labels, whose classes' mean spectra it holds")
        write_library(Path(means).expanduser(), mean_spectra(scene), scene)
        print(f"Wrote {printable(means)}")


def _label_options(given: dict[str, Any]) -> LabelOptions:
    keys = {key: given[key] for key in LabelOptions._fields if key in given}
    return LabelOptions(given.get("labels_variable"), **keys)


def _parse(argument: str) -> tuple[str, Any]:
    """As Hydra reads the same key under `dataset`."""
    key, equals, value = argument.partition("=")
    key = key.removeprefix("dataset.")
    if not equals:
        raise InputError("`hsijax inspect` takes one path, then key=value; put a pattern in quotes")
    if key not in _KEYS:
        raise OptionError(key, f"no such key here; there are {', '.join(sorted(_KEYS))}")
    if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
        value = value[1:-1]
    elif value == "null":
        return key, None
    is_numbers = holds_numbers(key, value)
    if key in _FILE_KEYS and not is_numbers:
        return key, file_list(value) or value
    if key not in _NUMERIC_KEYS and not is_numbers:
        return key, value.strip("[]") if key == "bands" else value
    value = f"[{value.strip('[]')}]" if "," in value else value
    try:
        return key, OmegaConf.to_container(OmegaConf.from_dotlist([f"{key}={value}"]))[key]  # type: ignore[index, call-overload]
    except yaml.YAMLError:
        raise OptionError(key, f"cannot read {value!r}") from None


def _draw(figure: Any, scene: Scene, picture: str) -> None:
    path = Path(picture).expanduser()
    if path.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg"):
        raise OptionError("picture", "the name must end in .png, .pdf, .svg or .jpg")
    check_outputs([path], inputs=scene.files)
    with staged(path) as draft:
        figure.savefig(draft, dpi="figure")
    print(f"Wrote {printable(str(path))}")


def _file(cube: FilePaths, given: dict[str, Any]) -> Facts:
    path = existing_file((paths := expand(cube))[0], or_folder=True)
    yield "file", str(path) + f" and {len(paths) - 1} more" * (len(paths) > 1)
    options = _label_options(given)
    with reading(path):
        if path.is_file() and is_model_file(path):
            yield from _model(path, given.get("trust", "").strip("[]").split(","))
            return
        try:
            file = formats.open_file(cube) if len(paths) > 1 else open_labels(path, options)
        except OptionError as error:  # a vector file, whose fields the user needs to see
            yield from _vectors(path) if is_vector(path) else ()
            yield "to use it", f"set dataset.{error}"
            return
        if isinstance(file, Shapes):
            yield from _shapes(file)
        else:
            yield from _raster(file, given) if isinstance(file, Raster) else _arrays(file, given)


def _scene(scene: Scene) -> Facts:
    if len(scene.members) > 1:
        yield "scenes", str(len(scene.members))
    yield from _description(scene.members[0].source.raster)
    yield from _usable(scene.members[0].source)
    if scene.library:
        yield from _spectra_by_class(scene.library)
        return
    regions = find_regions(scene.all_labels, scene.regions)
    for k, (i, name) in enumerate(zip(scene.legend.ids, scene.legend.names, strict=True)):
        of_class = regions[scene.all_labels == k]
        yield (
            f"class {i}",
            f"{len(of_class):,} pixels in {len(np.unique(of_class))} region(s)  {name}",
        )


def _library(library: Library, options: LabelOptions) -> Facts:
    yield "format", "spectral library of {} spectra, with {} bands".format(*library.spectra.shape)
    if centres := library.wavelengths:
        yield "wavelengths", f"{min(centres):g} to {max(centres):g}"
    yield "values", f"{np.nanmin(library.spectra):.4g} to {np.nanmax(library.spectra):.4g}"
    yield "fields", ", ".join(library.fields)
    try:
        yield from _spectra_by_class(as_scene(library, options))
    except OptionError as error:
        yield "to use it", f"set dataset.{error}"


def _spectra_by_class(library: Scene) -> Facts:
    for k, (i, name) in enumerate(zip(*library.legend[:2], strict=True)):
        yield f"class {i}", f"{np.sum(library.labels == k):,} spectra of the library  {name}"


def _raster(raster: Raster, given: dict[str, Any]) -> Facts:
    yield from _description(raster)
    if raster.shape[2] == 1 or raster.format == "PNG":
        yield from _classes(raster, given)
    if raster.shape[2] > 1:
        try:
            yield from _usable(
                scan_cube(raster, bands=given.get("bands"), nodata=given.get("nodata"))
            )
        except InputError as error:
            yield "not usable", str(error)


def _usable(source: CubeSource) -> Facts:
    yield "usable bands", f"{len(source.bands)}: {band_ranges(source.bands)}"
    yield "valid pixels", f"{source.valid.sum():,} of {source.valid.size:,}"
    yield "usual values", f"{min(source.ranges.low):.4g} to {max(source.ranges.high):.4g}"


def _description(raster: Raster) -> Facts:
    rows, cols, bands = raster.shape
    yield "format", raster.format
    yield "size", f"{rows} rows x {cols} columns x {bands} band(s), {raster.dtype.name}"
    if raster.wavelengths:
        yield "wavelengths", f"{raster.wavelengths[0]:g} to {max(raster.wavelengths):g}"
    if names := raster.band_names:
        yield "band names", ", ".join(names[:14]) + ", ..." * (len(names) > 14)
    if raster.files and (beside := references_of(raster.path)) and not raster.correction:
        names = tuple(path.name for path in beside.values())
        yield "references", f"{', '.join(names)}; not applied here, but in training"
    if raster.is_swath:
        yield "placed by", "each pixel's longitude and latitude, which are not used"
    if raster.scaling:
        gains, offsets = (
            " to ".join(dict.fromkeys(f"{f(values):g}" for f in (min, max)))
            for values in raster.scaling
        )
        yield "scale", f"gain {gains}, offset {offsets}"
    if (place := raster.georeference) and (place.gcps or place.rpcs):
        yield "placed by", f"{len(place.gcps)} control points" if place.gcps else "RPCs"
    if place and place.has_grid:
        grid = place.transform
        crs = place.crs.to_string()[:70] if place.crs else "unknown"
        yield "coordinates", crs
        yield "grid", f"corner ({grid.c:.10g}, {grid.f:.10g}), pixel {np.hypot(grid.a, grid.d):.6g}"
    if raster.nodata is not None:
        yield "no-data value", f"{raster.nodata:g}"
    if raster.bad_bands:
        yield "marked bad", band_ranges(raster.bad_bands)
    if len(raster.files) > 1:
        yield (
            "read from",
            ", ".join(file.name for file in raster.files[:4]) + ", ..." * (len(raster.files) > 4),
        )


def _classes(raster: Raster, given: dict[str, Any]) -> Facts:
    try:
        labels = read_label_raster(raster, None, given.get("unlabelled"))
    except InputError as error:
        yield "not labels", str(error)
        return
    ids, counts = np.unique(labels.ids[labels.ids > 0], return_counts=True)
    yield "labels", f"{counts.sum():,} pixels in {len(ids)} class(es)"
    if len(ids) <= MOST_CLASSES:
        for i, count in zip(ids.tolist(), counts, strict=True):
            yield f"class {i}", f"{count:,} pixels  {labels.names.get(i, '')}".rstrip()


def _arrays(file: ArrayFile, given: dict[str, Any]) -> Facts:
    for name, variable in file.variables.items():
        if variable.shape and not variable.spare:
            kind = "not numbers" if variable.dtype is None else variable.dtype.name
            yield name, f"{size_text(variable.shape)}, {kind}"
    try:
        if formats.cube_shapes(file):
            keys = {"variable": given.get("cube_variable"), "band_axis": given.get("band_axis")}
            yield from _raster(formats.as_cube(file, **keys), given)
            return
    except OptionError as error:
        unsettled = "as stored; the labels' shape, or band_axis, says which holds the bands"
        yield ("axes", unsettled) if error.option == "band_axis" else ("to use it", f"set {error}")
    yield "format", file.format
    if [len(variable.shape) for variable in file.variables.values()] == [2]:
        yield from _classes(formats.as_label_map(file, grids=set()), given)


def _shapes(shapes: Shapes) -> Facts:
    if len(shapes.files) > 1:
        yield from _vectors(shapes.path)
    else:
        yield "coordinates", str(shapes.space or "unknown")[:70]
    if shapes.images:
        yield "images", ", ".join(list(shapes.images)[:8]) + ", ..." * (len(shapes.images) > 8)
    kinds = Counter(part.kind for parts in shapes.parts for part in parts)
    yield "shapes", ", ".join(f"{count:,} {kind}" for kind, count in kinds.items())
    for i, count in sorted(Counter(shapes.ids[shapes.ids != 0].tolist()).items()):
        yield f"class {max(i, 0)}", f"{count:,} feature(s)  {shapes.names.get(i, '')}".rstrip()


def _vectors(path: Path) -> Facts:
    for name, layer in describe_layers(path).items():
        yield "layer", f"{name}: {layer['features']} features ({layer['geometry_type']})"
        yield "coordinates", str(layer["crs"] or "unknown")[:70]
        yield "fields", ", ".join(layer["fields"])


def _model(path: Path, trust: list[str]) -> Facts:
    saved = load_model(path, trust=trust)
    yield "format", "hsijax model"
    yield from (
        (key.replace("_", " "), str(value))
        for key, value in saved.notes.items()
        if key != "held_out"
    )
    yield "bands", f"{saved.sensor.bands}, of which it uses {band_ranges(saved.sensor.used)}"
    yield from (("layer", layer.name) for layer in saved.layers)
    reach = saved.method.reach
    yield "reach", "the whole scene" if reach >= UNBOUNDED else f"{reach} pixels"
    for i, name in zip(saved.legend.ids, saved.legend.names, strict=True):
        yield f"class {i}", name
