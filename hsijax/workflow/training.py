"""Fit a method once, on a scene of any size."""

import logging
from collections.abc import Sequence
from importlib import metadata
from typing import Any

import equinox as eqx
import numpy as np

from hsijax.core import TrainingSet, options
from hsijax.core.arrays import select
from hsijax.errors import options_under
from hsijax.evaluation import confusion_matrix, splits
from hsijax.evaluation.folds import DOMINANT
from hsijax.evaluation.trials import trace_floats
from hsijax.io import Scene, Sensor
from hsijax.methods import Method
from hsijax.methods.likeness import reference
from hsijax.methods.scaling_up import is_linear, on_landmarks
from hsijax.workflow.extraction import survey
from hsijax.workflow.fitting import check_portable, fit
from hsijax.workflow.model import TrainedModel
from hsijax.workflow.naming import resolve_method, resolve_scene
from hsijax.workflow.programs import limit_loaded_programs
from hsijax.workflow.progress import Progress, silent
from hsijax.workflow.sampling import training_features
from hsijax.workflow.splitting import SplitLike, draw_splits, resolve_split
from hsijax.workflow.surveying import survey_sample
from hsijax.workflow.tiling import TILE

logger = logging.getLogger(__name__)

EXACT, LANDMARKS, MOST_LABELS = 2000, 768, 1_000_000

_reference = eqx.filter_jit(reference)


def train(
    scene: Scene | Sequence[Scene],
    method: str | Method = "auto",
    *,
    split: SplitLike | None = None,
    landmarks: int = LANDMARKS,
    most_labels: int = MOST_LABELS,
    seed: int = 0,
    validation: str = "auto",
    tile: int = TILE,
    name: str | None = None,
    progress: Progress = silent,
) -> TrainedModel:
    """Fit a model that maps this scene, and others of the same sensor and calibration.

    The defaults are those of `hsijax train`.

    Args:
        scene: the cube and its labels, or several such scenes, which are read one at a time.
        method: a name or a `Method`.
        split: which labelled pixels train, given as for `evaluate`. By default all do. Of
            over 2,000, kernel ELMs learn through landmarks, and other classifiers get a sample.
        landmarks: how many. More are slower, and a little more accurate.
        most_labels: how many learn through landmarks, at about 4 kB of memory each. Of more, each
            class gets an equal share.
        seed: of that draw, and of the fit.
        validation: "pixels", spatial "groups", or "auto" for whichever suits the labels.
        tile: the side of the pieces in which a large scene is read, without their halos.
        name: what the model's notes call the method.
        progress: such as `rich.progress.track`, to show a bar.

    Raises:
        InputError: if a part of the method belongs to one scene, as SuperPCA does.
        SolverError: if a solver fails.

    Examples:
        >>> model = hsijax.train(scene, "spec_elm", split="per_class")
        >>> np.unique(model.predict(cube)).tolist()
        [2, 5, 300]
    """
    scene = resolve_scene(scene)
    method, name = resolve_method(method, scene, name)
    check_portable(method)
    limit_loaded_programs()
    labelled = np.bincount(scene.labels[scene.labels >= 0], minlength=len(scene.legend.ids))
    scaled = on_landmarks(method, options.integer("landmarks", landmarks))
    most = options.integer("most_labels", most_labels, minimum=len(labelled))
    limit = "the split"
    if split is None and labelled.sum() > EXACT and is_linear(scaled):
        method, split, limit = scaled, splits.stratified(scene.labels, total=most), "most_labels"
        logger.warning(
            "%s labelled pixels train, through %s landmarks; landmarks sets their number, "
            "and split.total asks for an exact fit to a sample",
            f"all {labelled.sum():,}" if labelled.sum() <= most else f"{most:,}",
            f"{landmarks:,}",
        )
    divide, _ = resolve_split("stratified" if split is None else split, scene)
    drawn = draw_splits(
        scene, divide, 1, seed=seed, validation=validation, scored=False, linear=is_linear(method)
    )
    key, pixels = select(drawn, 0)
    pixels = pixels.unpadded()
    if (used := sum(pixels.counts)) < labelled.sum():
        logger.warning(
            "training on a stratified sample of %s of the %s labelled pixels; %s",
            *(f"{used:,}", f"{labelled.sum():,}", f"{limit} sets its size"),
        )

    stats = survey(method.feature, *survey_sample(scene))
    features, moved = training_features(method, stats, scene, pixels, size=tile, progress=progress)
    # Padding makes the labels an argument. As constants, many would be slow to compile.
    given = moved.padded(used) if used > EXACT and is_linear(method) else moved
    with options_under("method"):
        model, held_out, _ = fit(method, key, features, given)
    sample = moved.pixels[:: -(-len(moved.pixels) // EXACT)]
    known = _reference(trace_floats(method), features, sample)
    notes: dict[str, Any] = {
        "method": name,
        "hsijax": metadata.version("hsijax"),
        "training_pixels": list(pixels.counts),
        "validation": "pixels" if pixels.folds is None else "groups",
        "held_out": _held_out(scene, pixels, np.asarray(held_out), labelled),
    }
    if isinstance(scene.source.nodata, int | float) and scene.source.nodata is not False:
        notes["nodata"] = scene.source.nodata
    sensor = Sensor.of(scene.members[0].source)
    more: Any = {"ranges": scene.source.ranges, "reference": known}
    return TrainedModel(method, stats, model, scene.legend, sensor, notes, scene.files, **more)


def _held_out(
    scene: Scene, train: TrainingSet, scores: np.ndarray, labelled: np.ndarray
) -> dict[str, Any]:
    """What `expectation_table` shows."""
    regions = splits.find_regions(scene.labels, scene.regions).flat[np.asarray(train.pixels)]
    sizes = [np.unique(regions[own], return_counts=True)[1] for own in train.one_hot.T]
    lone = [k for k, own in enumerate(sizes) if own.max(initial=0) > DOMINANT * own.sum()]
    if lone:
        logger.warning(
            "these classes rest on one region, so the model may miss them elsewhere: %s",
            ", ".join(scene.legend.names[k] for k in lone),
        )
    confusion = confusion_matrix(train.labels, scores.argmax(axis=1), classes=train.num_classes)
    return {
        "confusion": np.asarray(confusion).tolist(),
        "labelled": labelled.tolist(),
        "regions": list(map(len, sizes)),
        "one_region": [scene.legend.ids[k] for k in lone],
    }
