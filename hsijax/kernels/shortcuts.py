"""Where a kernel can save work. Each default is right for every kernel, so none needs defining."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
from jaxtyping import Array, Bool, Float, Int

from hsijax.core.modules import gather
from hsijax.features import FeatureMap
from hsijax.kernels.grams import Grams

Expansion = Callable[
    [Int[Array, ""], Float[Array, "n outputs"], Int[Array, " pixels"]],
    Float[Array, "pixels outputs"],
]


class KernelShortcuts(eqx.Module):
    """What hsijax derives from a `SceneKernel`'s `grams` and `expand`."""

    def grams_in_scene(
        self: Any, features: FeatureMap, pixels: Int[Array, " n"]
    ) -> tuple[Grams, Expansion]:
        """`grams`, and `expand` in this same scene, given a candidate's index, weights, pixels."""
        grams = self.grams(features, pixels)
        return grams, lambda index, weights, at: self.expand(
            grams.params(index), grams.support, weights, features, at
        )

    def padded_grams(
        self: Any, features: FeatureMap, pixels: Int[Array, " n"], present: Bool[Array, " n"]
    ) -> Grams:
        """`grams`, where the pixels that are not `present` are repeats of the others.

        By default they count in the kernel's scale, which they change a little.
        """
        return self.grams(features, pixels)

    @property
    def splits_share_work(self) -> bool:
        """Whether most of the work is common to all splits."""
        return any(gather(self, "splits_share_work"))
