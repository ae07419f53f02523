"""Maximise b.w - w^T K w / 2 in a box, with sum(w) fixed, by moving two weights at a time.

That is sequential minimal optimisation, with the choice of pairs of Fan, Chen and Lin (2005).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from hsijax.core.arrays import argmax, matmul
from hsijax.core.derivatives import refuse_gradient
from hsijax.core.meshes import while_loop

MAX_STEPS = 200_000

Vector = Float[Array, " n"]


class _Iterate(NamedTuple):
    weights: Float[Array, " n"]
    slopes: Float[Array, " n"]
    gap: Float[Array, ""]  # the last pair's violation of the optimality conditions
    steps: int


def maximise_in_box(
    gram: Float[Array, "n n"],
    linear: Vector,
    low: Vector,
    high: Vector,
    start: Vector,
    *,
    tolerance: float,
) -> tuple[Vector, Float[Array, ""], Bool[Array, ""]]:
    """w, the multiplier of the constraint on its sum, and whether they have converged."""
    gram, linear, low, high, start = refuse_gradient(
        (gram, linear, low, high, start),
        "the SVM's solver has no gradient, though kernel ELM's has",
    )
    weights, slopes, done = _iterate(
        gram, low, high, start, linear - matmul(start, gram), tolerance
    )
    top = jnp.max(slopes, where=weights < high, initial=-jnp.inf)
    bottom = jnp.min(slopes, where=weights > low, initial=jnp.inf)
    # With one class only there is one bound, and the answer is that class.
    bias = jnp.where(jnp.isinf(top) | jnp.isinf(bottom), jnp.sign(linear.sum()), (top + bottom) / 2)
    return weights, bias, done & jnp.all(jnp.isfinite(slopes))


def _iterate(
    gram: Float[Array, "n n"],
    low: Float[Array, " n"],
    high: Float[Array, " n"],
    weights: Float[Array, " n"],
    slopes: Float[Array, " n"],
    tolerance: float,
) -> tuple[Float[Array, " n"], Float[Array, " n"], Bool[Array, ""]]:
    diagonal, index = jnp.diagonal(gram), jnp.arange(len(gram))

    def step(state: _Iterate) -> _Iterate:
        weights, slopes, _, count = state
        rising = jnp.where(weights < high, slopes, -jnp.inf)
        i = argmax(rising)
        gaps = jnp.where(weights > low, rising[i] - slopes, -jnp.inf)
        curvature = jnp.maximum(diagonal[i] + diagonal - 2 * gram[i], 1e-12)
        j = argmax(jnp.where(gaps > tolerance, gaps**2 / curvature, -1))
        room = jnp.minimum(high[i] - weights[i], weights[j] - low[j])
        move = jnp.where(gaps[j] > tolerance, jnp.minimum(gaps[j] / curvature[j], room), 0)
        moved = weights + jnp.where(index == i, move, 0) - jnp.where(index == j, move, 0)
        slopes = slopes - move * (gram[i] - gram[j])
        return _Iterate(jnp.clip(moved, low, high), slopes, gaps[j], count + 1)

    state = while_loop(
        lambda state: (state.gap > tolerance) & (state.steps < MAX_STEPS),
        step,
        _Iterate(weights, slopes, jnp.full((), jnp.inf, slopes.dtype), 0),
    )
    return state.weights, state.slopes, ~(state.gap > tolerance)
