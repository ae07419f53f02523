"""The one contract that every method follows."""

from typing import Any, NamedTuple

import chex
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.bands.base import Cube, Valid
from hsijax.classifiers import Classifier, Fit
from hsijax.classifiers.temperature import fit_sharpness
from hsijax.core import TrainingSet, options
from hsijax.features import Feature, FeatureMap


class Model(NamedTuple):
    """A fitted method.

    Attributes:
        state: the classifier's state.
        sharpness: the factor that turns its scores into logits.
        chosen: the hyperparameters, by name.
        solved: whether every solver reached its answer.
    """

    state: Any
    sharpness: Float[Array, ""]
    chosen: dict[str, Any]
    solved: Bool[Array, ""]


class Method(eqx.Module):
    """A feature and a classifier, either of which may be a fusion, as four pure functions.

        stats = method.survey(cube)               # label-free: chosen bands, scales
        features = method.extract(stats, cube)    # once per scene, shared by all splits
        model = method.fit(key, features, train)  # vmap over splits here
        scores = method.predict(model, features, pixels)

    A method is a pytree whose float leaves are its continuous hyperparameters.
    """

    feature: Feature
    classifier: Classifier

    def __check_init__(self) -> None:
        options.instance("feature", self.feature, Feature)
        options.instance("classifier", self.classifier, Classifier)

    def survey(self, cube: Cube, valid: Valid = None) -> Any:
        """Estimate bands and scales from the `valid` pixels, without labels."""
        chex.assert_rank(cube, 3)
        return self.feature.survey(cube, valid)

    def extract(self, stats: Any, cube: Cube) -> FeatureMap:
        """Compute the features of a finite cube: the surveyed one, a tile, or another scene."""
        chex.assert_rank(cube, 3)
        return self.feature.extract(stats, cube)

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Model:
        """Choose hyperparameters, fit and calibrate on one split."""
        chex.assert_shape(train.pixels, (sum(train.counts),))
        return _calibrate(self.classifier.fit(key, features, train), train)

    def predict(
        self, model: Model, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        """Log-probabilities at flat pixel indices. They are NaN where a solver failed."""
        chex.assert_rank(pixels, 1)
        return _log_probs(
            model, self.classifier.predict(model.state, features, jnp.asarray(pixels))
        )

    def fit_predict(
        self,
        key: PRNGKeyArray,
        features: FeatureMap,
        train: TrainingSet,
        pixels: Int[Array, " pixels"],
    ) -> tuple[Model, Float[Array, "pixels classes"]]:
        """`fit`, then `predict` in the same scene. It halves the mean-filter kernel's work."""
        chex.assert_shape(train.pixels, (sum(train.counts),))
        chex.assert_rank(pixels, 1)
        fit, scores = self.classifier.fit_predict(key, features, train, jnp.asarray(pixels))
        model = _calibrate(fit, train)
        return model, _log_probs(model, scores)

    @property
    def reach(self) -> int:
        """The largest chessboard distance at which one pixel's spectrum affects another's score."""
        return self.feature.reach + self.classifier.reach


def _calibrate(fit: Fit, train: TrainingSet) -> Model:
    sharpness = fit_sharpness(fit.held_out, jnp.asarray(train.one_hot))
    return Model(fit.state, sharpness, fit.chosen, fit.solved)


def _log_probs(
    model: Model, scores: Float[Array, "pixels classes"]
) -> Float[Array, "pixels classes"]:
    return jnp.where(model.solved, jax.nn.log_softmax(model.sharpness * scores), jnp.nan)
