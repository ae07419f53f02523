"""The mean-filter kernel (Shang et al. 2019, eq. 7)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hsijax.core import options
from hsijax.core.arrays import matmul
from hsijax.features import FeatureMap
from hsijax.features.windows import mirror, window_mean, window_pixels
from hsijax.kernels.base import Grams, Kernel, Params, SceneKernel

TYPICAL_PIXELS = 512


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
        rows, cols = features.shape
        members = window_pixels(pixels, features.shape, size=self.window).reshape(len(pixels), -1)
        # A column of patches, cut from a large scene, has nothing to share.
        whole = 1 < self.window < cols and 2 * members.size >= rows * cols
        vectors = features.take(jnp.arange(rows * cols) if whole else members.ravel())
        typical = vectors if self.window == 1 else vectors[:: -(-len(vectors) // TYPICAL_PIXELS)]
        candidates = self.base.candidates(typical)

        def gram(params: Params) -> Float[Array, "n n"]:
            if whole:
                return self._gram_from_scene(params, vectors.reshape(rows, cols, -1), pixels)
            return self._gram_from_windows(params, vectors.reshape(*members.shape, -1))

        own = members if whole else jnp.arange(members.size).reshape(members.shape)
        return Grams(jax.lax.map(gram, candidates), candidates, Windows(vectors, own))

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

    def _gram_from_windows(
        self, params: Params, windows: Float[Array, "n area dims"]
    ) -> Float[Array, "n n"]:
        n, area, dims = windows.shape
        columns = self.base.against(params, windows.reshape(-1, dims), windows[:, 0])

        def row(window: Float[Array, "area dims"]) -> Float[Array, " n"]:
            return jnp.mean(columns(window).reshape(n, area * area), axis=1)

        return jax.lax.map(row, windows)

    def _gram_from_scene(
        self, params: Params, scene: Float[Array, "rows cols dims"], pixels: Int[Array, " n"]
    ) -> Float[Array, "n n"]:
        rows, cols, dims = scene.shape
        offsets = jnp.arange(self.window)[None, :] - self.reach
        down = mirror(pixels[:, None] // cols + offsets, rows)

        sources = mirror(jnp.arange(cols)[:, None] + offsets, cols)
        across = jnp.mean(jax.nn.one_hot(sources, cols, dtype=scene.dtype), axis=1).T

        columns = self.base.against(params, scene.reshape(-1, dims), scene.reshape(-1, dims))

        def filter_row(own: Float[Array, "cols dims"]) -> Float[Array, "cols n"]:
            # The splits share this line. The last axis runs along the row.
            means = window_mean(columns(own).reshape(rows, cols, cols), size=self.window)
            return matmul(means.reshape(-1, cols)[pixels], across).T

        strips = jax.lax.map(filter_row, scene)
        return jnp.mean(strips[down, (pixels % cols)[:, None]], axis=1)
