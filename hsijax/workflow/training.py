"""Fit a method once, on a scene of any size."""

import logging
from collections.abc import Sequence
from importlib import metadata
from typing import Any

import numpy as np

from hsijax.core.arrays import select
from hsijax.errors import options_under
from hsijax.io import Scene, Sensor
from hsijax.methods import Method
from hsijax.workflow.extraction import survey
from hsijax.workflow.fitting import check_portable, fit
from hsijax.workflow.model import TrainedModel
from hsijax.workflow.naming import resolve_method, resolve_scene
from hsijax.workflow.programs import limit_loaded_programs
from hsijax.workflow.progress import Progress, silent
from hsijax.workflow.sampling import survey_sample, training_features
from hsijax.workflow.splitting import SplitLike, draw_splits, resolve_split
from hsijax.workflow.tiling import TILE

logger = logging.getLogger(__name__)


def train(
    scene: Scene | Sequence[Scene],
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
        scene: the cube and its labels, or several such scenes, which are read one at a time.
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
    scene = resolve_scene(scene)
    method, name = resolve_method(method, scene, name)
    check_portable(method)
    limit_loaded_programs()
    divide, _ = resolve_split(split, scene)
    drawn = draw_splits(scene, divide, 1, seed=seed, validation=validation, scored=False)
    key, pixels = select(drawn, 0)
    pixels = pixels.unpadded()
    if (used := sum(pixels.counts)) < (labelled := np.count_nonzero(scene.labels >= 0)):
        logger.warning(
            "training on a stratified sample of %s of the %s labelled pixels; %s",
            *(f"{used:,}", f"{labelled:,}", "the split sets its size"),
        )

    stats = survey(method.feature, *survey_sample(scene))
    features, moved = training_features(method, stats, scene, pixels, size=tile, progress=progress)
    with options_under("method"):
        model, _, _ = fit(method, key, features, moved)
    notes: dict[str, Any] = {
        "method": name,
        "hsijax": metadata.version("hsijax"),
        "training_pixels": list(pixels.counts),
        "validation": "pixels" if pixels.folds is None else "groups",
    }
    if isinstance(scene.source.nodata, int | float) and scene.source.nodata is not False:
        notes["nodata"] = scene.source.nodata
    sensor = Sensor.of(scene.members[0].source)
    return TrainedModel(
        method, stats, model, scene.legend, sensor, notes, scene.files, ranges=scene.source.ranges
    )
