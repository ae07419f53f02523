"""Several scenes as one, side by side, so that their labels can be split like any other's."""

import functools
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from hsijax.errors import InputError, OptionError
from hsijax.io.cube import CubeSource, Ranges
from hsijax.io.cube.band_choice import band_ranges
from hsijax.io.cube.drift import other_units
from hsijax.io.cube.sensor import Sensor
from hsijax.io.labels.colours import default_colours
from hsijax.io.labels.legend import LabelMap, Legend, compact, make_legend
from hsijax.io.labels.matching import match_classes
from hsijax.io.layers import check_layers
from hsijax.io.raster import Raster
from hsijax.io.scene import Scene

logger = logging.getLogger(__name__)

Corners = tuple[tuple[int, int], ...]


@dataclass(frozen=True, repr=False)
class Mosaic(Scene):
    """Its `members` share bands and classes. No feature ever looks from one into another."""

    scenes: tuple[Scene, ...] = field(kw_only=True)
    places: Corners = field(kw_only=True)

    @property
    def members(self) -> tuple[Scene, ...]:
        return tuple(replace(scene, legend=self.legend) for scene in self.scenes)

    @property
    def corners(self) -> Corners:
        return self.places


def join_scenes(scenes: Sequence[Scene], *, groups: Sequence[str | int] | None = None) -> Scene:
    """Join scenes of one sensor, for `train` and `evaluate`, which also take the list itself.

    Classes are matched by name, or else by id, and the bands are those that all scenes can use.
    `groups` has a name for each scene, such as its specimen's.
    """
    scenes = [member for scene in scenes for member in _checked(scene).members]
    if names := check_groups(groups, len(scenes)):
        scenes = [replace(scene, group=name) for scene, name in zip(scenes, names, strict=True)]
    if len({scene.group is None for scene in scenes}) > 1:
        raise OptionError("groups", "some of the scenes have a group, and others have none")
    if len(scenes) < 2:
        return _checked(next(iter(scenes), None))
    for scene in scenes:
        scene.check_no_library()
        first = scenes[0].source.raster
        check_layers(scene.source.raster, first.extras.layers, str(first.path), force=None)
    sources = _on_common_bands([scene.source for scene in scenes])
    ids = match_classes([_as_label_map(scene) for scene in scenes], exact_names=True)
    legend = make_legend(*ids, fewest=0)
    corners, shape = lay_out([source.shape for source in sources], gap=1)
    labels, tests = np.full((2, *shape), -1, np.int16)
    valid, regions, members = np.zeros(shape, bool), np.zeros(shape, np.int32), []
    for scene, source, label_map, corner in zip(scenes, sources, ids, corners, strict=True):
        cell, classes = window(corner, source.shape), legend.encode(label_map.ids)
        labels[cell], valid[cell] = np.where(scene.labels >= 0, classes, -1), source.valid
        tests[cell] = np.where(scene.labels >= 0, -1, classes)
        if scene.regions is not None:
            regions[cell] = np.where(scene.regions > 0, scene.regions + regions.max(), 0)
        held = None if scene.test_labels is None else tests[cell]
        members.append(replace(scene, source=source, labels=labels[cell], test_labels=held))
    read, bands = functools.partial(_paste, sources, corners), len(sources[0].bands)
    name, centres = f"{len(scenes)} scenes", sources[0].raster.wavelengths
    known = centres and tuple(centres[band] for band in sources[0].bands)
    raster = Raster(Path(name), "mosaic", (*shape, bands), np.dtype("f4"), read, wavelengths=known)
    return Mosaic(
        CubeSource(raster, tuple(range(bands)), valid, _ranges(sources), nodata=sources[0].nodata),
        labels,
        legend,
        tuple(dict.fromkeys(file for scene in scenes for file in scene.files)),
        tests if (tests >= 0).any() else None,
        name,
        scenes[0].settings,
        regions=compact(regions) if regions.any() else None,
        scenes=tuple(members),
        places=corners,
    )


def check_groups(groups: Sequence[str | int] | None, count: int) -> list[str] | None:
    if groups is None:
        return None
    names = list(map(str, np.ravel(np.array(groups, object))))
    if len(names) != count:
        raise OptionError("groups", f"has {len(names)} name(s), but there are {count} cube(s)")
    return names


def lay_out(shapes: Sequence[tuple[int, ...]], *, gap: int) -> tuple[Corners, tuple[int, int]]:
    """Corners for images in rows of a roughly square whole, `gap` apart, and the whole's shape."""
    area = sum((rows + gap) * (cols + gap) for rows, cols in shapes)
    width = max(math.isqrt(area) + 1, *(cols + gap for _, cols in shapes))
    corners, top, left, bottom, right = [], 0, 0, 0, 0
    for rows, cols in shapes:
        if left + cols > width:
            top, left = bottom + gap, 0
        corners.append((top, left))
        bottom, right, left = max(bottom, top + rows), max(right, left + cols), left + cols + gap
    return tuple(corners), (int(bottom), int(right))


def window(corner: tuple[int, int], shape: tuple[int, ...]) -> tuple[slice, slice]:
    return slice(corner[0], corner[0] + shape[0]), slice(corner[1], corner[1] + shape[1])


def _checked(scene: Any) -> Scene:
    if not isinstance(scene, Scene):
        problem = f"must be a Scene or a list of them, got {type(scene).__name__}"
        raise OptionError("scene", f"{problem}; hsijax.Scene.from_arrays(cube, labels) makes one")
    return scene


def _as_label_map(scene: Scene) -> LabelMap:
    legend: Legend = scene.legend
    names = {i: name for i, name in zip(*legend[:2], strict=True) if name != f"Class {i}"}
    usual = zip(legend.ids, legend.colours, default_colours(legend.names), strict=True)
    colours = {i: colour for i, colour, default in usual if colour != default}
    return LabelMap(
        scene.source.raster.path, compact(legend.decode(scene.all_labels)), names, colours, ()
    )


def _on_common_bands(sources: list[CubeSource]) -> list[CubeSource]:
    first, found = sources[0], []
    for source in sources:
        bands = Sensor.of(first).match(
            source.raster, str(first.raster.path), first.raster.band_names
        )
        found.append(np.where(np.isin(bands, source.bands), bands, -1))
        if (found[-1] < 0).mean() > 0.5:
            problem = f"lacks most bands of {first.raster.path}; is it another sensor's?"
            raise InputError(f"{source.raster.path}: {problem}")
    common = (np.array(found) >= 0).all(axis=0)
    if not common.all():
        lacking = next(
            source for source, bands in zip(sources, found, strict=True) if (bands < 0).any()
        )
        logger.warning(
            "%s: left out bands %s, which %s or another scene cannot use",
            *(
                first.raster.path,
                band_ranges(np.compress(~common, first.bands)),
                lacking.raster.path,
            ),
        )
    if not common.any():
        raise InputError(f"{first.raster.path}: no band is usable in all of the scenes")
    return [
        source.with_bands(bands[common].tolist())
        for source, bands in zip(sources, found, strict=True)
    ]


def _ranges(sources: list[CubeSource]) -> Ranges:
    each = np.array([source.ranges for source in sources])
    typical = Ranges._make(np.quantile(each, 0.5, axis=0, method="lower"))
    for source, ranges in zip(sources, each, strict=True):
        if factor := other_units(typical, Ranges._make(ranges)):
            logger.warning(
                "%s: its values are about %s times those of the other scenes; "
                "if it is in other units, the model will suffer",
                *(source.raster.path, f"{factor:,g}"),
            )
    ends = each[:, 0].min(axis=0), np.median(each[:, 1], axis=0), each[:, 2].max(axis=0)
    return Ranges(*(tuple(end.tolist()) for end in ends))


def _paste(sources: list[CubeSource], corners: Corners, rows: slice, cols: slice) -> np.ndarray:
    values = np.zeros((rows.stop - rows.start, cols.stop - cols.start, len(sources[0].bands)), "f4")
    for source, corner in zip(sources, corners, strict=True):
        start = np.maximum(corner, (rows.start, cols.start))
        size = np.minimum(np.add(corner, source.shape), (rows.stop, cols.stop)) - start
        if (size > 0).all():
            inner = source.read(*window(tuple(start - corner), tuple(size)))
            values[window(tuple(start - (rows.start, cols.start)), tuple(size))] = inner
    return values
