"""Fit a method once, on a scene of any size."""

import logging
from importlib import metadata
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import PRNGKeyArray

from hsijax.core import TrainingSet
from hsijax.core.arrays import select
from hsijax.core.modules import all_parts
from hsijax.errors import InputError, SolverError, options_under
from hsijax.evaluation.trials import trace_floats
from hsijax.features import FeatureMap
from hsijax.io import Scene, Sensor
from hsijax.methods import Method, Model
from hsijax.workflow.extraction import survey
from hsijax.workflow.model import TrainedModel
from hsijax.workflow.naming import resolve_method
from hsijax.workflow.programs import limit_loaded_programs
from hsijax.workflow.progress import Progress, silent
from hsijax.workflow.sampling import survey_sample, training_features
from hsijax.workflow.splitting import SplitLike, draw_splits, resolve_split
from hsijax.workflow.tiling import TILE

logger = logging.getLogger(__name__)


def train(
    scene: Scene,
    method: str | Method = "auto",
    *,
    split: SplitLike = "stratified",
    seed: int = 0,
    validation: str = "auto",
    tile: int = TILE,
    name: str | None = None,
    progress: Progress = silent,
) -> TrainedModel:
    """Fit a model that maps this scene, and others of the same sensor and calibration.

    The defaults are those of `hsijax train`.

    Args:
        scene: the cube and its labels.
        method: a name or a `Method`.
        split: which labelled pixels train, given as for `evaluate`. By default all, up to 2,000.
        seed: of that draw, and of the fit.
        validation: "pixels", spatial "groups", or "auto" for whichever suits the labels.
        tile: the side of the pieces in which a large scene is read, without their halos.
        name: what the model's notes call the method.
        progress: such as `rich.progress.track`, to show a bar.

    Raises:
        InputError: if a part of the method belongs to one scene, as SuperPCA does.
        SolverError: if a solver fails.
    """
    method, name = resolve_method(method, scene, name)
    for part in all_parts(method):
        if reason := getattr(part, "scene_bound", None):
            raise InputError(f"this method can be evaluated, but makes no model: {reason}")
    limit_loaded_programs()
    divide, _ = resolve_split(split, scene)
    drawn = draw_splits(scene, divide, 1, seed=seed, validation=validation, scored=False)
    key, pixels = select(drawn, 0)
    if (used := sum(pixels.counts)) < (labelled := np.count_nonzero(scene.labels >= 0)):
        logger.warning(
            "training on a stratified sample of %s of the %s labelled pixels; %s",
            *(f"{used:,}", f"{labelled:,}", "the split sets its size"),
        )

    stats = survey(method.feature, *survey_sample(scene.source.tamed()))
    features = training_features(method, stats, scene.source, pixels, size=tile, progress=progress)
    with options_under("method"):
        if method.classifier.runs_on_host:
            model = method.fit(key, features, pixels)
        else:
            model = _fit(trace_floats(method), key, features, pixels)
    if not model.solved:
        raise SolverError(f"the solver did not converge: {method.classifier.remedy}")
    notes: dict[str, Any] = {
        "method": name,
        "hsijax": metadata.version("hsijax"),
        "training_pixels": list(pixels.counts),
        "validation": "pixels" if pixels.folds is None else "groups",
    }
    if isinstance(scene.source.nodata, int | float) and scene.source.nodata is not False:
        notes["nodata"] = scene.source.nodata
    sensor = Sensor.of(scene.source)
    return TrainedModel(
        method, stats, model, scene.legend, sensor, notes, scene.files, ranges=scene.source.ranges
    )


@eqx.filter_jit
def _fit(method: Method, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Model:
    return method.fit(key, features, train)
