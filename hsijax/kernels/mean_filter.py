"""The mean-filter kernel (Shang et al. 2019, eq. 7)."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from hsijax.core import checks, options
from hsijax.core.arrays import Columns, add_all, map_blocks, matmul, take
from hsijax.core.devices import at_once, map_items
from hsijax.core.meshes import fori_loop
from hsijax.core.modules import fixed, shortcut
from hsijax.core.shapes import checked
from hsijax.features import FeatureMap
from hsijax.features.windows import mirror, pad, running_sum, window_pixels, window_span
from hsijax.kernels.base import Expansion, Grams, Kernel, Params, SceneKernel

TYPICAL_PIXELS = 512
KEPT_VALUES = 50_000_000  # of each split, between fitting and predicting
Against = Callable[[Float[Array, "n dims"], Float[Array, "_ dims"]], Columns]
"""`Kernel.against`, with its parameters given."""


def mean_filter_weights(window: int) -> Float[np.ndarray, " window"]:
    """u_i = 1 / window: the weight of a window's row or column i (Shang et al. 2019, eq. 6).

    The pixel a in row i and column j of a window has the weight w_a = u_i u_j. Every form of the
    mean-filter kernel takes its weights from here.

    Examples:
        >>> mean_filter_weights(5).tolist()
        [0.2, 0.2, 0.2, 0.2, 0.2]
    """
    return np.full(options.odd("window", window), 1 / window)


@checked
def mean_filter_kernel(
    cube: Float[Array, "rows cols dims"],
    first: Int[Array, " n"],
    second: Int[Array, " m"],
    *,
    kernel: Callable[[Float[Array, "a dims"], Float[Array, "b dims"]], Float[Array, "a b"]],
    window: int = 11,
) -> Float[Array, "n m"]:
    """K(p, q) = sum_a sum_b w_a w_b k(x_a, x_b) (Shang et al. 2019, eq. 7).

    a runs over the window around p, and b over that around q. The equation's two ingredients are
    `kernel` and `mean_filter_weights`. This function only chooses the quicker order of summing, as
    `MeanFilter` does for itself.

    Args:
        cube: the vectors x. Borders are mirrored.
        first: the pixels p, as flat indices.
        second: the pixels q.
        kernel: k between two tables of vectors, such as `functools.partial(rbf, sigma=0.5)`.
        window: the windows' side.

    Examples:
        >>> ramp, ends = np.arange(5.0).reshape(1, 5, 1), np.array([1, 3])
        >>> mean_filter_kernel(ramp, ends, ends, kernel=lambda x, y: x @ y.T, window=3).round()
        Array([[1., 3.],
               [3., 9.]], dtype=float32)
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
        means = _window_means(against, *(vectors[at.reshape(len(at), -1)] for at in members))
    return checks.or_nan(inside[0], checks.or_nan(inside[1], means).T)


def _window_means(
    against: Against, first: Float[Array, "n area dims"], second: Float[Array, "m area dims"]
) -> Float[Array, "m n"]:
    n, area, dims = first.shape
    columns = against(first.reshape(-1, dims), first[:, 0])
    weights = _pixel_weights(math.isqrt(area), first.dtype)
    pairs = jnp.outer(weights, weights).reshape(1, -1)
    return map_items(
        lambda b: jnp.sum(columns(b).reshape(n, -1) * pairs, axis=1), second, values=n * area**2
    )


def _pixel_weights(window: int, dtype: Any) -> Float[Array, " area"]:
    along = jnp.asarray(mean_filter_weights(window), dtype)
    return jnp.outer(along, along).ravel()


def _running_mean(x: Float[Array, "..."], window: int, axis: int) -> Float[Array, "..."]:
    """Weighted means along `axis`, which shrinks by `window - 1`."""
    weights = mean_filter_weights(window)
    if not checks.is_traced(weights) and np.ptp(weights) == 0:
        return running_sum(x, window, axis) * float(weights[0])
    length = x.shape[axis] - window + 1
    return _weighted([jax.lax.slice_in_dim(x, i, i + length, axis=axis) for i in range(window)])


def _weighted(terms: list[Float[Array, "*shape"]]) -> Float[Array, "*shape"]:
    """The mean of a term for each of a window's rows or columns."""
    weights = jnp.asarray(mean_filter_weights(len(terms)), terms[0].dtype)
    return add_all([weight * term for weight, term in zip(weights, terms, strict=True)])


def kernel_strips(
    against: Against,
    scene: Float[Array, "rows cols dims"],
    pixels: Int[Array, " n"],
    *,
    window: int,
) -> Float[Array, "rows cols n"]:
    """The kernel between each training window and each pixel, averaged along the pixel's row.

    Averaging these strips down the columns completes the double sum.
    """
    rows, cols, dims = scene.shape
    taller = scene[mirror(jnp.arange(-(window // 2), rows + window // 2), rows)]
    columns = against(taller.reshape(-1, dims), scene.reshape(-1, dims))
    beside = window_span(pixels % cols, cols, size=window)
    along = jax.nn.one_hot(
        window_span(jnp.arange(cols), cols, size=window), cols, dtype=scene.dtype
    )
    along = _weighted(list(jnp.moveaxis(along, 1, 0))).T

    def strip(row: Float[Array, "cols dims"]) -> Float[Array, "cols n"]:
        # The splits share this line. The last axis runs along the row.
        means = _running_mean(columns(row).reshape(-1, cols, cols), window, 0)
        return matmul(_weighted([take(means, pixels // cols, col) for col in beside.T]), along).T

    def fill(row: Int[Array, ""], strips: Array) -> Float[Array, "rows cols n"]:
        return jax.lax.dynamic_update_index_in_dim(strips, strip(scene[row]), row, 0)

    # `jax.lax.map` would put a `vmap`'s axes after the rows, and later steps would copy it all.
    return fori_loop(0, rows, fill, jnp.zeros((rows, cols, len(pixels)), scene.dtype))


def column_means(
    strips: Float[Array, "rows cols values"], pixels: Int[Array, " pixels"], *, window: int
) -> Float[Array, "pixels values"]:
    """The mean of the `window` strips around each pixel, or of anything linear in them."""
    rows, cols, values = strips.shape

    def means(block: Int[Array, " block"]) -> Float[Array, "block values"]:
        down = window_span(block // cols, rows, size=window)
        return _weighted([take(strips, row, block % cols) for row in down.T])

    # Outside a loop, XLA stores every term of the sum for each use of it.
    return map_blocks(means, pixels, size=at_once(values, cpu=128))


class Windows(NamedTuple):
    """The vectors in the training windows, and which of them make up each window."""

    vectors: Float[Array, "m dims"]
    members: Int[Array, "n area"]


class MeanFilter(SceneKernel):
    """K(p, q) = sum_a sum_b w_a w_b k(x_a, x_b), over a and b in the windows around p and q.

    That is Shang et al. (2019), eq. 7, with `base` as k and w from `mean_filter_weights`. It runs
    as two filters of k for each candidate setting, as `mean_filter_kernel` does for one. To
    predict, it sums k over the training windows first, and then takes the scores' window means.
    Once those windows are as large as half the scene, k is taken over the whole scene: the cost
    then stops growing with the window, and `vmap` shares it between splits.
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

    @shortcut("grams", "expand")
    def grams_in_scene(
        self, features: FeatureMap, pixels: Int[Array, " n"]
    ) -> tuple[Grams, Expansion]:
        sound = checks.everywhere(checks.pixels(pixels, features.shape))
        candidates, support = self._prepare(features, pixels)
        values = len(jax.tree.leaves(candidates)[0]) * len(support.vectors) * len(pixels)
        if not self._spans_scene(features, pixels) or values > KEPT_VALUES:
            return super().grams_in_scene(features, pixels)
        means = functools.partial(column_means, window=self.window)
        strips = jax.vmap(lambda params: self._strips(params, support, features.shape, pixels))(
            candidates
        )

        def expand(index: Array, weights: Array, at: Array) -> Float[Array, "pixels outputs"]:
            sums = matmul(strips, weights)[index]
            return checks.or_nan(checks.pixels(at, features.shape), means(sums, at))

        matrices = checks.or_nan(sound, jax.vmap(means, (0, None))(strips, pixels))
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
        in_window = _pixel_weights(self.window, weights.dtype)[None, :, None]
        spread = spread.at[support.members].add(weights[:, None, :] * in_window)
        scores = self.base.expand(
            params, support.vectors, spread, features, jnp.arange(rows * cols)
        )
        padded = pad(scores.reshape(rows, cols, -1), self.window // 2)
        smoothed = _running_mean(_running_mean(padded, self.window, 0), self.window, 1)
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
