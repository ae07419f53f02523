"""The contracts of a kernel."""

import abc
import functools
from collections.abc import Callable
from typing import Any

import jax
from jaxtyping import Array, Float, Int

from hsijax.core import checks
from hsijax.core.arrays import map_blocks, matmul
from hsijax.core.loops import any_of_batch
from hsijax.core.modules import gather
from hsijax.core.shapes import checked
from hsijax.features import FeatureMap
from hsijax.kernels.grams import Grams, Params
from hsijax.kernels.shortcuts import KernelShortcuts

Columns = Callable[[Float[Array, "m dims"]], Float[Array, "n m"]]


class SceneKernel(KernelShortcuts):
    """A kernel between pixels of a scene.

    A subclass defines `grams` and `expand`, and `reach` only if it reads neighbouring pixels.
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

    @property
    def reach(self) -> int:
        """How far from a pixel the kernel looks: by default, as far as its parts."""
        return max(gather(self, "reach"), default=0)


class Kernel(SceneKernel):
    """A kernel between feature vectors. A subclass defines `candidates` and `__call__`."""

    @abc.abstractmethod
    def candidates(self, x: Float[Array, "n dims"]) -> Params:
        """The settings to choose from, given typical vectors."""

    @abc.abstractmethod
    def __call__(
        self, params: Params, x: Float[Array, "n dims"], y: Float[Array, "m dims"]
    ) -> Float[Array, "n m"]:
        """k(x_i, y_j) for one setting."""

    def against(
        self, params: Params, x: Float[Array, "n dims"], typical: Float[Array, "_ dims"]
    ) -> Columns:
        """The function y -> k(x, y), for many blocks of y like `typical`."""
        return functools.partial(self, params, x)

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
    size = 1024 if len(weights) < 4096 else 256
    return map_blocks(lambda own: matmul(weights.T, columns(own)), pixels, size=size, axis=-1).T


def candidate_grams(kernel: Kernel, candidates: Params, x: Float[Array, "n dims"]) -> Grams:
    # vmap computes what does not depend on the setting only once.
    return Grams(jax.vmap(lambda params: kernel(params, x, x))(candidates), candidates, x)
