"""The SVM: a machine for each pair of classes, in scikit-learn's order, and its validation."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Fit
from hsijax.classifiers.class_weight import (
    ClassWeight,
    ClassWeightLike,
    as_class_weight,
    pixel_weights,
)
from hsijax.classifiers.kernel_machine import KernelMachine
from hsijax.classifiers.smo import SVMSolution, smo_grid, svm_decisions
from hsijax.classifiers.temperature import cross_entropy, fit_sharpness
from hsijax.core import TrainingSet, checks, options
from hsijax.core.arrays import einsum
from hsijax.core.derivatives import smallest
from hsijax.core.devices import map_items
from hsijax.core.meshes import scan
from hsijax.core.modules import continuous, fixed
from hsijax.core.shapes import checked
from hsijax.errors import InputError
from hsijax.features import FeatureMap
from hsijax.kernels import RBF, SceneKernel
from hsijax.kernels.base import Params

COST = (1.0, 10.0, 100.0, 1000.0)
WIDTHS = (0.5, 1.0, 2.0)


@checked
def svm_path(
    gram: Float[Array, "n n"],
    train: TrainingSet,
    *,
    costs: Float[Array, " costs"],
    subsets: Bool[Array, "subsets n"] | None = None,
    weights: Float[Array, " n"] | None = None,
) -> SVMSolution:
    """Maximise y.w - w^T K w / 2 by `smo` (Li et al. 2015, eq. 8), for every pair of classes.

    `costs` must ascend, as each starts from the solution before it. `weights` multiply them for
    each pixel. Each of `subsets` marks the pixels of one fit; by default there is one fit, on all
    pixels. The result has the leading axes (costs, subsets, pairs). A positive decision is a vote
    for the pair's first class.

    Examples:
        >>> svm_path(np.eye(15), train, costs=np.array([1.0, 10.0])).weights.shape
        (2, 1, 3, 15)
    """
    n, grid = len(gram), checks.on_host(costs)
    if train.labels.shape != (n,):
        raise InputError(f"gram: is {n} x {n}, but train has {len(train.labels)} pixels")
    sound = checks.require(
        (grid[0] > 0) & (grid[1:] >= grid[:-1]).all(), "costs: must ascend from above 0"
    )
    weights = jnp.ones(n, "float32") if weights is None else checks.positive("weights", weights)
    by_pixel = jnp.outer(checks.or_nan(sound, costs), weights)
    used = jnp.ones((1, n), bool) if subsets is None else subsets
    order, solutions = [], []
    for pairs, members, signs in _buckets(train):
        order.extend(pairs)
        solutions.append(_solve_bucket(gram, members, signs, used, by_pixel))
    return jax.tree.map(
        lambda *parts: jnp.concatenate(parts, axis=2)[:, :, np.argsort(order)], *solutions
    )


@checked(may_be_empty="decisions")
def pair_margins(
    decisions: Float[Array, "pixels pairs"], *, classes: int
) -> Float[Array, "pixels classes"]:
    """score_k = min_j f_kj(x), each class's worst margin against another.

    It is positive if the class wins every vote.

    Source: hsijax's own score for the one-against-one SVMs of Li et al. (2015).

    Examples:
        >>> pair_margins(np.array([[2.0, 1.0, -3.0]]), classes=3).tolist()
        [[1.0, -3.0, -1.0]]
    """
    return smallest(_by_class(decisions, classes), 2)


@checked(may_be_empty="decisions")
def pair_votes(
    decisions: Float[Array, "pixels pairs"], *, classes: int
) -> Int[Array, "pixels classes"]:
    """votes_k = sum_j [f_kj(x) > 0], the pairs that each class wins.

    A pixel with a traced decision that is NaN gets -1 for every class.

    Source: LIBSVM, whose label is the argmax of these.

    Examples:
        >>> pair_votes(np.array([[2.0, 1.0, -3.0]]), classes=3).tolist()
        [[2, 0, 1]]
    """
    known = checks.require(
        ~checks.namespace(decisions).isnan(decisions).any(axis=1), "decisions: holds NaN"
    )
    return checks.or_marker(known, jnp.sum(_by_class(decisions, classes) > 0, axis=2), -1)


def _by_class(
    decisions: Float[Array, "pixels pairs"], classes: int
) -> Float[Array, "pixels classes rivals"]:
    first, second = np.triu_indices(options.integer("classes", classes, minimum=2), 1)
    if decisions.shape[1] != len(first):
        raise InputError(f"decisions: has {decisions.shape[1]} pairs, not {len(first)}")
    pairs = np.array([np.flatnonzero((first == k) | (second == k)) for k in range(classes)])
    signs = np.where(first[pairs] == np.arange(classes)[:, None], 1, -1).astype(decisions.dtype)
    return decisions[:, pairs] * signs[None]


def _buckets(train: TrainingSet) -> Iterator[tuple[list[int], Any, Any]]:
    """Group pairs of similar size, so that small classes are not padded to the largest."""
    pairs = list(itertools.combinations(range(train.num_classes), 2))
    sizes = np.array([train.counts[a] + train.counts[b] for a, b in pairs])
    level = np.floor(np.log2(max(sizes.max(), 64) / np.maximum(sizes, 64)))
    for group in np.unique(level):
        chosen = np.flatnonzero(level == group)
        first, second = np.array(pairs)[chosen].T[:, :, None]
        # A pair's row holds its first class, then its second, and then nothing.
        place, boundary = np.arange(sizes[chosen].max()), np.array(train.counts)[first]
        leading, filled = place < boundary, place < sizes[chosen][:, None]
        rank = np.where(leading, place, place - boundary) * filled
        members = train.members[np.where(leading, first, second), rank]
        used = filled & (members >= 0)
        yield chosen.tolist(), members * used, np.where(leading, 1, -1).astype(np.float32) * used


def _solve_bucket(
    gram: Float[Array, "n n"],
    members: Int[np.ndarray, "pairs size"],
    signs: Float[np.ndarray, "pairs size"],
    used: Bool[Array, "subsets n"],
    costs: Float[Array, "costs n"],
) -> SVMSolution:
    grams = jax.vmap(lambda rows: jnp.asarray(gram)[rows][:, rows])(jnp.asarray(members))
    targets = jnp.where(jnp.asarray(used)[:, members], signs[None], 0).astype(gram.dtype)

    def solve(start: Array, cost: Array) -> tuple[Array, SVMSolution]:
        solution = smo_grid(grams, targets, cost=cost[members], start=start)
        return solution.weights, solution

    path = scan(solve, jnp.zeros_like(targets), costs)[1]
    weights = jnp.zeros((*path.bias.shape, len(gram)), gram.dtype)
    rows = np.arange(len(members))[:, None]
    return path._replace(weights=weights.at[:, :, rows, members].add(path.weights))


class SVMState(NamedTuple):
    params: Params
    support: Any
    weights: Float[Array, "n pairs"]
    biases: Float[Array, " pairs"]


class SVM(KernelMachine):
    """One-against-one SVMs. A class's score is its worst margin against any other class.

    The kernel's setting and `cost` are chosen on `folds` stratified folds.

    `class_weight` multiplies C for each class's pixels. It is "balanced", for n / (classes *
    count), a weight for each class in order, or a mapping from some classes to their weights. Its
    keys are a scene's ids or names in `evaluate` and `train`, and count from 0 in a bare `fit`.
    """

    cost: tuple[float, ...] = continuous()
    folds: int = fixed()
    class_weight: ClassWeight | None = eqx.field(default=None, kw_only=True)

    remedy = "lower the cost, and check that the features are finite"

    def __init__(
        self,
        kernel: SceneKernel = RBF(WIDTHS),
        cost: options.Grid = COST,
        folds: int = 5,
        *,
        class_weight: ClassWeightLike = None,
    ) -> None:
        self.kernel = options.instance("kernel", kernel, SceneKernel)
        self.cost = options.grid("cost", cost)
        self.folds = options.integer("folds", folds, minimum=2)
        self.class_weight = as_class_weight(class_weight)

    def _solve(
        self, key: PRNGKeyArray, grams: Float[Array, "candidates n n"], train: TrainingSet
    ) -> tuple[Int[Array, ""], Fit]:
        folds = train.with_folds(key, self.folds).folds
        assert folds is not None
        # The fit on all pixels is solved along with the folds.
        subsets = jnp.concatenate([~folds, jnp.ones_like(folds[:1])])
        costs = jnp.sort(jnp.asarray(self.cost, grams.dtype))
        weights = pixel_weights(self.class_weight, train, grams.dtype)

        def held_out(sums: Float[Array, "folds n pairs"], biases: Array) -> tuple[Array, Array]:
            decisions = jax.vmap(svm_decisions)(sums, biases)
            unseen = jnp.sum(jnp.where(folds[:, :, None], decisions, 0), axis=0)
            scores = pair_margins(unseen, classes=train.num_classes)
            logits = fit_sharpness(scores, train.one_hot) * scores
            return scores, cross_entropy(logits, train.one_hot, weights=weights)

        def validate(gram: Float[Array, "n n"]) -> tuple[SVMSolution, Array, Array]:
            usable = jnp.where(weights == 0, 1, weights)  # an empty place is in no pair
            path = svm_path(gram, train, costs=costs, subsets=subsets, weights=usable)
            sums = einsum("cfpn,nm->cfmp", path.weights[:, :-1], gram)
            scores, losses = jax.vmap(held_out)(sums, path.bias[:, :-1])
            losses = jnp.where(jnp.all(path.converged, axis=(1, 2)), losses, jnp.inf)
            return jax.tree.map(lambda part: part[:, -1], path), scores, losses

        solutions, scores, losses = map_items(validate, grams, values=len(subsets) * grams[0].size)
        best = setting, cost = jnp.divmod(jnp.argmin(losses), len(costs))
        state = SVMState({}, None, solutions.weights[best].T, solutions.bias[best])
        return setting, Fit(state, scores[best], {"cost": costs[cost]}, jnp.isfinite(losses[best]))

    def decisions(
        self, state: SVMState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels pairs"]:
        """The decision function of each pair of classes."""
        sums = self.kernel.expand(state.params, state.support, state.weights, features, pixels)
        return svm_decisions(sums, state.biases)

    def _scores(
        self, state: SVMState, sums: Float[Array, "pixels pairs"]
    ) -> Float[Array, "pixels classes"]:
        classes = math.isqrt(2 * len(state.biases)) + 1
        return pair_margins(svm_decisions(sums, state.biases), classes=classes)
