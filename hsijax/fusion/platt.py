"""Platt scaling: from scores to probabilities (Platt 1999; Li et al. 2015, eq. 18)."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float

from hsijax.classifiers.class_weight import ClassWeight, pixel_weights
from hsijax.core import TrainingSet, checks, options
from hsijax.core.newton import minimise
from hsijax.core.shapes import checked
from hsijax.errors import InputError

OPTIMISERS = {"newton": lambda: None, "lbfgs": optax.lbfgs, "adam": lambda: optax.adam(0.1)}
FARTHEST_CENTRE = 30  # standard deviations from 0; beyond that, float32 needs shifted scores
LEAST_Z = 2.0  # standard errors by which a class's slope must exceed zero
LEAST_SLOPE = 0.1  # per standard deviation of the scores


class Platt(NamedTuple):
    """p = sigmoid(slope * score + intercept). In Platt's terms, A = -slope and B = -intercept."""

    slope: Float[Array, "*classes"]
    intercept: Float[Array, "*classes"]
    converged: Bool[Array, "*classes"]


@checked
def fit_platt(
    scores: Float[Array, "n classes"],
    positive: Bool[Array, "n classes"],
    *,
    where: Bool[Array, " n"] | None = None,
    weights: Float[Array, " n"] | None = None,
    optimiser: optax.GradientTransformation | None = None,
) -> Platt:
    """Minimise -sum_i t_i log p_i + (1 - t_i) log(1 - p_i) for each column (Platt 1999).

    p is that of `platt_log_probs`. With P positives and N others, the target t is (P + 1) / (P + 2)
    for a positive, and 1 / (N + 2) otherwise. The derivative is implicit, whatever the optimiser.

    Args:
        scores: held-out ones.
        positive: which rows are of each column's class.
        where: the rows that count, by default all.
        weights: of the rows in the sum.
        optimiser: any of optax, which gets up to 10,000 steps. The default is Newton's direction,
            chained with a line search. `converged` says whether it reached the minimum.

    Examples:
        >>> import optax
        >>> scores = np.array([[-1.0], [1.0]])
        >>> platt = fit_platt(scores, scores > 0, optimiser=optax.adam(0.1))
        >>> round(float(platt.slope[0]), 2), bool(platt.converged[0])  # log 2, for p = 2 / 3
        (0.69, True)
    """
    if optimiser is not None:
        options.instance("optimiser", optimiser, optax.GradientTransformation)
    dtype = jnp.result_type(scores)
    counted = 1 if weights is None else checks.positive("weights", weights, zero=True)
    counted = jnp.where(np.ones(len(scores), bool) if where is None else where, counted, 0)
    fit = functools.partial(_fit_sigmoid, optimiser)
    return jax.vmap(fit, in_axes=(0, 0, None))(scores.T, positive.T, counted.astype(dtype))


def calibrate(
    scores: Float[Array, "n classes"],
    train: TrainingSet,
    *,
    class_weight: ClassWeight | None = None,
    optimiser: optax.GradientTransformation | None = None,
) -> Platt:
    """Platt's sigmoid for each class whose slope is clearly positive, and else one that all share.

    The shared one rises, and so keeps the order of the scores. Where folds hold out whole regions,
    one class that fails casts doubt on the others' sigmoids too, and all take the shared one.
    """
    present, classes = jnp.any(train.one_hot, axis=1), train.num_classes
    columns = (jnp.reshape(table, (-1, 1)) for table in (scores, train.one_hot))
    counted = pixel_weights(class_weight, train, jnp.result_type(scores))
    shared = fit_platt(*columns, weights=jnp.repeat(counted, classes), optimiser=optimiser)
    variance = jnp.var(scores, where=present[:, None])
    least = LEAST_SLOPE * jax.lax.rsqrt(jnp.where(variance > 0, variance, 1))
    shared = shared._replace(slope=jnp.maximum(shared.slope, least))
    separate = fit_platt(scores, train.one_hot, weights=counted, optimiser=optimiser)
    # The slope's precision is the scatter of the scores, weighted by p (1 - p).
    p = jnp.exp(platt_log_probs(separate, scores))
    weights = jnp.where(present[:, None], p * (1 - p), 0)
    centred = scores - jnp.average(scores, axis=0, weights=weights, keepdims=True)
    z = separate.slope * jnp.sqrt(jnp.sum(weights * centred**2, axis=0))
    supported = separate.converged & (z > LEAST_Z)
    if train.folds is not None:
        supported &= jnp.all(supported, where=jnp.any(train.one_hot, axis=0))
    if optimiser is not None:  # where Newton's method fails the scores are at fault, but not here
        shared = shared._replace(converged=shared.converged & jnp.all(separate.converged))
    return jax.tree.map(functools.partial(jnp.where, supported), separate, shared)


@checked(may_be_empty="scores")
def platt_log_probs(
    platt: Platt, scores: Float[Array, "pixels classes"]
) -> Float[Array, "pixels classes"]:
    """log p(k | x), for p = 1 / (1 + exp(-slope_k score_k - intercept_k)) (Li et al. 2015, eq. 18).

    Each class stands against the rest, so rows are not normalised. `fit_platt` takes 1 - p to be p
    with the signs of both parameters reversed, as it is for any symmetric link.

    Examples:
        >>> platt = Platt(np.array([2.0]), np.array([-1.0]), np.array([True]))
        >>> np.allclose(np.exp(platt_log_probs(platt, np.array([[0.5]]))), 0.5)
        True
    """
    if platt.slope.shape != scores.shape[1:]:
        raise InputError(f"platt: has shape {platt.slope.shape}, but scores has {scores.shape}")
    return jax.nn.log_sigmoid(platt.slope[None, :] * scores + platt.intercept[None, :])


def _fit_sigmoid(
    optimiser: optax.GradientTransformation | None,
    scores: Float[Array, " n"],
    positive: Bool[Array, " n"],
    weights: Float[Array, " n"],
) -> Platt:
    used = weights != 0
    positives, negatives = (
        jnp.sum(used & side, dtype=scores.dtype) for side in (positive, ~positive)
    )
    targets = jnp.where(positive, (positives + 1) / (positives + 2), 1 / (negatives + 2))
    # The optimiser sees the slope and intercept of standardised scores, whatever their scale.
    centre, variance = jax.lax.stop_gradient(
        (jnp.mean(scores, where=used), jnp.var(scores, where=used))
    )
    spread = jnp.sqrt(jnp.where(variance > 0, variance, 1))
    shift = jnp.where(variance < (centre / FARTHEST_CENTRE) ** 2, centre, 0)
    problem = _Problem(
        jnp.where(used, scores, centre) - shift, targets, weights, centre - shift, spread
    )
    start = jnp.stack([jnp.zeros_like(centre), jnp.log((positives + 1) / (negatives + 1))])
    params, converged = minimise(
        _cross_entropy, start, problem, curvature=_information, optimiser=optimiser
    )
    return Platt(*_unstandardised(params, centre, spread), converged)


class _Problem(NamedTuple):
    scores: Float[Array, " n"]
    targets: Float[Array, " n"]
    weights: Float[Array, " n"]
    centre: Float[Array, ""]
    spread: Float[Array, ""]


def _unstandardised(
    params: Float[Array, " 2"], centre: Array, spread: Array
) -> tuple[Array, Array]:
    return params[0] / spread, params[1] - params[0] * centre / spread


def _log_probs(params: Float[Array, " 2"], problem: _Problem) -> tuple[Array, Array]:
    """log p and log(1 - p) of each row."""
    slope, intercept = _unstandardised(params, problem.centre, problem.spread)

    def log_p(sign: int) -> Float[Array, " n"]:
        # The rows stand for classes, as a last axis of length 1 would not be vectorised.
        ones = jnp.ones_like(problem.scores)
        platt = Platt(sign * slope * ones, sign * intercept * ones, ones > 0)
        return platt_log_probs(platt, problem.scores[None])[0]

    return log_p(1), log_p(-1)


def _cross_entropy(params: Float[Array, " 2"], problem: _Problem) -> Float[Array, ""]:
    log_p, log_rest = _log_probs(params, problem)
    terms = problem.targets * log_p + (1 - problem.targets) * log_rest
    return -jnp.average(terms, weights=problem.weights)


def _information(params: Float[Array, " 2"], problem: _Problem) -> Float[Array, "2 2"]:
    """Fisher's information. For a sigmoid it is the Hessian, and needs only first derivatives."""
    _, along = jax.linearize(lambda at: _log_probs(at, problem), params)
    slopes = [along(jnp.zeros_like(params).at[i].set(1)) for i in range(2)]
    a, b, d = (
        -jnp.average(slopes[i][0] * slopes[j][1], weights=problem.weights)
        for i, j in ((0, 0), (0, 1), (1, 1))
    )
    return jnp.array([[a, b], [b, d]])
