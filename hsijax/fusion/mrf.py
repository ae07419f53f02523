"""Smoothing by a Markov random field (Tarabalka et al. 2010, as compared by Li et al. 2015)."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.classifiers import Classifier, Fit
from hsijax.classifiers.temperature import fit_sharpness
from hsijax.core import TrainingSet, checks, options
from hsijax.core.meshes import fori_loop
from hsijax.core.modules import continuous, fixed
from hsijax.core.shapes import checked
from hsijax.errors import OptionError
from hsijax.features import FeatureMap
from hsijax.features.windows import running_sum, window_pixels
from hsijax.fusion.wrapper import Wrapper

FOLDS, WINDOW = 5, 7  # of the held-out scores


@checked
def potts_mean_field(
    log_probs: Float[Array, "rows cols classes"], *, beta: ArrayLike, iterations: int = 20
) -> Float[Array, "rows cols classes"]:
    """Log-marginals for the energy -sum_i log p_i(y_i) + beta sum_{i~j} [y_i != y_j].

    Each pixel has 8 neighbours. Mean-field updates are damped by half, as simultaneous ones can
    oscillate, and each carries information one pixel further.

    Source: the field of Tarabalka et al. (2010), as compared by Li et al. (2015).

    Examples:
        >>> speck = np.log([[[0.9, 0.1], [0.4, 0.6], [0.9, 0.1]]])
        >>> potts_mean_field(speck, beta=2.0).argmax(axis=2).tolist()
        [[0, 0, 0]]
    """
    if np.size(beta) != 1:
        raise OptionError("beta", f"must be one number, got shape {np.shape(beta)}")
    iterations, beta = options.repeats("iterations", iterations), jnp.asarray(beta, log_probs.dtype)

    def update(_: int, logits: Float[Array, "rows cols classes"]) -> Array:
        beliefs = jax.nn.softmax(logits)
        padded = jnp.pad(beliefs, ((1, 1), (1, 1), (0, 0)))
        support = running_sum(running_sum(padded, 3, 0), 3, 1) - beliefs
        return (logits + log_probs + beta * support) / 2

    return jax.nn.log_softmax(fori_loop(0, iterations, update, log_probs))


class MarkovState(NamedTuple):
    inner: Any
    sharpness: Float[Array, ""]


class MarkovSmoothing(Wrapper):
    """Smooths the calibrated probabilities of any classifier over the whole scene."""

    beta: float = continuous()
    iterations: int = fixed()

    def __init__(self, classifier: Classifier, *, beta: float = 2.0, iterations: int = 20) -> None:
        self.classifier = classifier
        self.beta = options.number("beta", beta, zero=True)
        self.iterations = options.integer("iterations", iterations)

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        fit = self.classifier.fit(key, features, train)
        sharpness = fit_sharpness(fit.held_out, train.one_hot)
        fit = fit._replace(
            state=MarkovState(fit.state, sharpness), held_out=sharpness * fit.held_out
        )
        smoothed = self._held_out(key, features, train, sharpness)
        return fit._replace(held_out=jnp.where(jnp.isnan(smoothed), fit.held_out, smoothed))

    def _held_out(
        self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet, sharpness: Array
    ) -> Float[Array, "n classes"]:
        """Each training pixel's scores from a fit without its fold, smoothed in a window.

        Smoothing makes scores far more extreme, so only smoothed ones can calibrate them.
        """
        windows = window_pixels(jnp.asarray(train.pixels), features.shape, size=WINDOW)
        folds = jnp.asarray(train.with_copies(features).with_folds(key, FOLDS).folds)

        def scores(fold: Bool[Array, " n"]) -> Float[Array, "n size size classes"]:
            rest, is_hidden = _replaced(train, folds, fold)
            state = self.classifier.fit(key, features, rest).state
            near = self.classifier.predict(state, features, windows.ravel())
            near = checks.or_nan(is_hidden, near.reshape(*windows.shape, -1))
            return jnp.where(fold[:, None, None, None], near, 0)

        on_host = self.classifier.runs_on_host
        each = jnp.stack(list(map(scores, folds))) if on_host else jax.lax.map(scores, folds)
        smooth = functools.partial(potts_mean_field, beta=self.beta, iterations=self.iterations)
        log_probs = jax.nn.log_softmax(sharpness * jnp.sum(each, axis=0))
        return jax.vmap(smooth)(log_probs)[:, WINDOW // 2, WINDOW // 2]

    def predict(
        self, state: MarkovState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        rows, cols = features.shape
        scores = self.classifier.predict(state.inner, features, jnp.arange(rows * cols))
        log_probs = jax.nn.log_softmax(state.sharpness * scores).reshape(rows, cols, -1)
        smoothed = potts_mean_field(log_probs, beta=self.beta, iterations=self.iterations)
        return checks.at_pixels(smoothed, pixels)

    @property
    def fit_reach(self) -> int:
        return max(self.classifier.fit_reach, self.classifier.reach + WINDOW // 2)

    @property
    def reach(self) -> int:
        return self.classifier.reach + self.iterations


def _replaced(
    train: TrainingSet, folds: Bool[Array, "folds n"], fold: Bool[Array, " n"]
) -> tuple[TrainingSet, Bool[Array, " n"]]:
    """The set with others of their class in the places of a fold's pixels, and who was replaced.

    Its sizes stay the same, so any classifier can fit it under `jit`.
    """
    labels, places = jnp.asarray(train.labels), jnp.arange(len(fold))
    stays = ~fold & (labels >= 0)
    sizes = jnp.sum(train.one_hot & stays[:, None], axis=0)
    is_hidden = fold & (labels >= 0) & (sizes[labels] > 0)
    turn = (jnp.cumsum(sizes) - sizes)[labels] + jnp.cumsum(fold) % jnp.maximum(sizes[labels], 1)
    source = jnp.where(is_hidden, jnp.argsort(~stays)[turn], places)
    if train.present is not None:  # empty places repeat pixels, which may be hidden
        source = source[places % jnp.sum(train.present)]
    pixels = jnp.asarray(train.pixels)[source]
    return dataclasses.replace(train, pixels=pixels, folds=folds[:, source]), is_hidden
