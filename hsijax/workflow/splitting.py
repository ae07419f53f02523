"""A scene's training sets: which kind, drawn with which keys, and validated how."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from hsijax.core import TrainingSet, options
from hsijax.errors import OptionError
from hsijax.evaluation import is_clustered, splits, with_spatial_folds
from hsijax.evaluation.active import ActiveSplit
from hsijax.evaluation.groups import GroupSplit, RegionSplit, SceneSplit
from hsijax.evaluation.program import Program
from hsijax.evaluation.split import Keys, Split
from hsijax.evaluation.trials import training_bytes
from hsijax.io import Scene
from hsijax.io.memory import check_memory

SplitLike = str | Split | Callable[[np.ndarray], Split]
"""The name of a split with its defaults, a `Split`, or a function from `scene.labels` to one."""

_SMALL = 128  # pixels of a class
_NAMES = ("per_class", "fraction", "stratified", "clustered", "regions", "scenes", "active", "maps")
_KINDS = {
    splits.ClusteredSplit: "clustered",
    splits.FixedSplit: "maps",
    splits.RandomSplit: "random",
    ActiveSplit: "active",
    RegionSplit: "regions",
    SceneSplit: "scenes",
}


def named_split(name: str, scene: Scene, **given: Any) -> Split:
    """The split that `split=name` makes on the command line, with any of its keys changed."""
    if name == "maps":
        if scene.test_labels is None:
            raise OptionError("split", "maps needs a scene that has test_labels")
        return splits.maps(scene.labels, scene.test_labels)
    if name == "scenes":
        return splits.scenes(scene.labels, scene.member_map(), **given)
    if name == "active" and given.pop("blanks", False):
        given["askable"] = scene.source.valid
    own = {"polygons": scene.regions} if name == "regions" else {}
    return getattr(splits, options.choice("split", name, (*_NAMES, "counts")))(
        scene.labels, **own, **given
    )


def resolve_split(split: SplitLike, scene: Scene) -> tuple[Split, str]:
    """The split, and the name of its kind."""
    if isinstance(split, str):
        return named_split(options.choice("split", split, _NAMES), scene), split
    made = split(scene.labels) if callable(split) else split
    if not isinstance(made, Split):
        problem = (
            f"must be a name, or a Split such as splits.per_class(scene.labels, n=5); got {made!r}"
        )
        raise OptionError("split", problem)
    return made, _KINDS.get(type(made), type(made).__name__)


def draw_splits(
    scene: Scene,
    split: Split,
    repeats: int,
    *,
    seed: int,
    validation: str,
    scored: bool,
    linear: bool = False,
) -> tuple[Keys, TrainingSet]:
    """Each split's key and training set, with spatial folds where its pixels lie in clusters.

    The memory of a `linear` method is not checked. Pixels sampled from regions are clustered
    too, unless they are `scored` on those same regions.
    """
    options.choice("validation", validation, ("auto", "pixels", "groups"))
    keys, train = _draw_any_size(split, jax.device_put(np.uint32(splits.check_seed(seed))), repeats)
    check_labels(split, train, scene)
    size = train.pixels.shape[-1]
    check_memory(
        "split",
        0 if linear else training_bytes(size),
        f"fitting on {size:,} pixels",
        "take fewer, for example with split=stratified split.total=2000",
    )
    many = isinstance(split, SceneSplit) or (not scored and len(scene.members) > 3)
    compact = many or isinstance(split, splits.ClusteredSplit | GroupSplit)
    if validation == "auto":
        apart = isinstance(split, splits.FixedSplit) and split.labels.flat[train.pixels].max() < 0
        regional = not scored or apart
        validation = "groups" if compact or (regional and is_clustered(scene.labels)) else "pixels"
    if validation == "groups":
        regions = scene.member_map() if many else scene.labels
        train = with_spatial_folds(train, scene.source.shape, regions=regions)
    return keys, train


def check_labels(split: Split, train: TrainingSet, scene: Scene) -> None:
    """A split made from the user's ids, or from another scene, would score the wrong classes."""
    known = scene.all_labels
    if not (
        split.labels.shape == known.shape
        and train.num_classes == len(scene.legend.ids)
        and ((split.labels < 0) | (split.labels == known)).all()
        and ((known.flat[np.asarray(train.pixels)] == train.labels) | (train.labels < 0)).all()
    ):
        raise OptionError(
            "split", "was not made from this scene's `labels`, which are classes from 0 and not ids"
        )


def _draw_any_size(split: Split, seed: Array, repeats: int) -> tuple[Keys, Any]:
    """A small random set is the start of a larger one, so one program draws all small sizes."""
    own: Any = split
    if type(split) not in (splits.RandomSplit, splits.ClusteredSplit) or max(own.counts) > _SMALL:
        keys, train = _draw(split, seed, repeats)
        return keys, jax.device_get(train)
    most = min(_SMALL, own.pools.shape[1])
    keys, train = _draw(dataclasses.replace(own, counts=(most,) * len(own.counts)), seed, repeats)
    wanted = np.arange(most)[None, :] < np.array(own.counts)[:, None]
    pixels: Any = np.asarray(train.pixels)[:, wanted.ravel()]
    return keys, dataclasses.replace(train, pixels=pixels, counts=own.counts)


# Drawing takes milliseconds, and this saves a third of the second that it takes to compile.
@functools.partial(Program, compiler_options={"xla_backend_optimization_level": 1})
def _draw(split: Split, seed: Array, repeats: int) -> tuple[Keys, TrainingSet]:
    draw_keys, fit_keys = splits.split_keys(seed, repeats)
    return fit_keys, split.draw_each(draw_keys)
