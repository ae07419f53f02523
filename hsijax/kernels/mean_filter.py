"""The mean-filter kernel (Shang et al. 2019, eq. 7)."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hsijax.core import options
from hsijax.core.arrays import add_all, matmul
from hsijax.features import FeatureMap
from hsijax.features.windows import mirror, running_sum, window_mean, window_pixels
from hsijax.kernels.base import Expansion, Grams, Kernel, Params, SceneKernel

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
            if self._spans_scene(features, pixels):
                return self._gram_from_strips(
                    self._strips(params, support, features.shape, pixels), pixels
                )
            return self._gram_from_windows(
                params, support.vectors.reshape(*support.members.shape, -1)
            )

        return Grams(jax.lax.map(gram, candidates), candidates, support)

    def grams_in_scene(
        self, features: FeatureMap, pixels: Int[Array, " n"]
    ) -> tuple[Grams, Expansion]:
        candidates, support = self._prepare(features, pixels)
        (rows, cols), count = features.shape, len(jax.tree.leaves(candidates)[0])
        if (
            not self._spans_scene(features, pixels)
            or count * rows * cols * len(pixels) > KEPT_VALUES
        ):
            return super().grams_in_scene(features, pixels)
        strips = jax.vmap(lambda own: self._strips(own, support, (rows, cols), pixels), out_axes=1)(
            candidates
        )

        def expand(index: Array, weights: Array, at: Array) -> Float[Array, "pixels outputs"]:
            sums = jax.lax.map(lambda strip: matmul(strip, weights)[index], strips)
            means = matmul(self._averaging(rows, sums.dtype), sums.reshape(rows, -1))
            return means.reshape(rows * cols, -1)[at]

        matrices = jax.vmap(self._gram_from_strips, (1, None))(strips, pixels)
        return Grams(matrices, candidates, support), expand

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

    def _strips(
        self, params: Params, scene: Windows, shape: tuple[int, int], pixels: Int[Array, " n"]
    ) -> Float[Array, "rows cols n"]:
        """The kernel between each training window and each pixel's row of `window` pixels."""
        (rows, cols), vectors = shape, scene.vectors
        across = self._averaging(cols, vectors.dtype).T / self.window**2
        taller = vectors.reshape(rows, -1)[mirror(jnp.arange(-self.reach, rows + self.reach), rows)]
        columns = self.base.against(params, taller.reshape(-1, vectors.shape[1]), vectors)
        beside = self._sources(pixels % cols, cols)

        def strip(own: Float[Array, "cols dims"]) -> Float[Array, "cols n"]:
            # The splits share this line. The last axis runs along the scene's row.
            sums = running_sum(columns(own).reshape(-1, cols, cols), self.window, 0)
            total = add_all([take(sums, pixels // cols, col) for col in beside.T])
            return matmul(total, across).T

        return jax.lax.map(strip, vectors.reshape(rows, cols, -1))

    def _gram_from_strips(
        self, strips: Float[Array, "rows cols n"], pixels: Int[Array, " n"]
    ) -> Float[Array, "n n"]:
        rows, cols, _ = strips.shape
        down = self._sources(pixels // cols, rows)
        return add_all([take(strips, row, pixels % cols) for row in down.T]) / self.window

    def _sources(self, positions: Int[Array, " n"], length: int) -> Int[Array, "n window"]:
        return mirror(positions[:, None] + jnp.arange(self.window)[None, :] - self.reach, length)

    def _averaging(self, length: int, dtype: jnp.dtype) -> Float[Array, "length length"]:
        """The box filter along one axis, as a matrix."""
        sources = self._sources(jnp.arange(length), length)
        return jnp.mean(jax.nn.one_hot(sources, length, dtype=dtype), axis=1)
