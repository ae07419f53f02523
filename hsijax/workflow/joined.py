"""Trials on several scenes, which go through one at a time."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from hsijax.classifiers.nearest_pixel import Neighbour
from hsijax.core import TrainingSet
from hsijax.core.arrays import select
from hsijax.evaluation import Trial
from hsijax.evaluation.split import Keys, Split
from hsijax.io import Scene
from hsijax.io.mosaic import window
from hsijax.methods import Method
from hsijax.workflow.extraction import survey
from hsijax.workflow.fitting import check_portable, fit
from hsijax.workflow.progress import silent
from hsijax.workflow.sampling import training_features
from hsijax.workflow.surveying import survey_sample
from hsijax.workflow.tiling import TILE, classify, score_tiles

FAR = np.iinfo(np.int32).max


class JoinedTrials:
    """Each split's trial and held-out loss, as `train` and `predict` would find them."""

    def __init__(self, method: Method, scene: Scene) -> None:
        check_portable(method)
        self.method, self.scene = method, scene
        self.stats = survey(method.feature, *survey_sample(scene))

    def __call__(
        self, split: Split, keys: Keys, train: TrainingSet, pixels: np.ndarray, *, everywhere: bool
    ) -> Iterator[tuple[Trial, Float[np.ndarray, ""]]]:
        features, moved = training_features(
            self.method, self.stats, self.scene, train, size=TILE, progress=silent
        )
        for index, key in enumerate(keys):
            model, _, loss = fit(self.method, key, features, select(moved, index))
            own = select(train, index).unpadded()
            wanted = (split.test_labels(np.asarray(own.pixels)) >= 0) | everywhere
            labels, confidence = (plane.ravel()[pixels] for plane in self.classify(model, wanted))
            yield Trial(model, labels, confidence, self._control(own, pixels)), np.asarray(loss)

    def classify(self, model: Any, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The class and its probability, in each scene that has a `wanted` pixel."""
        labels, confidence = np.zeros(wanted.shape, np.int16), np.zeros(wanted.shape, np.float32)
        for member, corner in zip(self.scene.members, self.scene.corners, strict=True):
            if wanted[cell := window(corner, member.source.shape)].any():
                fitted = (
                    self.method,
                    self.stats,
                    member.source,
                    partial(classify, self.method, model),
                )
                for tile, scores in score_tiles(*fitted, size=TILE, progress=silent):
                    labels[cell][tile.core] = scores.argmax(axis=2)
                    confidence[cell][tile.core] = np.exp(scores.max(axis=2))
        return labels, confidence

    def _control(self, train: TrainingSet, pixels: Int[np.ndarray, " pixels"]) -> Any:
        """The nearest training pixel of the same scene, or else the commonest training class."""
        from scipy.spatial import KDTree

        members, shape = self.scene.member_map().ravel(), self.scene.labels.shape
        label, gap = np.full(len(pixels), np.argmax(train.counts)), np.full(len(pixels), FAR)
        trained = np.asarray(train.pixels)
        for member in np.unique(members[trained]):
            own, asked = members[trained] == member, members[pixels] == member
            known, others = (
                np.transpose(np.unravel_index(p, shape)) for p in (trained[own], pixels[asked])
            )
            label[asked] = train.labels[own][KDTree(known).query(others)[1]]
            gap[asked] = KDTree(known).query(others, p=np.inf)[0]
        return Neighbour(label, gap)  # type: ignore[arg-type]
