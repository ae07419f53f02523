"""Hand a command to Hydra, and shorten its errors."""

import argparse
import contextlib
import dataclasses
import importlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import MISSING, DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from hsijax.app import schema
from hsijax.app.overrides import hydra_arguments, spread_parts
from hsijax.errors import HsijaxError, InputError, MissingExtraError, OptionError

_LOST_JOB = {"UncompletedJobError", "TerminatedWorkerError"}  # of submitit and joblib


class Refusal(BaseException):
    """Carries an error past Hydra, which would print the whole command line first."""


def launch(command: str, arguments: list[str]) -> None:
    """Compose `conf/<command>.yaml`, or the user's config, with the arguments, and run its jobs."""
    schema.register()
    parts = spread_parts(arguments) if command == "predict" else []

    def task(config: DictConfig) -> float | None:
        return job(command, config)

    entry = hydra.main("pkg://hsijax.conf", command, version_base="1.3")(task)
    with _lazy_help_allowed():
        try:
            with _hydra_input(hydra_arguments([*arguments, *parts])):
                entry()
        except Refusal as refusal:
            raise refusal.args[0] from None
        except (HydraException, OmegaConfBaseException) as error:
            raise _shorten(error) from error
        except RuntimeError as error:
            if _LOST_JOB.isdisjoint(kind.__name__ for kind in type(error).__mro__):
                raise
            again = "`hsijax resume` its folder" if command == "run" else "run this command again"
            raise InputError(
                f"a job did not finish; when the others have ended, {again}\n{str(error).strip()}"
            ) from error
    if parts:
        _check_joined(arguments)


def _check_joined(arguments: list[str]) -> None:
    """On a network's file system, the last two jobs can each miss the other's tiles."""
    from hsijax.io.stored.staging import waiting_room

    for output in (item.removeprefix("output=") for item in arguments if item[:7] == "output="):
        if any(waiting_room(Path(output).expanduser().absolute()).glob("*.npz")):
            raise InputError(f"{output}: its tiles are not joined yet; run this command again")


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


@contextlib.contextmanager
def _lazy_help_allowed() -> Iterator[None]:
    """From Python 3.14 on, argparse refuses the object that Hydra 1.3 gives as a flag's help."""
    parser: Any = argparse.ArgumentParser
    original = parser.add_argument

    def add_argument(self: Any, *names: str, **options: Any) -> Any:
        text = options.pop("help", None)
        action = original(self, *names, help=text if isinstance(text, str) else None, **options)
        action.help = text
        return action

    parser.add_argument = add_argument
    try:
        yield
    finally:
        del parser.add_argument  # it is inherited


def job(command: str, config: DictConfig) -> float | None:
    """One job, in this process or in a launcher's worker."""
    from hsijax.app.compilation import enable_cache, traced_programs
    from hsijax.app.console import show_notices

    show_notices()
    _share_the_gpu(HydraConfig.get())
    enable_cache()
    try:
        _complete(command, config)
        with traced_programs(config):
            return importlib.import_module(f"hsijax.app.{command}").main(config)
    except HsijaxError as error:
        if HydraConfig.get().mode == RunMode.MULTIRUN:
            raise
        raise Refusal(error) from error


def _share_the_gpu(hydra: Any) -> None:
    """JAX would claim three quarters of it for each of a local launcher's jobs, when it starts."""
    launcher = str(hydra.launcher.get("_target_")).rpartition(".")[2]
    if hydra.mode != RunMode.MULTIRUN or launcher not in ("JoblibLauncher", "LocalLauncher"):
        return
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    jobs = hydra.launcher.get("n_jobs") or 0
    if jobs > 1 and "XLA_PYTHON_CLIENT_MEM_FRACTION" not in os.environ:  # JAX refuses both names
        os.environ.setdefault("XLA_CLIENT_MEM_FRACTION", f"{0.75 / jobs:.3f}")


def _complete(command: str, config: DictConfig) -> None:
    """A config that an earlier release saved whole lacks the newer keys, which have defaults."""
    for field in dataclasses.fields(schema.COMMANDS[command]):
        if field.name in config.keys():  # noqa: SIM118, as `in` is false for ???
            continue
        if field.default == MISSING:
            remedy = f"start the config with `defaults: [{command}, _self_]`"
            raise OptionError(field.name, f"is not in this config; {remedy}")
        with open_dict(config):
            config[field.name] = field.default
    for key in sorted(OmegaConf.missing_keys(config)):
        raise OptionError(key, "needs a value")


def _shorten(error: Exception) -> HsijaxError:
    text = str(error).strip()
    missing = str(getattr(error, "missing_cfg_file", ""))
    for extra in ("joblib", "submitit", "optuna"):
        if re.match(f"hydra/(launcher|sweeper)/{extra}", missing):
            return MissingExtraError(
                f"{missing} is not installed; run `pip install 'hsijax[{extra}]'`"
            )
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
