"""The contracts of a kernel."""

import abc
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from hsijax.core import checks
from hsijax.core.arrays import Columns, map_blocks, matmul, with_prepared_distances
from hsijax.core.devices import at_once
from hsijax.core.loops import any_of_batch
from hsijax.core.modules import Part, gather
from hsijax.core.shapes import checked
from hsijax.features import FeatureMap

Params = dict[str, Any]
"""A kernel's parameters by name, as arrays. Among candidates each has a leading axis."""

Expansion = Callable[
    [Int[Array, ""], Float[Array, "n outputs"], Int[Array, " pixels"]],
    Float[Array, "pixels outputs"],
]


class Grams(NamedTuple):
    """A kernel between training pixels, once for each candidate setting.

    Attributes:
        matrices: the Gram matrices.
        candidates: the parameters of each.
        support: what `expand` needs to remember of the training pixels.
    """

    matrices: Float[Array, "candidates n n"]
    candidates: Params
    support: Any

    def params(self, index: Int[Array, ""]) -> Params:
        """The parameters of one candidate."""
        # A lone candidate is the same in every split, which lets vmap share its kernel values.
        chosen = index if len(self.matrices) > 1 else 0
        return jax.tree.map(lambda values: values[chosen], self.candidates)


class SceneKernel(Part):
    """A kernel between pixels of a scene.

    A subclass defines `grams` and `expand`. Where they apply, it declares `reach` and
    `padded_grams`. The other members only save work.
    """

    @abc.abstractmethod
    def grams(self, features: FeatureMap, pixels: Int[Array, " n"]) -> Grams:
        """Evaluate the kernel between the training `pixels`."""

    @abc.abstractmethod
    def expand(
        self,
        params: Params,
        support: Any,
        weights: Float[Array, "n outputs"],
        features: FeatureMap,
        pixels: Int[Array, " pixels"],
    ) -> Float[Array, "pixels outputs"]:
        """f(x) = sum_i weights_i k(x_i, x) at `pixels`, which may lie in another scene."""

    # Declared where it applies.

    @property
    def reach(self) -> int:
        """How far from a pixel the kernel looks: by default, as far as its parts."""
        return max(gather(self, "reach"), default=0)

    def padded_grams(
        self, features: FeatureMap, pixels: Int[Array, " n"], present: Bool[Array, " n"]
    ) -> Grams:
        """`grams`, where the pixels that are not `present` are repeats of the others.

        By default they count in the kernel's scale, so the workflow pads no set for such a kernel.
        """
        return self.grams(features, pixels)

    @property
    def takes_padding(self) -> bool:
        """Whether the kernel has a `padded_grams` of its own."""
        return type(self).padded_grams is not SceneKernel.padded_grams

    # Only for speed. The defaults are right for every kernel.

    def grams_in_scene(
        self, features: FeatureMap, pixels: Int[Array, " n"]
    ) -> tuple[Grams, Expansion]:
        """`grams`, and `expand` in this same scene, given a candidate's index, weights, pixels."""
        grams = self.grams(features, pixels)
        return grams, lambda index, weights, at: self.expand(
            grams.params(index), grams.support, weights, features, at
        )

    @property
    def splits_share_work(self) -> bool:
        """Whether most of the work is common to all splits."""
        return any(gather(self, "splits_share_work"))


class Kernel(SceneKernel):
    """A kernel between feature vectors. A subclass defines `candidates` and `__call__`."""

    @abc.abstractmethod
    def candidates(self, x: Float[Array, "n dims"]) -> Params:
        """The settings to choose from, given typical vectors: arrays by name, with one row each."""

    @abc.abstractmethod
    def __call__(
        self, params: Params, x: Float[Array, "n dims"], y: Float[Array, "m dims"]
    ) -> Float[Array, "n m"]:
        """k(x_i, y_j) for one setting."""

    def grams(self, features: FeatureMap, pixels: Int[Array, " n"]) -> Grams:
        x = features.take(pixels)
        return candidate_grams(self, self.candidates(x), x)

    @checked
    def expand(
        self,
        params: Params,
        support: Float[Array, "n dims"],
        weights: Float[Array, "n outputs"],
        features: FeatureMap,
        pixels: Int[Array, " pixels"],
    ) -> Float[Array, "pixels outputs"]:
        return weighted_sums(
            pixel_columns(self, params, support, features, pixels), weights, pixels
        )

    # Only for speed.

    def against(
        self, params: Params, x: Float[Array, "n dims"], typical: Float[Array, "_ dims"]
    ) -> Columns:
        """The function y -> k(x, y), for many blocks of y like `typical`."""
        kernel = functools.partial(self, params)
        return with_prepared_distances(kernel, x, centre=jnp.mean(typical, axis=0))


def pixel_columns(
    kernel: Kernel,
    params: Params,
    support: Float[Array, "n dims"],
    features: FeatureMap,
    pixels: Int[Array, " pixels"],
) -> Callable[[Int[Array, " block"]], Float[Array, "n block"]]:
    """The function from a block of those `pixels` to their kernel with the support."""
    checks.pixels(pixels, features.shape)
    # The model says what is typical, and not the other pixels, of which one could be wild.
    # Splits of one scene agree on it, so that they share one matrix product.
    columns = kernel.against(params, support, any_of_batch(support, features.take(pixels[:1])))
    return lambda block: columns(features.take(block))


def weighted_sums(
    columns: Callable[[Int[Array, " block"]], Float[Array, "n block"]],
    weights: Float[Array, "n outputs"],
    pixels: Int[Array, " pixels"],
) -> Float[Array, "pixels outputs"]:
    # With pixels on the last axis, this narrow product is three times as fast on a CPU.
    size = at_once(len(weights), cpu=512 if len(weights) < 4096 else 256)
    return map_blocks(lambda block: matmul(weights.T, columns(block)), pixels, size=size, axis=-1).T


def candidate_grams(kernel: Kernel, candidates: Params, x: Float[Array, "n dims"]) -> Grams:
    # vmap computes what does not depend on the setting only once.
    return Grams(jax.vmap(lambda params: kernel(params, x, x))(candidates), candidates, x)
