"""Hand a command to Hydra, and shorten its errors."""

import contextlib
import importlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hsijax.app import schema
from hsijax.app.overrides import quote_paths
from hsijax.errors import HsijaxError, InputError, OptionError


class _Refusal(BaseException):
    """Carries a single run's error past Hydra, which would print the whole command line first."""


def launch(command: str, arguments: list[str]) -> None:
    """Compose `conf/<command>.yaml` with the arguments, and run its jobs."""
    schema.register()
    entry = hydra.main("pkg://hsijax.conf", command, version_base="1.3")(job)
    # Hydra's parser refuses a flag that stands between two overrides.
    arguments = sorted(arguments, key=lambda argument: argument not in ("-m", "--multirun"))
    with _hydra_input(quote_paths(arguments)):
        try:
            entry()
        except _Refusal as refusal:
            raise refusal.args[0] from None
        except (HydraException, OmegaConfBaseException) as error:
            raise _shorten(error) from error


@contextlib.contextmanager
def _hydra_input(arguments: list[str]) -> Iterator[None]:
    """Hydra reads sys.argv, and prints a traceback for every error unless told to raise it."""
    argv, full_error = sys.argv, os.environ.get("HYDRA_FULL_ERROR")
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = ["hsijax", *arguments], "1"
    try:
        yield
    finally:
        sys.argv = argv
        del os.environ["HYDRA_FULL_ERROR"]
        if full_error is not None:
            os.environ["HYDRA_FULL_ERROR"] = full_error


def job(config: DictConfig) -> None:
    """One job, in this process or in a launcher's worker."""
    from hsijax.app.compilation import enable_cache
    from hsijax.app.console import show_notices

    show_notices()
    enable_cache()
    try:
        for key in sorted(OmegaConf.missing_keys(config)):
            raise OptionError(key, "needs a value")
        importlib.import_module(f"hsijax.app.{HydraConfig.get().job.config_name}").main(config)
    except HsijaxError as error:
        if HydraConfig.get().mode == RunMode.MULTIRUN:
            raise
        raise _Refusal(error) from error


def resume_arguments(folder: Path) -> tuple[Path, list[str]]:
    """The working directory and the arguments that repeat the sweep in `folder`."""
    record = folder / "multirun.yaml"
    if not record.is_file():
        raise InputError(f"{folder}: is not a sweep's folder, which holds multirun.yaml")
    settings = OmegaConf.to_container(OmegaConf.load(record).hydra)
    assert isinstance(settings, dict)
    given = settings["overrides"]["hydra"] + settings["overrides"]["task"]
    kept = [item for item in given if not item.startswith(("hydra.sweep.dir=", "hydra.mode="))]
    sources = settings["runtime"]["config_sources"]
    extra = [f"--config-dir={s['path']}" for s in sources if s["provider"] == "command-line"]
    started = Path(settings["runtime"]["cwd"])
    arguments = [*extra, "-m", *kept, f"hydra.sweep.dir={folder.resolve()}"]
    return started if started.is_dir() else Path.cwd(), arguments


def _shorten(error: Exception) -> HsijaxError:
    text = str(error).strip()
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        return OptionError(group, f"must be one of {', '.join(error.options)}, got {name!r}")
    if unknown := re.match(r"Could not override '(.+?)'\.\nTo append", text):
        return OptionError(unknown[1], "no such key here; `--cfg job` lists the keys")
    cause = error.__cause__ if isinstance(error.__cause__, OmegaConfBaseException) else error
    if isinstance(cause, OmegaConfBaseException):
        merging = re.match(r"Error merging override \+*([\w.]+)", text)
        key = merging[1] if merging else str(cause.full_key)
        return OptionError(key, str(cause).partition("\n")[0])
    return InputError(text.partition("\n\nConfig search path")[0])
