"""Derivatives of what is found by a search, which differentiating the search would get wrong."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from hsijax.errors import GradientError

Function = TypeVar("Function", bound=Callable[..., Any])


def differentiated_as(local: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give a function of arrays the derivative of `local(result, *args)`, at a fixed `result`.

    `local` runs only under differentiation, and its value is not used. It may be the plain equation
    of a fast function. For a root or a minimum it is the Newton step from the solution, whose
    derivative is that of the implicit function theorem.
    """

    def decorate(function: Function) -> Function:
        wrapped = jax.custom_jvp(function)

        @wrapped.defjvp
        def _(primals: tuple, tangents: tuple) -> tuple[Any, Any]:
            result = wrapped(*primals)
            return result, jax.jvp(functools.partial(local, result), primals, tangents)[1]

        return cast(Function, wrapped)

    return decorate


def refuse_gradient(inputs: Any, reason: str) -> Any:
    """`inputs` as they are, unless they are being differentiated."""

    def refuse(*_: Any) -> Any:
        raise GradientError(f"{reason}; keep it out of the gradient with jax.lax.stop_gradient")

    return differentiated_as(refuse)(lambda x: x)(inputs)


def _root_slope(root: Float[Array, "*shape"], squared: Float[Array, "*shape"]) -> Array:
    return squared * jnp.where(root == 0, 0, 0.5 / jnp.where(root == 0, 1, root))


@differentiated_as(_root_slope)
def magnitude(squared: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The root of a sum of squares. At 0, where it has a corner, its slope is 0 and not NaN."""
    return jnp.sqrt(squared)


def largest(values: Float[Array, "..."], axis: int) -> Float[Array, "..."]:
    """`jnp.max`, which keeps any NaN, with the derivative of its argmax.

    On a CPU, XLA's maximum of a large array passes over NaN, where its sum does not. JAX's own
    derivative looks for the values that equal the maximum. XLA may compute them a second time with
    other rounding, and then finds none, and gives NaN.
    """

    def maximum(values: Array) -> Array:
        has_nan = jnp.isnan(jnp.sum(jnp.abs(values), axis))
        return jnp.where(has_nan, jnp.nan, jnp.max(values, axis))

    def at_argmax(_: Array, values: Array) -> Array:
        index = jnp.argmax(values, axis, keepdims=True)
        return jnp.take_along_axis(values, index, axis).squeeze(axis)

    return differentiated_as(at_argmax)(maximum)(values)


def smallest(values: Float[Array, "..."], axis: int) -> Float[Array, "..."]:
    return -largest(-values, axis)
