"""What a kernel gives a classifier."""

from typing import Any, NamedTuple

import jax
from jaxtyping import Array, Float, Int

Params = dict[str, Any]
"""A kernel's parameters by name, as arrays. Among candidates each has a leading axis."""


class Grams(NamedTuple):
    """A kernel between training pixels, once for each candidate setting.

    Attributes:
        matrices: the Gram matrices.
        candidates: the parameters of each.
        support: what `expand` needs to remember of the training pixels.
    """

    matrices: Float[Array, "candidates n n"]
    candidates: Params
    support: Any

    def params(self, index: Int[Array, ""]) -> Params:
        """The parameters of one candidate."""
        # A lone candidate is the same in every split, which lets vmap share its kernel values.
        chosen = index if len(self.matrices) > 1 else 0
        return jax.tree.map(lambda values: values[chosen], self.candidates)
