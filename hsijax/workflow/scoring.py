"""Score the trials of a run, and gather what results.json and predictions.npz hold."""

from collections import defaultdict
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from hsijax import evaluation
from hsijax.core import TrainingSet
from hsijax.core.arrays import select
from hsijax.errors import InputError
from hsijax.evaluation import Trial
from hsijax.evaluation.splits import Split
from hsijax.io import Legend


def summary(values: Float[np.ndarray, " splits"] | list[float]) -> dict[str, Any]:
    """The mean and sample standard deviation of the values that are not NaN."""
    values = np.asarray(values, float)
    known = values[~np.isnan(values)]
    mean = known.mean() if len(known) else np.nan
    return {
        "mean": mean,
        "std": known.std(ddof=1) if len(known) > 1 else 0 * mean,
        "values": values,
    }


def percent(shares: Any) -> dict[str, Any]:
    return summary(100 * np.asarray(shares))


class Scorecard:
    """Takes each split's trial in turn. This is the only place where test labels are read."""

    def __init__(
        self,
        split: Split,
        train: TrainingSet,
        legend: Legend,
        withheld: Bool[np.ndarray, "splits grid"] | None,
        reach: int,
        with_training: bool,
    ) -> None:
        self.withheld = withheld  # from each split's test, besides what the split itself withholds
        self.split, self.train, self.legend = split, train, legend
        self.reach, self.with_training = min(reach, max(split.labels.shape)), with_training
        wanted = split.labels >= 0
        wanted.flat[np.asarray(train.pixels).ravel()] = True
        self.pixels: Int[np.ndarray, " pixels"] = np.flatnonzero(wanted).astype(np.int32)
        shape, dtype = (len(train.pixels), *wanted.shape), np.min_scalar_type(max(legend.ids))
        self.maps = {name: np.zeros(shape, dtype) for name in ("train", "test", "predicted")}
        self.columns: dict[str, list[Any]] = defaultdict(list)

    def needed(self, index: int) -> Bool[np.ndarray, " pixels"]:
        """Which of `pixels` that split has to predict."""
        trained = np.isin(self.pixels, self.train.pixels[index])
        return (self._truth(index) >= 0) | (self.with_training & trained)

    def _truth(self, index: int) -> Int[np.ndarray, " pixels"]:
        truth = self.split.test_labels(np.asarray(self.train.pixels[index])).ravel()[self.pixels]
        return (
            truth
            if self.withheld is None
            else np.where(self.withheld[index, self.pixels], -1, truth)
        )

    def add(self, index: int, trial: Trial, loss: Float[np.ndarray, ""]) -> None:
        train, truth = select(self.train, index).unpadded(), self._truth(index)
        if index == 0:
            self.first_model = trial.model
        tested = truth >= 0
        if not tested.any():
            raise InputError(
                "split: leaves no test pixel; train on fewer, lower the buffer, or label more"
            )
        predicted, confidence = np.asarray(trial.predicted), np.asarray(trial.confidence)
        seen = np.searchsorted(self.pixels, np.asarray(train.pixels))
        self._draw("train", index, seen, train.labels)
        self._draw("test", index, tested, truth[tested])
        self._draw("predicted", index, tested, predicted[tested])
        row = {
            "confusion": self._confusion(truth, predicted),
            "control": self._confusion(truth, trial.control.label),
            "within_reach": np.mean(trial.control.gap[tested] <= self.reach),
            "calibration": evaluation.calibration_error(
                confidence[tested], (predicted == truth)[tested]
            ),
            "loss": loss,
            "counts": train.counts,
            "chosen": trial.model.chosen,
        }
        if self.with_training:
            self._draw("predicted", index, seen, predicted[seen])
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
            "validation": "pixels" if self.train.folds is None else "groups",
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
            "per_class": [
                {**entry, "train": counts[k], "test": confusion[:, k].sum(axis=1)}
                | {name: percent(shares[:, k]) for name, shares in by_class.items()}
                for k, entry in enumerate(self.legend.entries())
            ],
        }

    def _confusion(self, truth: Any, predicted: Any) -> Any:
        return evaluation.confusion_matrix(truth, predicted, classes=self.train.num_classes)

    def _draw(self, name: str, index: int, where: np.ndarray, labels: np.ndarray) -> None:
        self.maps[name][index].reshape(-1)[self.pixels[where]] = self.legend.decode(labels)
