"""Bounded stand-ins for a scene that is too large to hold: a mosaic, and patches of features."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Int, Real

from hsijax.app.console import track
from hsijax.app.tiling import tile_features, tiles
from hsijax.core import TrainingSet
from hsijax.features import FeatureMap
from hsijax.features.windows import window_pixels
from hsijax.io.cube import CubeSource
from hsijax.methods import Method

SURVEY_PIXELS = 512**2
MOSAIC_SIDE, WINDOW_SIDE = 6, 80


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


def training_patches(
    method: Method, stats: Any, source: CubeSource, train: TrainingSet, *, size: int
) -> tuple[FeatureMap, TrainingSet]:
    """Features on which `fit` gives the model that it would give on the whole scene's.

    They are the patches that `fit` reads around the training pixels, one below another.
    """
    plan = tiles(source.shape, size=size, halo=method.reach)
    if len(plan) == 1:
        return tile_features(method, stats, source, plan[0]), train
    rows, cols = np.unravel_index(np.asarray(train.pixels), source.shape)
    owned = [
        (tile, own)
        for tile in plan
        if len(own := np.flatnonzero(_inside(rows, tile.core[0]) & _inside(cols, tile.core[1])))
    ]
    pieces = []
    for tile, own in track(owned, "Tiles", len(owned)):
        features = tile_features(method, stats, source, tile)
        side = 2 * (features.margin + method.classifier.fit_reach) + 1
        pieces.append(_patches(features, tile.local(rows[own], cols[own]), side))

    def join(*parts: np.ndarray) -> np.ndarray:
        return np.concatenate(parts) if parts[0].ndim == 3 else parts[0]

    position = np.argsort(np.concatenate([own for _, own in owned]))
    centres = (position * side**2 + side**2 // 2).astype(np.int32)
    return jax.tree.map(join, *pieces), TrainingSet(centres, train.counts, train.folds)  # type: ignore[arg-type]


def _patches(features: FeatureMap, pixels: Int[np.ndarray, " n"], side: int) -> FeatureMap:
    windows = window_pixels(pixels, features.shape, size=side).reshape(-1, side)  # type: ignore[arg-type]

    def cut(array: np.ndarray) -> np.ndarray:
        return array.reshape(-1, array.shape[-1])[windows] if array.ndim == 3 else array

    return jax.tree.map(cut, jax.device_get(features))


def _inside(positions: np.ndarray, span: slice) -> np.ndarray:
    return (span.start <= positions) & (positions < span.stop)


def _mosaic(windows: list[np.ndarray]) -> np.ndarray:
    starts = range(0, len(windows), MOSAIC_SIDE)
    return np.vstack([np.hstack(windows[start : start + MOSAIC_SIDE]) for start in starts])
