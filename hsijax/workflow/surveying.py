"""A bounded stand-in for a large scene, or for many, on which scales are estimated."""

import math

import numpy as np
from jaxtyping import Bool, Real

from hsijax.io import Scene
from hsijax.io.cube import CubeSource
from hsijax.io.mosaic import lay_out, window

SURVEY_PIXELS = 512**2
MOSAIC_SIDE, WINDOW_SIDE = 6, 80
SEAM = 3  # the farthest that a survey looks for a pixel's neighbour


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


def _mosaic(windows: list[np.ndarray]) -> np.ndarray:
    starts = range(0, len(windows), MOSAIC_SIDE)
    return np.vstack([np.hstack(windows[start : start + MOSAIC_SIDE]) for start in starts])
