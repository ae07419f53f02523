"""Minimise a smooth convex loss of two parameters with any optax optimiser, until it converges."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float

from hsijax.core.derivatives import differentiated_as
from hsijax.core.loops import traced_once
from hsijax.core.meshes import while_loop

NEWTON_STEPS, OTHER_STEPS = 100, 10_000
ARMIJO, SHORTEST = 1e-4, 2.0**-30
SLACK = 1e-5  # of the loss, by which rounding may raise it in a good step
NEAR_ENOUGH = 1e-5  # of the loss, which is the most that a converged optimiser may leave to gain

Pair = Float[Array, " 2"]
Matrix = Float[Array, "2 2"]


def scale_by_newton(hessian: Callable[[Pair], Matrix]) -> optax.GradientTransformation:
    """Turn a gradient g into Newton's direction -H^-1 g."""
    return optax.stateless(lambda grad, params: _direction(hessian(params), grad))


def scale_by_halving() -> optax.GradientTransformationExtraArgs:
    """Halve an update until the loss falls enough, by Armijo's rule.

    optax's own line searches cannot be traced under `shard_map`, as of its version 0.2.9.
    """

    def update(updates: Any, state: Any, params: Any = None, **extra: Any) -> tuple[Any, Any]:
        allowed, slope = (1 + SLACK) * extra["value"], jnp.sum(extra["grad"] * updates)

        def halve(trial: tuple[Array, Array]) -> tuple[Array, Array]:
            length = trial[0] / 2
            value = extra["value_fn"](params + length * updates)
            return length, ~(value <= allowed + ARMIJO * length * slope) & (length > SHORTEST)

        first = jnp.full((), 2, updates.dtype), jnp.array(True)
        length, _ = while_loop(lambda trial: trial[1], halve, first)
        return length * updates, state

    return optax.GradientTransformationExtraArgs(optax.identity().init, update)


def minimise(
    loss: Callable[[Pair, Any], Float[Array, ""]],
    start: Pair,
    data: Any,
    *,
    curvature: Callable[[Pair, Any], Matrix],
    optimiser: optax.GradientTransformation | None,
) -> tuple[Pair, Bool[Array, ""]]:
    """The minimum of a positive `loss(params, data)`, and whether the optimiser reached it.

    `curvature` is the Hessian, or a positive definite matrix near it. The default optimiser is
    Newton's direction with a line search. Whatever the optimiser, that direction tells how much is
    left to gain, and the search stops once the loss's rounding would hide it.
    The derivative in `data` is implicit.
    """
    loss, curvature = traced_once(loss), traced_once(curvature)
    # Newton's last step squares the error, so it can stop sooner. Another's might overshoot.
    steps, roundings = (NEWTON_STEPS, 64) if optimiser is None else (OTHER_STEPS, 1)
    tolerance = roundings * jnp.finfo(start.dtype).eps

    def newton_step(result: tuple[Pair, Array], _: Pair, data: Any) -> tuple[Pair, Array]:
        params, converged = result
        hessian = jax.hessian(loss)(params, jax.lax.stop_gradient(data))
        return _direction(hessian, jax.grad(loss)(params, data)), converged

    @differentiated_as(newton_step)
    def search(start: Pair, data: Any) -> tuple[Pair, Bool[Array, ""]]:
        def value_fn(params: Pair) -> Float[Array, ""]:
            return loss(params, data)

        def hessian(params: Pair) -> Matrix:
            return curvature(params, data)

        newton = optax.chain(scale_by_newton(hessian), scale_by_halving())
        extended = optax.with_extra_args_support(optimiser or newton)

        def goes_on(count: Array, left: Array) -> Bool[Array, ""]:
            return (count < steps) & (left > tolerance)

        def step(now: tuple) -> tuple:
            params, state, count, _ = now
            value, grad = jax.value_and_grad(value_fn)(params)
            left = jnp.abs(jnp.sum(grad * _direction(hessian(params), grad))) / value
            extra = {"value": value, "grad": grad, "value_fn": value_fn}
            updates, state = extended.update(grad, state, params, **extra)
            moves = optimiser is None or goes_on(count + 1, left)
            moved = jnp.where(moves, optax.apply_updates(params, updates), params)
            return moved, state, count + 1, left

        first = start, extended.init(start), 0, jnp.ones((), start.dtype)
        params, *_, left = while_loop(lambda now: goes_on(*now[2:]), step, first)
        return params, left <= NEAR_ENOUGH

    return search(start, data)


def _direction(hessian: Matrix, grad: Pair) -> Pair:
    """-H^-1 g in closed form, as a batch of LAPACK's solves would be a loop."""
    (a, b), (_, d) = hessian + jnp.finfo(grad.dtype).eps * jnp.eye(2, dtype=grad.dtype)
    return jnp.stack([b * grad[1] - d * grad[0], b * grad[0] - a * grad[1]]) / (a * d - b**2)
