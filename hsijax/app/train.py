"""`hsijax train`: fit once, and save the model."""

from pathlib import Path

import numpy as np
from omegaconf import DictConfig

from hsijax.app import build
from hsijax.app.console import show, track
from hsijax.io.cube.band_choice import band_ranges
from hsijax.io.stored.models import check_saveable
from hsijax.io.stored.staging import check_outputs
from hsijax.reports.tables import printable
from hsijax.workflow import train


def main(config: DictConfig) -> None:
    path, method = Path(config.model).expanduser(), build.build_method(config)
    # Saving checks these two again, but only after the work.
    check_saveable(method)
    scene = build.build_scene(config)
    if unknown := build.unknown_classes(config, scene):
        scene = scene.without_classes(unknown)
    check_outputs([path], inputs=[*scene.files, *build.split_files(config)])
    trained = train(
        scene,
        method,
        preprocess=build.settings(config)["preprocess"],
        split=None if build.takes_all_labels(config) else build.build_split(config, scene),
        landmarks=config.landmarks,
        most_labels=config.most_labels,
        seed=config.seed,
        validation=config.validation,
        tile=config.tile,
        name=build.method_name(config),
        progress=track,
    )
    trained.save(path)

    show(trained.table())
    weights = np.ravel(trained.model.chosen.get("band_weights", ()))
    if len(weights) == len(trained.sensor.used):
        heaviest = np.take(trained.sensor.used, np.argsort(weights)[-10:])
        print(f"Bands with the largest weights: {band_ranges(heaviest)}")
    if unknown:
        threshold = trained.notes["novelty_threshold"]
        print(f"max_novelty={threshold} in `predict` keeps 95% of the held-out training pixels.")
    print(f"Wrote {printable(str(path))}")
    print("To learn how good its map is, run `hsijax sample` on the map, and then `hsijax assess`.")
