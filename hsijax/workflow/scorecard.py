"""A run's record, filled in split by split."""

import functools
import platform
from collections import defaultdict
from collections.abc import Mapping
from hashlib import sha256
from importlib import metadata
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from hsijax import evaluation
from hsijax.classifiers.nearest_pixel import nearest_neighbour
from hsijax.core import TrainingSet
from hsijax.core.arrays import select
from hsijax.errors import InputError
from hsijax.io import Scene
from hsijax.io.stored.runs import class_means, percent, summary
from hsijax.workflow.training_sets import Draws


class Scorecard:
    """Takes each split's predictions at its `pixels`, and compares them with the test labels."""

    def __init__(
        self,
        scene: Scene,
        draws: Draws,
        train: TrainingSet,
        *,
        reach: int | None,
        with_training: bool,
    ) -> None:
        self.train, self.legend, self.with_training = train, scene.legend, with_training
        self.reach = None if reach is None else min(reach, max(scene.labels.shape))
        self.unknown = draws.unknown
        scenes = scene.member_map().ravel() if len(scene.members) > 1 else None
        self.control = functools.partial(
            nearest_neighbour, cols=scene.labels.shape[1], scenes=scenes
        )
        wanted = draws.split.labels >= 0
        wanted.flat[np.asarray(train.pixels).ravel()] = True
        self.pixels: Int[np.ndarray, " pixels"] = np.flatnonzero(wanted).astype(np.int32)
        self.maps = draws.maps(self.legend)
        self.maps["predicted"] = np.zeros_like(self.maps["test"])
        # Unknown classes are told by it, so their figure can be found again from the stored arrays.
        self.confidence = np.full(
            self.maps["test"].shape if self.unknown else 0, np.nan, np.float32
        )
        self.columns: dict[str, list[Any]] = defaultdict(list)

    def needed(self, index: int) -> Bool[np.ndarray, " pixels"]:
        """Which of `pixels` that split has to predict."""
        trained = np.isin(self.pixels, self.train.pixels[index])
        return (self.maps["test"][index].flat[self.pixels] > 0) | (self.with_training & trained)

    def add(
        self,
        index: int,
        predicted: Int[np.ndarray, " pixels"],
        confidence: Float[np.ndarray, " pixels"] | None,
        loss: float = np.nan,
        chosen: Mapping[str, Any] | None = None,
    ) -> None:
        padded = select(self.train, index)
        nearest = self.control(padded, self.pixels)  # which runs while the host goes on
        truth = self.legend.encode(self.maps["test"][index].take(self.pixels))
        tested, train = truth >= 0, padded.unpadded()
        self._draw(index, tested, predicted)
        if self.unknown and confidence is not None:
            self.confidence[index].flat[self.pixels[tested]] = confidence[tested]
            tested = tested & ~np.isin(truth, self.unknown)
            truth = np.where(tested, truth, -1)
            if not tested.any():
                raise InputError("split: leaves no test pixel of a known class")
        row = {
            "confusion": self._confusion(truth, predicted),
            "control": self._confusion(truth, nearest.label),
            "within_reach": np.nan,
            "calibration": np.nan,
            "loss": loss,
            "counts": train.counts,
            "chosen": chosen or {},
        }
        if self.reach is not None:
            row["within_reach"] = np.mean(np.asarray(nearest.gap)[tested] <= self.reach)
        if confidence is not None:
            right = (predicted == truth)[tested]
            row["calibration"] = evaluation.calibration_error(confidence[tested], right)
        if self.with_training:
            seen = np.searchsorted(self.pixels, np.asarray(train.pixels))
            self._draw(index, seen, predicted)
            row["training"] = self._confusion(train.labels, predicted[seen])
        for name, value in row.items():
            self.columns[name].append(value)

    def results(self) -> dict[str, Any]:
        confusion = np.array(self.columns["confusion"])
        results = {
            **self._figures(confusion),
            "calibration_error": percent(self.columns["calibration"]),
            "control_oa": percent(evaluation.overall_accuracy(np.array(self.columns["control"]))),
            "held_out_loss": summary(self.columns["loss"]),
            "reach": self.reach,
            "within_reach": percent(self.columns["within_reach"]),
            "confusion": confusion.sum(axis=0),
            "hyperparameters": self.columns["chosen"],
        }
        if self.with_training:
            results["with_training"] = self._figures(confusion + self.columns["training"])
        return results

    def _figures(self, confusion: Int[np.ndarray, "splits classes classes"]) -> dict[str, Any]:
        by_class = {
            "accuracy": evaluation.producer_accuracy(confusion),
            "user_accuracy": evaluation.user_accuracy(confusion),
            "f1": evaluation.f1_score(confusion),
        }
        counts = np.mean(self.columns["counts"], axis=0).round().astype(int)
        return {
            "oa": percent(evaluation.overall_accuracy(confusion)),
            "aa": percent(evaluation.average_accuracy(confusion)),
            "kappa": summary(np.asarray(evaluation.kappa(confusion))),
            **class_means(confusion),
            "per_class": [
                {**entry, "train": counts[k], "test": confusion[:, k].sum(axis=1)}
                | {name: percent(shares[:, k]) for name, shares in by_class.items()}
                for k, entry in enumerate(self.legend.entries())
            ],
        }

    def _confusion(self, truth: Any, predicted: Any) -> Any:
        wide = (np.asarray(classes, np.int32) for classes in (truth, predicted))
        return evaluation.confusion_matrix(*wide, classes=self.train.num_classes)

    def _draw(self, index: int, where: np.ndarray, predicted: np.ndarray) -> None:
        ids = self.legend.decode(predicted[where])
        self.maps["predicted"][index].reshape(-1)[self.pixels[where]] = ids


def provenance(
    scene: Scene, name: str, config: dict[str, Any], inputs: dict[str, list[int]]
) -> dict[str, Any]:
    """What a run was made of. The digest tells apart scenes that have the same name."""
    labels = np.ascontiguousarray(scene.legend.decode(scene.all_labels), "<u4")
    versions = {
        package: metadata.version(package) for package in ("hsijax", "jax", "jaxlib", "numpy")
    }
    layers = [layer.name for layer in scene.sources[0].raster.extras.layers]
    dataset = {"name": scene.name, **({"layers": layers} if layers else {})}
    return {
        "method": name,
        "config": {"dataset": dataset, "method": {"_target_": name}, **config},
        "inputs": inputs,
        "labels_digest": sha256(labels.data).hexdigest()[:16],
        "versions": versions
        | {"python": platform.python_version(), "backend": jax.default_backend()},
    }
