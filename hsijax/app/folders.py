"""Where a job's files are, and what becomes of a sweep's folder that is reused or resumed.

Hydra loads this before any job, so it must not import JAX, which reads the job's environment.
"""

import contextlib
import itertools
import shutil
import sys
from pathlib import Path
from typing import Any

import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, read_write

from hsijax.app.launch import Refusal
from hsijax.app.overrides import expand_home, quote, swept_choices, without_stand_ins
from hsijax.errors import InputError, OptionError

EARLIER = ".earlier"  # which reports pass over
BEST_TRIAL = "optimization_results.yaml"
SWEEP_RECORD = "multirun.yaml"
# It travels in the config, and so reaches a launcher's workers.
_MARK = "+hydra.job.env_set.HSIJAX_RESUME=1"
_SOURCE_FLAGS = {"command-line": "--config-dir", "main": "--config-path"}


def input_path(path: Any) -> Any:
    """With `hydra.job.chdir`, a file that is not in the job's folder is where the user stood."""
    if isinstance(path, list):
        return [input_path(item) for item in path]
    hydra, given = HydraConfig.get(), Path(str(path)).expanduser()
    if not hydra.job.chdir:
        return str(path)
    return str(given.absolute() if given.exists() else hydra.runtime.cwd / given)


class Folders(Callback):
    """Expands `~` in Hydra's folders, and keeps a sweep apart from an earlier one in its folder."""

    def __init__(self, set_aside: bool = False) -> None:
        self.set_aside = set_aside

    def on_run_start(self, config: DictConfig, **_: Any) -> None:
        _expand_home(config.hydra, "run")

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        hydra = config.hydra
        _expand_home(hydra, "sweep")
        hydra.overrides.task = without_stand_ins(_written(hydra.overrides.task))
        _check_no_inner_sweeps(hydra)
        folder = Path(hydra.sweep.dir)
        if hydra.launcher._target_.endswith("SlurmLauncher") and not shutil.which("sbatch"):
            problem = "Slurm's sbatch is not on this machine; slurm_local runs the jobs here"
            raise Refusal(OptionError("hydra/launcher", problem))
        # Jobs that are named after their overrides are meant to gather in one folder.
        numbered = _written(hydra.sweep)["subdir"] == "${hydra.job.num}"
        if self.set_aside and numbered and not is_resuming(hydra):
            _set_aside(folder)
        if _is_optuna(hydra):  # which, unlike Hydra's own sweeper, leaves no record to resume from
            folder.mkdir(parents=True, exist_ok=True)
            OmegaConf.save(config, folder / SWEEP_RECORD)

    def on_multirun_end(self, config: DictConfig, **_: Any) -> None:
        path = Path(config.hydra.sweep.dir, BEST_TRIAL)
        if _is_optuna(config.hydra) and path.is_file():
            best = OmegaConf.load(path)
            print(f"\nLowest held-out loss: {best.best_value:.4f}, with {best.best_params}")


def _check_no_inner_sweeps(hydra: DictConfig) -> None:
    """Hydra reads a sweep's `params` before it has chosen among the configs that it sweeps over."""
    loader = GlobalHydra.instance().config_loader()
    for override in _written(hydra.overrides.task):
        key = override.partition("=")[0]
        if key in ("dataset", "method", "split") or not loader.get_group_options(key.lstrip("+")):
            continue
        for choice in swept_choices(override):
            with contextlib.suppress(HydraException):  # which the sweep itself will report
                alone = loader.load_configuration(
                    hydra.job.config_name, [f"{key}={choice}"], RunMode.MULTIRUN
                )
                if alone.hydra.sweeper.get("params") not in (None, hydra.sweeper.get("params")):
                    problem = f"{choice} has hydra.sweeper.params, which Hydra would pass over here"
                    remedy = f"run `hsijax -m {key}={choice}` by itself, and likewise the others"
                    raise Refusal(OptionError(key, f"{problem}; {remedy}"))


def _is_optuna(hydra: DictConfig) -> bool:
    return "optuna" in hydra.sweeper._target_


def _written(node: DictConfig) -> Any:
    return OmegaConf.to_container(node, resolve=False)


def _expand_home(hydra: DictConfig, mode: str) -> None:
    if (given := str(_written(hydra[mode])["dir"])).startswith("~"):
        with read_write(hydra):
            hydra[mode].dir = folder = expand_home(given)
            # A sweep's jobs are composed anew, from the overrides.
            hydra.overrides.hydra.append(f"hydra.{mode}.dir={quote(folder)}")


def _set_aside(folder: Path) -> None:
    """Move an earlier sweep out of the way, so that none of its scores passes for a new one."""
    if not (folder / SWEEP_RECORD).is_file():
        return
    jobs = [job for job in folder.iterdir() if job.name.isdecimal() and _is_job(job)]
    if not jobs:
        return
    names = (folder / EARLIER / str(number) for number in itertools.count(1))
    aside = next(name for name in names if not name.exists())
    others = (folder / name for name in (SWEEP_RECORD, BEST_TRIAL, "report.html", "tables"))
    try:
        aside.mkdir(parents=True)
        for path in (*jobs, *filter(Path.exists, others)):
            path.rename(aside / path.name)
    except OSError as error:  # Hydra would turn an Exception into a warning, and go on
        raise Refusal(InputError(f"{folder}: cannot move the earlier sweep ({error})")) from error
    notice = f"moved the earlier sweep to {str(aside)!r}; only `hsijax resume` skips finished jobs"
    print(f"note: {notice}", file=sys.stderr)


def _is_job(folder: Path) -> bool:
    return any((folder / name).exists() for name in (".hydra", "results.json", "error.txt"))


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
    if "repeats" not in record or "output" in record:
        raise InputError(f"{folder}: is a sweep of train or another command; run that again")
    if hydra["sweeper"].get("sampler", {}).get("seed", 0) is None:
        raise InputError(
            f"{folder}: this search had no hydra.sweeper.sampler.seed, so it would try other values"
        )
    given = hydra["overrides"]["hydra"] + hydra["overrides"]["task"]
    kept = [
        item for item in given if not item.startswith(("hydra.sweep.dir=", "hydra.mode=", _MARK))
    ]
    flags = [
        f"{_SOURCE_FLAGS[source['provider']]}={source['path']}"
        for source in hydra["runtime"]["config_sources"]
        if source["provider"] in _SOURCE_FLAGS and source["schema"] == "file"
    ]
    flags += ["-m", f"--config-name={hydra['job']['config_name']}"]
    started = Path(hydra["runtime"]["cwd"])
    arguments = [*flags, *kept, _MARK, f"hydra.sweep.dir={folder.resolve()}"]
    return started if started.is_dir() else Path.cwd(), arguments
