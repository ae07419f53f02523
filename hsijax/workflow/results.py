"""What `evaluate` and `score` give: a run's figures, its pictures and its files."""

import itertools
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float, Int, UInt

from hsijax import reports
from hsijax.errors import InputError
from hsijax.io import Scene, Sensor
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
        drawn: the order and the folds of the training pixels, with which a run can be repeated.
        novelty: that of the test pixels, and NaN elsewhere, if some classes were unknown.
        confidence: likewise, the probability of each predicted class.
    """

    scene: Scene
    record: dict[str, Any]
    train: UInt[np.ndarray, "splits rows cols"]
    test: UInt[np.ndarray, "splits rows cols"]
    predicted: UInt[np.ndarray, "splits rows cols"]
    drawn: Mapping[str, np.ndarray] = field(default_factory=dict, kw_only=True)
    novelty: Float[np.ndarray, "splits rows cols"] | None = field(default=None, kw_only=True)
    confidence: Float[np.ndarray, "splits rows cols"] | None = field(default=None, kw_only=True)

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
    def miou(self) -> PerSplit:
        """The classes' mean intersection over union, in percent."""
        return _values(self.record["miou"])

    @property
    def macro_f1(self) -> PerSplit:
        """The classes' mean F1, in percent."""
        return _values(self.record["macro_f1"])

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
        if self.novelty is not None and self.confidence is not None:
            maps |= {"novelty": self.novelty, "confidence": self.confidence}
        runs.write_predictions(folder, {**maps, **self.drawn})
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
