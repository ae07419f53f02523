"""The runs in a folder: which finished, how they differ, and which share their splits."""

import functools
import hashlib
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from natsort import natsorted

from hsijax.errors import HsijaxError, InputError
from hsijax.io import Legend
from hsijax.io.paths import reading
from hsijax.io.stored import runs
from hsijax.reports.run_table import run_table, scene_name, spread

_OF_METHOD = ("method.", "preprocess")


@dataclass(frozen=True)
class Run:
    """A finished run. `swept` holds the settings in which it differs from the others."""

    folder: Path
    results: dict[str, Any]
    swept: dict[str, Any]
    names: Mapping[str, str] = field(default_factory=dict)

    @property
    def method(self) -> str:
        """What the user calls it, or else its `heading`."""
        return self.names.get(self.heading, self.heading)

    @property
    def heading(self) -> str:
        """The method, with those of its options that were swept."""
        return " ".join([self.results["method"], *self._terms(of_method=True)])

    @property
    def setting(self) -> str:
        """The scene and the split, with whatever else was swept."""
        config = self.results["config"]
        return " ".join(
            [scene_name(config), config["split"]["name"], *self._terms(of_method=False)]
        )

    @functools.cached_property
    def splits(self) -> str:
        """A digest that runs share if and only if they had the same training and test pixels."""
        maps = runs.read_predictions(self.folder)
        digest = hashlib.sha256(str(maps["test"].shape).encode())
        for name in ("train", "test"):
            digest.update(np.ascontiguousarray(maps[name]).data)
        return digest.hexdigest()

    def correct(self) -> list[np.ndarray]:
        """For each split, whether each test pixel was right."""
        maps = runs.read_predictions(self.folder)
        pairs = zip(maps["test"], maps["predicted"], strict=True)
        return [(predicted == truth)[truth > 0] for truth, predicted in pairs]

    def _terms(self, *, of_method: bool) -> list[str]:
        keys = (key for key in self.swept if key.startswith(_OF_METHOD) == of_method)
        return [
            str(self.swept[key]).rpartition(".")[2]  # a part goes by its class
            if key.endswith("._target_")
            else f"{key.removeprefix('method.')}={self.swept[key]}"
            for key in keys
        ]


@dataclass(frozen=True)
class Failure:
    folder: Path
    overrides: str
    reason: str


def gather(root: Path) -> tuple[list[Run], list[Failure]]:
    """Every run in or below `root`, but for those of earlier sweeps that were set aside."""
    if not root.is_dir():
        raise InputError(f"{root}: no such folder")
    marks = (path for name in (runs.RESULTS, runs.FAILURE, ".hydra") for path in root.rglob(name))
    finished, failures = {}, []
    folders = {path.parent for path in marks if ".earlier" not in path.relative_to(root).parts}
    for folder in natsorted(folders, key=str):
        try:
            finished[folder] = _read(folder)
        except HsijaxError as error:
            failures.append(Failure(folder.relative_to(root), _overrides(folder), str(error)))
    if not finished and not failures:
        raise InputError(f"{root}: holds no run of hsijax")
    flat = [
        dict(_flatten(results["config"]), chosen=results["method"]) for results in finished.values()
    ]
    keys = _swept_keys(flat)
    found = [
        Run(folder, results, {key: config[key] for key in keys if key in config})
        for (folder, results), config in zip(finished.items(), flat, strict=True)
    ]
    return found, failures


def _read(folder: Path) -> dict[str, Any]:
    if (folder / runs.FAILURE).is_file():
        raise InputError((folder / runs.FAILURE).read_text(encoding="utf-8").strip())
    if not all((folder / name).is_file() for name in (runs.RESULTS, runs.PREDICTIONS)):
        raise InputError("did not finish: it was killed, or is still running")
    results = runs.read_results(folder)
    # Whatever the report will need is tried here, so that one damaged run cannot stop it.
    with reading(folder / runs.RESULTS):
        run_table(results)
        legend = Legend.from_entries(results["per_class"])
        for entry, key in itertools.product(results["per_class"], ("user_accuracy", "f1")):
            spread(entry[key])
        spread(results["calibration_error"])
    with reading(folder / runs.PREDICTIONS):
        maps = runs.read_predictions(folder)
        for name in ("train", "test", "predicted"):
            legend.encode(maps[name][0])
    return results


def _overrides(folder: Path) -> str:
    path = folder / ".hydra" / "overrides.yaml"
    try:
        return " ".join(map(str, yaml.safe_load(path.read_bytes())))
    except (OSError, TypeError, yaml.YAMLError):
        return ""


def _flatten(node: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value[0] if isinstance(value, list) and len(value) == 1 else value


def _swept_keys(configs: list[dict[str, Any]]) -> list[str]:
    """Keys that vary by more than the choice of a method, a scene or a kind of split explains."""
    swept = []
    for key in dict.fromkeys(key for config in configs for key in config):
        if key in ("figures", "batch", "chosen", "method._target_", "dataset.name", "split.name"):
            continue
        owners = {
            "method": ("chosen", "method._target_", "dataset.name"),
            "dataset": ("dataset.name",),
            "split": ("split.name",),
        }.get(key.partition(".")[0], ())
        seen = {(tuple(c.get(o) for o in owners), repr(c[key])) for c in configs if key in c}
        if len(seen) > len({owner for owner, _ in seen}):
            swept.append(key)
    return swept
