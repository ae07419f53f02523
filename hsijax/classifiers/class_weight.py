"""How much each class's pixels count in a classifier's loss."""

from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from hsijax.core import TrainingSet, checks, options
from hsijax.core.modules import continuous, fixed
from hsijax.errors import OptionError


class ClassWeight(eqx.Module):
    """The `values` of those `classes`, or of all in order. With no values, they are balanced."""

    values: tuple[float, ...] = continuous(())
    classes: tuple[int | str, ...] | None = fixed(None)

    def of_classes(self, train: TrainingSet, dtype: Any) -> Float[Array, " classes"]:
        if not self.values:
            counts = jnp.sum(train.one_hot, axis=0, dtype=dtype)
            return jnp.sum(counts) / (jnp.count_nonzero(counts) * jnp.maximum(counts, 1)).astype(
                dtype
            )
        values = self.in_order([(k,) for k in range(train.num_classes)]).values
        return checks.positive("class_weight", jnp.asarray(values, dtype))

    def in_order(self, names: Sequence[Sequence[int | str]]) -> "ClassWeight":
        """With a value for every class, given all that each is called. Those left out get 1."""
        listed = ", ".join(" or ".join(map(repr, called)) for called in names)
        if self.classes is None:
            if self.values and len(self.values) != len(names):
                problem = f"has {len(self.values)} values, but there are {len(names)} classes"
                raise OptionError("class_weight", f"{problem}: {listed}")
            return self
        values: dict[int, float] = {}
        for name, value in zip(self.classes, self.values, strict=True):
            matches = [k for k, called in enumerate(names) if name in called]
            if len(matches) != 1:
                problem = f"{'several classes are' if matches else 'no class is'} called {name!r}"
                raise OptionError("class_weight", f"{problem}; there are {listed}")
            if matches[0] in values:
                raise OptionError("class_weight", f"gives the class {name!r} two weights")
            values[matches[0]] = value
        return ClassWeight(tuple(values.get(k, 1.0) for k in range(len(names))))


ClassWeightLike = str | Sequence[float] | Mapping[Any, float] | ClassWeight | None


def as_class_weight(weights: ClassWeightLike) -> ClassWeight | None:
    if weights is None or isinstance(weights, ClassWeight):
        return weights
    if isinstance(weights, str):
        options.choice("class_weight", weights, ["balanced"])
        return ClassWeight()
    if isinstance(weights, Mapping):
        return ClassWeight(options.grid("class_weight", weights.values()), tuple(weights))
    return ClassWeight(options.grid("class_weight", weights))


def pixel_weights(weight: ClassWeight | None, train: TrainingSet, dtype: Any) -> Float[Array, " n"]:
    """Each training pixel's weight, and 0 for an empty place."""
    of_classes = 1 if weight is None else weight.of_classes(train, dtype)[None, :]
    return jnp.sum(jnp.where(train.one_hot, of_classes, 0), axis=1, dtype=dtype)
