"""The loop of the labelling page: look, ask, save. Any thread may call any step."""

import functools
import math
import threading
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from hsijax.core import options
from hsijax.errors import InputError
from hsijax.evaluation.splits.base import check_seed
from hsijax.io import Scene
from hsijax.io.mosaic import window
from hsijax.io.stored import maps
from hsijax.io.stored.models import check_saveable
from hsijax.io.stored.sketches import Sketch, SketchFiles
from hsijax.io.stored.staging import check_outputs, staged
from hsijax.labeller.book import Sketchbook
from hsijax.labeller.edits import ROUND
from hsijax.labeller.live_map import Box, LiveMap, Preview
from hsijax.methods import Method
from hsijax.reports import views
from hsijax.workflow._suggest import suggest
from hsijax.workflow._train import train
from hsijax.workflow.pipeline.base import check_portable, open_pipeline
from hsijax.workflow.pipeline.features import typical_spectra

LAYERS = ("labels", "map", "doubt", "novelty", "contradictions", "saved")
COMPARED = 200_000  # pixels of the live map and the saved one


class Saved(NamedTuple):
    """The `sketch` that trained the saved model, and its map in that sketch's classes."""

    sketch: Sketch
    labels: Int[np.ndarray, "rows cols"]

    @property
    def contradictions(self) -> Int[np.ndarray, "rows cols"]:
        return _contradictions(self.sketch.labels, self.labels)

    def is_of(self, sketch: Sketch) -> bool:
        same_labels = np.array_equal(self.sketch.labels, sketch.labels)
        return same_labels and self.sketch.legend == sketch.legend


class Labelling:
    """A scene that is being labelled into `output`. All other files are named after that."""

    def __init__(
        self,
        scene: Scene,
        method: Method,
        output: Path,
        *,
        name: str,
        count: int,
        seed: int,
        tile: int,
    ) -> None:
        scene.check_no_library()
        check_portable(method)
        check_saveable(method)
        self.scene, self.method, self.output, self.name = scene, method, output, name
        self.count, self.seed, self.tile = options.integer("count", count), check_seed(seed), tile
        self.book = Sketchbook(SketchFiles(scene, output))
        self.saved: Saved | None = None
        self.model_file, self.map_file = self.beside(".model"), self.beside("_map.tif")
        self.maps = self.beside("_maps") if len(scene.members) > 1 else self.map_file
        self.page_file = self.beside("_assessment.html")
        check_outputs([self.model_file, self.map_file, self.page_file], inputs=scene.files)
        self.preview = Preview(open_pipeline(method, scene, tile=tile))
        self.means = views.ClassMeans(scene.source)
        self._batch: list[int] = []
        self._batch_sketch = self.book.sketch
        self._looking, self.thinking = threading.Lock(), threading.RLock()

    @functools.cached_property
    def composites(self) -> views.Composites:
        return views.Composites(self.scene.source, typical_spectra(self.scene.sources))

    def picture(self, layer: str, box: Box) -> tuple[views.Picture, float]:
        """One of the `LAYERS`, and the share of the work that is done for it."""
        sketch, saved, (down, across) = self.book.sketch, self.saved, box
        whole = slice(down.start, down.stop), slice(across.start, across.stop)
        if options.choice("layer", layer, LAYERS) == "labels":
            return sketch.legend.paint(views.coarse(sketch.labels[whole], down.step)), 1.0
        if self.book.history.check.is_under_way:  # any of the map could sway an answer
            return sketch.legend.paint(np.full_like(sketch.labels[box], -1)), 1.0
        if layer == "saved" and saved:
            return saved.sketch.legend.paint(saved.labels[box]), 1.0
        if layer == "contradictions" and saved and saved.is_of(sketch):
            return sketch.legend.paint(views.coarse(saved.contradictions[whole], down.step)), 1.0
        live, painted = self._look(sketch, box), sketch.labels[box]
        if layer in ("doubt", "novelty"):
            return views.heat_picture(getattr(live, layer), live.labels >= 0), live.ready
        if layer == "contradictions":
            return sketch.legend.paint(_contradictions(painted, live.labels)), live.ready
        return sketch.legend.paint(np.where(painted >= 0, painted, live.labels)), live.ready

    def agreement(self, saved: Saved) -> float | None:
        """The share of unlabelled pixels where the live map, if ready, is as the saved one."""
        step = math.isqrt(saved.labels.size // COMPARED) + 1
        down, across = (slice(0, length, step) for length in saved.labels.shape)
        live = self._look(saved.sketch, (down, across)).labels
        compared = (live >= 0) & (saved.sketch.labels[down, across] < 0)
        return (
            float(np.mean((live == saved.labels[down, across])[compared]))
            if compared.any()
            else None
        )

    def _look(self, sketch: Sketch, box: Box) -> LiveMap:
        with self._looking:
            return self.preview.look(sketch.labels, box)

    def next_pixel(self) -> int:
        """From `suggest`'s latest round, unless that is answered or anything else has changed."""
        with self.thinking:
            sketch = self.book.sketch
            changed = np.flatnonzero(sketch.labels != self._batch_sketch.labels)
            done = {point.pixel for point in sketch.asked} | set(changed.tolist())
            if set(self._batch) <= done or not np.isin(changed, self._batch).all():
                scene = sketch.on(self.scene)
                points = suggest(scene, self.method, count=ROUND, seed=self.seed, tile=self.tile)
                self._batch = (points.rows * scene.labels.shape[1] + points.cols).tolist()
                self._batch_sketch, done = sketch, set()
            return next(pixel for pixel in self._batch if pixel not in done)

    def save(self) -> Saved:
        with self.thinking:
            if self.book.history.check.is_under_way:
                raise InputError("the map is being checked; finish the check or give it up first")
            return self.write_model_and_map()

    def write_model_and_map(self) -> Saved:
        """What `train` and `predict` make of the labels."""
        with self.thinking:
            sketch = self.book.sketch
            scene = sketch.on(self.scene)
            if len(scene.legend.ids) < 2:
                raise InputError("label at least two classes first")
            model = train(scene, self.method, seed=self.seed, tile=self.tile, name=self.name)
            model.save(self.model_file)
            ids, several = np.zeros(scene.labels.shape, np.uint32), len(scene.members) > 1
            members = zip(scene.members, scene.corners, self.book.files.paths, strict=True)
            for member, corner, labels_file in members:
                path = self.maps / labels_file.name if several else self.map_file
                box = window(corner, member.labels.shape)
                ids[box] = model.write_map(member, path, tile=self.tile)
            if several:  # side by side, for the check
                with staged(self.map_file, stale=maps.sidecars(self.map_file)) as draft:
                    maps.write_map(draft, scene.legend.encode(ids), scene.legend, None)
            self.saved = Saved(sketch, sketch.legend.encode(ids))
            return self.saved

    def beside(self, ending: str) -> Path:
        output = self.output if self.output.stem.strip(".") else self.output.resolve()
        return output.with_name(output.stem + ending)


def _contradictions(painted: np.ndarray, mapped: np.ndarray) -> Int[np.ndarray, "rows cols"]:
    """The class on the map, where another was painted."""
    return np.where((painted >= 0) & (painted != mapped), mapped, -1)
