"""The kernel extreme learning machine (Huang et al. 2012; Li et al. 2015, eq. 17)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Fit
from hsijax.classifiers.kernel_machine import KernelMachine, fit_and_expand, fit_in_one_loop
from hsijax.core import TrainingSet, checks, options
from hsijax.core.arrays import einsum, matmul
from hsijax.core.derivatives import differentiated_as
from hsijax.core.linalg import change_of_inverse, eigh, invert_positive, regularised, solve_positive
from hsijax.core.modules import continuous, fixed, shortcut
from hsijax.core.shapes import checked
from hsijax.kernels import RBF, SceneKernel
from hsijax.kernels.base import Params

RHO = (1.0, 1e1, 1e2, 1e3, 1e4, 1e5)


class KELMSolution(NamedTuple):
    """Output weights, and each training pixel's scores when it is held out."""

    weights: Float[Array, "*batch n classes"]
    held_out: Float[Array, "*batch n classes"]
    solved: Bool[Array, "*batch"]


Together = Bool[Array, "n n"] | None
Choice = tuple[KELMSolution, Int[Array, ""], Int[Array, ""]]


@checked
def kelm_solve(
    gram: Float[Array, "n n"],
    targets: Float[Array, "n classes"],
    *,
    rho: ArrayLike,
    together: Bool[Array, "n n"] | None = None,
) -> KELMSolution:
    """Solve (K + I / rho) weights = targets by Cholesky factorisation.

    Held-out scores are exact, for leave-one-out or for the groups that `together` marks.

    Examples:
        >>> solution = kelm_solve(np.eye(2), np.array([[1.0], [-1.0]]), rho=3.0)
        >>> np.allclose(solution.weights, [[0.75], [-0.75]])
        True
    """
    inverse = invert_positive(regularised(gram, checks.scalar("rho", rho)))
    return _from_inverse(inverse, targets, together)


@checked
def kelm_path(
    gram: Float[Array, "n n"],
    targets: Float[Array, "n classes"],
    *,
    rho: Float[Array, " rhos"],
    together: Bool[Array, "n n"] | None = None,
) -> KELMSolution:
    """`kelm_solve` for every rho, from one eigendecomposition.

    `gram` must be positive semi-definite: negative eigenvalues are taken for rounding, and cleared.
    """
    return _path(gram, targets, checks.positive("rho", rho), together)


def _from_inverse(
    inverse: Float[Array, "n n"], targets: Float[Array, "n classes"], together: Together
) -> KELMSolution:
    weights = matmul(inverse, targets)
    if together is None:
        return _solution(weights, targets - weights / jnp.diagonal(inverse)[:, None])
    return _solution(weights, targets - _group_errors(inverse, weights, together))


@differentiated_as(lambda inverse, *system: change_of_inverse(inverse, regularised(*system)))
def _spectral_inverse(gram: Float[Array, "n n"], rho: Float[Array, ""]) -> Float[Array, "n n"]:
    """(K + I / rho)^-1 as the path has it, even where rounding would stop a Cholesky."""
    values, vectors = eigh(gram)
    return matmul(vectors / (jnp.maximum(values, 0) + 1 / rho)[None, :], vectors.T)


def _each_rho(_: Any, gram: Array, targets: Array, rho: Array, together: Together) -> KELMSolution:
    return jax.vmap(lambda own: _from_inverse(_spectral_inverse(gram, own), targets, together))(rho)


@differentiated_as(_each_rho)
def _path(
    gram: Float[Array, "n n"],
    targets: Float[Array, "n classes"],
    rho: Float[Array, " rhos"],
    together: Together,
) -> KELMSolution:
    values, vectors = eigh(gram)
    # Rounding can push a zero eigenvalue below zero.
    gains = 1 / (jnp.maximum(values, 0)[None, :] + 1 / rho[:, None])
    spectral = gains[:, :, None] * einsum("nk,nc->kc", vectors, targets)[None]
    weights = einsum("nk,rkc->rnc", vectors, spectral)
    if together is None:
        errors = weights / einsum("rk,nk->rn", gains, vectors**2)[:, :, None]
    else:

        def group_errors(pair: tuple[Array, Array]) -> Float[Array, "n classes"]:
            gain, weight = pair
            return _group_errors(matmul(vectors * gain[None, :], vectors.T), weight, together)

        errors = jax.lax.map(group_errors, (gains, weights))
    return _solution(weights, targets[None] - errors)


def _group_errors(
    inverse: Float[Array, "n n"], weights: Float[Array, "n classes"], together: Bool[Array, "n n"]
) -> Float[Array, "n classes"]:
    # Holding out the group g leaves the errors inverse[g, g]^-1 weights[g].
    return solve_positive(jnp.where(together, inverse, 0), weights)


def _solution(weights: Array, held_out: Array) -> KELMSolution:
    return KELMSolution(weights, held_out, jnp.all(jnp.isfinite(held_out), axis=(-2, -1)))


def choose_kelm(
    grams: Float[Array, "candidates n n"], train: TrainingSet, *, rho: Float[Array, " rhos"]
) -> Choice:
    """The solution with the least held-out squared error, and the indices of its Gram and rho."""
    grams, targets, together = kelm_system(grams, train)
    return _choose(grams, targets, rho, together)


def kelm_system(
    grams: Float[Array, "candidates n n"], train: TrainingSet
) -> tuple[Float[Array, "candidates n n"], Float[Array, "n classes"], Together]:
    """The Gram matrices, targets and held-out groups of a training set."""
    targets = jnp.where(train.one_hot, 1, -1).astype(grams.dtype)
    if (present := train.present) is not None:
        # An empty place is like no other pixel and has no target, so its weight and error are 0.
        targets = jnp.where(present[:, None], targets, 0)
        both = present[:, None] & present[None, :]
        grams = jnp.where(both[None], grams, jnp.eye(len(present), dtype=grams.dtype)[None])
    return grams, targets, None if train.folds is None else train.held_out_together()


def _winner(choice: Choice, grams: Array, targets: Array, rho: Array, together: Together) -> Choice:
    _, gram, penalty = choice
    inverse = _spectral_inverse(grams[gram], rho[penalty])
    return _from_inverse(inverse, targets, together), gram, penalty


@differentiated_as(_winner)
def _choose(
    grams: Float[Array, "candidates n n"],
    targets: Float[Array, "n classes"],
    rho: Float[Array, " rhos"],
    together: Together,
) -> Choice:
    paths = jax.vmap(lambda gram: kelm_path(gram, targets, rho=rho, together=together))(grams)
    errors = jnp.sum((paths.held_out - targets[None, None]) ** 2, axis=(2, 3))
    best = jnp.argmin(jnp.where(paths.solved, errors, jnp.inf))
    gram, penalty = jnp.divmod(best, len(rho))
    return jax.tree.map(lambda path: path[gram, penalty], paths), gram, penalty


class KELMState(NamedTuple):
    params: Params
    support: Any
    weights: Float[Array, "n classes"]


class KELM(KernelMachine):
    """Kernel ridge regression on targets of +1 and -1, with no bias.

    The kernel's setting and `rho` are chosen by exact leave-one-out, or on `folds` random folds.
    """

    rho: tuple[float, ...] = continuous()
    folds: int | None = fixed()

    def __init__(
        self, kernel: SceneKernel = RBF(), rho: options.Grid = RHO, folds: int | None = None
    ) -> None:
        self.kernel = options.instance("kernel", kernel, SceneKernel)
        self.rho = options.grid("rho", rho)
        self.folds = None if folds is None else options.integer("folds", folds, minimum=2)

    def _solve(
        self, key: PRNGKeyArray, grams: Float[Array, "candidates n n"], train: TrainingSet
    ) -> tuple[Int[Array, ""], Fit]:
        if self.folds is not None:
            train = train.with_folds(key, self.folds)
        rho = jnp.asarray(self.rho, grams.dtype)
        solution, setting, penalty = choose_kelm(grams, train, rho=rho)
        state = KELMState({}, None, solution.weights)
        return setting, Fit(state, solution.held_out, {"rho": rho[penalty]}, solution.solved)

    def _scores(
        self, state: KELMState, sums: Float[Array, "pixels classes"]
    ) -> Float[Array, "pixels classes"]:
        return sums

    fit_each = shortcut(fit_in_one_loop)
    fit_predict = shortcut(fit_and_expand)

    @property
    def remedy(self) -> str:
        return "lower rho, and check that the features are finite"
