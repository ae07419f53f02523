"""`hsijax resume`: repeat a sweep, but skip its finished jobs."""

from pathlib import Path
from typing import Any

import yaml

from hsijax.errors import InputError

SWEEP_RECORD = "multirun.yaml"
# It travels in the config, and so reaches a launcher's workers.
_MARK = "+hydra.job.env_set.HSIJAX_RESUME=1"
_SOURCE_FLAGS = {"command-line": "--config-dir", "main": "--config-path"}


def is_resuming(hydra: Any) -> bool:
    return _MARK in hydra.overrides.hydra


def resume_arguments(folder: Path) -> tuple[Path, list[str]]:
    """The working directory and the arguments that repeat the sweep in `folder`."""
    if not (folder / SWEEP_RECORD).is_file():
        raise InputError(f"{folder}: is not a sweep's folder, which holds {SWEEP_RECORD}")
    try:
        return _arguments(folder, yaml.safe_load((folder / SWEEP_RECORD).read_bytes()))
    except (AttributeError, KeyError, TypeError, yaml.YAMLError) as error:
        problem = "is damaged; run the sweep's command again"
        raise InputError(f"{folder / SWEEP_RECORD}: {problem}") from error


def _arguments(folder: Path, record: Any) -> tuple[Path, list[str]]:
    hydra = record["hydra"]
    if "repeats" not in record:
        raise InputError(f"{folder}: is a sweep of train or predict; run that command again")
    if hydra["sweeper"].get("sampler", {}).get("seed", 0) is None:
        raise InputError(
            f"{folder}: this search had no hydra.sweeper.sampler.seed, so it would try other values"
        )
    given = hydra["overrides"]["hydra"] + hydra["overrides"]["task"]
    kept = [own for own in given if not own.startswith(("hydra.sweep.dir=", "hydra.mode=", _MARK))]
    flags = [
        f"{_SOURCE_FLAGS[source['provider']]}={source['path']}"
        for source in hydra["runtime"]["config_sources"]
        if source["provider"] in _SOURCE_FLAGS and source["schema"] == "file"
    ]
    flags += ["-m", f"--config-name={hydra['job']['config_name']}"]
    started = Path(hydra["runtime"]["cwd"])
    arguments = [*flags, *kept, _MARK, f"hydra.sweep.dir={folder.resolve()}"]
    return started if started.is_dir() else Path.cwd(), arguments
