"""The mean-filter kernel (Shang et al. 2019, eq. 7)."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hsijax.core import options
from hsijax.core.arrays import matmul
from hsijax.features import FeatureMap
from hsijax.features.windows import window_mean, window_pixels
from hsijax.kernels.base import Expansion, Grams, Kernel, Params, SceneKernel
from hsijax.kernels.strips import column_means, kernel_strips

TYPICAL_PIXELS = 512
KEPT_VALUES = 50_000_000  # of each split, between fitting and predicting


class Windows(NamedTuple):
    """The vectors in the training windows, and which of them make up each window."""

    vectors: Float[Array, "m dims"]
    members: Int[Array, "n area"]


class MeanFilter(SceneKernel):
    """K(p, q) = the mean of `base` over all pairs of pixels from the windows around p and q.

    The double sum is two box filters of the pixel kernel. Once the training windows are as large
    as half the scene, the pixel kernel is taken over the whole scene: the cost then stops growing
    with the window, and `vmap` shares it between splits.
    """

    base: Kernel
    window: int = 11

    def __check_init__(self) -> None:
        options.instance("kernel", self.base, Kernel)
        options.odd("window", self.window)

    def grams(self, features: FeatureMap, pixels: Int[Array, " n"]) -> Grams:
        candidates, support = self._prepare(features, pixels)

        def gram(params: Params) -> Float[Array, "n n"]:
            if not self._spans_scene(features, pixels):
                windows = support.vectors.reshape(*support.members.shape, -1)
                return self._gram_from_windows(params, windows)
            scene = support.vectors.reshape(*features.shape, -1)
            strips = kernel_strips(self.base, params, scene, pixels, window=self.window)
            return column_means(strips, pixels, window=self.window)

        return Grams(jax.lax.map(gram, candidates), candidates, support)

    def grams_in_scene(
        self, features: FeatureMap, pixels: Int[Array, " n"]
    ) -> tuple[Grams, Expansion]:
        candidates, support = self._prepare(features, pixels)
        values = len(jax.tree.leaves(candidates)[0]) * len(support.vectors) * len(pixels)
        if not self._spans_scene(features, pixels) or values > KEPT_VALUES:
            return super().grams_in_scene(features, pixels)
        scene = support.vectors.reshape(*features.shape, -1)
        strips_of = functools.partial(
            kernel_strips, self.base, scene=scene, pixels=pixels, window=self.window
        )
        means = functools.partial(column_means, window=self.window)
        strips = jax.vmap(strips_of, out_axes=1)(candidates)

        def expand(index: Array, weights: Array, at: Array) -> Float[Array, "pixels outputs"]:
            # Row by row, as one product would first copy all the strips into another order.
            return means(jax.lax.map(lambda strip: matmul(strip, weights)[index], strips), at)

        return Grams(jax.vmap(means, (1, None))(strips, pixels), candidates, support), expand

    def expand(
        self,
        params: Params,
        support: Windows,
        weights: Float[Array, "n outputs"],
        features: FeatureMap,
        pixels: Int[Array, " pixels"],
    ) -> Float[Array, "pixels outputs"]:
        rows, cols = features.shape
        spread = jnp.zeros((len(support.vectors), weights.shape[1]), weights.dtype)
        spread = spread.at[support.members].add(weights[:, None, :] / self.window**2)
        scores = self.base.expand(
            params, support.vectors, spread, features, jnp.arange(rows * cols)
        )
        smoothed = window_mean(scores.reshape(rows, cols, -1), size=self.window)
        return smoothed.reshape(rows * cols, -1)[pixels]

    @property
    def reach(self) -> int:
        return self.window // 2

    @property
    def splits_share_work(self) -> bool:
        return True

    def _spans_scene(self, features: FeatureMap, pixels: Int[Array, " n"]) -> bool:
        rows, cols = features.shape
        # A column of patches, cut from a large scene, has nothing to share.
        return 1 < self.window < cols and 2 * len(pixels) * self.window**2 >= rows * cols

    def _prepare(self, features: FeatureMap, pixels: Int[Array, " n"]) -> tuple[Params, Windows]:
        members = window_pixels(pixels, features.shape, size=self.window).reshape(len(pixels), -1)
        if self._spans_scene(features, pixels):
            vectors = features.take(jnp.arange(math.prod(features.shape)))
        else:
            vectors = features.take(members.ravel())
            members = jnp.arange(members.size).reshape(members.shape)
        typical = vectors if self.window == 1 else vectors[:: -(-len(vectors) // TYPICAL_PIXELS)]
        return self.base.candidates(typical), Windows(vectors, members)

    def _gram_from_windows(
        self, params: Params, windows: Float[Array, "n area dims"]
    ) -> Float[Array, "n n"]:
        n, area, dims = windows.shape
        columns = self.base.against(params, windows.reshape(-1, dims), windows[:, 0])

        def row(window: Float[Array, "area dims"]) -> Float[Array, " n"]:
            return jnp.mean(columns(window).reshape(n, area * area), axis=1)

        return jax.lax.map(row, windows)
