"""Pad training sets of different sizes to one, so that they share a compiled program."""

import logging

import jax
import numpy as np

from hsijax.classifiers import KELM, Classifier, Discriminant
from hsijax.core import TrainingSet
from hsijax.core.arrays import select
from hsijax.core.modules import all_parts
from hsijax.fusion import Committee, DecisionFusion, Fallback, OnPart, Propagation
from hsijax.kernels import RBF, Composite

logger = logging.getLogger(__name__)

# With these, an empty place changes a model by rounding only, and costs no more than a pixel.
_CHEAP_TO_PAD = (
    *(KELM, RBF, Composite, Discriminant),
    *(Committee, DecisionFusion, Fallback, OnPart, Propagation),
)
# df_elm does this much in about two thirds of the time that it takes to compile.
_MOST_WORK = 4e8


def pad_each(train: TrainingSet, size: int, classifier: Classifier) -> TrainingSet:
    """A stack of sets in `size` places. One that is larger, or padded already, stays as it is."""
    if train.present is not None or train.pixels.shape[-1] > size:
        return train
    if not _is_cheap(classifier):
        logger.warning("pad: is not used, as it suits only auto and ELMs with a Gaussian kernel")
        return train
    each = jax.device_get([select(train, i).padded(size) for i in range(len(train.pixels))])
    return jax.tree.map(lambda *own: np.stack(own), *each)


def worth_padding(classifier: Classifier, *, size: int, repeats: int, pixels: int) -> bool:
    """Whether splits of that `size`, scored on so many `pixels`, run sooner than they compile."""
    work = repeats * size * (pixels + 40 * size)  # the kernel with every pixel, and the solve
    return work <= _MOST_WORK and _is_cheap(classifier)


def _is_cheap(classifier: Classifier) -> bool:
    return all(type(own) in _CHEAP_TO_PAD for own in all_parts(classifier))
