"""The kernel extreme learning machine (Huang et al. 2012; Li et al. 2015, eq. 17)."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Fit
from hsijax.classifiers.class_weight import (
    ClassWeight,
    ClassWeightLike,
    as_class_weight,
    pixel_weights,
)
from hsijax.classifiers.kernel_machine import KernelMachine
from hsijax.classifiers.solvers.cholesky import Together, solve_holding_out
from hsijax.core import TrainingSet, checks, options
from hsijax.core.arrays import least_loss, matmul, select
from hsijax.core.derivatives import differentiated_as
from hsijax.core.devices import map_items
from hsijax.core.linalg import inverse_root
from hsijax.core.modules import continuous, fixed
from hsijax.core.shapes import checked
from hsijax.kernels import RBF, SceneKernel
from hsijax.kernels.base import Params

RHO = (1.0, 1e1, 1e2, 1e3, 1e4, 1e5)
SAME_ROW = 1e-4  # of the kernel's largest value


class KELMSolution(NamedTuple):
    """Output weights, and each training pixel's scores when it is held out."""

    weights: Float[Array, "*batch n classes"]
    held_out: Float[Array, "*batch n classes"]
    solved: Bool[Array, "*batch"]


Choice = tuple[KELMSolution, Int[Array, ""], Int[Array, ""]]


@checked
def kelm_targets(one_hot: Bool[Array, "n classes"]) -> Float[Array, "n classes"]:
    """T = +1 for a pixel's own class, and -1 for the others (Li et al. 2015, section III-B).

    Examples:
        >>> kelm_targets(np.array([[False, True]])).tolist()
        [[-1.0, 1.0]]
    """
    return jnp.where(one_hot, 1.0, -1.0)


@checked
def regularised(gram: Float[Array, "n n"], rho: ArrayLike) -> Float[Array, "n n"]:
    """K + diag(1 / rho), for one rho or one for each pixel (Li et al. 2015, eq. 17).

    Examples:
        >>> regularised(np.ones((2, 2)), np.array([1.0, 4.0])).tolist()
        [[2.0, 1.0], [1.0, 1.25]]
    """
    rho = checks.one_or_each("rho", rho, len(gram)).astype(jnp.result_type(gram))
    return gram + jnp.eye(len(gram), dtype=rho.dtype) / rho[:, None]


@checked
def kelm_solve(
    gram: Float[Array, "n n"],
    targets: Float[Array, "n classes"],
    *,
    rho: ArrayLike,
    together: Bool[Array, "n n"] | None = None,
) -> KELMSolution:
    """weights = (K + diag(1 / rho))^-1 targets (Li et al. 2015, eq. 17).

    `rho` is one value, or one for each pixel, whose squared error it weights. Held-out scores are
    exact, for leave-one-out or for the groups that `together` marks. `gram` must be positive
    semi-definite. Slightly negative eigenvalues are taken for rounding, and others give NaN.

    Examples:
        >>> solution = kelm_solve(np.eye(2), np.array([[1.0], [-1.0]]), rho=np.array([3.0, 1.0]))
        >>> np.allclose(solution.weights, [[0.75], [-0.5]])
        True
    """
    system = regularised(gram, rho)
    ridge = jnp.min(jnp.diagonal(system - gram))
    weights, errors = solve_holding_out(system, targets, together, floor=ridge)
    return KELMSolution(weights, targets - errors, jnp.all(jnp.isfinite(errors)))


@checked
def kelm_path(
    gram: Float[Array, "n n"],
    targets: Float[Array, "n classes"],
    *,
    rho: Float[Array, " rhos *pixels"],
    together: Bool[Array, "n n"] | None = None,
) -> KELMSolution:
    """weights_r = (K + diag(1 / rho_r))^-1 targets (Li et al. 2015, eq. 17), by `kelm_solve`.

    Examples:
        >>> path = kelm_path(np.eye(1), np.ones((1, 1)), rho=np.array([1.0, 3.0]))
        >>> np.allclose(path.weights.ravel(), [0.5, 0.75])
        True
    """
    rho = jnp.asarray(checks.positive("rho", rho))
    return jax.lax.map(lambda one: kelm_solve(gram, targets, rho=one, together=together), rho)


@checked
def kelm_variance(
    gram: Float[Array, "n n"],
    cross: Float[Array, "pixels n"],
    prior: Float[Array, " pixels"],
    *,
    rho: ArrayLike,
) -> Float[Array, " pixels"]:
    """k(x, x) - k_x^T (K + I / rho)^-1 k_x, which needs no label.

    It is the variance of the Gaussian process with the noise 1 / rho, whose mean is the kernel ELM
    (Seeger et al. 2003).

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
    root = inverse_root(regularised(gram, rho))
    return prior - jnp.sum(matmul(cross, root) ** 2, axis=1)


class System(NamedTuple):
    """A training set's equations, in which each row has the total weight of its pixels.

    Copies of a pixel join the row of their original, so that leaving it out leaves them all out.
    Their own rows, like the empty places of a padded set, are like no other and have no target.
    `rows` holds each pixel's row.
    """

    grams: Float[Array, "candidates n n"]
    targets: Float[Array, "n classes"]
    weights: Float[Array, " n"]
    together: Together
    rows: Int[Array, " n"]

    def solve(self, gram: Float[Array, "n n"], rho: Float[Array, ""]) -> KELMSolution:
        by_row = rho * jnp.where(self.weights == 0, 1, self.weights)
        return kelm_solve(gram, self.targets, rho=by_row, together=self.together)

    def by_pixel(self, solution: KELMSolution) -> KELMSolution:
        # An edited equation may couple an empty row to the others.
        weights = jnp.where(self.weights[:, None] == 0, 0, solution.weights)
        return KELMSolution(weights, solution.held_out[self.rows], solution.solved)


def kelm_system(
    grams: Float[Array, "candidates n n"], train: TrainingSet, class_weight: ClassWeight | None
) -> System:
    rows, of_pixels = jnp.arange(len(train.labels)), pixel_weights(class_weight, train, grams.dtype)
    if train.originals is not None:
        # Equal vectors are not equal to a kernel that looks around them.
        gaps = jnp.max(jnp.abs(grams[:, train.originals] - grams), axis=(0, 2))
        rows = jnp.where(gaps <= SAME_ROW * jnp.max(grams), train.originals, rows)
    targets = jnp.asarray(kelm_targets(train.one_hot), grams.dtype)
    sums = jax.ops.segment_sum(of_pixels[:, None] * targets, rows, len(rows))
    weights = jax.ops.segment_sum(of_pixels, rows, len(rows))
    used = weights != 0
    grams = grams * jnp.outer(used, used)[None] + jnp.diag(~used)[None]
    together = None if train.folds is None else train.held_out_together()
    return System(grams, sums / jnp.where(used, weights, 1)[:, None], weights, together, rows)


def choose_kelm(
    grams: Float[Array, "candidates n n"],
    train: TrainingSet,
    *,
    rho: Float[Array, " rhos"],
    class_weight: ClassWeight | None = None,
) -> Choice:
    """The solution with the least held-out squared error, and the indices of its Gram and rho."""
    system = kelm_system(grams, train, class_weight)
    solution, setting, penalty = _choose(system, rho)
    return system.by_pixel(solution), setting, penalty


def _winner(choice: Choice, system: System, rho: Float[Array, " rhos"]) -> Choice:
    _, setting, penalty = choice
    return system.solve(system.grams[setting], rho[penalty]), setting, penalty


@differentiated_as(_winner)
def _choose(system: System, rho: Float[Array, " rhos"]) -> Choice:
    def solve(pair: Int[Array, ""]) -> KELMSolution:
        return system.solve(system.grams[pair // len(rho)], rho[pair % len(rho)])

    pairs = jnp.arange(len(system.grams) * len(rho))
    solutions = map_items(solve, pairs, values=len(system.rows) ** 2)
    squared = jnp.sum((solutions.held_out - system.targets[None]) ** 2, axis=2)
    best = least_loss(jnp.sum(squared * system.weights[None], axis=1))
    return select(solutions, best), *jnp.divmod(best, len(rho))


class KELMState(NamedTuple):
    params: Params
    support: Any
    weights: Float[Array, "n classes"]


class KELM(KernelMachine):
    """Kernel ridge regression on targets of +1 and -1, with no bias.

    f(x) = k(x, X) (K + I / rho)^-1 T (Li et al. 2015, eq. 17). `fit` runs `kelm_solve` for each rho
    and each setting of the kernel. It keeps the pair whose held-out squared error is least, by
    exact leave-one-out or on `folds` random folds.

    `class_weight` multiplies rho for each class's pixels. It is "balanced", for n / (classes *
    count), a weight for each class in order, or a mapping from some classes to their weights. Its
    keys are a scene's ids or names in `evaluate` and `train`, and count from 0 in a bare `fit`.
    """

    rho: tuple[float, ...] = continuous()
    folds: int | None = fixed()
    class_weight: ClassWeight | None = eqx.field(default=None, kw_only=True)

    remedy = "lower rho, and check that the features are finite"

    def __init__(
        self,
        kernel: SceneKernel = RBF(),
        rho: options.Grid = RHO,
        folds: int | None = None,
        *,
        class_weight: ClassWeightLike = None,
    ) -> None:
        self.kernel = options.instance("kernel", kernel, SceneKernel)
        self.rho = options.grid("rho", rho)
        self.folds = None if folds is None else options.integer("folds", folds, minimum=2)
        self.class_weight = as_class_weight(class_weight)

    def _solve(
        self, key: PRNGKeyArray, grams: Float[Array, "candidates n n"], train: TrainingSet
    ) -> tuple[Int[Array, ""], Fit]:
        if self.folds is not None:
            train = train.with_folds(key, self.folds)
        rho = jnp.asarray(self.rho, grams.dtype)
        solution, setting, penalty = choose_kelm(
            grams, train, rho=rho, class_weight=self.class_weight
        )
        state = KELMState({}, None, solution.weights)
        return setting, Fit(state, solution.held_out, {"rho": rho[penalty]}, solution.solved)

    def _scores(
        self, state: KELMState, sums: Float[Array, "pixels classes"]
    ) -> Float[Array, "pixels classes"]:
        return sums
