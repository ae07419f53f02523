"""Principal components within each superpixel (Jiang et al. 2018; Barburiceanu et al. 2019)."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from hsijax.bands.base import Cube, Reduction, Valid, band_covariance
from hsijax.bands.pca import PCA, principal_axes
from hsijax.core import checks, map_blocks, options
from hsijax.core.arrays import as_float, einsum
from hsijax.core.derivatives import differentiated_as
from hsijax.core.meshes import fori_loop
from hsijax.core.modules import fixed
from hsijax.core.shapes import checked
from hsijax.errors import InputError

CHUNK = 256


class SegmentAxes(NamedTuple):
    """Each pixel's superpixel, and each superpixel's principal axes."""

    segments: Int[Array, "rows cols"]
    axes: Float[Array, "superpixels bands count"]


@checked
def segment_axes(
    cube: Cube,
    segments: Int[Array, "rows cols"],
    valid: Valid = None,
    *,
    superpixels: int,
    count: int,
) -> SegmentAxes:
    """V_s = `principal_axes` of the covariance within each superpixel s (Jiang et al. 2018).

    `segments` numbers the `superpixels` regions from 0.

    Examples:
        >>> segment_axes(cube, (ids == 2).astype(int), superpixels=2, count=3).axes.shape
        (2, 8, 3)
    """
    checks.some_valid(valid)
    counted = checks.namespace(segments, valid).where(True if valid is None else valid, segments, 0)
    known = checks.within("segments", counted, 0, options.integer("superpixels", superpixels))
    sound = checks.everywhere(known) & checks.finite("cube", cube, valid)
    axes = _segment_axes(cube, segments, valid, superpixels=superpixels, count=count)
    return SegmentAxes(jnp.asarray(segments), checks.or_nan(sound, axes))


@functools.partial(jax.jit, static_argnames=("superpixels", "count"))
def _segment_axes(
    cube: Cube, segments: Int[Array, "rows cols"], valid: Valid, *, superpixels: int, count: int
) -> Float[Array, "superpixels bands count"]:
    spectra = as_float(cube).reshape(-1, cube.shape[-1])
    ids = (segments if valid is None else jnp.where(valid, segments, superpixels)).ravel()

    def plainly(_: Array, spectra: Array, ids: Array) -> Float[Array, "superpixels bands count"]:
        def axes(segment: Int[Array, ""]) -> Float[Array, "bands count"]:
            inside = ids == segment  # an empty region has fixed axes
            found = band_covariance(spectra, inside | ~jnp.any(inside))[1]
            return jnp.any(inside) * principal_axes(found, count=count)

        return jax.lax.map(jax.checkpoint(axes), jnp.arange(superpixels))

    def by_chunks(spectra: Array, ids: Array) -> Float[Array, "superpixels bands count"]:
        return _pooled_axes(spectra, ids, superpixels, count)

    return differentiated_as(plainly)(by_chunks)(spectra, ids)


def _pooled_axes(
    spectra: Float[Array, "pixels bands"], ids: Int[Array, " pixels"], superpixels: int, count: int
) -> Float[Array, "superpixels bands count"]:
    order = jnp.pad(jnp.argsort(ids), (0, CHUNK))
    sizes = jnp.bincount(ids, length=superpixels + 1)[:-1]
    bands = spectra.shape[1]

    def axes(span: tuple[Int[Array, ""], Int[Array, ""]]) -> Float[Array, "bands count"]:
        start, size = span

        # Regions differ in size, so their moments are pooled a chunk at a time.
        def pool(chunk: Int[Array, ""], moments: tuple[Array, Array]) -> tuple[Array, Array]:
            mean, scatter = moments
            members = spectra[jax.lax.dynamic_slice(order, (start + chunk * CHUNK,), (CHUNK,))]
            inside = chunk * CHUNK + jnp.arange(CHUNK) < size
            new_mean, covariance = band_covariance(members[None], inside[None])
            old, new = (n.astype(mean.dtype) for n in (chunk * CHUNK, jnp.sum(inside)))
            shift, share = new_mean - mean, new / (old + new)
            scatter += new * covariance + old * share * jnp.outer(shift, shift)
            return mean + share * shift, scatter

        empty = jnp.zeros(bands, spectra.dtype), jnp.zeros((bands, bands), spectra.dtype)
        return principal_axes(fori_loop(0, -(-size // CHUNK), pool, empty)[1], count=count)

    return jax.lax.map(axes, (jnp.cumsum(sizes) - sizes, sizes))


@checked
def project_segments(stats: SegmentAxes, cube: Cube) -> Float[Array, "rows cols count"]:
    """x V_s, for each pixel x and the axes V_s of its superpixel (Jiang et al. 2018).

    As in the original, pixels are not centred.

    Examples:
        >>> stats = segment_axes(cube, (ids == 2).astype(int), superpixels=2, count=3)
        >>> project_segments(stats, cube).shape
        (30, 36, 3)
    """
    known = checks.within("stats.segments", stats.segments, 0, len(stats.axes))
    spectra, ids = as_float(cube).reshape(-1, cube.shape[-1]), jnp.ravel(stats.segments)

    def project(pixels: Int[Array, " block"]) -> Float[Array, "block count"]:
        return einsum("pb,pbk->pk", spectra[pixels], jnp.asarray(stats.axes)[ids[pixels]])

    projected = map_blocks(project, jnp.arange(len(ids))).reshape(*cube.shape[:2], -1)
    return checks.or_nan(known, projected)


@checked
def superpixel_segments(
    cube: Cube, valid: Valid = None, *, superpixels: int, compactness: float = 0.1
) -> Int[np.ndarray, "rows cols"]:
    """About `superpixels` regions, by SLIC on three principal components. Runs on the host.

    Source: `skimage.segmentation.slic`, in place of the superpixels of Jiang et al. (2018).

    Examples:
        >>> superpixel_segments(cube, superpixels=4).shape
        (30, 36)
    """
    from skimage.segmentation import slic

    checks.finite("cube", cube)
    checks.some_valid(valid)
    options.integer("superpixels", superpixels)
    options.number("compactness", compactness)
    image = np.asarray(_leading_components(cube, valid))
    segments = slic(image, superpixels, compactness, convert2lab=False, start_label=0)
    return np.unique(segments, return_inverse=True)[1].reshape(segments.shape).astype(np.int32)


@jax.jit
def _leading_components(cube: Cube, valid: Valid) -> Float[Array, "rows cols count"]:
    return PCA(3).apply(PCA(3).survey(cube, valid), cube)


class SuperPCA(Reduction):
    """The first `count` components within each of about `superpixels` regions.

    `survey` segments on the host, so it cannot be jitted. `segment_axes` is its pure part.
    """

    count: int = fixed(10)
    superpixels: int = fixed(100)

    surveys_on_host = True
    scene_bound = (
        "SuperPCA's axes belong to the superpixels of one scene; set reduction=pca instead"
    )

    def __check_init__(self) -> None:
        options.integer("count", self.count)
        options.integer("superpixels", self.superpixels)

    def survey(self, cube: Cube, valid: Valid = None) -> SegmentAxes:
        if isinstance(cube, jax.core.Tracer):
            raise InputError("SuperPCA segments on the host, so call survey outside jit and vmap")
        segments = superpixel_segments(cube, valid, superpixels=self.superpixels)
        found = int(segments.max()) + 1
        return segment_axes(cube, jnp.asarray(segments), valid, superpixels=found, count=self.count)

    def apply(self, stats: SegmentAxes, cube: Cube) -> Float[Array, "rows cols count"]:
        if cube.shape[:2] != stats.segments.shape:
            raise InputError(self.scene_bound)
        return project_segments(stats, cube)
