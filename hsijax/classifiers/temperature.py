"""Temperature scaling: probabilities that keep the order of the scores."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float


def fit_sharpness(
    scores: Float[Array, "n classes"], one_hot: Bool[Array, "n classes"]
) -> Float[Array, ""]:
    """The factor s with which softmax(s * scores) best predicts the labels of held-out scores.

    Targets are smoothed as Platt's are, so that a perfect validation does not claim certainty.
    """
    targets = _smoothed(one_hot.astype(scores.dtype))
    spread = jnp.mean(jnp.max(scores, axis=1) - jnp.min(scores, axis=1))
    unit = 1 / jnp.where(spread > 0, spread, 1)

    # The cross-entropy is convex in s, so bisect the sign of its slope, on a log scale.
    def halve(level: Float[Array, ""], stride: Float[Array, ""]) -> tuple[Float[Array, ""], None]:
        slope = jnp.sum((jax.nn.softmax(unit * 2**level * scores) - targets) * scores)
        return level - jnp.sign(slope) * stride, None

    strides = 4 * 0.5 ** jnp.arange(14, dtype=scores.dtype)
    return unit * 2 ** jax.lax.scan(halve, jnp.full((), 4, scores.dtype), strides)[0]


def held_out_loss(
    scores: Float[Array, "n classes"], one_hot: Bool[Array, "n classes"]
) -> Float[Array, ""]:
    """The cross-entropy of held-out scores at their best sharpness, or infinity if any is NaN.

    It ranks settings that accuracy, on a few hundred pixels, leaves tied.
    """
    log_probs = jax.nn.log_softmax(fit_sharpness(scores, one_hot) * scores)
    loss = -jnp.sum(_smoothed(one_hot.astype(scores.dtype)) * log_probs) / len(scores)
    return jnp.where(jnp.isnan(loss), jnp.inf, loss)


def _smoothed(one_hot: Float[Array, "n classes"]) -> Float[Array, "n classes"]:
    n, classes = one_hot.shape
    return (one_hot * n + 1 / classes) / (n + 1)
