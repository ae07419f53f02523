"""The contract of a classifier."""

import abc
from typing import Any

from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers.fit import Fit
from hsijax.classifiers.shortcuts import ClassifierShortcuts
from hsijax.core import TrainingSet
from hsijax.core.modules import gather
from hsijax.features import FeatureMap


class Classifier(ClassifierShortcuts):
    """Learns class scores, higher for likelier classes, from training pixels.

    A subclass defines `fit` and `predict`, and `reach` only if it reads neighbouring pixels.
    """

    @abc.abstractmethod
    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        """Choose hyperparameters and fit, from the training labels alone."""

    @abc.abstractmethod
    def predict(
        self, state: Any, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        """Score `pixels`. Scores are NaN where a solver did not reach its answer."""

    @property
    def reach(self) -> int:
        """How far from a pixel the classifier reads features: by default, as far as its parts."""
        return max(gather(self, "reach"), default=0)
