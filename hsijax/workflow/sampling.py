"""Bounded stand-ins for a scene that is too large to hold: a mosaic, and some pixels' features."""

import dataclasses
import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Real

from hsijax.core import TrainingSet, checks
from hsijax.core.arrays import select
from hsijax.features import FeatureMap
from hsijax.features.windows import mirror, window_pixels
from hsijax.io import Scene
from hsijax.io.cube import CubeSource
from hsijax.io.mosaic import lay_out, window
from hsijax.methods import Method
from hsijax.workflow.progress import Progress
from hsijax.workflow.tiling import tile_features, tiles

SURVEY_PIXELS = 512**2
MOSAIC_SIDE, WINDOW_SIDE = 6, 80
SEAM = 3  # the farthest that a survey looks for a pixel's neighbour
BLOCK = 512


def survey_sample(
    scene: Scene,
) -> tuple[Real[np.ndarray, "rows cols bands"], Bool[np.ndarray, "rows cols"]]:
    """The cube and its valid pixels, or for large or many scenes a mosaic of windows from them."""
    sources = [member.source.tamed() for member in scene.members]
    if len(sources) > 1:
        return _survey_several(sources)
    (source,) = sources
    if source.valid.size <= SURVEY_PIXELS:
        return source.read(), source.valid
    cubes, masks = [], []
    for own in _windows(source, MOSAIC_SIDE**2, WINDOW_SIDE):
        mask = source.valid[own].copy()
        if min(mask.shape) > 2:  # differences across a seam mean nothing
            mask[0], mask[:, 0] = False, False
        cubes.append(source.read(*own))
        masks.append(mask)
    return _mosaic(cubes), _mosaic(masks)


def _windows(source: CubeSource, count: int, side: int) -> list[tuple[slice, slice]]:
    # A fixed seed: the survey depends on the cube alone.
    centres = np.random.default_rng(0).choice(np.flatnonzero(source.valid), count)
    sides = np.minimum(source.shape, side)
    corners = np.column_stack(np.unravel_index(centres, source.shape)) - sides // 2
    return [window(corner, tuple(sides)) for corner in np.clip(corners, 0, source.shape - sides)]


def _survey_several(sources: list[CubeSource]) -> tuple[np.ndarray, np.ndarray]:
    """An equal share from each scene, which is all of a small one."""
    share = max(SURVEY_PIXELS // len(sources), 64)
    count = -(-share // WINDOW_SIDE**2)
    pieces = [
        (source, own)
        for source in sources
        for own in (
            [window((0, 0), source.shape)]
            if source.valid.size <= share
            else _windows(source, count, math.isqrt(share // count))
        )
    ]
    corners, shape = lay_out([source.valid[own].shape for source, own in pieces], gap=SEAM)
    cube, valid = np.zeros((*shape, len(sources[0].bands)), np.float32), np.zeros(shape, bool)
    for (source, own), corner in zip(pieces, corners, strict=True):
        cell = window(corner, source.valid[own].shape)
        cube[cell], valid[cell] = source.read(*own), source.valid[own]
    from scipy import ndimage

    # Filters see the nearest valid pixel in a seam, as they do in no-data.
    nearest = ndimage.distance_transform_edt(~valid, return_distances=False, return_indices=True)
    return cube[*nearest], valid


class Sampled(FeatureMap):
    """The features of some `pixels` of a scene, in ascending order. All others are NaN."""

    pixels: Int[Array, " n"]
    vectors: Float[Array, "n dims"]
    inner: tuple["Sampled", ...]
    names: tuple[str, ...] = eqx.field(static=True)
    grid: tuple[int, int] = eqx.field(static=True)

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid

    def take(self, pixels: Int[Array, " m"]) -> Float[Array, "m dims"]:
        row = jnp.searchsorted(self.pixels, pixels).clip(max=len(self.pixels) - 1)
        return checks.or_nan(
            jnp.asarray(self.pixels)[row] == pixels, jnp.asarray(self.vectors)[row]
        )

    @property
    def parts(self) -> dict[str, FeatureMap]:
        return dict(zip(self.names, self.inner, strict=True)) or super().parts

    @property
    def complete(self) -> bool:
        return False


def training_features(
    method: Method, stats: Any, scene: Scene, train: TrainingSet, *, size: int, progress: Progress
) -> tuple[FeatureMap, TrainingSet]:
    """The features that `fit` can reach from some training sets, and those sets on their grid."""
    sources, reach = [member.source for member in scene.members], method.classifier.fit_reach
    plans = [tiles(source.shape, size=size, halo=method.reach) for source in sources]
    if len(sources) == len(plans[0]) == 1:
        return tile_features(method, stats, scene.source, plans[0][0]), train
    # Each of several scenes gets a mirrored margin, so that no window looks into another.
    margin = reach * (len(sources) > 1)
    corners, grid = lay_out([tuple(np.add(own.shape, 2 * margin)) for own in sources], gap=0)
    train = _moved(train, scene, np.add(corners, margin), grid)
    wanted = np.unique(window_pixels(np.unique(train.pixels), grid, size=2 * reach + 1))  # type: ignore[arg-type]
    places: Any = np.unravel_index(wanted, grid)
    owned = []
    for source, corner, plan in zip(sources, corners, plans, strict=True):
        own = np.flatnonzero(
            _inside(places, window(corner, tuple(np.add(source.shape, 2 * margin))))
        )
        local: Any = [
            mirror(at[own] - start - margin, n)
            for at, start, n in zip(places, corner, source.shape, strict=True)
        ]
        for tile in plan:
            if (inside := _inside(local, tile.core)).any():
                owned.append((source, tile, own[inside], tile.local(*(at[inside] for at in local))))
    order, sampled = np.argsort(np.concatenate([own for _, _, own, _ in owned])), []
    for source, tile, own, pixels in progress(owned, "Tiles", len(owned)):
        features = tile_features(method, stats, source, tile)
        for start in range(0, len(own), BLOCK):
            block = np.resize(np.arange(start, min(start + BLOCK, len(own))), BLOCK)  # one shape
            piece = jax.device_get(_sample(features, pixels[block], wanted[own[block]], grid))
            sampled.append(select(piece, np.arange(min(BLOCK, len(own) - start))))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[order], *sampled), train


def _moved(
    train: TrainingSet, scene: Scene, corners: np.ndarray, grid: tuple[int, int]
) -> TrainingSet:
    if len(corners) == 1:
        return train
    shift = (corners - scene.corners)[scene.member_map().flat[np.asarray(train.pixels)]]
    rows, cols = np.unravel_index(train.pixels, scene.labels.shape)
    pixels = np.ravel_multi_index((rows + shift[..., 0], cols + shift[..., 1]), grid)
    return dataclasses.replace(train, pixels=pixels.astype(np.int32), grid=grid)  # type: ignore[arg-type]


@eqx.filter_jit
def _sample(
    features: FeatureMap, local: Int[Any, " n"], pixels: Int[Any, " n"], grid: tuple[int, int]
) -> Sampled:
    def sample(own: FeatureMap) -> Sampled:
        parts = {name: part for name, part in own.parts.items() if part is not own}
        inner = tuple(map(sample, parts.values()))
        return Sampled(pixels, own.take(local), inner, tuple(parts), grid)

    return sample(features)


def _inside(places: Any, box: tuple[slice, slice]) -> np.ndarray:
    down, across = (
        (own.start <= at) & (at < own.stop) for at, own in zip(places, box, strict=True)
    )
    return down & across


def _mosaic(windows: list[np.ndarray]) -> np.ndarray:
    starts = range(0, len(windows), MOSAIC_SIDE)
    return np.vstack([np.hstack(windows[start : start + MOSAIC_SIDE]) for start in starts])
