"""The two-class SVM (Li et al. 2015, eqs. 8 and 10)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from hsijax.classifiers.solvers.pairs import maximise_in_box
from hsijax.core import checks
from hsijax.core.loops import looped_on_cpu
from hsijax.core.shapes import checked

TOLERANCE = 1e-3
LARGEST_TOGETHER = 128


class SVMSolution(NamedTuple):
    """The decision function f(x) = sum_i weights_i k(x_i, x) + bias."""

    weights: Float[Array, "*batch n"]
    bias: Float[Array, "*batch"]
    converged: Bool[Array, "*batch"]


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
        cost: the penalty C, or one for each sample.
        start: feasible weights, such as those of a smaller cost.
        tolerance: the largest violation of the optimality conditions, as in LIBSVM.

    Examples:
        >>> x = np.array([-1.0, 1.0])
        >>> smo(np.outer(x, x), x, cost=10.0).weights.tolist()
        [-0.5, 0.5]
    """
    cost = checks.one_or_each("cost", cost, len(gram))
    tolerance = checks.scalar("tolerance", tolerance)
    y = checks.on_host(signs)
    sound = checks.require(((y == 0) | (abs(y) == 1)).all(), "signs: must be +1, -1 or 0")
    weights = jnp.zeros_like(signs) if start is None else start
    if start is not None:
        sound &= _feasible(*map(checks.on_host, (start, signs, cost)))
    y = jnp.asarray(checks.or_nan(sound, signs))
    limits = y * cost.astype(y.dtype)
    low, high = jnp.minimum(limits, 0), jnp.maximum(limits, 0)
    weights, bias, converged = maximise_in_box(
        jnp.asarray(gram), y, low, high, weights, tolerance=tolerance
    )
    return SVMSolution(weights, bias, converged & (jnp.asarray(tolerance) > 0))


@checked(may_be_empty="sums")
def svm_decisions(
    sums: Float[Array, "pixels machines"], biases: Float[Array, " machines"]
) -> Float[Array, "pixels machines"]:
    """f(x) = sum_i w_i k(x_i, x) + bias, whose sign is the class (Li et al. 2015, eq. 10).

    `sums` holds each machine's sum at each pixel.

    Examples:
        >>> svm_decisions(np.array([[2.0]]), np.array([-3.0])).tolist()
        [[-1.0]]
    """
    return sums + biases[None, :]


def _feasible(weights: Any, signs: Any, cost: Any) -> checks.Sound:
    sizes, slack = weights * signs, 1e-4 * cost.max()
    boxed = ((sizes <= cost + slack) & (sizes >= abs(weights) - slack)).all()
    balanced = abs(weights.sum()) <= slack * len(weights)
    return checks.require(boxed & balanced, "start: needs sum(w) = 0 and 0 <= y w <= cost")


def smo_grid(
    grams: Float[Array, "matrices n n"],
    signs: Float[Array, "problems matrices n"],
    *,
    cost: Float[Array, "matrices n"],
    start: Float[Array, "problems matrices n"],
) -> SVMSolution:
    """`smo` for several problems on each of several Gram matrices.

    Side by side, all would wait for the slowest, so on a CPU they take turns. Only small problems
    on one matrix go together, as their steps cost less than dispatching them.
    """

    def one(gram: Array, signs: Array, start: Array, cost: Array) -> SVMSolution:
        return smo(gram, signs, cost=cost, start=start)

    if grams.shape[-1] <= LARGEST_TOGETHER:
        on_matrix = looped_on_cpu(jax.vmap(one, (None, 0, 0, None)))
    else:
        on_matrix = jax.vmap(looped_on_cpu(one), (None, 0, 0, None))
    return jax.vmap(on_matrix, (0, 1, 1, 0), out_axes=1)(grams, signs, start, cost)
