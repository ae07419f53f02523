"""Splits from a file or from arrays, checked against the scene that they are used on."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
from jaxtyping import Int, Shaped

from hsijax.errors import InputError
from hsijax.evaluation.splits.stored import StoredSplit, stored
from hsijax.io import Scene
from hsijax.io.stacks import Stack
from hsijax.workflow.slips import likely_slip

logger = logging.getLogger(__name__)

Ids = Shaped[np.ndarray, "rows cols"]


def on_scene(scene: Scene, arrays: Mapping[str, Any], source: str = "") -> StoredSplit:
    """`arrays` has `train` and `test`. They may label a few pixels that the scene does not."""
    train, test = (
        Stack(f"{source}: {role}" if source else role, arrays[role], scene.source.raster)
        for role in ("train", "test")
    )
    test.check_count(len(train))
    known = scene.all_labels
    labels, (trained, tested) = known.copy(), np.zeros((2, len(train), *known.shape), bool)
    for index in range(len(train)):
        pair = train[index], test[index]
        for stack, ids, marked in zip((train, test), pair, (trained, tested), strict=True):
            marked[index] = ids > 0
            if misfit := _misfit(ids, labels, scene):
                raise InputError(f"{stack.name(index)}: {misfit}: {_cause(*pair, scene)}")
            labels[ids > 0] = scene.legend.encode(ids[ids > 0])
        if overlap := np.count_nonzero(trained[index] & tested[index]):
            raise InputError(
                f"{test.name(index)}: {overlap:,} of its test pixels are training pixels too, "
                "which would raise every figure; set the test map to 0 wherever the split trains"
            )
    if added := np.count_nonzero(labels != known):
        logger.warning(
            "%s: %s pixels that the scene leaves unlabelled keep the splits' labels",
            *(source or "train and test", f"{added:,}"),
        )
    return stored(labels, trained, tested, arrays, classes=len(scene.legend.ids))


def _misfit(ids: Ids, labels: Int[np.ndarray, "rows cols"], scene: Scene) -> str | None:
    """How one map departs from the `labels` so far."""
    marked = ids > 0
    values, known = ids[marked], labels[marked]
    if not values.size:
        return "has no pixel"
    wrong = ~np.isin(values, scene.legend.ids) | ~scene.source.valid[marked]
    wrong |= (known >= 0) & (values != scene.legend.decode(known))
    if not wrong.any() and np.mean(known < 0) <= 0.5:
        return None
    count = np.count_nonzero(wrong | (known < 0))
    return f"{count:,} of its {values.size:,} pixels do not have the labels of {scene.name}"


def _cause(train: Ids, test: Ids, scene: Scene) -> str:
    both = np.fmax(train, test)
    if not (np.any(train > 0) and np.any(test > 0)):
        return "a split is missing; each needs class ids above 0 in both of its maps"
    if np.all(both[both > 0] == 1):
        return "it is a mask; multiply it by the labels"
    other = "it is of another scene, or of other labels; give the dataset that it was drawn on"
    return likely_slip(both, scene.all_labels, scene.legend) or other
