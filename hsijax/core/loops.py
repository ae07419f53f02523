"""Where `vmap` is better off not batching."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap, sequential_vmap
from jaxtyping import Array, Bool, Float

from hsijax.core.devices import on_cpu


def traced_once(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function in a loop or a branch, which each `vmap` around it goes over several times.

    The trace goes with the result, so that an edited equation is never served from a cache.
    """
    return jax.jit(lambda *args: function(*args))


def looped_on_cpu(function: Callable[..., Any]) -> Callable[..., Any]:
    """On a CPU, make `vmap` of a function of arrays a loop. Other platforms batch as usual."""

    def by_platform(*args: Array) -> Any:
        once = traced_once(function)
        return jax.lax.platform_dependent(*args, cpu=sequential_vmap(once), default=once)

    return _with_derivative_of(function, by_platform)


def looped(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same for speed alone, so the function need be traced for one platform only."""
    return _with_derivative_of(function, sequential_vmap(function)) if on_cpu() else function


def _with_derivative_of(plain: Callable[..., Any], same: Callable[..., Any]) -> Callable[..., Any]:
    function = jax.custom_jvp(lambda *args: same(*args))
    function.defjvp(lambda primals, tangents: jax.jvp(plain, primals, tangents))
    return function


@jax.custom_jvp
@custom_vmap
def any_of_batch(examples: Float[Array, "n dims"], probe: Array) -> Float[Array, "n dims"]:
    """`examples`, or under a `vmap` that does not map `probe`, those of its first member for all.

    It is for vectors that affect only rounding, such as those that distances are centred on. What
    is computed from them and from unmapped arrays is then computed once.
    """
    return examples


@any_of_batch.fun.def_vmap  # type: ignore[attr-defined]
def _first_member(
    size: int, mapped: list[bool], examples: Array, probe: Array
) -> tuple[Array, bool]:
    if mapped[1]:
        return examples, mapped[0]
    return jnp.nan_to_num(any_of_batch(examples[0], probe), posinf=0, neginf=0), False


any_of_batch.defjvp(lambda primals, _: (any_of_batch(*primals), jnp.zeros_like(primals[0])))


@custom_vmap
def anywhere_in_batch(flag: Bool[Array, ""]) -> Bool[Array, ""]:
    """`flag`, or under `vmap` whether any member's is set.

    A `cond` on it stays one. On a mapped flag it would copy all its operands for each member.
    """
    return flag


@anywhere_in_batch.def_vmap
def _any_member(size: int, mapped: list[bool], flags: Array) -> tuple[Array, bool]:
    return anywhere_in_batch(jnp.any(flags)), False
