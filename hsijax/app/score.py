"""`hsijax score`: another program's predictions, as a run's folder."""

import contextlib
import dataclasses
from pathlib import Path

import numpy as np
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from hsijax.app import build
from hsijax.app.console import show
from hsijax.app.run import failure_noted
from hsijax.errors import InputError
from hsijax.io.paths import expand
from hsijax.io.stored import runs
from hsijax.io.stored.splits import read_splits
from hsijax.io.stored.staging import check_outputs
from hsijax.reports.tables import printable
from hsijax.workflow import score


def main(config: DictConfig) -> None:
    folder = Path(HydraConfig.get().runtime.output_dir)
    options = build.with_paths(config, "splits", "predicted", "probabilities")
    dataset, path = options.pop("dataset"), Path(options.pop("splits")).expanduser()
    inputs = [path, *expand(options["predicted"])]
    check_outputs([folder / runs.PREDICTIONS], inputs=inputs)
    with failure_noted(folder):
        splits = read_splits(path)
        _check_same_splits(inputs[1], splits["train"], path)
        results = score(build.build_scene(config), splits["train"], splits["test"], **options)
        of_job = {"dataset": dataset, "split": {"name": "stored", "path": str(path)}}
        record = results.record | {"config": results.record["config"] | of_job}
        dataclasses.replace(results, record=record).save(folder)
    show(results.table())
    print(f"Wrote {printable(str(folder))}")


def _check_same_splits(predicted: Path, train: np.ndarray, splits: Path) -> None:
    """Whole maps from other splits would pass every other check."""
    own = train
    with contextlib.suppress(InputError):  # most files of predictions hold no splits
        own = read_splits(predicted)["train"]
    if own.shape == train.shape and not np.array_equal(own, train):
        raise InputError(
            f"{predicted}: was trained on other pixels than those of {splits}, so some of them "
            "may be test pixels there; give the splits that it was made with"
        )
