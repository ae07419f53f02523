"""`hsijax train`: fit once, and save the model."""

import json
import logging
from importlib import metadata
from pathlib import Path

import equinox as eqx
import numpy as np
from hydra.core.hydra_config import HydraConfig
from jaxtyping import PRNGKeyArray
from omegaconf import DictConfig

from hsijax.app import build
from hsijax.app.console import print_table, printable
from hsijax.app.extraction import survey
from hsijax.app.sampling import survey_sample, training_patches
from hsijax.core import TrainingSet
from hsijax.core.arrays import select
from hsijax.errors import SolverError
from hsijax.evaluation.trials import trace_floats
from hsijax.features import FeatureMap
from hsijax.io.models import SavedModel, Sensor, check_saveable, save_model
from hsijax.io.runs import plain
from hsijax.io.staging import check_outputs
from hsijax.methods import Method, Model

logger = logging.getLogger(__name__)


def main(config: DictConfig) -> None:
    settings = build.settings(config)
    path = Path(settings["model"]).expanduser()
    method = build.build_method(settings)
    check_saveable(method)
    scene = build.build_scene(settings)
    check_outputs([path], inputs=scene.files)
    split = build.build_split(settings, scene)
    key, train = select(build.draw_splits(settings, scene, split, 1, scored=False), 0)
    labelled = np.bincount(scene.labels[scene.labels >= 0])
    if sum(train.counts) < labelled.sum():
        logger.warning(
            "training on a stratified sample of %s of the %s labelled pixels; %s",
            *(f"{sum(train.counts):,}", f"{labelled.sum():,}", "the split keys set its size"),
        )

    stats = survey(method.feature, *survey_sample(scene.source))
    features, train = training_patches(method, stats, scene.source, train, size=settings["tile"])
    model = _fit(trace_floats(method), key, features, train)
    if not model.solved:
        raise SolverError(f"the solver did not converge: {method.classifier.remedy}")
    notes = {
        "method": HydraConfig.get().runtime.choices.get("method"),
        "hsijax": metadata.version("hsijax"),
        "training_pixels": train.counts,
        "validation": "pixels" if train.folds is None else "groups",
    }
    save_model(path, SavedModel(method, stats, model, scene.legend, Sensor.of(scene.source), notes))

    columns = (scene.legend.ids, scene.legend.names, labelled, train.counts)
    rows = [[str(cell) for cell in row] for row in zip(*columns, strict=True)]
    print_table(("id", "class", "labelled", "used"), rows, left=2)
    held_out = "single pixels" if train.folds is None else "spatial groups of pixels"
    chosen = json.loads(
        json.dumps(plain(model.chosen)), parse_float=lambda x: float(f"{float(x):.3g}")
    )
    print(f"Chosen by holding out {held_out}: {chosen}")
    print(f"Wrote {printable(str(path))}")


@eqx.filter_jit
def _fit(method: Method, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Model:
    return method.fit(key, features, train)
