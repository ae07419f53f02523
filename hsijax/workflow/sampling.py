"""Bounded stand-ins for a scene that is too large to hold: a mosaic, and some pixels' features."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Real

from hsijax.core import TrainingSet, checks
from hsijax.core.arrays import select
from hsijax.features import FeatureMap
from hsijax.features.windows import window_pixels
from hsijax.io.cube import CubeSource
from hsijax.methods import Method
from hsijax.workflow.progress import Progress
from hsijax.workflow.tiling import tile_features, tiles

SURVEY_PIXELS = 512**2
MOSAIC_SIDE, WINDOW_SIDE = 6, 80
BLOCK = 512


def survey_sample(
    source: CubeSource,
) -> tuple[Real[np.ndarray, "rows cols bands"], Bool[np.ndarray, "rows cols"]]:
    """The cube and its valid pixels, or for a large scene a mosaic of windows spread over them."""
    if source.valid.size <= SURVEY_PIXELS:
        return source.read(), source.valid
    # A fixed seed: the survey depends on the cube alone.
    centres = np.random.default_rng(0).choice(np.flatnonzero(source.valid), MOSAIC_SIDE**2)
    sides = np.minimum(source.shape, WINDOW_SIDE)
    corners = np.column_stack(np.unravel_index(centres, source.shape)) - sides // 2
    cubes, masks = [], []
    for top, left in np.clip(corners, 0, source.shape - sides):
        window = np.s_[top : top + sides[0], left : left + sides[1]]
        mask = source.valid[window].copy()
        if sides.min() > 2:  # differences across a seam mean nothing
            mask[0], mask[:, 0] = False, False
        cubes.append(source.read(*window))
        masks.append(mask)
    return _mosaic(cubes), _mosaic(masks)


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
    method: Method,
    stats: Any,
    source: CubeSource,
    train: TrainingSet,
    *,
    size: int,
    progress: Progress,
) -> FeatureMap:
    """The scene's features, or for a scene of several tiles those that `fit` can reach."""
    plan = tiles(source.shape, size=size, halo=method.reach)
    if len(plan) == 1:
        return tile_features(method, stats, source, plan[0])
    side = 2 * method.classifier.fit_reach + 1
    wanted = np.unique(window_pixels(train.pixels, source.shape, size=side))
    rows, cols = np.unravel_index(wanted, source.shape)
    owned = [
        (tile, own)
        for tile in plan
        if len(own := np.flatnonzero(_inside(rows, tile.core[0]) & _inside(cols, tile.core[1])))
    ]
    pieces = []
    for tile, own in progress(owned, "Tiles", len(owned)):
        features = tile_features(method, stats, source, tile)
        for start in range(0, len(own), BLOCK):
            block = np.resize(own[start : start + BLOCK], BLOCK)  # one shape compiles once
            local = tile.local(rows[block], cols[block])
            piece = jax.device_get(_sample(features, local, wanted[block], source.shape))
            pieces.append(select(piece, np.arange(min(BLOCK, len(own) - start))))
    order = np.argsort(np.concatenate([own for _, own in owned]))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[order], *pieces)


@eqx.filter_jit
def _sample(
    features: FeatureMap, local: Int[Any, " n"], pixels: Int[Any, " n"], grid: tuple[int, int]
) -> Sampled:
    def sample(own: FeatureMap) -> Sampled:
        parts = {name: part for name, part in own.parts.items() if part is not own}
        inner = tuple(map(sample, parts.values()))
        return Sampled(pixels, own.take(local), inner, tuple(parts), grid)

    return sample(features)


def _inside(positions: np.ndarray, span: slice) -> np.ndarray:
    return (span.start <= positions) & (positions < span.stop)


def _mosaic(windows: list[np.ndarray]) -> np.ndarray:
    starts = range(0, len(windows), MOSAIC_SIDE)
    return np.vstack([np.hstack(windows[start : start + MOSAIC_SIDE]) for start in starts])
