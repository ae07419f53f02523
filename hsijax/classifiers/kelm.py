"""The kernel extreme learning machine (Huang et al. 2012; Li et al. 2015, eq. 17)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Fit
from hsijax.classifiers.kernel_machine import KernelMachine
from hsijax.core import TrainingSet, checks, options
from hsijax.core.arrays import einsum, least_loss, matmul, select
from hsijax.core.derivatives import differentiated_as
from hsijax.core.linalg import (
    conjugate_gradients,
    eigh,
    inverse_root,
    regularised,
    solve_positive,
    symmetric,
)
from hsijax.core.loops import anywhere_in_batch
from hsijax.core.modules import continuous, fixed
from hsijax.core.shapes import checked
from hsijax.kernels import RBF, SceneKernel
from hsijax.kernels.base import Params

RHO = (1.0, 1e1, 1e2, 1e3, 1e4, 1e5)
REFINEMENTS = 4  # steps of conjugate gradients, at most
SAME_ROW = 1e-4  # of the kernel's largest value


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
    """Solve (K + I / rho) weights = targets by Cholesky factorisation (Li et al. 2015, eq. 17).

    Held-out scores are exact, for leave-one-out or for the groups that `together` marks. With
    B = (K + I / rho)^-1, those of the group g are targets[g] - B[g, g]^-1 weights[g].

    Examples:
        >>> solution = kelm_solve(np.eye(2), np.array([[1.0], [-1.0]]), rho=3.0)
        >>> np.allclose(solution.weights, [[0.75], [-0.75]])
        True
    """
    rho = jnp.asarray(checks.scalar("rho", rho), jnp.result_type(gram))
    root = inverse_root(jax.lax.stop_gradient(regularised(gram, rho)))
    return _solve(root, gram, targets, rho, together)


@checked
def kelm_path(
    gram: Float[Array, "n n"],
    targets: Float[Array, "n classes"],
    *,
    rho: Float[Array, " rhos"],
    together: Bool[Array, "n n"] | None = None,
) -> KELMSolution:
    """`kelm_solve` for each rho.

    `gram` must be positive semi-definite. Where the factorisation fails, its negative eigenvalues
    are taken for rounding, and cleared.
    """
    rho = jnp.asarray(checks.positive("rho", rho))
    return jax.lax.map(lambda one: _solve(_root(gram, one), gram, targets, one, together), rho)


def _root(gram: Float[Array, "n n"], rho: Float[Array, ""]) -> Float[Array, "n n"]:
    """W with W W^T = (K + I / rho)^-1."""
    gram, rho = jax.lax.stop_gradient((gram, rho))
    root = inverse_root(regularised(gram, rho))
    failed = jnp.isnan(root[-1, -1])

    # Only a last resort: in float32 the eigenvalues are off by more than the smallest ridge.
    def by_eigenvalues() -> Float[Array, "n n"]:
        values, vectors = eigh(gram)
        gains = jax.lax.rsqrt(jnp.maximum(values, 0) + 1 / rho)
        return jnp.where(failed, vectors * gains[None, :], root)

    return jax.lax.cond(anywhere_in_batch(failed), by_eigenvalues, lambda: root)


def _plain_solve(
    _: KELMSolution, root: Array, gram: Array, targets: Array, rho: Array, together: Together
) -> KELMSolution:
    """The equations as they stand, with d(A^-1) = -A^-1 dA A^-1, for the derivative."""
    inverse, system = matmul(root, root.T), symmetric(regularised(gram, rho))
    inverse -= matmul(inverse, matmul(system - jax.lax.stop_gradient(system), inverse))
    blocks = jnp.diagonal(inverse) if together is None else inverse
    return _with_held_out(matmul(inverse, targets), targets, blocks, together)


@differentiated_as(_plain_solve)
def _solve(
    root: Float[Array, "n n"],
    gram: Float[Array, "n n"],
    targets: Float[Array, "n classes"],
    rho: Float[Array, "..."],
    together: Together,
) -> KELMSolution:
    def times_inverse(right: Float[Array, "n classes"]) -> Float[Array, "n classes"]:
        return matmul(root, einsum("nk,nc->kc", root, right))

    # Held-out scores take the unrefined weights, whose rounding matches that of the inverse.
    blocks = jnp.sum(root**2, axis=1) if together is None else matmul(root, root.T)
    solution = _with_held_out(times_inverse(targets), targets, blocks, together)
    # A wide kernel is mostly a constant. Apart from it, the residual keeps the digits that count.
    level = jnp.mean(gram)
    variation = symmetric(gram - level)

    def times_system(weights: Float[Array, "n classes"]) -> Float[Array, "n classes"]:
        fitted = matmul(variation, weights) + level * jnp.sum(weights, axis=0, keepdims=True)
        return fitted + weights / rho

    # The factor can be off by more than the ridge, and then plain refinement would diverge.
    before = targets - times_system(solution.weights)
    refined = solution.weights + conjugate_gradients(
        times_system, times_inverse, before, steps=REFINEMENTS
    )
    better = jnp.sum((targets - times_system(refined)) ** 2) < jnp.sum(before**2)
    return solution._replace(weights=jnp.where(better, refined, solution.weights))


def _with_held_out(
    weights: Array, targets: Array, inverse: Array, together: Together
) -> KELMSolution:
    """For leave-one-out, `inverse` is only the diagonal."""
    if together is None:
        errors = weights / inverse[:, None]
    else:
        errors = solve_positive(jnp.where(together, inverse, 0), weights)
    return KELMSolution(weights, targets - errors, jnp.all(jnp.isfinite(errors)))


@checked
def kelm_variance(
    gram: Float[Array, "n n"],
    cross: Float[Array, "pixels n"],
    prior: Float[Array, " pixels"],
    *,
    rho: ArrayLike,
) -> Float[Array, " pixels"]:
    """k(x, x) - k_x^T (K + I / rho)^-1 k_x, which needs no label.

    It is the variance of the Gaussian process with the noise 1 / rho, whose mean is the kernel ELM.

    Args:
        gram: K, between the training pixels.
        cross: k_x, between each pixel and those.
        prior: k(x, x).
        rho: as in `kelm_solve`.

    Examples:
        >>> cross = np.array([[1.0], [0.0]])  # the training pixel itself, and one unlike it
        >>> np.allclose(kelm_variance(np.eye(1), cross, np.ones(2), rho=3.0), [0.25, 1])
        True
    """
    root = inverse_root(regularised(gram, checks.scalar("rho", rho)))
    return prior - jnp.sum(matmul(cross, root) ** 2, axis=1)


class System(NamedTuple):
    """A training set's equations, in which each row stands for `root_counts` squared pixels.

    Copies of a pixel join the row of their original, so that leaving it out leaves them all out.
    Their own rows, like the empty places of a padded set, are like no other and have no target.
    """

    grams: Float[Array, "candidates n n"]
    targets: Float[Array, "n classes"]
    together: Together
    rows: Int[Array, " n"]
    root_counts: Float[Array, "n 1"]

    def by_pixel(self, solution: KELMSolution) -> KELMSolution:
        held_out = solution.held_out / jnp.maximum(self.root_counts, 1)
        return KELMSolution(
            solution.weights * self.root_counts, held_out[self.rows], solution.solved
        )


def kelm_system(grams: Float[Array, "candidates n n"], train: TrainingSet) -> System:
    rows, present = jnp.arange(len(train.labels)), jnp.any(train.one_hot, axis=1, keepdims=True)
    if train.originals is not None:
        # Equal vectors are not equal to a kernel that looks around them.
        gaps = jnp.max(jnp.abs(grams[:, train.originals] - grams), axis=(0, 2))
        rows = jnp.where(gaps <= SAME_ROW * jnp.max(grams), train.originals, rows)
    signs = (jnp.where(train.one_hot, 1, -1) * present).astype(grams.dtype)
    sums = jax.ops.segment_sum(signs, rows, len(rows))
    roots = jnp.sqrt(jax.ops.segment_sum(present.astype(grams.dtype), rows, len(rows)))
    grams = grams * (roots * roots.T)[None] + jnp.diag(roots[:, 0] == 0)[None]
    together = None if train.folds is None else train.held_out_together()
    return System(grams, sums / jnp.maximum(roots, 1), together, rows, roots)


def choose_kelm(
    grams: Float[Array, "candidates n n"], train: TrainingSet, *, rho: Float[Array, " rhos"]
) -> Choice:
    """The solution with the least held-out squared error, and the indices of its Gram and rho."""
    system = kelm_system(grams, train)
    solution, setting, penalty = _choose(system.grams, system.targets, rho, system.together)
    return system.by_pixel(solution), setting, penalty


def _winner(choice: Choice, grams: Array, targets: Array, rho: Array, together: Together) -> Choice:
    _, setting, penalty = choice
    path = kelm_path(grams[setting], targets, rho=rho[penalty][None], together=together)
    return select(path, 0), setting, penalty


@differentiated_as(_winner)
def _choose(
    grams: Float[Array, "candidates n n"],
    targets: Float[Array, "n classes"],
    rho: Float[Array, " rhos"],
    together: Together,
) -> Choice:
    paths = jax.lax.map(lambda gram: kelm_path(gram, targets, rho=rho, together=together), grams)
    errors = jnp.sum((paths.held_out - targets[None, None]) ** 2, axis=(2, 3))
    setting, penalty = jnp.divmod(least_loss(errors.ravel()), len(rho))
    return select(paths, (setting, penalty)), setting, penalty


class KELMState(NamedTuple):
    params: Params
    support: Any
    weights: Float[Array, "n classes"]


class KELM(KernelMachine):
    """Kernel ridge regression on targets of +1 and -1, with no bias.

    f(x) = k(x, X) (K + I / rho)^-1 T (Li et al. 2015, eq. 17). `fit` runs `kelm_path`, which is
    `kelm_solve` for each rho, on each setting of the kernel. It keeps the pair whose held-out
    squared error is least, by exact leave-one-out or on `folds` random folds.
    """

    rho: tuple[float, ...] = continuous()
    folds: int | None = fixed()

    remedy = "lower rho, and check that the features are finite"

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
