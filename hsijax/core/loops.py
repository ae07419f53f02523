"""Batches that a CPU is better off working through in turn."""

from collections.abc import Callable
from typing import Any

import jax
from jax.custom_batching import sequential_vmap
from jaxtyping import Array


def looped_on_cpu(function: Callable[..., Any]) -> Callable[..., Any]:
    """On a CPU, make `vmap` of a function of arrays a loop. Other platforms batch as usual."""

    @jax.custom_jvp
    def looped(*args: Array) -> Any:
        return jax.lax.platform_dependent(*args, cpu=sequential_vmap(function), default=function)

    looped.defjvp(lambda primals, tangents: jax.jvp(function, primals, tangents))
    return looped
