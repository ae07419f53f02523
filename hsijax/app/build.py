"""From a config to a scene, a method and a split. Errors name the key at fault."""

import contextlib
import functools
import inspect
import json
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.errors import InstantiationException
from hydra.utils import get_class, instantiate
from omegaconf import DictConfig, OmegaConf

from hsijax.app.folders import input_path
from hsijax.errors import HsijaxError, OptionError, options_under
from hsijax.evaluation import splits
from hsijax.io import Scene, load_scene, read_scene
from hsijax.io.paths import expand, is_paths
from hsijax.methods import Method
from hsijax.workflow import named_split

logger = logging.getLogger(__name__)

_FILE_OR_VALUE_KEYS = ("white", "dark", "wavelengths")
_FILE_KEYS = ("cube", "labels", "layers", "mask", *_FILE_OR_VALUE_KEYS)
_FORM = """a method of your own parts has this form:
  _target_: hsijax.methods.Method
  feature:
    _target_: hsijax.features.Spectra
  classifier:
    _target_: hsijax.classifiers.KELM"""
_READING_KEYS = inspect.signature(read_scene).parameters


def settings(config: DictConfig) -> dict[str, Any]:
    """The config as plain values, with interpolations resolved."""
    return OmegaConf.to_container(config, resolve=True)  # type: ignore[return-value]


def with_paths(config: DictConfig, *keys: str) -> dict[str, Any]:
    """`settings`, in which those keys are the paths of inputs."""
    given = settings(config)
    return given | {key: _input(key, given[key]) for key in keys if given[key] is not None}


def _input(key: str, given: Any) -> Any:
    if key in ("layers", "mask"):
        if isinstance(given, list):
            return [_input(key, item) for item in given]
        return given if given in (None, "none", "null", "lidar") else input_path(given)
    is_value = given == "none" or not is_paths(given)
    return given if is_value and key in (*_FILE_OR_VALUE_KEYS, "excluded") else input_path(given)


def build_method(config: DictConfig) -> Method:
    """Hydra's `instantiate`, but an error keeps its type and gains its key."""
    if "_target_" not in config.method:
        raise OptionError("method", f"has no _target_; {_FORM}")
    try:
        method = instantiate(config.method, _convert_="all", _partial_=False)
    except InstantiationException as error:
        found = re.search(r"^full_key: (.+)$", str(error), re.MULTILINE)
        key, cause = found[1] if found else "method", error.__cause__
        if isinstance(cause, OptionError):
            raise _with_form(cause.under(key)) from error
        if isinstance(cause, HsijaxError):
            raise cause from None
        if str(error).startswith("Error locating"):
            target, why = OmegaConf.select(config, f"{key}._target_"), cause.__cause__ or cause  # type: ignore[union-attr]
            raise OptionError(f"{key}._target_", f"cannot import {target!r} ({why})") from error
        if cause is None or isinstance(cause, TypeError | ValueError):
            problem = str(cause or error).partition("\nfull_key")[0]
            is_misplaced = key == "method" and re.search("'(feature|classifier)'", problem)
            raise OptionError(key, problem + f"; {_FORM}" * bool(is_misplaced)) from error
        raise cause from None  # a fault in the user's own code, which needs its traceback
    if not isinstance(method, Method):
        raise OptionError("method", f"must be a Method, got {type(method).__name__}; {_FORM}")
    return method


def _with_form(error: OptionError) -> OptionError:
    """For a part that is of the wrong kind, or lacks its `_target_`."""
    is_part = re.search(r"must be an? [A-Z]", error.problem)
    return OptionError(error.option, f"{error.problem}; {_FORM}") if is_part else error


def method_name(config: DictConfig) -> str:
    """The chosen option of the group, which a config that was saved whole no longer has."""
    package, _, name = str(config.method.get("_target_")).rpartition(".")
    named = package == "hsijax.methods" and name.islower()
    return HydraConfig.get().runtime.choices.get("method") or (name if named else "custom")


def build_rule(config: DictConfig, key: str) -> Any:
    """One of ours by name, or the user's own by its dotted path."""
    name = OmegaConf.select(config, key)
    try:
        return get_class(name)() if "." in str(name) else name
    except (ImportError, ValueError) as error:
        raise OptionError(key, f"cannot import {name!r} ({error.__cause__ or error})") from error


def build_partial_scene(config: DictConfig, *, also: Path | None) -> Scene:
    """The scene with the labels so far, which may be none, and with those in `also`."""
    given, named = _reading(config), config.dataset.name
    paths = expand(given.pop("labels")) if "labels" in given else []
    if also is not None and not any(path.exists() and path.samefile(also) for path in paths):
        paths.append(also)
    if named == "file" and "cube" not in given:
        raise OptionError("dataset.cube", "needs a file's path")
    with options_under("dataset"):
        read: Any = read_scene if named == "file" else functools.partial(load_scene, named)
        return read(labels=paths or None, few_labels=True, **given)


def _reading(config: DictConfig) -> dict[str, Any]:
    dataset = settings(config.dataset)
    given = {key: dataset[key] for key in _READING_KEYS if dataset.get(key) is not None}
    return given | {key: _input(key, given[key]) for key in _FILE_KEYS if key in given}


def build_scene(config: DictConfig) -> Scene:
    """Read the scene, or reuse the last one if neither its keys nor its files have changed."""
    dataset, given = settings(config.dataset), _reading(config)
    split = settings(config.split) if "split" in config else {"name": None}
    if split["name"] == "fixed":
        if dataset["name"] == "file":
            raise OptionError("split", "fixed is for named scenes; give your own with split=maps")
        given["fixed_split"] = True
    if split["name"] == "maps":
        if "labels" in given:
            logger.warning("split=maps takes its labels from its own files, not dataset.labels")
        given |= {"labels": input_path(split["train"]), "test_labels": input_path(split["test"])}
        for key, split_key in (
            ("labels_variable", "train_variable"),
            ("test_labels_variable", "test_variable"),
        ):
            given |= {key: split[split_key]} if split.get(split_key) else {}
    for key in ("cube", "labels"):
        if dataset["name"] == "file" and key not in given:
            raise OptionError(f"dataset.{key}", "needs a file's path")
    started = HydraConfig.get().runtime.cwd
    request = json.dumps([dataset["name"], given, started, os.environ.get("HSIJAX_DATA")])
    # $HSIJAX_DATA may be relative too.
    elsewhere = (
        contextlib.chdir(started) if HydraConfig.get().job.chdir else contextlib.nullcontext()
    )
    with _as_keys(split["name"] == "maps"), elsewhere:
        scene, stamp = _read_scene(request)
        if stamp != _stamp(scene):
            _read_scene.cache_clear()
            scene, _ = _read_scene(request)
    return scene


@contextlib.contextmanager
def _as_keys(maps: bool) -> Iterator[None]:
    try:
        yield
    except OptionError as error:
        if maps and error.option == "labels_variable":
            raise OptionError(
                "split.train_variable and split.test_variable", error.problem
            ) from error
        raise error.under("dataset") from error


@functools.lru_cache(maxsize=1)
def _read_scene(request: str) -> tuple[Scene, list[tuple[int, ...]]]:
    name, given, *_ = json.loads(request)
    scene = read_scene(**given) if name == "file" else load_scene(name, **given)
    return scene, _stamp(scene)


def _stamp(scene: Scene) -> list[tuple[int, ...]]:
    found = (path.stat() for path in scene.files if path.exists())
    return [(stat.st_ino, stat.st_size, stat.st_ctime_ns) for stat in found]


def takes_all_labels(config: DictConfig) -> bool:
    return config.split.name == "stratified" and config.split.total is None


def check_leaves_test_pixels(config: DictConfig) -> None:
    if takes_all_labels(config):
        raise OptionError("split", "all leaves no pixel to test, and is only for `hsijax train`")


def unknown_classes(config: DictConfig, scene: Scene) -> list[int]:
    """The ids of those that the split keeps out of training."""
    with options_under("split"):
        found = scene.legend.find("unknown", settings(config.split).get("unknown"))
    return [scene.legend.ids[k] for k in found]


def split_files(config: DictConfig) -> list[Path]:
    """The file of stored splits, which is an input beside the scene's."""
    stored = config.split.name == "stored"
    return [Path(input_path(config.split.path)).expanduser()] if stored else []


def build_split(config: DictConfig, scene: Scene) -> splits.Split:
    given = settings(config.split)
    name, given = given.pop("name"), {k: v for k, v in given.items() if v is not None}
    given.pop("unknown", None)
    given |= {"rule": build_rule(config, "split.rule")} if name == "active" else {}
    given |= {"path": input_path(given["path"])} if name == "stored" else {}
    with options_under("split"):
        return named_split(name, scene, **({} if name == "maps" else given))
