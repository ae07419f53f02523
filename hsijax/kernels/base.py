"""The contracts of a kernel."""

import abc
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
from jaxtyping import Array, Float, Int

from hsijax.core.arrays import map_blocks, matmul
from hsijax.features import FeatureMap

Columns = Callable[[Float[Array, "m dims"]], Float[Array, "n m"]]
Expansion = Callable[
    [Int[Array, ""], Float[Array, "n outputs"], Int[Array, " pixels"]],
    Float[Array, "pixels outputs"],
]
Params = dict[str, Any]
"""A kernel's parameters by name, as arrays. Among candidates each has a leading axis."""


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


class SceneKernel(eqx.Module):
    """A kernel between pixels of a scene. It may look at their surroundings."""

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

    def grams_in_scene(
        self, features: FeatureMap, pixels: Int[Array, " n"]
    ) -> tuple[Grams, Expansion]:
        """`grams`, and `expand` in this same scene, given a candidate's index, weights and pixels.

        A subclass may let the two share their work.
        """
        grams = self.grams(features, pixels)
        return grams, lambda index, weights, at: self.expand(
            grams.params(index), grams.support, weights, features, at
        )

    @property
    def splits_share_work(self) -> bool:
        """Whether most of the work is common to all splits."""
        return False

    @property
    def reach(self) -> int:
        """How far from a pixel the kernel looks."""
        return 0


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
        """The function y -> k(x, y), for many blocks of y like `typical`. It may prepare x."""
        return functools.partial(self, params, x)

    def grams(self, features: FeatureMap, pixels: Int[Array, " n"]) -> Grams:
        x = features.take(pixels)
        candidates = self.candidates(x)
        # vmap computes what does not depend on the setting only once.
        return Grams(jax.vmap(lambda params: self(params, x, x))(candidates), candidates, x)

    def expand(
        self,
        params: Params,
        support: Float[Array, "n dims"],
        weights: Float[Array, "n outputs"],
        features: FeatureMap,
        pixels: Int[Array, " pixels"],
    ) -> Float[Array, "pixels outputs"]:
        columns = self.against(params, support, features.take(pixels[:: -(-len(pixels) // 64)]))

        def outputs(block: Int[Array, " block"]) -> Float[Array, "outputs block"]:
            return matmul(weights.T, columns(features.take(block)))

        # With pixels on the last axis, this narrow product is three times as fast on a CPU.
        return map_blocks(outputs, pixels, size=1024 if len(support) < 4096 else 256, axis=-1).T
