"""A run's record: the `Scorecard` that fills it split by split, and the `Results` that show it."""

import itertools
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Bool, Float, Int, UInt

from hsijax import evaluation, reports
from hsijax.core import TrainingSet
from hsijax.core.arrays import select
from hsijax.errors import InputError
from hsijax.evaluation import Trial
from hsijax.evaluation.splits import Split
from hsijax.io import Legend, Scene, Sensor
from hsijax.io.paths import FilePath
from hsijax.io.stored import runs
from hsijax.io.stored.staging import staged
from hsijax.reports.tables import ShownAsTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PerSplit = Float[np.ndarray, " splits"]


@dataclass(frozen=True, repr=False, eq=False)
class Results(ShownAsTable):
    """Accuracy on the test pixels of each split. It shows as a table, in a terminal or a notebook.

    Attributes:
        scene: what was evaluated.
        record: all that results.json holds, in JSON's types.
        train: each split's training pixels as class ids, and 0 elsewhere.
        test: the same for its test pixels.
        predicted: the ids that it gave them. With `figures`, the first covers the whole scene.
    """

    scene: Scene
    record: dict[str, Any]
    train: UInt[np.ndarray, "splits rows cols"]
    test: UInt[np.ndarray, "splits rows cols"]
    predicted: UInt[np.ndarray, "splits rows cols"]

    @property
    def oa(self) -> PerSplit:
        """Overall accuracy, in percent."""
        return _values(self.record["oa"])

    @property
    def aa(self) -> PerSplit:
        """The mean accuracy of the classes that have test pixels, in percent."""
        return _values(self.record["aa"])

    @property
    def kappa(self) -> PerSplit:
        return _values(self.record["kappa"])

    @property
    def control_oa(self) -> PerSplit:
        """The OA of copying the nearest training pixel's label, which reads no spectra."""
        return _values(self.record["control_oa"])

    @property
    def held_out_loss(self) -> PerSplit:
        """The cross-entropy on held-out training pixels. Choose settings by this, and not by OA."""
        return _values(self.record["held_out_loss"])

    @property
    def class_accuracy(self) -> Float[np.ndarray, "splits classes"]:
        """Percent, in the order of `scene.legend.ids`, and NaN for a class with no test pixel."""
        return np.column_stack([_values(entry["accuracy"]) for entry in self.record["per_class"]])

    @property
    def confusion(self) -> Int[np.ndarray, "classes classes"]:
        """Test pixels of all splits, with true classes in rows."""
        return np.array(self.record["confusion"])

    def table(self) -> reports.Table:
        """Accuracy by class and overall."""
        return reports.run_table(self.record)

    def plot_map(self) -> "Figure":
        """False colour, the ground truth, and the first split's map."""
        legend = self.scene.legend
        title = f"{self.record['method']}, first split: OA {self.oa[0]:.2f}%"
        maps = {"Ground truth": legend.decode(self.scene.all_labels), title: self.predicted[0]}
        return reports.map_figure(maps, legend, source=self.scene.source)

    def plot_confusion(self) -> "Figure":
        """Where each class's test pixels went."""
        return reports.confusion_figure(self.confusion, self.scene.legend)

    @property
    def band_weights(self) -> Float[np.ndarray, "splits bands"] | None:
        """The weights that `ard_elm` learnt for the scene's usable bands, or else None."""
        by_split = [chosen.get("band_weights", ()) for chosen in self.record["hyperparameters"]]
        weights = np.array(by_split, float)
        return weights if weights.shape[1:] == (len(self.scene.source.bands),) else None

    def plot_band_weights(self) -> "Figure":
        """`band_weights` against wavelength."""
        if (weights := self.band_weights) is None:
            raise InputError(f"{self.record['method']} learns no weights for bands; ard_elm does")
        return reports.band_weights_figure(weights, Sensor.of(self.scene.source))

    def plot_curve(self) -> "Figure":
        """OA against the labels that an active split had spent."""
        if (curve := self.record.get("curve")) is None:
            raise InputError("only an active split has a curve")
        points = [
            (n, oa["mean"], oa["std"]) for n, oa in zip(curve["labels"], curve["oa"], strict=True)
        ]
        return reports.curves_figure("labels spent", {self.record["method"]: points})

    def save(self, folder: FilePath) -> None:
        """Write the files of a run, as the command does. `hsijax report` reads them."""
        folder, start = Path(folder).expanduser(), time.perf_counter()
        runs.clear_run(folder)
        maps = {"train": self.train, "test": self.test, "predicted": self.predicted}
        runs.write_predictions(folder, maps)
        if self.record["config"]["figures"]:
            plots = (self.plot_map, self.plot_confusion, self.plot_band_weights, self.plot_curve)
            wanted = (True, True, self.band_weights is not None, "curve" in self.record)
            for name, plot in itertools.compress(zip(runs.FIGURES, plots, strict=True), wanted):
                with staged(folder / name) as draft:
                    plot().savefig(draft, dpi="figure")
        seconds = self.record["seconds"] | {"write": round(time.perf_counter() - start, 3)}
        runs.write_results(folder, self.record | {"seconds": seconds})


def _values(figure: dict[str, Any]) -> PerSplit:
    return np.array(figure["values"], float)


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
            "calibration_error": _percent(self.columns["calibration"]),
            "control_oa": _percent(evaluation.overall_accuracy(np.array(self.columns["control"]))),
            "held_out_loss": summary(self.columns["loss"]),
            "reach": self.reach,
            "within_reach": _percent(self.columns["within_reach"]),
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
            "oa": _percent(evaluation.overall_accuracy(confusion)),
            "aa": _percent(evaluation.average_accuracy(confusion)),
            "kappa": summary(np.asarray(evaluation.kappa(confusion))),
            "per_class": [
                {**entry, "train": counts[k], "test": confusion[:, k].sum(axis=1)}
                | {name: _percent(shares[:, k]) for name, shares in by_class.items()}
                for k, entry in enumerate(self.legend.entries())
            ],
        }

    def _confusion(self, truth: Any, predicted: Any) -> Any:
        return evaluation.confusion_matrix(truth, predicted, classes=self.train.num_classes)

    def _draw(self, name: str, index: int, where: np.ndarray, labels: np.ndarray) -> None:
        self.maps[name][index].reshape(-1)[self.pixels[where]] = self.legend.decode(labels)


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


def _percent(shares: Any) -> dict[str, Any]:
    return summary(100 * np.asarray(shares))
