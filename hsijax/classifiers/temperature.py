"""Temperature scaling: probabilities that keep the order of the scores.

A row of `one_hot` with no class is padding, and is left out.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from hsijax.core import checks
from hsijax.core.derivatives import differentiated_as, largest, smallest
from hsijax.core.meshes import scan
from hsijax.core.shapes import checked

MIDDLE, SPAN = 4, 8  # of log2 of the sharpness, in units of the scores' range


@checked
def fit_sharpness(
    scores: Float[Array, "n classes"], one_hot: Bool[Array, "n classes"]
) -> Float[Array, ""]:
    """The s that minimises -sum_ik t_ik log softmax(s * scores_i)_k, for held-out scores.

    Targets are smoothed as Platt's are, so that a perfect validation does not claim certainty.

    Source: temperature scaling, with targets after Platt (1999).

    Examples:
        >>> round(float(fit_sharpness(np.eye(2), np.eye(2, dtype=bool))), 1)  # log 5, for t = 5 / 6
        1.6
    """
    return _bisect(*_labelled(scores, one_hot))


@jax.jit  # so that it compiles once for a classifier that runs on the host
def _bisect(
    scores: Float[Array, "n classes"], targets: Float[Array, "n classes"], n: Float[Array, ""]
) -> Float[Array, ""]:
    spread = jnp.sum(largest(scores, 1) - smallest(scores, 1)) / n
    unit = 1 / jnp.where(spread > 0, spread, 1)
    return unit * 2 ** _best_level(scores, targets, unit)


def _slope(
    level: Float[Array, ""],
    scores: Float[Array, "n classes"],
    targets: Float[Array, "n classes"],
    unit: Float[Array, ""],
) -> Float[Array, ""]:
    """That of the cross-entropy in the sharpness, where this is `unit * 2**level`."""
    return jnp.sum((jax.nn.softmax(unit * 2**level * scores) - targets) * scores)


def _newton_step(level: Float[Array, ""], *problem: Array) -> Float[Array, ""]:
    slope, curvature = jax.value_and_grad(_slope)(level, *problem)
    free = (jnp.abs(level - MIDDLE) < SPAN - 2e-3) & (curvature > 0)
    return jnp.where(free, -slope / jnp.where(free, curvature, 1), 0)


@differentiated_as(_newton_step)
def _best_level(
    scores: Float[Array, "n classes"], targets: Float[Array, "n classes"], unit: Float[Array, ""]
) -> Float[Array, ""]:
    # The cross-entropy is convex in the sharpness, so bisect the sign of its slope.
    def halve(level: Float[Array, ""], stride: Float[Array, ""]) -> tuple[Float[Array, ""], None]:
        return level - jnp.sign(_slope(level, scores, targets, unit)) * stride, None

    halvings = 52 if scores.dtype == jnp.float64 else 14
    strides = SPAN / 2 * 0.5 ** jnp.arange(halvings, dtype=scores.dtype)
    return scan(halve, jnp.full((), MIDDLE, scores.dtype), strides)[0]


@checked
def held_out_loss(
    scores: Float[Array, "n classes"], one_hot: Bool[Array, "n classes"]
) -> Float[Array, ""]:
    """-sum_ik t_ik log softmax(s * scores_i)_k / n at `fit_sharpness`, or infinity for any NaN.

    It ranks settings that accuracy, on a few hundred pixels, leaves tied.

    Source: the cross-entropy, with targets after Platt (1999).

    Examples:
        >>> round(float(held_out_loss(np.eye(2), np.eye(2, dtype=bool))), 2)
        0.45
    """
    return cross_entropy(fit_sharpness(scores, one_hot) * scores, one_hot)


def cross_entropy(
    logits: Float[Array, "n classes"],
    one_hot: Bool[Array, "n classes"],
    *,
    weights: Float[Array, " n"] | None = None,
) -> Float[Array, ""]:
    """The mean cross-entropy against smoothed targets, or infinity if any logit is NaN."""
    logits, targets, n = _labelled(logits, one_hot)
    if weights is not None:
        targets, n = weights[:, None] * targets, jnp.sum(weights)
    loss = -jnp.sum(targets * jax.nn.log_softmax(logits)) / n
    return jnp.where(jnp.isnan(loss), jnp.inf, loss)


def _labelled(
    scores: Float[Array, "n classes"], one_hot: Bool[Array, "n classes"]
) -> tuple[Float[Array, "n classes"], Float[Array, "n classes"], Float[Array, ""]]:
    """Scores and smoothed targets that are zero in rows with no class, and the others' number."""
    one_hot = checks.on_host(one_hot).astype(scores.dtype)
    present, n = one_hot.sum(axis=1, keepdims=True), one_hot.sum()
    problem = "one_hot: needs at most one class in each row, and one in some row"
    sound = checks.require((present.max() <= 1) & (n > 0), problem)
    targets = (one_hot * n + present / one_hot.shape[1]) / (n + 1)
    return jnp.where(present > 0, scores, 0), checks.or_nan(sound, targets), n
