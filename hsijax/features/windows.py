"""Sums, means and histograms over square windows. Borders are mirrored: c b a | a b c."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, Integer, Num, Shaped, UInt

from hsijax.core import checks, options
from hsijax.core.meshes import scan
from hsijax.core.shapes import checked


def mirror(positions: Int[Array, "..."], length: int) -> Int[Array, "..."]:
    """Fold positions into `range(length)`, as symmetric padding of any width does."""
    folded = positions % (2 * length)
    return folded + (folded >= length) * (2 * length - 1 - 2 * folded)


def pad(image: Shaped[Array, "rows cols ..."], width: int) -> Shaped[Array, "_ _ ..."]:
    """Mirror the first two axes outwards by `width`."""
    for axis in (0, 1):
        source = np.pad(np.arange(image.shape[axis]), width, mode="symmetric")
        image = jnp.take(image, source, axis=axis, mode="clip")
    return image


def window_span(positions: Int[Array, " n"], length: int, *, size: int) -> Int[Array, "n size"]:
    """The `size` positions around each, along an axis of `length`."""
    return mirror(positions[:, None] + np.arange(size, dtype=np.int32)[None, :] - size // 2, length)


def window_pixels(
    pixels: Int[Array, " n"], shape: tuple[int, int], *, size: int
) -> Int[Array, "n size size"]:
    """The flat indices of the window around each pixel."""
    rows = window_span(pixels // shape[1], shape[0], size=size)
    cols = window_span(pixels % shape[1], shape[1], size=size)
    return rows[:, :, None] * shape[1] + cols[:, None, :]


def running_sum(x: Num[Array, "..."], size: int, axis: int, stride: int = 1) -> Num[Array, "..."]:
    """Sums of `size` neighbours along `axis`, which shrinks by `size - 1`, at each `stride`.

    It is several times faster than `cumsum` and, unlike it, rounds alike wherever a tile starts.
    """
    window, strides = (
        [n if index == axis else 1 for index in range(x.ndim)] for n in (size, stride)
    )
    return jax.lax.reduce_window(x, np.zeros((), x.dtype), jax.lax.add, window, strides)


@checked
def window_mean(
    image: Float[Array, "rows cols ..."], *, size: int
) -> Float[Array, "rows cols ..."]:
    """sum_q image(q) / size^2, over the `size` x `size` window around each pixel.

    Source: the spatial feature of Camps-Valls et al. (2006).

    Examples:
        >>> window_mean(np.array([[[0.0], [3.0], [9.0]]]), size=3).ravel().round().tolist()
        [1.0, 4.0, 7.0]
    """
    padded = pad(image, options.odd("size", size) // 2)
    return running_sum(running_sum(padded, size, 0), size, 1) / size**2


@checked
def window_histograms(
    codes: Integer[Array, "rows cols maps"], *, bins: int, size: int, stride: int = 1
) -> UInt[Array, "_rows _cols maps*{bins}"]:
    """h_b(p) = sum_q [code(q) = b], over the window around p (Li et al. 2015, section IV-B).

    Each map gets its own `bins` counts, in the smallest type that fits.

    With a `stride`, the result is that for `[::stride, ::stride]` alone. If a traced code is
    outside `range(bins)`, every count is that type's largest value.

    Examples:
        >>> window_histograms(np.array([[[0], [1], [1]]]), bins=2, size=3)[0, 1].tolist()
        [3, 6]
    """
    sound = checks.everywhere(checks.within("codes", codes, 0, options.integer("bins", bins)))
    padded = pad(codes, options.odd("size", size) // 2)
    _, cols, maps = padded.shape
    column, image = np.indices((cols, maps), np.int32)

    def count(columns: Array, row: Integer[Array, "cols maps"], sign: int) -> Array:
        cells = columns.at[column, image, row.astype(jnp.int32)]
        change = cells.add if sign > 0 else cells.subtract
        return change(1, mode="drop", wrap_negative_indices=False, unique_indices=True)

    # Each column's counts slide down the scene and stay in cache. In integers nothing drifts.
    def slide(columns: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        for leaving, entering in zip(*ends, strict=True):
            columns = count(count(columns, entering, 1), leaving, -1)
        counts = running_sum(columns.reshape(cols, -1), size, 0, stride)
        return columns, checks.or_marker(sound, counts, np.iinfo(counts.dtype).max)

    steps = -(-len(codes) // options.integer("stride", stride))
    padded = jnp.concatenate([padded[:1]] * stride + [padded])
    kind = np.min_scalar_type(size**2)
    first = jnp.sum(jax.nn.one_hot(padded[:size].astype(jnp.int32), bins, dtype=kind), 0, kind)
    ends = (padded[top:][: steps * stride].reshape(steps, stride, cols, maps) for top in (0, size))
    return scan(slide, first, tuple(ends))[1]
