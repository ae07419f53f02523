"""What every job asks of a scene, whether it is held in memory or read in tiles."""

import abc
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from hsijax.core import TrainingSet, options
from hsijax.core.modules import all_parts
from hsijax.errors import InputError
from hsijax.evaluation.meter import Meter
from hsijax.evaluation.splits.base import Keys
from hsijax.evaluation.trials import Fitted, run_splits, verdict_of
from hsijax.features import FeatureMap
from hsijax.io import Scene
from hsijax.io.cube import CubeSource
from hsijax.io.mosaic import window
from hsijax.memory import check_memory
from hsijax.methods import Method, Model
from hsijax.methods.similarity import Reference
from hsijax.workflow.pipeline.features import (
    SURVEY_PIXELS,
    Extracted,
    extract,
    survey,
    survey_and_extract,
    survey_sample,
    tile_features,
)
from hsijax.workflow.pipeline.locality import check_local
from hsijax.workflow.pipeline.scores import Predictor, score_tiles
from hsijax.workflow.pipeline.sparse_features import sample_features, with_margins
from hsijax.workflow.pipeline.tiles import TILE, Tile, shifted, tiles
from hsijax.workflow.progress import Progress, silent

BYTES_PER_PIXEL = 5000  # the cube, its features and their intermediates

Pixels = Int[np.ndarray, " pixels"]
Scores = Float[np.ndarray, "pixels classes"]


class Piece(NamedTuple):
    """A `box` of a scene. Calling `features` gives a map, and the box's pixels in that map."""

    box: tuple[slice, slice]
    features: Callable[[], tuple[FeatureMap, Int[np.ndarray, "rows cols"]]]


class Pipeline(abc.ABC):
    """A method on a scene. Pixels are flat indices into `scene.labels`."""

    method: Method
    scene: Scene

    @functools.cached_property
    @abc.abstractmethod
    def stats(self) -> Any:
        """The method's survey of the scene."""

    @abc.abstractmethod
    def features_at(self, pixels: Pixels) -> FeatureMap:
        """Features of which at least these pixels may be taken."""

    @abc.abstractmethod
    def features_for(self, train: TrainingSet) -> tuple[FeatureMap, TrainingSet]:
        """All that `fit` reads for one training set or a stack, and the sets on that map's grid."""

    @abc.abstractmethod
    def scores(self, model: Model | None, pixels: Pixels, known: Reference | None = None) -> Scores:
        """A model's log-probabilities, and then the novelty beside any `known` pixels."""

    @abc.abstractmethod
    def pieces(self) -> list[Piece]:
        """Boxes that cover the scene, for a caller that needs every pixel's features."""

    @abc.abstractmethod
    def typical(self) -> tuple[FeatureMap, Pixels]:
        """The features of what was surveyed, and its valid pixels."""

    def trials(
        self,
        keys: Keys,
        train: TrainingSet,
        pixels: Pixels,
        meter: Meter,
        *,
        batch: int | None,
        needed: Callable[[int], Bool[np.ndarray, " pixels"]],
    ) -> Iterator[Fitted]:
        """Each split's fit and predictions. Only the pixels that it has `needed` are right."""
        with meter("extraction"):
            features, moved = jax.block_until_ready(self.features_for(train))
        fits = run_splits(self.method, features, keys, moved, None, meter, batch=batch)
        for index, (model, loss, *_) in enumerate(fits):
            wanted = needed(index)
            scores = np.zeros((len(pixels), train.num_classes), np.float32)
            with meter("prediction"):
                scores[wanted] = self.scores(model, pixels[wanted])
            yield Fitted(model, loss, *verdict_of(scores))


class InMemory(Pipeline):
    """One scene, whose features are extracted whole."""

    def __init__(self, method: Method, scene: Scene) -> None:
        self.method, self.scene = method, scene
        remedy = "crop it, or use train and predict, which work in tiles"
        check_memory("dataset", scene.labels.size * BYTES_PER_PIXEL, "holding this scene", remedy)

    @functools.cached_property
    def extracted(self) -> Extracted:
        return survey_and_extract(self.method.feature, self.scene)

    @functools.cached_property
    def stats(self) -> Any:
        return self.extracted.stats

    @functools.cached_property
    def features(self) -> FeatureMap:
        return self.extracted.features

    def features_at(self, pixels: Pixels) -> FeatureMap:
        return self.features

    def features_for(self, train: TrainingSet) -> tuple[FeatureMap, TrainingSet]:
        return self.features, train

    def scores(self, model: Model | None, pixels: Pixels, known: Reference | None = None) -> Scores:
        return Predictor(self.method, model, known)(self.features, pixels)

    def pieces(self) -> list[Piece]:
        pixels = np.arange(self.scene.labels.size, dtype=np.int32).reshape(self.scene.labels.shape)
        return [Piece(window((0, 0), pixels.shape), lambda: (self.features, pixels))]

    def typical(self) -> tuple[FeatureMap, Pixels]:
        return self.features, np.flatnonzero(self.scene.source.tamed().valid)

    def trials(
        self,
        keys: Keys,
        train: TrainingSet,
        pixels: Pixels,
        meter: Meter,
        *,
        batch: int | None,
        needed: Any,
    ) -> Iterator[Fitted]:
        meter.seconds.update(self.extracted.seconds)
        # Scoring in batches lets the splits share their matrix products.
        return run_splits(self.method, self.features, keys, train, pixels, meter, batch=batch)


class Tiled(Pipeline):
    """Scenes of any size and number, whose tiles are read as they are needed."""

    def __init__(
        self,
        method: Method,
        scene: Scene,
        tile: int,
        progress: Progress,
        surveyed: Sequence[CubeSource] = (),
    ) -> None:
        self.method, self.scene, self.tile, self.progress = method, scene, tile, progress
        self.surveyed = surveyed or scene.sources

    @functools.cached_property
    def stats(self) -> Any:
        stats = survey(self.method.feature, *survey_sample(self.surveyed))
        self._check_local(stats, None)
        return stats

    def _check_local(self, stats: Any, model: Model | None) -> None:
        for source in self.scene.sources:
            if len(tiles(self.method, source.shape, size=self.tile)) > 1:
                return check_local(self.method, stats, source, model)

    def features_at(self, pixels: Pixels) -> FeatureMap:
        return self._sample(pixels, reach=0)

    def features_for(self, train: TrainingSet) -> tuple[FeatureMap, TrainingSet]:
        check_portable(self.method)
        reach = self.method.classifier.fit_reach
        moved = with_margins(train, self.scene, reach)
        return self._sample(np.ravel(moved.pixels), reach=reach), moved

    def _sample(self, pixels: Pixels, *, reach: int) -> FeatureMap:
        inputs = self.method, self.stats, self.scene, pixels
        return sample_features(*inputs, reach=reach, size=self.tile, progress=self.progress)

    def scores(self, model: Model | None, pixels: Pixels, known: Reference | None = None) -> Scores:
        self._check_local(self.stats, model)
        places = np.full(self.scene.labels.shape, -1, np.int32)
        distinct, repeats = np.unique(pixels, return_inverse=True)
        places.flat[distinct] = np.arange(len(distinct))
        scores: Any = None
        for member, corner in zip(self.scene.members, self.scene.corners, strict=True):
            rows = places[window(corner, member.source.shape)]
            plan = tiles(self.method, member.source.shape, size=self.tile)
            inputs = (
                Predictor(self.method, model, known),
                self.stats,
                member.source,
                rows >= 0,
                plan,
            )
            for tile, core in score_tiles(*inputs, progress=silent):
                if scores is None:
                    scores = np.empty((len(distinct), core.shape[2]), np.float32)
                inside = rows[tile.core] >= 0
                scores[rows[tile.core][inside]] = core[inside]
        return scores[repeats]

    def pieces(self) -> list[Piece]:
        def piece(source: CubeSource, corner: tuple[int, int], tile: Tile) -> Piece:
            def features() -> tuple[FeatureMap, Int[np.ndarray, "rows cols"]]:
                in_window = tile_features(self.method, self.stats, source, tile)
                return in_window, tile.local(*np.mgrid[tile.core])

            return Piece(shifted(tile.core, corner), features)

        return [
            piece(member.source, corner, tile)
            for member, corner in zip(self.scene.members, self.scene.corners, strict=True)
            for tile in tiles(self.method, member.source.shape, size=self.tile)
        ]

    def typical(self) -> tuple[FeatureMap, Pixels]:
        cube, valid = survey_sample(self.surveyed)
        return extract(self.method.feature, self.stats, cube), np.flatnonzero(valid)


class OnLibrary(InMemory):
    """A library's spectra, with the scales of the cube that they are meant for."""

    def __init__(self, method: Method, library: Scene, cube: Scene) -> None:
        super().__init__(method, library)
        self.stats = survey(method.feature, *survey_sample(cube.sources))
        self.features = extract(method.feature, self.stats, library.cube())


def open_pipeline(
    method: Method,
    scene: Scene,
    *,
    tile: int | None,
    progress: Progress = silent,
    surveyed: Sequence[CubeSource] = (),
) -> Pipeline:
    """Hold one scene whole if it is no larger than two tiles, or if there is no `tile`.

    Of several scenes, only the `surveyed` ones set scales, if any are given.
    """
    if scene.library:
        return OnLibrary(method, scene.library, scene)
    most = np.inf if tile is None else min(SURVEY_PIXELS, 2 * options.integer("tile", tile) ** 2)
    if len(scene.members) == 1 and scene.labels.size <= most:
        return InMemory(method, scene)
    return Tiled(method, scene, tile or TILE, progress, surveyed)


def check_portable(method: Method) -> None:
    for part in all_parts(method):
        if reason := getattr(part, "scene_bound", None):
            raise InputError(
                f"this method can be evaluated on one scene, but makes no model: {reason}"
            )
