"""Find the size to which a sweep over the number of training pixels pads its jobs."""

import copy
import functools
import itertools
import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import DictConfig

from hsijax.app import build
from hsijax.app.resume import SWEEP_RECORD
from hsijax.errors import HsijaxError
from hsijax.evaluation.splits import RandomSplit, Split
from hsijax.io import Scene
from hsijax.methods import Method
from hsijax.workflow.padding import worth_padding

logger = logging.getLogger(__name__)

SIZE_KEYS = ("n", "fraction", "total")


def shared_size(config: DictConfig, scene: Scene, method: Method, split: Split) -> int:
    """The largest of this sweep's sizes that is worth padding to, or 0 if this job gains nothing.

    It depends on the sweep's keys alone, and never on what is cached, so a sweep is repeatable.
    """
    hydra = HydraConfig.get()
    # Jobs that run side by side would each compile the program anyway.
    in_turn = hydra.mode == RunMode.MULTIRUN and hydra.launcher._target_.endswith(".BasicLauncher")
    if not in_turn or not hydra.sweeper._target_.endswith(".BasicSweeper"):
        return 0
    # Other kinds' sizes vary by draw, or their pixels nearly repeat, so that rounding shows.
    if type(split) is not RandomSplit:
        return 0
    record = Path(hydra.runtime.cwd, hydra.sweep.dir, SWEEP_RECORD)
    job = {"repeats": config.repeats, "pixels": int(np.sum(scene.labels >= 0))}
    sizes = (
        size
        for size, _ in itertools.groupby(_swept_sizes(config, scene, record))
        if worth_padding(method.classifier, size=size, **job)
    )
    largest = list(itertools.islice(sizes, 2))
    if len(largest) < 2 or largest[0] < sum(split.counts):
        return 0
    _announce(largest[0], record)
    return largest[0]


def _swept_sizes(config: DictConfig, scene: Scene, record: Path) -> Iterator[int]:
    """The training sets' sizes, from the largest down."""
    for key, values in _swept_values(record):
        other = copy.deepcopy(config)
        for value in sorted(values, reverse=True) if key in config.split else ():
            try:
                other.split[key] = value
                split = build.build_split(other, scene)
            except (HsijaxError, ValueError):  # which that value's own job reports
                continue
            if isinstance(split, RandomSplit):
                yield sum(split.counts)


def _swept_values(record: Path) -> Iterator[tuple[str, list[float]]]:
    """The numbers that the sweep gives each of `SIZE_KEYS`, in its config or as overrides."""
    try:
        hydra = yaml.safe_load(record.read_bytes())["hydra"]
    except OSError:
        return
    given = [f"{key}={values}" for key, values in (hydra["sweeper"]["params"] or {}).items()]
    overrides = OverridesParser.create().parse_overrides(given + hydra["overrides"]["task"])
    latest = {override.key_or_group: override for override in overrides}
    for key in SIZE_KEYS:
        if (override := latest.get(f"split.{key}")) and override.is_discrete_sweep():
            yield key, [own for own in override.sweep_iterator() if isinstance(own, int | float)]


@functools.lru_cache(1)
def _announce(size: int, sweep: Path) -> None:
    logger.warning(
        "training sets of up to %d pixels are padded to that size, so that jobs share a compiled "
        "program; it changes results by rounding only, and pad=0 turns it off",
        size,
    )
