"""Minimise a loss with any optax optimiser, as one compiled loop."""

from collections.abc import Callable
from typing import Any

import jax
import optax
from jaxtyping import Array, Float

from hsijax.core.arrays import least_loss
from hsijax.core.meshes import scan


def descend(
    loss: Callable[[Any], Float[Array, ""]],
    start: Any,
    optimiser: optax.GradientTransformation,
    *,
    steps: int,
) -> tuple[Any, Float[Array, " {steps}+1"]]:
    """The parameters that had the least loss, and the loss at the start and after each step."""
    extended = optax.with_extra_args_support(optimiser)

    def step(carry: tuple, _: None) -> tuple[tuple, tuple[Any, Float[Array, ""]]]:
        params, state = carry
        value, grad = jax.value_and_grad(loss)(params)
        updates, state = extended.update(grad, state, params, value=value, grad=grad, value_fn=loss)
        return (optax.apply_updates(params, updates), state), (params, value)

    path, losses = scan(step, (start, extended.init(start)), length=steps + 1)[1]
    best = least_loss(losses)
    return jax.tree.map(lambda values: values[best], path), losses
