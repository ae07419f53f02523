"""`hsijax inspect`: say what a file holds."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hsijax.app.console import show
from hsijax.errors import InputError
from hsijax.io import formats
from hsijax.io.band_choice import band_ranges
from hsijax.io.cube import scan_cube
from hsijax.io.formats import ArrayFile, size_text
from hsijax.io.labels import MOST_CLASSES, read_label_raster
from hsijax.io.models import is_model_file, load_model
from hsijax.io.raster import Raster
from hsijax.io.vectors import describe_layers, is_vector
from hsijax.reports import Table

Facts = Iterator[tuple[str, str]]


def main(path: Path) -> None:
    formats.existing_file(path)
    with formats.reading(path):
        if is_vector(path):
            facts = _vectors(path)
        elif is_model_file(path):
            facts = _model(path)
        else:
            file = formats.open_file(path)
            facts = _raster(file) if isinstance(file, Raster) else _arrays(file)
        rows = [("file", str(path)), *facts]
    show(Table("", ("", ""), rows, left=2))


def _raster(raster: Raster) -> Facts:
    rows, cols, bands = raster.shape
    yield "format", raster.format
    yield "size", f"{rows} rows x {cols} columns x {bands} band(s), {raster.dtype.name}"
    if raster.wavelengths:
        yield "wavelengths", f"{raster.wavelengths[0]:g} to {max(raster.wavelengths):g}"
    if raster.scaling:
        gains, offsets = (
            " to ".join(dict.fromkeys(f"{f(own):g}" for f in (min, max))) for own in raster.scaling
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
    if bands == 1:
        yield from _classes(raster)
        return
    try:
        source = scan_cube(raster)
    except InputError as error:
        yield "not usable", str(error)
        return
    yield "usable bands", f"{len(source.bands)}: {band_ranges(source.bands)}"
    yield "valid pixels", f"{source.valid.sum():,} of {source.valid.size:,}"


def _classes(raster: Raster) -> Facts:
    try:
        labels = read_label_raster(raster)
    except InputError as error:
        yield "not labels", str(error)
        return
    ids, counts = np.unique(labels.ids[labels.ids > 0], return_counts=True)
    yield "labels", f"{counts.sum():,} pixels in {len(ids)} class(es)"
    if len(ids) <= MOST_CLASSES:
        for i, count in zip(ids.tolist(), counts, strict=True):
            yield f"class {i}", f"{count:,} pixels  {labels.names.get(i, '')}".rstrip()


def _arrays(file: ArrayFile) -> Facts:
    yield "format", file.format
    for name, variable in file.variables.items():
        kind = "not numbers" if variable.dtype is None else variable.dtype.name
        yield name, f"{size_text(variable.shape)}, {kind}"
    if formats.cube_shapes(file):
        yield "axes", "as stored; the labels' shape, or band_axis, says which holds the bands"
    elif [len(variable.shape) for variable in file.variables.values()] == [2]:
        yield from _classes(formats.as_label_map(file, grids=set()))


def _vectors(path: Path) -> Facts:
    for name, layer in describe_layers(path).items():
        yield "layer", f"{name}: {layer['features']} features ({layer['geometry_type']})"
        yield "coordinates", str(layer["crs"] or "unknown")[:70]
        yield "fields", ", ".join(layer["fields"])


def _model(path: Path) -> Facts:
    saved = load_model(path)
    yield "format", "hsijax model"
    yield from ((key.replace("_", " "), str(value)) for key, value in saved.notes.items())
    yield "bands", f"{saved.sensor.bands}, of which it uses {band_ranges(saved.sensor.used)}"
    yield "reach", f"{saved.method.reach} pixels"
    for i, name in zip(saved.legend.ids, saved.legend.names, strict=True):
        yield f"class {i}", name
