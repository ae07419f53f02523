"""From a config to a scene, a method and training sets. Errors name the key at fault."""

import contextlib
import functools
import json
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np
from hydra.utils import get_object
from jaxtyping import Array, PRNGKeyArray
from omegaconf import DictConfig, OmegaConf

from hsijax.core import TrainingSet, options
from hsijax.errors import HsijaxError, OptionError
from hsijax.evaluation import splits
from hsijax.evaluation.folds import is_clustered, with_spatial_folds
from hsijax.evaluation.trials import training_bytes
from hsijax.io import Scene, load_scene, read_scene
from hsijax.methods import Method

_READING_KEYS = (
    *("cube", "cube_variable", "band_axis"),
    *("labels", "labels_variable", "class_field", "name_field", "colour_field"),
)


def settings(config: DictConfig) -> dict[str, Any]:
    """The config as plain values, with interpolations resolved."""
    return OmegaConf.to_container(config, resolve=True)  # type: ignore[return-value]


@contextlib.contextmanager
def keys_under(group: str) -> Iterator[None]:
    try:
        yield
    except OptionError as error:
        raise error.under(group) from error


def build_method(config: dict[str, Any]) -> Method:
    return options.instance("method", _instantiate(config["method"], "method"), Method)


def _instantiate(node: Any, key: str) -> Any:
    """Hydra's `instantiate`, but an error keeps its type and gains its key."""
    if isinstance(node, list):
        return [_instantiate(item, f"{key}.{index}") for index, item in enumerate(node)]
    if not isinstance(node, dict):
        return node
    values = {name: _instantiate(item, f"{key}.{name}") for name, item in node.items()}
    if "_target_" not in values:
        return values
    path = values.pop("_target_")
    try:
        with _silenced("hydra.utils"):
            target = get_object(path)
    except (ImportError, ValueError) as error:
        raise OptionError(f"{key}._target_", f"cannot import {path!r} ({error})") from error
    try:
        with keys_under(key):
            return target(**values)
    except HsijaxError:
        raise
    except (TypeError, ValueError) as error:
        raise OptionError(key, str(error)) from error


@contextlib.contextmanager
def _silenced(name: str) -> Iterator[None]:
    other = logging.getLogger(name)
    was, other.disabled = other.disabled, True
    try:
        yield
    finally:
        other.disabled = was


def build_scene(config: dict[str, Any]) -> Scene:
    """Read the scene, or reuse the last one if neither its keys nor its files have changed."""
    dataset, split = config["dataset"], config["split"]
    given = {key: dataset[key] for key in _READING_KEYS if dataset.get(key) is not None}
    if split["name"] == "maps":
        given |= {"labels": split["train"], "test_labels": split["test"]}
    for key in ("cube", "labels"):
        if dataset["name"] == "file" and key not in given:
            raise OptionError(f"dataset.{key}", "needs a file's path")
    request = json.dumps([dataset["name"], given, str(Path.cwd()), os.environ.get("HSIJAX_DATA")])
    with keys_under("dataset"):
        scene, stamp = _read_scene(request)
        if stamp != _stamp(scene):
            _read_scene.cache_clear()
            scene, _ = _read_scene(request)
    return scene


@functools.lru_cache(maxsize=1)
def _read_scene(request: str) -> tuple[Scene, list[tuple[int, ...]]]:
    name, given, *_ = json.loads(request)
    scene = read_scene(**given) if name == "file" else load_scene(name, **given)
    return scene, _stamp(scene)


def _stamp(scene: Scene) -> list[tuple[int, ...]]:
    found = (path.stat() for path in scene.files if path.exists())
    return [(stat.st_ino, stat.st_size, stat.st_ctime_ns) for stat in found]


def build_split(config: dict[str, Any], scene: Scene) -> splits.Split:
    given = dict(config["split"])
    name = given.pop("name")
    with keys_under("split"):
        if scene.test_labels is not None:
            return splits.maps(scene.labels, scene.test_labels)
        return getattr(splits, name)(scene.labels, **given)


def draw_splits(
    config: dict[str, Any], scene: Scene, split: splits.Split, repeats: int, *, scored: bool
) -> tuple[PRNGKeyArray, TrainingSet]:
    """Each split's key and training set, with spatial folds where its pixels lie in clusters.

    Pixels sampled from regions are clustered too, unless they are `scored` on those same regions.
    """
    seed = options.integer("seed", config["seed"], minimum=0)
    if seed >= 2**32:
        raise OptionError("seed", f"must be below 2^32, got {seed}")
    validation = options.choice("validation", config["validation"], ("auto", "pixels", "groups"))
    keys, train = _draw(split, jax.device_put(np.uint32(seed)), repeats)
    train = jax.device_get(train)
    size = sum(train.counts)
    check_memory(
        "split",
        training_bytes(size),
        f"fitting on {size:,} pixels",
        "take fewer, for example with split=stratified split.total=2000",
    )
    compact = isinstance(split, splits.ClusteredSplit)
    if validation == "auto":
        regional = not scored or isinstance(split, splits.FixedSplit)
        validation = "groups" if compact or (regional and is_clustered(scene.labels)) else "pixels"
    if validation == "groups":
        train = with_spatial_folds(train, scene.source.shape, regions=scene.labels)
    return keys, train


@eqx.filter_jit
def _draw(split: splits.Split, seed: Array, repeats: int) -> tuple[PRNGKeyArray, TrainingSet]:
    draw_keys, fit_keys = splits.split_keys(seed, repeats)
    return fit_keys, jax.lax.map(lambda key: split.draw(key), draw_keys)


def check_memory(key: str, needed: int, task: str, remedy: str) -> None:
    """Refuse at once what would otherwise be killed much later."""
    if needed > (available := _memory()):
        raise OptionError(
            key,
            f"{task} needs about {needed / 1e9:,.0f} GB of memory, "
            f"and this machine has {available / 1e9:,.0f} GB; {remedy}",
        )


def _memory() -> float:
    limits = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError):  # Windows has no sysconf
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, ValueError):  # a container's limit
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)
