"""`draw_splits`: the splits of a run, for methods outside hsijax."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import UInt

from hsijax.evaluation.splits.stored import drawing_record
from hsijax.io import Scene
from hsijax.io.paths import FilePath
from hsijax.io.stored.splits import write_splits
from hsijax.io.stored.staging import check_outputs
from hsijax.methods import Method
from hsijax.reports.tables import ShownAsTable, Table
from hsijax.workflow.inputs import (
    SplitLike,
    Steps,
    resolve_method,
    resolve_scene,
    scored_split,
    with_classes,
)
from hsijax.workflow.pipeline.base import open_pipeline
from hsijax.workflow.training_sets import draw_for_scoring

logger = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False, eq=False)
class Splits(ShownAsTable):
    """Each split's `train` and `test` pixels as class ids, with 0 elsewhere.

    Attributes:
        drawn: the order and the folds of the training pixels, which `save` keeps for hsijax.
    """

    scene: Scene
    train: UInt[np.ndarray, "splits rows cols"]
    test: UInt[np.ndarray, "splits rows cols"]
    drawn: Mapping[str, np.ndarray]

    def table(self) -> Table:
        """The mean numbers of pixels, by class."""
        legend, count = self.scene.legend, len(self.train)
        rows = [
            [str(i), name, *(f"{np.sum(ids == i) / count:.0f}" for ids in (self.train, self.test))]
            for i, name in zip(legend.ids, legend.names, strict=True)
        ]
        title = f"{count} split(s) of {self.scene.name}"
        return Table(title, ("id", "class", "train", "test"), rows, 2)

    def save(self, path: FilePath) -> None:
        """Write a .npz or a .mat file, for `split=stored`, `hsijax score` and other programs."""
        path = Path(path).expanduser()
        check_outputs([path], inputs=self.scene.files)
        write_splits(path, {"train": self.train, "test": self.test, **self.drawn})


def draw_splits(
    scene: Scene | Sequence[Scene],
    method: str | Method = "df_elm",
    *,
    preprocess: Steps = None,
    split: SplitLike | None = None,
    unknown: Sequence[int | str] | None = None,
    repeats: int = 10,
    seed: int = 0,
    validation: str = "auto",
) -> Splits:
    """The splits that `evaluate` uses with these arguments. Only an active split runs the method.

    Examples:
        >>> draw_splits(scene, repeats=2).train.shape
        (2, 30, 36)
    """
    scene = resolve_scene(scene)
    scene.check_no_library()
    method = with_classes(resolve_method(method, scene, None, preprocess)[0], scene.legend)
    split, _, repeats = scored_split(split, scene, repeats)
    pipeline = open_pipeline(method, scene, tile=None)
    draws = draw_for_scoring(
        pipeline,
        split,
        repeats,
        seed=seed,
        validation=validation,
        unknown=scene.legend.find("unknown", unknown),
    )
    if len(scene.members) > 1 or any(scene.source.raster.turn):
        how = "side by side" if len(scene.members) > 1 else "turned north up"
        logger.warning("the splits lie on the scene as hsijax reads it, %s: see scene.cube()", how)
    draws.note_gaps(maps := draws.maps(scene.legend), scene.legend)
    return Splits(scene, **maps, drawn=drawing_record(draws.train))
