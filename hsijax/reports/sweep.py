"""The runs in a folder: which finished, how they differ, and which share their splits."""

import functools
import hashlib
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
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
_OF_SPLITS = ("split.", "repeats")
# These keys of a split differ from scene to scene as a matter of course.
_BY_SCENE = ("split.pixels", "split.counts", "split.train", "split.test", "split.path")


@dataclass(frozen=True)
class Run:
    """A finished run. `swept` holds the settings in which it differs from the others.

    Among runs on the same splits, all have the setting of their `lead`, and `remarks` tell apart
    what their methods do not.
    """

    folder: Path
    results: dict[str, Any]
    swept: dict[str, Any]
    names: Mapping[str, str] = field(default_factory=dict)
    lead: "Run | None" = None
    remarks: tuple[str, ...] = ()

    @property
    def method(self) -> str:
        """What the user calls it, or else its `heading`."""
        return " ".join([self.names.get(self.heading, self.heading), *self.remarks])

    @property
    def heading(self) -> str:
        """The method, with those of its options that were swept."""
        keys = (key for key in self.swept if key.startswith(_OF_METHOD))
        return " ".join([self.results["method"], *self.terms(keys)])

    @property
    def setting(self) -> str:
        """The scene and the split, with whatever else was swept."""
        if self.lead:
            return self.lead.setting
        keys = (key for key in self.swept if not key.startswith(_OF_METHOD))
        return " ".join([self.scene, self.kind, *self.terms(keys)])

    @property
    def kind(self) -> str:
        """Of its split."""
        return self.results["config"]["split"]["name"]

    @property
    def scene(self) -> str:
        return scene_name(self.results["config"])

    @property
    def protocol(self) -> str:
        """The `setting`, but for the scene."""
        keys = (key for key in self.swept if not key.startswith((*_OF_METHOD, "dataset.")))
        return " ".join([self.kind, *self.terms(keys)])

    @functools.cached_property
    def splits(self) -> str:
        """A digest that runs share if and only if they had the same training and test pixels."""
        maps = runs.read_predictions(self.folder)
        digest = hashlib.sha256(str(maps["test"].shape).encode())
        for name in ("train", "test"):
            for ids in maps[name]:  # whatever type they were stored in
                digest.update(np.ascontiguousarray(ids, np.uint32).data)
        return digest.hexdigest()

    def correct(self) -> list[np.ndarray]:
        """For each split, whether each test pixel was right."""
        maps = runs.read_predictions(self.folder)
        pairs = zip(maps["test"], maps["predicted"], strict=True)
        return [(predicted == truth)[truth > 0] for truth, predicted in pairs]

    def terms(self, keys: Iterable[str]) -> list[str]:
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
        if (folder / runs.SKIPPED).exists():
            continue
        try:
            finished[folder] = _read(folder)
        except HsijaxError as error:
            failures.append(Failure(folder.relative_to(root), _overrides(folder), str(error)))
    if not finished and not failures:
        raise InputError(f"{root}: holds no run of hsijax")
    flat = [
        dict(_flatten(results["config"]), chosen=results["method"]) for results in finished.values()
    ]
    for config in flat:
        if config.get("split.name") == "stored":  # whose file sets their number
            config.pop("repeats", None)
    keys = _swept_keys(flat)
    found = [
        Run(folder, results, {key: config[key] for key in keys if key in config})
        for (folder, results), config in zip(finished.items(), flat, strict=True)
    ]
    return found, failures


def by_splits(finished: Sequence[Run]) -> list[list[Run]]:
    """Group the runs that have the same training and test pixels, whoever made them."""
    groups = defaultdict(list)
    for run in finished:
        groups[run.splits].append(run)
    return [_told_apart(group) for group in groups.values()]


def _told_apart(group: list[Run]) -> list[Run]:
    """Whatever differs within the group passes from the runs' settings to their names."""
    keys = {key: 0 for run in group for key in run.swept if not key.startswith(_OF_METHOD)}
    varied = [k for k in keys if len({repr(run.swept[k]) for run in group if k in run.swept}) > 1]
    lead = min(group, key=lambda run: run.kind == "stored")
    lead = replace(lead, swept={k: v for k, v in lead.swept.items() if k not in varied})
    # The pixels are the same, so where they were read from makes no difference.
    shown = [k for k in varied if not k.startswith((*_OF_SPLITS, "dataset.cube", "dataset.labels"))]
    has_scenes = len({run.scene for run in group}) > 1

    def with_remarks(run: Run) -> Run:
        terms = run.terms(key for key in shown if key in run.swept)
        return replace(run, lead=lead, remarks=(*[f"on {run.scene}"] * has_scenes, *terms))

    group = list(map(with_remarks, group))
    uses = Counter(run.method for run in group)
    return [
        replace(run, remarks=(*run.remarks, f"({run.folder.name})"))
        if uses[run.method] > 1
        else run
        for run in group
    ]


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
            "split": ("split.name", *("dataset.name", "dataset.cube") * (key in _BY_SCENE)),
            "repeats": ("split.name",),
        }.get(key.partition(".")[0], ())
        seen = {(tuple(repr(c.get(o)) for o in owners), repr(c[key])) for c in configs if key in c}
        if len(seen) > len({owner for owner, _ in seen}):
            swept.append(key)
    return swept
