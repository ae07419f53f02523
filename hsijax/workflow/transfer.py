"""A split from some of a scene's members to others: which they are, and how they are matched."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hsijax.core.options import choice
from hsijax.errors import InputError, OptionError
from hsijax.evaluation import splits
from hsijax.evaluation.splits.across import TransferSplit
from hsijax.io import Scene
from hsijax.io.cube import CubeSource
from hsijax.io.cube.moments import ADAPTATIONS, Moments, adapted

logger = logging.getLogger(__name__)


def between(scene: Scene, *, source: Any = None, target: Any = None, **counts: int) -> splits.Split:
    """A side that is not given is all the other members. With neither, the first is the source."""
    members = scene.members
    if len(members) < 2:
        raise InputError(
            "a transfer needs two scenes or more; give several cubes with their labels"
        )
    first, second = _chosen("source", source, members), _chosen("target", target, members)
    if source is None:
        first = np.arange(len(members)) == 0 if target is None else ~second
    second = ~first if target is None else second
    if (first & second).any():
        raise OptionError("target", "is a source too")
    where = scene.member_map()
    in_source, in_target = (np.isin(where, np.flatnonzero(side)) for side in (first, second))
    return splits.transfer(scene.all_labels, in_source, in_target, **counts)


def _chosen(key: str, given: Any, members: Sequence[Scene]) -> np.ndarray:
    """By group, name or file, or else by place from 0."""
    chosen = np.zeros(len(members), bool)
    for item in given if isinstance(given, list | tuple) else [given] * (given is not None):
        found = np.array([str(item) in _names(member) for member in members])
        if not found.any():
            found = np.arange(len(members)).astype(str) == str(item)
        if not found.any():
            listed = ", ".join(f"{place} ({member.name})" for place, member in enumerate(members))
            raise OptionError(key, f"{item!r} is none of the scenes, which are {listed}")
        chosen |= found
    return chosen


def _names(member: Scene) -> set[str | None]:
    path = member.source.raster.path
    relative = path.absolute().is_relative_to(Path.cwd()) and path.absolute().relative_to(
        Path.cwd()
    )
    return {member.group, member.name, path.stem, str(path), str(relative or path)}


def surveyed(scene: Scene, split: splits.Split) -> list[CubeSource]:
    """The cubes that may set scales. A target is as new to the model as it is to `predict`."""
    if not isinstance(split, TransferSplit):
        return scene.sources
    pairs = zip(scene.sources, scene.corners, strict=True)
    return [source for source, corner in pairs if split.source[corner]]


def with_adapted_targets(scene: Scene, split: splits.Split, adapt: str | None) -> Scene:
    if adapt is None:
        return scene
    choice("adapt", adapt, ADAPTATIONS)
    if not isinstance(split, TransferSplit):
        raise OptionError("adapt", "needs split=transfer, whose target it changes")
    moments = Moments.of(surveyed(scene, split))
    members = (
        replace(member, source=adapted(member.source, moments)) if split.target[corner] else member
        for member, corner in zip(scene.members, scene.corners, strict=True)
    )
    return replace(scene, scenes=tuple(members))  # type: ignore[call-arg]


def note_lone_classes(split: TransferSplit, names: Sequence[str]) -> None:
    in_source, in_target = split.sides.T
    fate = (
        "learnt from the shots alone" if any(split.counts[1::2]) else "not scored, unless unknown"
    )
    for lone, side, outcome in (
        (in_source & ~in_target, "source", "not tested"),
        (in_target & ~in_source, "target", fate),
    ):
        if lone.any():
            listed = ", ".join(np.compress(lone, names))
            logger.warning("only the %s has these classes, which are %s: %s", side, outcome, listed)
