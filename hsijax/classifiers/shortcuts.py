"""Where a classifier can save work. Each default is safe for every one, so none needs defining."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers.fit import Fit
from hsijax.core import TrainingSet
from hsijax.core.modules import gather
from hsijax.features import FeatureMap


class ClassifierShortcuts(eqx.Module):
    """What hsijax derives from a `Classifier`'s `fit`, `predict`, `reach` and inner parts."""

    def fit_each(
        self: Any, key: PRNGKeyArray, parts: Sequence[FeatureMap], train: TrainingSet
    ) -> list[Fit]:
        """`fit` on each of several features."""
        return [self.fit(key, part, train) for part in parts]

    def fit_predict(
        self: Any,
        key: PRNGKeyArray,
        features: FeatureMap,
        train: TrainingSet,
        pixels: Int[Array, " pixels"],
    ) -> tuple[Fit, Float[Array, "pixels classes"]]:
        """`fit`, then `predict` in the same scene."""
        fit = self.fit(key, features, train)
        return fit, self.predict(fit.state, features, pixels)

    @property
    def fit_reach(self: Any) -> int:
        """How far from a training pixel `fit` reads features."""
        return self.reach

    @property
    def splits_share_work(self) -> bool:
        """Whether most of the work is common to all splits, so that one large `vmap` is best."""
        return any(gather(self, "splits_share_work"))

    @property
    def takes_padding(self) -> bool:
        """Whether `fit` leaves out the empty places of a `PaddedTrainingSet`."""
        return False

    @property
    def runs_on_host(self) -> bool:
        """Whether `fit` or `predict` calls host code, and so cannot be jitted."""
        return any(gather(self, "runs_on_host"))

    @property
    def remedy(self) -> str:
        """What to change when a solver fails."""
        return next(iter(gather(self, "remedy")), "check that the features are finite")
