"""The composite kernel (Camps-Valls et al. 2006, as compared by Shang et al. 2019)."""

from typing import Any

from jaxtyping import Array, Float, Int

from hsijax.core import options
from hsijax.errors import OptionError
from hsijax.features import FeatureMap
from hsijax.kernels.base import Grams, Params, SceneKernel


class Composite(SceneKernel):
    """mu K(first part) + (1 - mu) K(second part), for a `Stack` of two features.

    Each part scales `base` to its own data, and their i-th candidates go together.
    """

    base: SceneKernel
    mu: float

    def __init__(self, base: SceneKernel, mu: float = 0.8) -> None:
        self.base = options.instance("kernel", base, SceneKernel)
        self.mu = options.number("mu", mu, zero=True, maximum=1)

    def grams(self, features: FeatureMap, pixels: Int[Array, " n"]) -> Grams:
        if len(features.parts) != 2:
            raise OptionError("feature", "a composite kernel needs a Stack of two features")
        first, second = (self.base.grams(part, pixels) for part in features.parts.values())
        return Grams(
            self.mu * first.matrices + (1 - self.mu) * second.matrices,
            dict(zip(features.parts, (first.candidates, second.candidates), strict=True)),
            (first.support, second.support),
        )

    def expand(
        self,
        params: Params,
        support: tuple[Any, Any],
        weights: Float[Array, "n outputs"],
        features: FeatureMap,
        pixels: Int[Array, " pixels"],
    ) -> Float[Array, "pixels outputs"]:
        first, second = (
            self.base.expand(params[name], own, weights, part, pixels)
            for (name, part), own in zip(features.parts.items(), support, strict=True)
        )
        return self.mu * first + (1 - self.mu) * second

    @property
    def reach(self) -> int:
        return self.base.reach
