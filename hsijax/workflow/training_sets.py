"""A scene's training sets: drawn at random or by asking, and held out by pixels or in groups."""

import dataclasses
import logging
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray, UInt

from hsijax.core import TrainingSet, options
from hsijax.core.arrays import select, stack
from hsijax.errors import InputError, OptionError, SolverError
from hsijax.evaluation import is_clustered, splits, with_spatial_folds
from hsijax.evaluation.compiled import Program, map_compiled, trace_floats, worker_count
from hsijax.evaluation.splits.across import TransferSplit
from hsijax.evaluation.splits.active import ActiveSplit, Questions
from hsijax.evaluation.splits.base import Keys, Labels, Split, check_seed
from hsijax.evaluation.splits.by_class import ClusteredSplit, FixedSplit
from hsijax.evaluation.splits.groups import GroupSplit, RegionSplit, SceneSplit
from hsijax.evaluation.splits.stored import StoredSplit
from hsijax.evaluation.trials import training_bytes
from hsijax.features import FeatureMap
from hsijax.io import Legend, Scene
from hsijax.io.stored.runs import summary
from hsijax.memory import check_memory
from hsijax.methods import Method
from hsijax.workflow.open_set import taught_classes, without_classes
from hsijax.workflow.pipeline.base import Pipeline
from hsijax.workflow.transfer import note_lone_classes

logger = logging.getLogger(__name__)

VALIDATIONS = ("auto", "pixels", "groups")
Accuracy = Callable[[TrainingSet], Float[np.ndarray, " splits"]]


@dataclasses.dataclass
class Draws:
    """Each split's training set, its test pixels, and the key that it is fitted with.

    Attributes:
        groups: the group of each pixel, if none may be on both sides.
        unknown: the classes that are tested, but kept out of training.
        unscored: those that are neither.
    """

    split: Split
    keys: Any
    train: TrainingSet
    groups: Labels | None = None
    unknown: tuple[int, ...] = ()
    unscored: tuple[int, ...] = ()

    def test_labels(self, index: int) -> Labels:
        return self.split.test_labels(np.asarray(self.train.pixels[index]))

    def maps(self, legend: Legend) -> dict[str, UInt[np.ndarray, "splits rows cols"]]:
        """`train` and `test` in class ids, with 0 elsewhere."""
        shape = (2, len(self.train.pixels), *self.split.labels.shape)
        train, test = np.zeros(shape, np.min_scalar_type(max(legend.ids)))
        for index in range(len(train)):
            single = select(self.train, index).unpadded()
            train[index].flat[np.asarray(single.pixels)] = legend.decode(single.labels)
            labels = self._in_other_groups(np.maximum(self.test_labels(index), -1), single)
            for unscored in self.unscored:
                labels[labels == unscored] = -1
            test[index] = legend.decode(labels)
            if not test[index].any():
                remedy = "train on fewer, lower the buffer, or label more"
                raise InputError(f"split: leaves no test pixel; {remedy}")
        return {"train": train, "test": test}

    def _in_other_groups(self, labels: Labels, train: TrainingSet) -> Labels:
        if self.groups is None:
            return labels
        pixels = np.asarray(train.pixels)
        if isinstance(self.split, TransferSplit):  # whose shots are from the target on purpose
            pixels = pixels[self.split.source.flat[pixels]]
        leaks = np.isin(self.groups, self.groups.flat[pixels]) & (labels >= 0)
        # Of a class's regions, those in a group that trains for another class can be spared.
        if leaks.any() and not (
            isinstance(self.split, RegionSplit) and (labels[~leaks] >= 0).any()
        ):
            raise OptionError(
                "split", "would put scenes of one of the groups on both sides; use split=scenes"
            )
        return np.where(leaks, -1, labels)

    def note_gaps(self, maps: Mapping[str, np.ndarray], legend: Legend) -> None:
        """Name each class that some of these splits leave with no training or no test pixel."""
        sides = (
            ("train", "training", "and is not learnt"),
            ("test", "test", "and is left out of AA"),
        )
        for side, kind, outcome in sides:
            absent = np.sum([~np.isin(legend.ids, ids[ids > 0]) for ids in maps[side]], axis=0)
            for k in np.setdiff1d(
                np.flatnonzero(absent), [*self.unscored, *self.unknown * (side == "train")]
            ):
                logger.warning(
                    "%s has no %s pixel in %d of %d splits, %s there",
                    *(legend.names[k], kind, absent[k], len(maps[side]), outcome),
                )

    def further_results(self, final: dict[str, Any], accuracy: Accuracy) -> dict[str, Any]:
        """What this way of drawing adds to results.json, given the OA and a way to find others."""
        return {}


class StoredDraws(Draws):
    """Two stored splits may have the same training pixels, and different test pixels."""

    split: StoredSplit

    def test_labels(self, index: int) -> Labels:
        return np.where(self.split.tested[index], self.split.labels, -1)


class Simulation(Draws):
    """The questions of an active split, answered from the ground truth."""

    split: ActiveSplit

    def __init__(
        self, pipeline: Pipeline, split: ActiveSplit, repeats: int, *, seed: int, validation: str
    ) -> None:
        self.split, self.grouped = split, validation == "groups"
        draw_keys, self.keys = splits.split_keys(seed, repeats)
        half_keys, rule_keys = jax.vmap(jax.random.split, out_axes=1)(draw_keys)
        self.askable = np.array([split.askable(key) for key in half_keys])
        pools = self.askable[:, : split.pool_size]
        shared = trace_floats(pipeline.method), pipeline.features_at(pools.ravel())
        calls = ((split, key, pool, *shared) for key, pool in zip(rule_keys, pools, strict=True))
        workers = min(worker_count(jax.local_devices()[0]), 4)
        self.questions: Questions = stack(list(map_compiled(_ask, calls, workers=workers)))
        if (self.questions.pixels < 0).any():
            raise SolverError("the rule chose no pixel; check that the features are finite")
        if not self._has_labels(split.n).all():
            raise InputError("split: every pixel that was asked about is blank; raise split.n")
        self.train = self._after(split.n)
        _check_labels(split, self.train, pipeline.scene)

    def test_labels(self, index: int) -> Labels:
        return self.split.test_labels(self.askable[index])

    def further_results(self, final: dict[str, Any], accuracy: Accuracy) -> dict[str, Any]:
        """The curve: OA after one round, two, four and so on, and at the end."""
        budget, batch = self.split.n, self.split.batch
        spent = [batch * 2**k for k in range(20) if batch * 2**k < budget]
        earlier = [summary(accuracy(self._after(n)) * self._has_labels(n)) for n in spent]
        blank = summary(100 * np.mean(self.questions.answers < 0, axis=1))
        return {"curve": {"labels": [*spent, budget], "oa": [*earlier, final], "blank": blank}}

    def _after(self, spent: int) -> TrainingSet:
        """Where only blanks have been asked about so far, the final set stands in."""
        ends = np.where(self._has_labels(spent), spent, self.split.n)
        by_split = zip(map(Questions, *self.questions), ends, strict=True)
        train = stack([self.split.after(questions, end) for questions, end in by_split])
        train = dataclasses.replace(train, grid=self.split.labels.shape)
        return with_spatial_folds(train, self.split.labels.shape) if self.grouped else train  # type: ignore[arg-type]

    def _has_labels(self, spent: int) -> np.ndarray:
        return np.any(self.questions.answers[:, :spent] >= 0, axis=1)


def draw_for_scoring(
    pipeline: Pipeline,
    split: Split,
    repeats: int,
    *,
    seed: int,
    validation: str,
    unknown: tuple[int, ...] = (),
) -> Draws:
    scene = pipeline.scene
    taught = taught_classes(split, unknown, scene.legend)
    if isinstance(split, ActiveSplit):
        options.choice("validation", validation, VALIDATIONS)
        draws: Draws = Simulation(pipeline, split, repeats, seed=seed, validation=validation)
    else:
        draws = draw(scene, split, repeats, seed=seed, validation=validation, scored=True)
    if unknown:
        draws.train = without_classes(draws.train, unknown)
    draws.groups, draws.unknown = scene.group_map(), unknown
    draws.unscored = tuple(np.setdiff1d(range(len(scene.legend.ids)), [*taught, *unknown]).tolist())
    return draws


def draw(
    scene: Scene,
    split: Split,
    repeats: int,
    *,
    seed: int,
    validation: str,
    scored: bool,
    linear: bool = False,
) -> Draws:
    """Random training sets, with spatial folds where their pixels lie in clusters.

    The memory of a `linear` method is not checked. Pixels sampled from regions are clustered
    too, unless they are `scored` on those same regions.
    """
    options.choice("validation", validation, VALIDATIONS)
    if isinstance(split, StoredSplit):
        keys = splits.split_keys(seed, repeats)[1]
        train = split.draw_each(keys)
    else:
        keys, train = _draw(split, jax.device_put(np.uint32(check_seed(seed))), repeats)
        train = jax.device_get(train)
    _check_labels(split, train, scene)
    size = train.pixels.shape[-1]
    check_memory(
        "split",
        0 if linear else training_bytes(size),
        f"fitting on {size:,} pixels",
        "take fewer, for example with split=stratified split.total=2000",
    )
    if (groups := scene.group_map()) is not None and validation == "pixels":
        raise OptionError("validation", "pixels would divide the dataset's groups among the folds")
    if isinstance(split, StoredSplit):
        if groups is not None and train.folds is None:
            train = with_spatial_folds(
                train, scene.source.shape, regions=split.labels, scenes=groups
            )
        return StoredDraws(split, keys, _stored_folds(split, train, validation))
    if is_transfer := isinstance(split, TransferSplit):
        note_lone_classes(split, scene.legend.names)
    by_scene = isinstance(split, SceneSplit) or groups is not None
    by_scene |= not scored and len(scene.members) > 3
    compact = by_scene or isinstance(split, ClusteredSplit | GroupSplit)
    if validation == "auto":
        apart = isinstance(split, FixedSplit) and split.labels.take(train.pixels).max() < 0
        regional = not scored or apart or is_transfer
        validation = "groups" if compact or (regional and is_clustered(scene.labels)) else "pixels"
    if validation == "groups":
        scenes = scene.member_map() if by_scene and groups is None else groups
        train = with_spatial_folds(train, scene.source.shape, regions=scene.labels, scenes=scenes)
    return Draws(split, keys, train)


def _stored_folds(split: StoredSplit, train: TrainingSet, validation: str) -> TrainingSet:
    """Those that were drawn with it, unless `validation` asks for another kind."""
    if validation == "auto" and not split.as_drawn and train.folds is None:
        first = np.full(split.labels.shape, -1)
        first.put(train.pixels[0], split.labels.take(train.pixels[0]))
        validation = "groups" if is_clustered(first) else "pixels"
        logger.warning(
            "the stored splits do not say how they were drawn, so their training pixels are taken "
            "in reading order, with validation=%s",
            validation,
        )
    if validation == "groups" and train.folds is None:
        return with_spatial_folds(train, split.labels.shape, regions=split.labels)  # type: ignore[arg-type]
    return dataclasses.replace(train, folds=None) if validation == "pixels" else train


def _check_labels(split: Split, train: TrainingSet, scene: Scene) -> None:
    """A split made from the user's ids, or from another scene, would score the wrong classes."""
    known = scene.all_labels
    if isinstance(split, StoredSplit) and split.labels.shape == known.shape:
        known = np.where(known < 0, split.labels, known)  # it may have labels of its own
    if not (
        split.labels.shape == known.shape
        and train.num_classes == len(scene.legend.ids)
        and ((split.labels < 0) | (split.labels == known)).all()
        and ((known.flat[np.asarray(train.pixels)] == train.labels) | (train.labels < 0)).all()
    ):
        raise OptionError(
            "split", "was not made from this scene's `labels`, which are classes from 0 and not ids"
        )


@Program
def _draw(split: Split, seed: Array, repeats: int) -> tuple[Keys, TrainingSet]:
    draw_keys, fit_keys = splits.split_keys(seed, repeats)
    return fit_keys, split.draw_each(draw_keys)


@Program
def _ask(
    split: ActiveSplit,
    key: PRNGKeyArray,
    pool: Int[Array, " pool"],
    method: Method,
    features: FeatureMap,
) -> Questions:
    return split.ask(key, pool, method, features)
