"""`evaluate`: score one method on one scene over repeated splits."""

import contextlib
import logging
import platform
import time
from collections.abc import Iterator, Sequence
from importlib import metadata
from typing import Any

import jax
import numpy as np

from hsijax.classifiers import SVM, Classifier, Representation
from hsijax.core import TrainingSet, options
from hsijax.core.arrays import select, stack
from hsijax.core.modules import all_parts
from hsijax.errors import OptionError, options_under
from hsijax.evaluation.splits.groups import SceneSplit
from hsijax.evaluation.trials import is_exact_when_padded, training_bytes
from hsijax.io import Scene
from hsijax.io.stored import runs
from hsijax.memory import check_memory, limit_loaded_programs
from hsijax.methods import Method, Model
from hsijax.workflow.inputs import (
    SplitLike,
    Steps,
    resolve_method,
    resolve_scene,
    resolve_split,
    with_classes,
)
from hsijax.workflow.pipeline.base import Pipeline, open_pipeline
from hsijax.workflow.progress import Progress, silent
from hsijax.workflow.results import Results, Scorecard
from hsijax.workflow.training_sets import draw_for_scoring

logger = logging.getLogger(__name__)


def evaluate(
    scene: Scene | Sequence[Scene],
    method: str | Method = "df_elm",
    *,
    preprocess: Steps = None,
    split: SplitLike | None = None,
    repeats: int = 10,
    seed: int = 0,
    validation: str = "auto",
    score_training: bool = False,
    figures: bool = True,
    batch: int | None = None,
    pad: int = 0,
    name: str | None = None,
    progress: Progress = silent,
) -> Results:
    """Fit a method on each of several splits of a scene, and score it on their test pixels.

    The defaults, the splits of a seed and the numbers are those of the `hsijax` command.

    Args:
        scene: the cube and its labels, or several such scenes.
        method: a name, such as "auto", or a `Method`.
        preprocess: steps of `hsijax.spectra` before the method, such as ["derivative", "snv"].
        split: a name such as "clustered", a `Split` of `scene.labels`, or a function from those to
            one. By default 30 pixels a class train, unless the scene has its own `test_labels`.
        repeats: the number of splits.
        seed: which splits.
        validation: how training pixels are held out to choose hyperparameters: "pixels", spatial
            "groups", or "auto" for whichever suits the split.
        score_training: also give the accuracy with the training pixels included.
        figures: map the whole scene for the first split. Otherwise only test pixels are predicted.
        batch: how many splits are vmapped together. It changes results by rounding only.
        pad: fill smaller training sets up to this size with empty places, so that runs of different
            sizes share a compiled program. It changes results by rounding only. Where it would
            change more, or cost much, it is not used, with a notice.
        name: what tables and reports call the method.
        progress: such as `rich.progress.track`, to show a bar.

    Raises:
        OptionError: if an argument is wrong, or the work cannot fit in memory.
        SolverError: if a solver fails on any split.

    Examples:
        >>> hsijax.evaluate(scene, "spec_elm", repeats=2, figures=False).oa.shape
        (2,)
    """
    scene = resolve_scene(scene)
    scene.check_no_library()
    method, name = resolve_method(method, scene, name, preprocess)
    method = with_classes(method, scene.legend)
    repeats = options.integer("repeats", repeats)
    batch = None if batch is None else options.integer("batch", batch)
    pad = options.integer("pad", pad, minimum=0)
    check_memory("pad", training_bytes(pad), f"fitting on {pad:,} places", "pad to fewer")
    check_memory(
        "dataset",
        scene.labels.size * (50 + 3 * repeats + 8 * len(scene.legend.ids)),
        "scoring a scene of this size",
        "crop it, or use train and predict, which work in tiles",
    )
    default = "per_class" if scene.test_labels is None else "maps"
    split, kind = resolve_split(default if split is None else split, scene)
    if isinstance(split, SceneSplit):
        repeats = _turns(split.count, repeats)
    limit_loaded_programs()
    inputs, seconds = runs.file_stamps(scene.files), dict[str, float]()
    pipeline = open_pipeline(method, scene, tile=None)
    with _timed(seconds, "splits"):
        draws = draw_for_scoring(pipeline, split, repeats, seed=seed, validation=validation)
    # Only now, so that the device computes features while the trials' program is being loaded.
    with _timed(seconds, "features"):
        _ = pipeline.stats
    pad = _usable_pad(pad, draws.train, method.classifier)

    def score(train: TrainingSet) -> Scorecard:
        card = Scorecard(split, train, scene.legend, draws.withheld, method.reach, score_training)
        if pad:
            train = stack([select(train, index).padded(pad) for index in range(repeats)])
        trials = pipeline.trials(draws.keys, train, card.pixels, batch=batch, needed=card.needed)
        for index, (trial, loss) in enumerate(progress(trials, "Splits", repeats)):
            card.add(index, trial, loss)
        return card

    # Some options can be checked only against the features.
    with _timed(seconds, "trials"), options_under("method"):
        card = score(draws.train)
        scored = card.results()
        scored |= draws.further_results(
            scored["oa"], lambda train: score(train).results()["oa"]["values"]
        )
    if figures:
        with _timed(seconds, "map"):
            _complete_map(card.maps["predicted"][0], pipeline, card.first_model)
    config = {
        "dataset": {"name": scene.name},
        "method": {"_target_": name},
        "split": {"name": kind, "pixels": draws.train.pixels.shape[-1]},
        "repeats": repeats,
        "seed": seed,
        "validation": validation,
        "score_training": score_training,
        "figures": figures,
        **({"preprocess": preprocess} if preprocess else {}),
    }
    provenance = {"seconds": seconds, "config": config, "inputs": inputs, "versions": _versions()}
    record = runs.plain({"method": name, **scored, **({"pad": pad} if pad else {}), **provenance})
    _note_untested(record)
    return Results(scene, record, **card.maps)


def _usable_pad(pad: int, train: TrainingSet, classifier: Classifier) -> int:
    if not pad:
        return 0
    if (size := train.pixels.shape[-1]) > pad:
        reason = f"the training sets already have {size} places"
    elif not is_exact_when_padded(classifier):
        reason = "the classifier or its kernel takes no padding"
    elif any(isinstance(part, SVM | Representation) for part in all_parts(classifier)):
        reason = "the SVM, NRS and SRC would pad every class to that size"
    else:
        return pad
    logger.warning("pad: is not used, as %s", reason)
    return 0


def _complete_map(ids: np.ndarray, pipeline: Pipeline, model: Model) -> None:
    pixels = np.flatnonzero(pipeline.scene.source.valid).astype(np.int32)
    mapped = pipeline.scene.legend.decode(pipeline.scores(model, pixels).argmax(axis=1))
    # The scored labels stand, so the map agrees with the accuracy even at a near tie.
    ids.flat[pixels] = np.where(ids.flat[pixels], ids.flat[pixels], mapped)


def _turns(scenes: int, repeats: int) -> int:
    """How many splits test every scene once."""
    if repeats < 2:
        raise OptionError("repeats", "must be at least 2, to hold out scenes in turn")
    if repeats < scenes:
        logger.warning(
            "each of the %d splits holds out several of the %d labelled scenes; "
            "repeats=%d holds them out one at a time",
            *(repeats, scenes, scenes),
        )
    return min(repeats, scenes)


def _note_untested(record: dict[str, Any]) -> None:
    for entry in record["per_class"]:
        if empty := entry["test"].count(0):
            logger.warning(
                "%s has no test pixel in %d of %d splits, and is left out of AA there",
                *(entry["name"], empty, len(entry["test"])),
            )


@contextlib.contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = round(time.perf_counter() - start, 3)


def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("hsijax", "jax", "jaxlib", "numpy")}
    return {**packages, "python": platform.python_version(), "backend": jax.default_backend()}
