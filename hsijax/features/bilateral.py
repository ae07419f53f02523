"""The vector bilateral filter (Shang et al. 2019, eqs. 9 and 10)."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from hsijax.bands.base import Cube
from hsijax.core import checks, options
from hsijax.core.arrays import add_all, as_float
from hsijax.core.derivatives import differentiated_as
from hsijax.core.shapes import checked
from hsijax.errors import OptionError
from hsijax.features.windows import mirror, pad

STRIP_PIXELS = 3500
BANDS_AT_ONCE = 8


@checked
def bilateral_filter(
    cube: Cube,
    *,
    sigma_r: ArrayLike,
    sigma_d: ArrayLike = 3.0,
    size: int = 9,
    subsets: Int[Array, " bands"] | None = None,
) -> Float[Array, "rows cols bands"]:
    """Average each window with weights exp(-|s - s'|^2 / 2 sigma_r^2 - |p - p'|^2 / 2 sigma_d^2).

    Shang's equation 10 lacks the minus signs.

    Args:
        cube: the image, with spectra s at positions p.
        sigma_r: one value, or one for each band, of which a subset uses that of its first band.
        sigma_d: in pixels.
        size: the window's side.
        subsets: each band's subset, ascending from 0. Subsets are filtered separately.
    """
    cube = as_float(cube)
    bands, half = cube.shape[2], options.odd("size", size) // 2
    if np.shape(sigma_r) not in ((), (1,), (bands,)):
        raise OptionError("sigma_r", f"needs one value, or {bands}; got shape {np.shape(sigma_r)}")
    sigma_r, sigma_d = checks.positive("sigma_r", sigma_r), checks.scalar("sigma_d", sigma_d)
    sound = True if subsets is None else _ascending(subsets)
    if half == 0:
        return cube
    sharpness = jnp.broadcast_to(0.5 / jnp.square(sigma_r), bands).astype(cube.dtype)
    plain, fast = (functools.partial(own, half=half) for own in (_by_offsets, _by_strips))
    return differentiated_as(lambda _, *given: plain(*given))(lambda *given: fast(*given))(
        cube, checks.or_nan(sound, sharpness), jnp.asarray(sigma_d, cube.dtype), subsets
    )


def _by_offsets(
    cube: Float[Array, "rows cols bands"],
    sharpness: Float[Array, " bands"],
    sigma_d: Float[Array, "..."],
    subsets: Int[Array, " bands"] | None,
    half: int,
) -> Float[Array, "rows cols bands"]:
    """The filter as its equation has it. It is slower, but has a reverse mode."""
    subsets = jnp.zeros(len(sharpness), int) if subsets is None else subsets
    sharpness, padded = sharpness[jnp.searchsorted(subsets, subsets)], pad(cube, half)

    @jax.checkpoint
    def terms(corner: Int[Array, " 2"]) -> tuple[Array, Array]:
        other = jax.lax.dynamic_slice(padded, (*corner, jnp.zeros_like(corner[0])), cube.shape)
        apart = jnp.zeros_like(cube).at[:, :, subsets].add((other - cube) ** 2)[:, :, subsets]
        far = jnp.sum((corner - half) ** 2).astype(cube.dtype) / (2 * jnp.square(sigma_d))
        weight = jnp.exp(-far - sharpness[None, None, :] * apart)
        return weight * other, weight

    corners = jnp.indices((2 * half + 1,) * 2).reshape(2, -1).T
    (total, weights), _ = jax.lax.scan(
        lambda sums, corner: (jax.tree.map(jnp.add, sums, terms(corner)), None),
        (jnp.zeros_like(cube),) * 2,
        corners,
    )
    return total / weights


def _by_strips(
    cube: Float[Array, "rows cols bands"],
    sharpness: Float[Array, " bands"],
    sigma_d: Float[Array, "..."],
    subsets: Int[Array, " bands"] | None,
    half: int,
) -> Float[Array, "rows cols bands"]:
    (rows, cols, bands), size = cube.shape, 2 * half + 1
    # Strips keep the weights in cache. In a flattened strip, each neighbour is a fixed offset.
    width = cols + 2 * half
    height = min(rows, max(2 * half, STRIP_PIXELS // width))
    # A pair of pixels has one weight, so only the half of the window after its centre is measured.
    down, across = np.indices((size, size)).reshape(2, -1)[:, size**2 // 2 + 1 :] - half
    offsets = (down * width + across).astype(np.int32)
    closeness = -jnp.asarray(down**2 + across**2, cube.dtype)[:, None] / (2 * jnp.square(sigma_d))
    length, columns = height * width, mirror(jnp.arange(-half, cols + half), cols)

    def filter_strip(top: Int[Array, ""]) -> Float[Array, "height cols bands"]:
        lines = mirror(top + jnp.arange(-half, height + half + 1), rows)
        pixels = (lines[:, None] * cols + columns[None, :]).ravel()
        planes = jnp.take(cube.reshape(-1, bands), pixels, axis=0, mode="clip").T

        def filter_subset(first: Any, stop: Any, out: Array) -> Float[Array, "bands length"]:
            distances = _pair_distances(planes, first, stop, offsets, length)
            average = _averager(jnp.exp(closeness - sharpness[first] * distances), offsets, length)

            def filter_band(band: Int[Array, ""], out: Array) -> Float[Array, "bands length"]:
                return _with_row(out, band, average(_span(planes, band, 0, planes.shape[1])))

            return jax.lax.fori_loop(first, stop, filter_band, out)

        def next_subset(subset: Int[Array, ""], out: Array) -> Float[Array, "bands length"]:
            assert subsets is not None
            return filter_subset(jnp.sum(subsets < subset), jnp.sum(subsets <= subset), out)

        out = jnp.full((bands, length), jnp.nan, cube.dtype)  # a band in no subset stays so
        if subsets is None:
            out = filter_subset(0, bands, out)
        else:
            out = jax.lax.fori_loop(0, jnp.minimum(subsets[-1] + 1, bands), next_subset, out)
        return out.T.reshape(height, width, bands)[:, :cols]

    # The last strip overlaps the one before it, which saves cropping a copy of the result.
    tops = jnp.minimum(jnp.arange(0, rows, height), rows - height)

    def write_strip(out: Array, top: Int[Array, ""]) -> tuple[Array, None]:
        return jax.lax.dynamic_update_slice_in_dim(out, filter_strip(top), top, axis=0), None

    return jax.lax.scan(write_strip, jnp.zeros_like(cube), tops)[0]


def _ascending(subsets: Int[Array, " bands"]) -> checks.Sound:
    own = checks.on_host(subsets)
    sound = (own[1:] >= own[:-1]).all() & (own[0] >= 0) & (own[-1] < len(own))
    return checks.require(sound, "subsets: must ascend from 0, and stay below the number of bands")


def _pair_distances(
    planes: Float[Array, "bands pixels"],
    first: Any,
    stop: Any,
    offsets: Int[np.ndarray, " offsets"],
    length: int,
) -> Float[Array, "offsets pairs"]:
    """|s_p - s_(p + offset)|^2 over the bands `first:stop`, for every pair that the strip needs."""
    pairs = length + int(offsets[-1])

    def add_chunk(chunk: Int[Array, ""], distances: Array) -> Float[Array, "offsets pairs"]:
        own = [first + chunk * BANDS_AT_ONCE + i for i in range(BANDS_AT_ONCE)]

        def add_offset(index: Int[Array, ""], distances: Array) -> Float[Array, "offsets pairs"]:
            offset = jax.lax.dynamic_index_in_dim(offsets, index, keepdims=False)
            # A band beyond the subset is compared with itself.
            steps = [
                _span(planes, band, offset * (band < stop), pairs) - _span(planes, band, 0, pairs)
                for band in own
            ]
            total = _span(distances, index, 0, pairs) + add_all([step**2 for step in steps])
            return _with_row(distances, index, total)

        return jax.lax.fori_loop(0, len(offsets), add_offset, distances)

    chunks = -((first - stop) // BANDS_AT_ONCE)
    return jax.lax.fori_loop(0, chunks, add_chunk, jnp.zeros((len(offsets), pairs), planes.dtype))


def _averager(
    weights: Float[Array, "offsets pairs"], offsets: Int[np.ndarray, " offsets"], length: int
) -> Callable[[Float[Array, "1 pixels"]], Float[Array, "1 length"]]:
    """The weighted mean of a band, in which each pair's weight serves both of its pixels."""
    centre = int(offsets[-1])

    def neighbours() -> Iterator[tuple[Float[Array, "1 length"], int]]:
        for row, offset in enumerate(offsets.tolist()):
            for pair, other in ((centre, centre + offset), (centre - offset, centre - offset)):
                yield weights[row : row + 1, pair : pair + length], other

    share = 1 / (1 + add_all([weight for weight, _ in neighbours()]))

    def average(line: Float[Array, "1 pixels"]) -> Float[Array, "1 length"]:
        terms = [weight * line[:, start : start + length] for weight, start in neighbours()]
        return share * (line[:, centre : centre + length] + add_all(terms))

    return average


def _span(array: Array, row: Any, start: Any, length: int) -> Float[Array, "1 length"]:
    corner = jnp.int32(row), jnp.int32(start)
    return jax.lax.dynamic_slice(array, corner, (1, length), allow_negative_indices=False)


def _with_row(array: Array, row: Int[Array, ""], values: Float[Array, "1 length"]) -> Array:
    return jax.lax.dynamic_update_slice_in_dim(array, values, row, 0, allow_negative_indices=False)
