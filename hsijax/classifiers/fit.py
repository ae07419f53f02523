"""What a classifier's `fit` returns."""

from typing import Any, NamedTuple

from jaxtyping import Array, Bool, Float


class Fit(NamedTuple):
    """What a classifier learnt.

    Attributes:
        state: all that `predict` needs.
        held_out: each training pixel's scores from a fit that did not see it.
        chosen: the hyperparameters, by name.
        solved: whether every solver reached its answer.
    """

    state: Any
    held_out: Float[Array, "n classes"]
    chosen: dict[str, Any]
    solved: Bool[Array, ""]
