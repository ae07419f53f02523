"""`evaluate`: score one method on one scene over repeated splits."""

import contextlib
import logging
import pickle
import time
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

from hsijax.classifiers import SVM, Classifier, Representation
from hsijax.core import TrainingSet, options
from hsijax.core.arrays import select, stack
from hsijax.core.modules import all_parts
from hsijax.errors import options_under
from hsijax.evaluation.compiled import worker_count
from hsijax.evaluation.meter import Meter
from hsijax.evaluation.splits.stored import drawing_record
from hsijax.evaluation.trials import is_exact_when_padded, training_bytes
from hsijax.io import Legend, Scene
from hsijax.io.stored import runs
from hsijax.memory import check_memory, limit_loaded_programs, out_of_memory_named
from hsijax.methods import Method, Model
from hsijax.workflow.inputs import (
    SplitLike,
    Steps,
    resolve_method,
    resolve_scene,
    scored_split,
    with_classes,
)
from hsijax.workflow.open_set import open_set_results, renumbered, taught_classes
from hsijax.workflow.pipeline.base import Pipeline, open_pipeline
from hsijax.workflow.progress import Progress, silent
from hsijax.workflow.results import Results
from hsijax.workflow.scorecard import Scorecard, provenance
from hsijax.workflow.training_sets import draw_for_scoring
from hsijax.workflow.transfer import surveyed, with_adapted_targets

logger = logging.getLogger(__name__)


@out_of_memory_named("split", "train on fewer pixels, as with split.n, or crop the scene")
def evaluate(
    scene: Scene | Sequence[Scene],
    method: str | Method = "df_elm",
    *,
    preprocess: Steps = None,
    split: SplitLike | None = None,
    unknown: Sequence[int | str] | None = None,
    adapt: str | None = None,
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
        unknown: the ids or names of classes that are tested, but kept out of training. The accuracy
            is then that on the others, and `record["open_set"]` says how well they are told apart.
        adapt: "moments" gives each band of a transfer's target the source's mean and deviation.
        repeats: the number of splits. Stored splits are all run.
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
    split, kind, repeats = scored_split(split, scene, repeats)
    untaught = scene.legend.find("unknown", unknown)
    unknown_ids = [scene.legend.ids[k] for k in untaught]
    taught = taught_classes(split, untaught, scene.legend)
    method = with_classes(method, scene.legend.only(taught))
    batch = None if batch is None else options.integer("batch", batch)
    pad = options.integer("pad", pad, minimum=0)
    check_memory("pad", training_bytes(pad), f"fitting on {pad:,} places", "pad to fewer")
    check_memory(
        "dataset",
        scene.labels.size * (50 + (11 if untaught else 3) * repeats + 8 * len(scene.legend.ids)),
        "scoring a scene of this size",
        "crop it, or use train and predict, which work in tiles",
        on_host=True,
    )
    limit_loaded_programs()
    inputs, seconds = runs.file_stamps(scene.files), dict[str, float]()
    adapted = with_adapted_targets(scene, split, adapt)
    pipeline = open_pipeline(method, adapted, tile=None, surveyed=surveyed(scene, split))
    with _timed(seconds, "splits"):
        draws = draw_for_scoring(
            pipeline, split, repeats, seed=seed, validation=validation, unknown=untaught
        )
    meter = Meter()
    with _timed(seconds, "features"), meter("extraction"):
        jax.block_until_ready(pipeline.stats)
    pad = _usable_pad(pad, draws.train, method.classifier)

    def score(train: TrainingSet, meter: Meter) -> tuple[dict[str, Any], Scorecard, Model]:
        card = Scorecard(scene, draws, train, reach=method.reach, with_training=score_training)
        train = renumbered(train, taught)
        if pad:
            train = stack([select(train, index).padded(pad) for index in range(repeats)])
        fits = pipeline.trials(
            draws.keys, train, card.pixels, meter, batch=batch, needed=card.needed
        )
        for index, fitted in enumerate(progress(fits, "Splits", repeats)):
            card.add(
                index, taught[fitted.predicted], fitted.confidence, fitted.loss, fitted.model.chosen
            )
            if index == 0:
                first_model = fitted.model
        return card.results(), card, first_model

    # Some options can be checked only against the features.
    with _timed(seconds, "trials"), options_under("method"):
        record, card, model = score(draws.train, meter)
        record |= draws.further_results(
            record["oa"], lambda train: score(train, Meter())[0]["oa"]["values"]
        )
    if meter.ran_out:
        logger.warning(
            "batch: the device ran out of memory, so %d split(s) ran at once", meter.at_once
        )
    doubts = {}
    if untaught:
        with _timed(seconds, "novelty"):
            inputs_of_test = draws.train, card.maps["test"], card.confidence, unknown_ids
            record["open_set"], novelty = open_set_results(pipeline, *inputs_of_test)
        doubts = {"novelty": novelty, "confidence": card.confidence}
    if figures:
        with _timed(seconds, "map"):
            _complete_map(card.maps["predicted"][0], pipeline, model, scene.legend.only(taught))
    config = {
        "split": {"name": kind, "pixels": draws.train.pixels.shape[-1]}
        | ({"unknown": unknown_ids} if untaught else {}),
        "repeats": repeats,
        "seed": seed,
        "validation": validation,
        "score_training": score_training,
        "figures": figures,
        **({"preprocess": preprocess} if preprocess else {}),
        **({"adapt": adapt} if adapt else {}),
    }
    record |= {
        "validation": "pixels" if draws.train.folds is None else "groups",
        **({"pad": pad} if pad else {}),
        "seconds": seconds | {stage: round(spent, 4) for stage, spent in meter.seconds.items()},
        "costs": {"at_once": meter.at_once, "device": _device(), "model_bytes": _size(model)},
    }
    record = runs.plain(record | provenance(scene, name, config, inputs))
    draws.note_gaps(card.maps, scene.legend)
    return Results(scene, record, **card.maps, drawn=drawing_record(draws.train), **doubts)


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


def _complete_map(ids: np.ndarray, pipeline: Pipeline, model: Model, taught: Legend) -> None:
    pixels = np.flatnonzero(pipeline.scene.source.valid).astype(np.int32)
    mapped = taught.decode(pipeline.scores(model, pixels).argmax(axis=1))
    # The scored labels stand, so the map agrees with the accuracy even at a near tie.
    ids.flat[pixels] = np.where(ids.flat[pixels], ids.flat[pixels], mapped)


@contextlib.contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = round(time.perf_counter() - start, 3)


def _device() -> str:
    first, *others = jax.local_devices()
    if first.platform == "cpu":
        return f"CPU, {worker_count(first)} core(s)"
    return f"{len(others) + 1} x " * bool(others) + first.device_kind


def _size(model: Model) -> int | None:
    """The bytes of its arrays. A scikit-learn estimator has only its pickle to go by."""
    leaves = jax.tree.leaves(model.state)
    try:
        pickled = sum(len(pickle.dumps(leaf)) for leaf in leaves if hasattr(leaf, "get_params"))
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
    return pickled + sum(getattr(leaf, "nbytes", 0) for leaf in leaves)
