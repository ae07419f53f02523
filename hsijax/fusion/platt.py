"""Platt scaling: from scores to probabilities (Platt 1999; Li et al. 2015, eq. 18)."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float

from hsijax.core import TrainingSet
from hsijax.core.derivatives import differentiated_as
from hsijax.core.meshes import while_loop
from hsijax.core.shapes import checked
from hsijax.errors import InputError

MAX_STEPS, ARMIJO, SHORTEST = 100, 1e-4, 2.0**-30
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
) -> Platt:
    """Fit one sigmoid per column to held-out scores, by cross-entropy with smoothed targets.

    Newton's method with a backtracking line search runs until the loss can gain no more
    than its rounding error. Only the rows in `where` count. The derivative is implicit.
    """
    return jax.vmap(_fit_sigmoid, in_axes=(1, 1, None))(scores, positive, where)


def calibrate(scores: Float[Array, "n classes"], train: TrainingSet) -> Platt:
    """Platt's sigmoid for each class whose slope is clearly positive, and else one that all share.

    The shared one rises, and so keeps the order of the scores. Where folds hold out whole regions,
    one class that fails casts doubt on the others' sigmoids too, and all take the shared one.
    """
    present, classes = jnp.any(train.one_hot, axis=1), train.num_classes
    columns = (jnp.reshape(table, (-1, 1)) for table in (scores, train.one_hot))
    shared = fit_platt(*columns, where=jnp.repeat(present, classes))
    variance = jnp.var(scores, where=present[:, None])
    least = LEAST_SLOPE * jax.lax.rsqrt(jnp.where(variance > 0, variance, 1))
    shared = shared._replace(slope=jnp.maximum(shared.slope, least))
    separate = fit_platt(scores, train.one_hot, where=train.present)
    # The slope's precision is the scatter of the scores, weighted by p (1 - p).
    p = jnp.exp(platt_log_probs(separate, scores))
    weights = jnp.where(present[:, None], p * (1 - p), 0)
    centred = scores - jnp.average(scores, axis=0, weights=weights, keepdims=True)
    z = separate.slope * jnp.sqrt(jnp.sum(weights * centred**2, axis=0))
    supported = separate.converged & (z > LEAST_Z)
    if train.folds is not None:
        supported &= jnp.all(supported, where=jnp.any(train.one_hot, axis=0))
    return jax.tree.map(functools.partial(jnp.where, supported), separate, shared)


@checked(may_be_empty="scores")
def platt_log_probs(
    platt: Platt, scores: Float[Array, "pixels classes"]
) -> Float[Array, "pixels classes"]:
    """log p(k | x) of each class against the rest. Rows are not normalised."""
    if platt.slope.shape != scores.shape[1:]:
        raise InputError(f"platt: has shape {platt.slope.shape}, but scores has {scores.shape}")
    return jax.nn.log_sigmoid(platt.slope[None, :] * scores + platt.intercept[None, :])


def _fit_sigmoid(
    scores: Float[Array, " n"], positive: Bool[Array, " n"], where: Bool[Array, " n"] | None
) -> Platt:
    dtype = scores.dtype
    positives = jnp.sum(positive, where=where).astype(dtype)
    negatives = (len(scores) if where is None else jnp.sum(where).astype(dtype)) - positives
    targets = jnp.where(positive, (positives + 1) / (positives + 2), 1 / (negatives + 2))
    centre, variance = jnp.mean(scores, where=where), jnp.var(scores, where=where)
    spread = jnp.sqrt(jnp.where(variance > 0, variance, 1))
    start = jnp.stack([jnp.zeros((), dtype), jnp.log((positives + 1) / (negatives + 1))])
    (slope, intercept), done = _minimise(
        start, _Problem((scores - centre) / spread, targets, where)
    )
    return Platt(slope / spread, intercept - slope * centre / spread, done)


class _Problem(NamedTuple):
    scores: Float[Array, " n"]
    targets: Float[Array, " n"]
    where: Bool[Array, " n"] | None

    def loss(self, params: Float[Array, " 2"]) -> Float[Array, ""]:
        terms = optax.sigmoid_binary_cross_entropy(
            params[0] * self.scores + params[1], self.targets
        )
        return jnp.mean(terms, where=self.where)

    def newton(self, params: Float[Array, " 2"]) -> tuple[Float[Array, " 2"], Float[Array, " 2"]]:
        """The gradient, and Newton's step."""
        x, eps = self.scores, jnp.finfo(self.scores.dtype).eps
        p, basis = jax.nn.sigmoid(params[0] * x + params[1]), jnp.stack([jnp.ones_like(x), x, x**2])
        grad = jnp.mean(basis[1::-1] * (p - self.targets)[None, :], axis=1, where=self.where)
        h0, h1, h2 = jnp.mean(basis * (p * (1 - p))[None, :], axis=1, where=self.where)
        h0, h2 = h0 + eps, h2 + eps
        step = jnp.stack([h1 * grad[1] - h0 * grad[0], h1 * grad[0] - h2 * grad[1]])
        return grad, step / (h0 * h2 - h1**2)


@differentiated_as(lambda found, _, problem: (problem.newton(found[0])[1], found[1]))
def _minimise(
    start: Float[Array, " 2"], problem: _Problem
) -> tuple[Float[Array, " 2"], Bool[Array, ""]]:
    eps = jnp.finfo(start.dtype).eps

    def step(state: tuple) -> tuple:
        params, _, count = state
        value, (grad, direction) = problem.loss(params), problem.newton(params)
        promised = -jnp.sum(grad * direction)
        # The last step is too small for the loss to resolve, so it is taken unchecked.
        done = promised <= 64 * eps * value

        def is_too_long(length: Float[Array, ""]) -> Bool[Array, ""]:
            gained = value + 8 * eps * value - problem.loss(params + length * direction)
            return ~done & ~(gained >= ARMIJO * length * promised) & (length > SHORTEST)

        length = while_loop(is_too_long, lambda length: length / 2, jnp.ones((), start.dtype))
        return optax.apply_updates(params, length * direction), done, count + 1

    params, done, _ = while_loop(
        lambda state: ~state[1] & (state[2] < MAX_STEPS), step, (start, jnp.array(False), 0)
    )
    return params, done
