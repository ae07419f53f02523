"""The mean-filter kernel (Shang et al. 2019, eq. 7)."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hsijax.core import checks, options
from hsijax.core.arrays import matmul
from hsijax.core.modules import fixed, shortcut
from hsijax.core.shapes import checked
from hsijax.features import FeatureMap
from hsijax.features.windows import window_mean, window_pixels
from hsijax.kernels.base import Grams, Kernel, Params, SceneKernel
from hsijax.kernels.shortcuts import Expansion
from hsijax.kernels.strips import Against, column_means, kernel_strips

TYPICAL_PIXELS = 512
KEPT_VALUES = 50_000_000  # of each split, between fitting and predicting


@checked
def mean_filter_kernel(
    cube: Float[Array, "rows cols dims"],
    first: Int[Array, " n"],
    second: Int[Array, " m"],
    *,
    kernel: Callable[[Float[Array, "a dims"], Float[Array, "b dims"]], Float[Array, "a b"]],
    window: int = 11,
) -> Float[Array, "n m"]:
    """K(p, q) = the mean of k(x_a, x_b) over a in the window around p, and b in that around q.

    Args:
        cube: the vectors x. Borders are mirrored.
        first: the pixels p, as flat indices.
        second: the pixels q.
        kernel: k between two tables of vectors, such as `functools.partial(rbf, sigma=0.5)`.
        window: the windows' side.
    """
    cube, shape = jnp.asarray(cube), (cube.shape[0], cube.shape[1])
    inside = [checks.pixels(pixels, shape) for pixels in (first, second)]

    def against(x: Array, _: Array) -> Callable[[Array], Array]:
        return functools.partial(kernel, x)

    if len(first) * len(second) * options.odd("window", window) ** 4 >= math.prod(shape) ** 2:
        strips = kernel_strips(against, cube, jnp.asarray(first), window=window)
        means = column_means(strips, jnp.asarray(second), window=window)
    else:
        members = (window_pixels(pixels, shape, size=window) for pixels in (first, second))
        vectors = cube.reshape(-1, cube.shape[2])
        means = _window_means(against, *(vectors[own.reshape(len(own), -1)] for own in members))
    return checks.or_nan(inside[0], checks.or_nan(inside[1], means).T)


def _window_means(
    against: Against, first: Float[Array, "n area dims"], second: Float[Array, "m area dims"]
) -> Float[Array, "m n"]:
    n, area, dims = first.shape
    columns = against(first.reshape(-1, dims), first[:, 0])
    return jax.lax.map(lambda own: jnp.mean(columns(own).reshape(n, area * area), axis=1), second)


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
    window: int = fixed(11)

    def __check_init__(self) -> None:
        options.instance("kernel", self.base, Kernel)
        options.odd("window", self.window)

    def grams(self, features: FeatureMap, pixels: Int[Array, " n"]) -> Grams:
        sound = checks.everywhere(checks.pixels(pixels, features.shape))
        candidates, support = self._prepare(features, pixels)

        def gram(params: Params) -> Float[Array, "n n"]:
            if not self._spans_scene(features, pixels):
                windows = support.vectors.reshape(*support.members.shape, -1)
                return _window_means(functools.partial(self.base.against, params), windows, windows)
            strips = self._strips(params, support, features.shape, pixels)
            return column_means(strips, pixels, window=self.window)

        return Grams(checks.or_nan(sound, jax.lax.map(gram, candidates)), candidates, support)

    @shortcut
    def grams_in_scene(
        self, features: FeatureMap, pixels: Int[Array, " n"]
    ) -> tuple[Grams, Expansion]:
        sound = checks.everywhere(checks.pixels(pixels, features.shape))
        candidates, support = self._prepare(features, pixels)
        values = len(jax.tree.leaves(candidates)[0]) * len(support.vectors) * len(pixels)
        if not self._spans_scene(features, pixels) or values > KEPT_VALUES:
            return super().grams_in_scene(features, pixels)
        means = functools.partial(column_means, window=self.window)
        strips = jax.vmap(
            lambda params: self._strips(params, support, features.shape, pixels), out_axes=1
        )(candidates)

        def expand(index: Array, weights: Array, at: Array) -> Float[Array, "pixels outputs"]:
            # Row by row, as one product would first copy all the strips into another order.
            sums = jax.lax.map(lambda strip: matmul(strip, weights)[index], strips)
            return checks.or_nan(checks.pixels(at, features.shape), means(sums, at))

        matrices = checks.or_nan(sound, jax.vmap(means, (1, None))(strips, pixels))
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
        return checks.at_pixels(smoothed, pixels)

    @property
    def reach(self) -> int:
        return self.window // 2

    @property
    def splits_share_work(self) -> bool:
        return True

    def _spans_scene(self, features: FeatureMap, pixels: Int[Array, " n"]) -> bool:
        large = 2 * len(pixels) * self.window**2 >= math.prod(features.shape)
        return features.complete and self.window > 1 and large

    def _prepare(self, features: FeatureMap, pixels: Int[Array, " n"]) -> tuple[Params, Windows]:
        members = window_pixels(pixels, features.shape, size=self.window).reshape(len(pixels), -1)
        if self._spans_scene(features, pixels):
            vectors = features.take(jnp.arange(math.prod(features.shape)))
        else:
            vectors = features.take(members.ravel())
            members = jnp.arange(members.size).reshape(members.shape)
        typical = vectors if self.window == 1 else vectors[:: -(-len(vectors) // TYPICAL_PIXELS)]
        return self.base.candidates(typical), Windows(vectors, members)

    def _strips(
        self, params: Params, support: Windows, shape: tuple[int, int], pixels: Int[Array, " n"]
    ) -> Float[Array, "rows cols n"]:
        against, scene = functools.partial(self.base.against, params), support.vectors
        return kernel_strips(against, scene.reshape(*shape, -1), pixels, window=self.window)
