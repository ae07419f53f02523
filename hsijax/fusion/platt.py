"""Platt scaling: from scores to probabilities (Platt 1999; Li et al. 2015, eq. 18)."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float

from hsijax.core.shapes import checked
from hsijax.errors import InputError

MAX_STEPS = 100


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

    Newton's method with optax's backtracking line search runs until the loss can gain no more
    than its rounding error. Only the rows in `where` count.
    """
    return jax.vmap(_fit_sigmoid, in_axes=(1, 1, None))(scores, positive, where)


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
    dtype, mean = scores.dtype, functools.partial(jnp.mean, axis=-1, where=where)
    positives = jnp.sum(positive, where=where).astype(dtype)
    negatives = (len(scores) if where is None else jnp.sum(where).astype(dtype)) - positives
    targets = jnp.where(positive, (positives + 1) / (positives + 2), 1 / (negatives + 2))
    centre, spread = mean(scores), jnp.std(scores, where=where)
    spread = jnp.where(spread > 0, spread, 1)
    standard = (scores - centre) / spread
    eps = jnp.finfo(dtype).eps

    def loss(params: Float[Array, " 2"]) -> Float[Array, ""]:
        logits = params[0] * standard + params[1]
        # This form has no cancellation when a confident logit is right.
        return mean(targets * jax.nn.softplus(-logits) + (1 - targets) * jax.nn.softplus(logits))

    def newton(params: Float[Array, " 2"]) -> tuple[Float[Array, " 2"], Float[Array, " 2"]]:
        p = jax.nn.sigmoid(params[0] * standard + params[1])
        basis = jnp.stack([jnp.ones_like(standard), standard, standard**2])
        grad = mean(basis[1::-1] * (p - targets)[None, :])
        h0, h1, h2 = mean(basis * (p * (1 - p))[None, :])
        h0, h2 = h0 + eps, h2 + eps
        step = jnp.stack([h1 * grad[1] - h0 * grad[0], h1 * grad[0] - h2 * grad[1]])
        return grad, step / (h0 * h2 - h1**2)

    search = optax.scale_by_backtracking_linesearch(30, decrease_factor=0.5, increase_factor=1e9)

    def step(state: tuple) -> tuple:
        params, search_state, _, count = state
        value = loss(params)
        grad, direction = newton(params)
        done = -jnp.sum(grad * direction) <= 64 * eps * value
        # The last step is too small for the loss to resolve, so it is taken unchecked.
        update, search_state = search.update(
            jnp.where(done, 0, direction), search_state, params, value=value + 8 * eps * value,
            grad=grad, value_fn=loss,
        )  # fmt: skip
        params = optax.apply_updates(params, jnp.where(done, direction, update))
        return params, search_state, done, count + 1

    start = jnp.stack([jnp.zeros((), dtype), jnp.log((positives + 1) / (negatives + 1))])
    (slope, intercept), _, done, _ = jax.lax.while_loop(
        lambda state: ~state[2] & (state[3] < MAX_STEPS),
        step,
        (start, search.init(start), jnp.array(False), 0),
    )
    return Platt(slope / spread, intercept - slope * centre / spread, done)
