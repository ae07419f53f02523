"""The two-class SVM's dual, by sequential minimal optimisation (Fan, Chen and Lin 2005)."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from hsijax.core import checks
from hsijax.core.arrays import argmax, matmul
from hsijax.core.derivatives import refuse_gradient
from hsijax.core.loops import looped_on_cpu
from hsijax.core.meshes import while_loop
from hsijax.core.shapes import checked

MAX_STEPS = 200_000
TOLERANCE = 1e-3
LARGEST_TOGETHER = 128


class SVMSolution(NamedTuple):
    """The decision function f(x) = sum_i weights_i k(x_i, x) + bias."""

    weights: Float[Array, "*batch n"]
    bias: Float[Array, "*batch"]
    converged: Bool[Array, "*batch"]


class _Iterate(NamedTuple):
    weights: Float[Array, " n"]
    slopes: Float[Array, " n"]
    gap: Float[Array, ""]  # the last pair's violation of the optimality conditions
    steps: int


@checked
def smo(
    gram: Float[Array, "n n"],
    signs: Float[Array, " n"],
    *,
    cost: ArrayLike,
    start: Float[Array, " n"] | None = None,
    tolerance: float = TOLERANCE,
) -> SVMSolution:
    """Maximise y.w - w^T K w / 2 with sum(w) = 0 and 0 <= y_i w_i <= cost (Li et al. 2015, eq. 8).

    Args:
        gram: the kernel matrix.
        signs: y, each +1 or -1, or 0 to leave a sample out.
        cost: the penalty C.
        start: feasible weights, such as those of a smaller cost.
        tolerance: the largest violation of the optimality conditions, as in LIBSVM.
    """
    cost, tolerance = checks.scalar("cost", cost), checks.scalar("tolerance", tolerance)
    y = checks.on_host(signs)
    sound = checks.require(((y == 0) | (abs(y) == 1)).all(), "signs: must be +1, -1 or 0")
    weights = jnp.zeros_like(signs) if start is None else start
    if start is not None:
        sound &= _feasible(*map(checks.on_host, (start, signs, cost)))
    solution = _solve(jnp.asarray(gram), checks.or_nan(sound, signs), weights, cost, tolerance)
    return solution._replace(converged=solution.converged & (jnp.asarray(tolerance) > 0))


def _feasible(weights: Any, signs: Any, cost: Any) -> checks.Sound:
    sizes, slack = weights * signs, 1e-4 * cost
    boxed = ((sizes <= cost + slack) & (sizes >= abs(weights) - slack)).all()
    balanced = abs(weights.sum()) <= slack * len(weights)
    return checks.require(boxed & balanced, "start: needs sum(w) = 0 and 0 <= y w <= cost")


def smo_grid(
    grams: Float[Array, "matrices n n"],
    signs: Float[Array, "problems matrices n"],
    *,
    cost: Float[Array, ""],
    start: Float[Array, "problems matrices n"],
) -> SVMSolution:
    """`smo` for several problems on each of several Gram matrices.

    Side by side, all would wait for the slowest, so on a CPU they take turns. Only small problems
    on one matrix go together, as their steps cost less than dispatching them.
    """
    one = functools.partial(_solve, tolerance=TOLERANCE)
    if grams.shape[-1] <= LARGEST_TOGETHER:
        on_matrix = looped_on_cpu(jax.vmap(one, (None, 0, 0, None)))
    else:
        on_matrix = jax.vmap(looped_on_cpu(one), (None, 0, 0, None))
    return jax.vmap(on_matrix, (0, 1, 1, None), out_axes=1)(grams, signs, start, cost)


def _solve(
    gram: Float[Array, "n n"],
    signs: Float[Array, " n"],
    weights: Float[Array, " n"],
    cost: ArrayLike,
    tolerance: float,
) -> SVMSolution:
    gram, signs, weights, cost = refuse_gradient(
        (gram, signs, weights, cost), "the SVM's solver has no gradient, though kernel ELM's has"
    )
    low, high = jnp.minimum(signs * cost, 0), jnp.maximum(signs * cost, 0)
    weights, slopes, done = _iterate(
        gram, low, high, weights, signs - matmul(weights, gram), tolerance
    )
    top = jnp.max(slopes, where=weights < high, initial=-jnp.inf)
    bottom = jnp.min(slopes, where=weights > low, initial=jnp.inf)
    # With one class only there is one bound, and the answer is that class.
    bias = jnp.where(jnp.isinf(top) | jnp.isinf(bottom), jnp.sign(signs.sum()), (top + bottom) / 2)
    return SVMSolution(weights, bias, done & jnp.all(jnp.isfinite(slopes)))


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
