"""Labels in the making, kept as an ordinary GeoTIFF of class ids for each cube."""

import contextlib
import json
import logging
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from hsijax.errors import InputError, OptionError
from hsijax.io import formats
from hsijax.io.formats.gdal import gdal_dataset
from hsijax.io.formats.gdal_tags import SKETCH_TAG
from hsijax.io.labels.legend import Asked, LabelMap, Legend, make_legend
from hsijax.io.labels.rasters import read_label_raster
from hsijax.io.mosaic import Mosaic, window
from hsijax.io.paths import distinct_stems
from hsijax.io.raster import Raster
from hsijax.io.scene import Scene
from hsijax.io.stored import maps
from hsijax.io.stored.footprints import DOMAIN, grid_key
from hsijax.io.stored.staging import check_outputs, staged, writing

logger = logging.getLogger(__name__)

HISTORY_TAG = "HISTORY"


class UnsavedError(InputError):
    """A change was sound, but could not be stored. It may be tried again."""


class Sketch(NamedTuple):
    """Classes from 0 with -1 for none, and the points that were asked about. It never changes.

    Unlike a scene's, its legend may have classes that no pixel has yet.
    """

    labels: Int[np.ndarray, "rows cols"]
    legend: Legend
    asked: tuple[Asked, ...]

    def on(self, scene: Scene) -> Scene:
        """The scene as `read_scene` gives it with these labels' files."""
        legend = self.legend.only(np.unique(self.labels[self.labels >= 0]).tolist())
        whole = Sketch(legend.encode(self.legend.decode(self.labels)), legend, self.asked)

        def labelled(scene: Scene, sketch: Sketch) -> Scene:
            return replace(scene, **sketch._asdict(), test_labels=None, regions=None)

        if isinstance(scene, Mosaic):
            scene = replace(scene, scenes=tuple(map(labelled, scene.members, whole.parts(scene))))
        return labelled(scene, whole)

    def parts(self, scene: Scene) -> list["Sketch"]:
        """That of each of the scene's members."""
        found = []
        for member, (top, left) in zip(scene.members, scene.corners, strict=True):
            labels = self.labels[window((top, left), member.labels.shape)]
            asked = _moved(self.asked, self.labels.shape, (-top, -left), labels.shape)
            found.append(Sketch(labels, self.legend, tuple(asked)))
        return found


def _moved(
    points: tuple[Asked, ...], old: tuple[int, ...], shift: tuple[int, int], new: tuple[int, ...]
) -> list[Asked]:
    """Those of the points of one grid that lie on another."""
    places = ((point, np.add(divmod(point.pixel, old[1]), shift)) for point in points)
    return [
        point._replace(pixel=int(at[0] * new[1] + at[1]))
        for point, at in places
        if point.is_here and (at >= 0).all() and (at < new).all()
    ]


class SketchFiles:
    """The label file of one cube, or a folder with one for each of several."""

    def __init__(self, scene: Scene, output: Path) -> None:
        self.scene, self.rasters = scene, [member.source.raster for member in scene.members]
        if len(self.rasters) > 1 and output.suffix:
            raise OptionError("output", f"must be a folder, as there are {len(self.rasters)} cubes")
        if output.suffix and output.suffix.lower() not in maps.TIFF:
            raise OptionError("output", f"must end in .tif, or be a folder; got {output}")
        names = distinct_stems([raster.path for raster in self.rasters])
        self.paths = [output] if output.suffix else [output / f"{name}.tif" for name in names]
        check_outputs(self.paths, inputs=[file for cube in self.rasters for file in cube.files])
        self._stamps = self._stamped()

    def read(self) -> Sketch:
        """The labels in the files, or if there are none yet, those that the scene has."""
        scene, layers = self.scene, list(map(_given, self.scene.members))
        if stored := [path for path in self.paths if path.exists()]:
            layers = list(map(_stored, self.paths, self.rasters))
            given = {file.resolve() for file in scene.files}
            if (scene.labels >= 0).any() and stored[0].resolve() not in given:
                logger.warning(
                    "%s: the work goes on from here, not from the labels given", stored[0]
                )
        # A row of the ids, as a class may have no pixel.
        named = (layer._replace(ids=np.array([[0, *layer.names]])) for layer in layers)
        legend = make_legend(*layers, *named, fewest=0)
        labels, asked = np.full(scene.labels.shape, -1, np.int16), []
        for layer, corner in zip(layers, scene.corners, strict=True):
            labels[window(corner, layer.ids.shape)] = legend.encode(layer.ids)
            asked += _moved(layer.asked, layer.ids.shape, corner, labels.shape)
        return Sketch(labels, legend, tuple(sorted(asked, key=lambda point: point.number)))

    def histories(self) -> list[str]:
        """What was written beside the labels. There are several if the first cube has changed."""
        texts = []
        for path in filter(Path.exists, self.paths):
            with gdal_dataset(path, driver="GTiff") as dataset:
                texts.append(dataset.get_tag_item(HISTORY_TAG, DOMAIN))
        return list(filter(None, texts))

    def write(self, sketch: Sketch, before: Sketch, history: str) -> None:
        """Replace the files that differ, once all of their drafts are whole.

        The first holds the `history`. It moves last, so that it tells of nothing that is not there.
        """
        if self._stamped() != self._stamps:
            raise UnsavedError(
                f"{self.paths[0]}: another program has changed the labels; start `hsijax label` "
                "again to go on from those"
            )
        parts = sketch.parts(self.scene), before.parts(self.scene)
        try:
            with contextlib.ExitStack() as stack:
                for path, cube, new, old in zip(self.paths, self.rasters, *parts, strict=True):
                    hidden = {HISTORY_TAG: history} if path == self.paths[0] else {}
                    is_same = new[1:] == old[1:] and (new.labels == old.labels).all()
                    if path.exists() and is_same and not hidden:
                        continue
                    draft = stack.enter_context(staged(path, stale=maps.sidecars(path)))
                    with writing(path):
                        _write(draft, new, cube, hidden)
        except InputError as error:
            raise UnsavedError(str(error)) from error
        finally:
            self._stamps = self._stamped()

    def _stamped(self) -> list[tuple[int, ...] | None]:
        found = (path.stat() if path.exists() else None for path in self.paths)
        return [status and (status.st_ino, status.st_size, status.st_mtime_ns) for status in found]


def _write(path: Path, sketch: Sketch, cube: Raster, hidden: dict[str, str]) -> None:
    asked = [point._asdict() for point in sketch.asked]
    record = {"version": 1, "grid": grid_key(cube), "shape": cube.shape[:2], "asked": asked}
    tags = {SKETCH_TAG: json.dumps(record)}
    maps.write_map(path, sketch.labels, sketch.legend, cube.georeference, tags=tags, hidden=hidden)


def _given(scene: Scene) -> LabelMap:
    legend = scene.legend
    names, colours = (dict(zip(legend.ids, column, strict=True)) for column in legend[1:])
    asked = tuple(point for point in scene.asked if not point.design)
    return LabelMap(Path(scene.name), legend.decode(scene.labels), names, colours, (), asked=asked)


def _stored(path: Path, cube: Raster) -> LabelMap:
    if not path.exists():
        return LabelMap(path, np.zeros(cube.shape[:2], np.int8), {}, {}, ())
    raster = formats.open_file(path)
    record = json.loads(getattr(raster, "sketch", None) or "{}")
    if not isinstance(raster, Raster) or record.get("grid") != grid_key(cube):
        raise InputError(
            f"{path}: exists, and is not what `hsijax label` made for {cube.path.name}; choose "
            "another output, and to start from this file give it as dataset.labels"
        )
    found = read_label_raster(raster, cube, unlabelled=[0])
    return found._replace(names={i: name for i, name in found.names.items() if i and name})
