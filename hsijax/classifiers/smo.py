"""The two-class SVM's dual, by sequential minimal optimisation (Fan, Chen and Lin 2005)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from hsijax.core.arrays import argmax, matmul

MAX_STEPS = 200_000


class SVMSolution(NamedTuple):
    """The decision function f(x) = sum_i weights_i k(x_i, x) + bias."""

    weights: Float[Array, "*batch n"]
    bias: Float[Array, "*batch"]
    converged: Bool[Array, "*batch"]


def smo(
    gram: Float[Array, "n n"],
    signs: Float[Array, " n"],
    *,
    cost: ArrayLike,
    start: Float[Array, " n"] | None = None,
    tolerance: float = 1e-3,
) -> SVMSolution:
    """Maximise y.w - w^T K w / 2 with sum(w) = 0 and 0 <= y_i w_i <= cost (Li et al. 2015, eq. 8).

    Args:
        gram: the kernel matrix.
        signs: y, each +1 or -1, or 0 to leave a sample out.
        cost: the penalty C.
        start: feasible weights, such as those of a smaller cost.
        tolerance: the largest violation of the optimality conditions, as in LIBSVM.
    """
    low, high = jnp.minimum(signs * cost, 0), jnp.maximum(signs * cost, 0)
    diagonal, index = jnp.diagonal(gram), jnp.arange(len(signs))
    weights = jnp.zeros_like(signs) if start is None else start

    def at(array: Array, position: Array) -> Array:
        return array.at[position].get(mode="promise_in_bounds", wrap_negative_indices=False)

    def step(state: tuple) -> tuple:
        weights, slopes, _, count = state
        rising = jnp.where(weights < high, slopes, -jnp.inf)
        i, top = argmax(rising), jnp.max(rising)
        gaps = jnp.where(weights > low, top - slopes, -jnp.inf)
        row = at(gram, i)
        curvature = jnp.maximum(at(diagonal, i) + diagonal - 2 * row, 1e-12)
        j = argmax(jnp.where(gaps > 0, gaps**2 / curvature, -1))
        done = ~(jnp.max(gaps) > tolerance)
        other = at(gram, j)
        best = (top - at(slopes, j)) / jnp.maximum(at(row - other, i) + at(other - row, j), 1e-12)
        room = jnp.minimum(at(high, i) - at(weights, i), at(weights, j) - at(low, j))
        move = jnp.where(done, 0, jnp.minimum(best, room))
        moved = weights + jnp.where(index == i, move, 0) - jnp.where(index == j, move, 0)
        return jnp.clip(moved, low, high), slopes - move * (row - other), done, count + 1

    weights, slopes, done, _ = jax.lax.while_loop(
        lambda state: ~state[2] & (state[3] < MAX_STEPS),
        step,
        (weights, signs - matmul(weights, gram), jnp.array(False), 0),
    )
    top = jnp.max(slopes, where=weights < high, initial=-jnp.inf)
    bottom = jnp.min(slopes, where=weights > low, initial=jnp.inf)
    # With one class only there is one bound, and the answer is that class.
    bias = jnp.where(jnp.isinf(top) | jnp.isinf(bottom), jnp.sign(signs.sum()), (top + bottom) / 2)
    return SVMSolution(weights, bias, done & jnp.all(jnp.isfinite(slopes)))
