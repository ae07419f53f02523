"""Classes that are tested but never taught, and how well a model tells their pixels."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float, Int, UInt

from hsijax.core import TrainingSet
from hsijax.core.arrays import select, stack
from hsijax.errors import OptionError
from hsijax.evaluation import auroc
from hsijax.evaluation.compiled import trace_floats
from hsijax.evaluation.splits.across import TransferSplit
from hsijax.evaluation.splits.active import ActiveSplit
from hsijax.evaluation.splits.base import Split
from hsijax.features import FeatureMap
from hsijax.io import Legend
from hsijax.io.stored.runs import percent, summary
from hsijax.methods import Method
from hsijax.methods.similarity import Reference, held_out_novelty
from hsijax.workflow.pipeline.base import Pipeline

Classes = Int[np.ndarray, " classes"]
Scores = Float[np.ndarray, "splits rows cols"]

ACCEPTED = 0.95  # of the held-out training pixels, by the threshold
MOST_KNOWN = 2000

_held_out_novelty: Any = eqx.filter_jit(held_out_novelty)


def taught_classes(split: Split, unknown: Sequence[int], legend: Legend) -> Classes:
    """All but the `unknown` ones, and those of which a transfer has no pixel to learn from."""
    if unknown and isinstance(split, ActiveSplit):
        raise OptionError("unknown", "an active split cannot keep classes out of its answers")
    taught = np.arange(len(legend.ids))
    if isinstance(split, TransferSplit):
        taught = np.flatnonzero(np.reshape(split.counts, (-1, 2)).any(axis=1))
    if len(taught := np.setdiff1d(taught, unknown)) < 2:
        raise OptionError("unknown" if unknown else "split", "leaves under two classes to learn")
    return taught


def without_classes(train: TrainingSet, classes: Sequence[int]) -> TrainingSet:
    """A stack of sets, less the pixels of those classes. The others keep their order and folds."""

    def rest(single: TrainingSet) -> TrainingSet:
        kept = ~np.isin(single.labels, classes)
        pixels, folds = jax.tree.map(lambda array: array[..., kept], (single.pixels, single.folds))
        counts = tuple(0 if k in classes else count for k, count in enumerate(single.counts))
        single = TrainingSet(pixels, counts, folds, grid=single.grid)
        if train.present is None:
            return single
        return single.padded(train.pixels.shape[-1], largest=max(train.counts))

    return stack([rest(select(train, index).unpadded()) for index in range(len(train.pixels))])


def renumbered(train: TrainingSet, taught: Classes) -> TrainingSet:
    """As a fit sees it, which knows of no other classes."""
    if len(taught) == train.num_classes:
        return train
    changes: dict[str, Any] = {"counts": tuple(train.counts[k] for k in taught)}
    if train.present is not None:
        labels = np.where(train.present, np.searchsorted(taught, train.labels), -1)
        changes["padded_labels"] = labels.astype(np.int32)
    return dataclasses.replace(train, **changes)


def novelty_scale(
    method: Method, features: FeatureMap, train: TrainingSet, most: int = MOST_KNOWN
) -> tuple[Reference, float]:
    """What novelty is judged by, and the threshold that 95% of held-out training pixels pass."""
    real, places = train.unpadded(), len(train.pixels)
    folds = np.arange(len(real.pixels)) if real.folds is None else np.argmax(real.folds, axis=0)
    step = -(-places // most)
    # Empty places repeat real pixels, so that all sets of a stack share one program.
    pixels, folds = (np.resize(values, places)[::step] for values in (real.pixels, folds))
    known, novelties = _held_out_novelty(trace_floats(method), features, pixels, folds)
    return known, float(np.quantile(np.asarray(novelties)[: len(real.pixels[::step])], ACCEPTED))


def open_set_results(
    pipeline: Pipeline,
    train: TrainingSet,
    test: UInt[np.ndarray, "splits rows cols"],
    confidence: Scores,
    unknown_ids: Sequence[int],
) -> tuple[dict[str, Any], Scores]:
    """What results.json says of the unknown classes, and each test pixel's novelty."""
    features, moved = pipeline.features_for(train)
    novelty, rows = np.full(test.shape, np.nan, np.float32), []
    everywhere = np.flatnonzero(test.any(axis=0)).astype(np.int32)  # one shape for all splits
    for index, ids in enumerate(test):
        known, threshold = novelty_scale(pipeline.method, features, select(moved, index))
        novelty[index].flat[everywhere] = pipeline.scores(None, everywhere, known)[:, 0]
        novelty[index][ids == 0] = np.nan
        is_unknown, scores = np.isin(ids[ids > 0], unknown_ids), novelty[index][ids > 0]
        areas = (auroc(doubt, is_unknown) for doubt in (scores, -confidence[index][ids > 0]))
        with np.errstate(invalid="ignore"):  # a split may test only one of the two kinds
            rejected = np.bincount(is_unknown, scores > threshold, 2) / np.bincount(
                is_unknown, None, 2
            )
        rows.append([*areas, threshold, *rejected])
    by_novelty, by_confidence, thresholds, *rejections = np.transpose(rows)
    return {
        "unknown": list(unknown_ids),
        "auroc_novelty": summary(by_novelty),
        "auroc_confidence": summary(by_confidence),
        "threshold": summary(thresholds),
        "known_rejected": percent(rejections[0]),
        "unknown_rejected": percent(rejections[1]),
    }, novelty
