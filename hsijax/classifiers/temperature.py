"""Temperature scaling: probabilities that keep the order of the scores.

A row of `one_hot` with no class is padding, and is left out.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from hsijax.core import checks
from hsijax.core.shapes import checked


@checked
def fit_sharpness(
    scores: Float[Array, "n classes"], one_hot: Bool[Array, "n classes"]
) -> Float[Array, ""]:
    """The factor s with which softmax(s * scores) best predicts the labels of held-out scores.

    Targets are smoothed as Platt's are, so that a perfect validation does not claim certainty.
    """
    return _bisect(*_labelled(scores, one_hot))


@jax.jit  # so that it compiles once for a classifier that runs on the host
def _bisect(
    scores: Float[Array, "n classes"], targets: Float[Array, "n classes"], n: Float[Array, ""]
) -> Float[Array, ""]:
    spread = jnp.sum(jnp.max(scores, axis=1) - jnp.min(scores, axis=1)) / n
    unit = 1 / jnp.where(spread > 0, spread, 1)

    # The cross-entropy is convex in s, so bisect the sign of its slope, on a log scale.
    def halve(level: Float[Array, ""], stride: Float[Array, ""]) -> tuple[Float[Array, ""], None]:
        slope = jnp.sum((jax.nn.softmax(unit * 2**level * scores) - targets) * scores)
        return level - jnp.sign(slope) * stride, None

    strides = 4 * 0.5 ** jnp.arange(14, dtype=scores.dtype)
    return unit * 2 ** jax.lax.scan(halve, jnp.full((), 4, scores.dtype), strides)[0]


@checked
def held_out_loss(
    scores: Float[Array, "n classes"], one_hot: Bool[Array, "n classes"]
) -> Float[Array, ""]:
    """The cross-entropy of held-out scores at their best sharpness, or infinity if any is NaN.

    It ranks settings that accuracy, on a few hundred pixels, leaves tied.
    """
    return cross_entropy(fit_sharpness(scores, one_hot) * scores, one_hot)


def cross_entropy(
    logits: Float[Array, "n classes"], one_hot: Bool[Array, "n classes"]
) -> Float[Array, ""]:
    """The mean cross-entropy against smoothed targets, or infinity if any logit is NaN."""
    logits, targets, n = _labelled(logits, one_hot)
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
