"""Pad training sets of different sizes to one, so that they share a compiled program."""

import jax
import numpy as np

from hsijax.classifiers import KELM, Classifier, Discriminant
from hsijax.core import TrainingSet
from hsijax.core.arrays import select
from hsijax.core.modules import all_parts
from hsijax.fusion import Committee, DecisionFusion, Fallback, OnPart, Propagation
from hsijax.kernels import RBF, Composite

# With these, an empty place changes a model by rounding only, and costs no more than a pixel.
_CHEAP_TO_PAD = (
    *(KELM, RBF, Composite, Discriminant),
    *(Committee, DecisionFusion, Fallback, OnPart, Propagation),
)
# df_elm does this much in about two thirds of the time that it takes to compile.
_MOST_WORK = 4e8


def pad_each(train: TrainingSet, size: int) -> TrainingSet:
    """A stack of sets in `size` places. One that is larger, or padded already, stays as it is."""
    if train.present is not None or train.pixels.shape[-1] > size:
        return train
    each = jax.device_get([select(train, i).padded(size) for i in range(len(train.pixels))])
    return jax.tree.map(lambda *own: np.stack(own), *each)


def worth_padding(classifier: Classifier, *, size: int, repeats: int, pixels: int) -> bool:
    """Whether splits of that `size`, scored on so many `pixels`, run sooner than they compile."""
    work = repeats * size * (pixels + 40 * size)  # the kernel with every pixel, and the solve
    return work <= _MOST_WORK and all(type(own) in _CHEAP_TO_PAD for own in all_parts(classifier))
