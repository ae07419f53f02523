"""From shapes to a label map."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Bool, Int

from hsijax.io.labels.legend import LabelMap, compact
from hsijax.io.labels.placing import in_pixels
from hsijax.io.labels.shapes import Part, Shapes
from hsijax.io.memory import check_grid_memory
from hsijax.io.raster import Raster

logger = logging.getLogger(__name__)

Pixels = tuple[Int[np.ndarray, " pixels"], Int[np.ndarray, " pixels"]]


def burn(
    shapes: Shapes, cube: Raster, coordinates: str | None
) -> tuple[LabelMap, Bool[np.ndarray, " features"]]:
    """The labels on the cube's grid, and which features cover any of its pixels.

    A polygon covers the pixels whose centres it holds. Pixels that two classes claim stay
    unlabelled.
    """
    check_grid_memory(cube)
    ids, regions = np.zeros(cube.shape[:2], np.int64), np.zeros(cube.shape[:2], np.int32)
    disputed, used = np.zeros(cube.shape[:2], bool), np.zeros(len(shapes.ids), bool)
    polygons = 0
    placed = in_pixels(shapes, cube, coordinates)
    asked = tuple(
        own._replace(pixel=int(rows[0] * ids.shape[1] + cols[0]))
        for own in shapes.asked
        for _, (rows, cols) in covered(placed[own.pixel], ids.shape)
    )
    for index, parts in enumerate(placed):
        for part, pixels in covered(parts if shapes.ids[index] else (), ids.shape):
            used[index] = True
            disputed[pixels] |= (ids[pixels] != 0) & (ids[pixels] != shapes.ids[index])
            polygons += part.kind == "Polygon"
            ids[pixels], regions[pixels] = shapes.ids[index], polygons * (part.kind == "Polygon")
    if disputed.any():
        logger.warning("%s: %d pixels in two classes stay unlabelled", shapes.path, disputed.sum())
    ids[disputed] = 0
    facts = shapes.names, shapes.colours, shapes.files, shapes.by_name
    return LabelMap(
        shapes.path, compact(ids), *facts, compact(regions) if polygons else None, asked
    ), used


def covered(parts: Sequence[Part], shape: tuple[int, ...]) -> Iterator[tuple[Part, Pixels]]:
    """The rows and columns of each part that has any, from its coordinates in pixels."""
    size = np.array(shape[1::-1])
    for part in parts:
        outline = part.rings[0]
        if not len(outline) or not all(np.isfinite(ring).all() for ring in part.rings):
            continue
        low, high = np.clip(
            [np.floor(outline.min(axis=0)), outline.max(axis=0) + 1], 0, size
        ).astype(int)
        if (low >= high).any():
            continue
        found = outline if part.kind == "Point" else _inside(part, low, high)
        if not len(found) and np.ptp(outline, axis=0).max() <= 2:  # it misses every centre
            found = np.unique(outline, axis=0).mean(axis=0, keepdims=True)
        # The slack keeps a point on a pixel's corner in it, whatever a projection rounded.
        found = np.floor(found + 1e-6)
        if len(found := found[((found >= 0) & (found < size)).all(axis=1)].astype(int)):
            yield part, (found[:, 1], found[:, 0])


def _inside(part: Part, low: np.ndarray, high: np.ndarray) -> Int[np.ndarray, "pixels 2"]:
    from rasterio import Affine
    from rasterio.features import rasterize

    polygon = part.kind == "Polygon"
    if len(part.rings[0]) < 2 + polygon:
        return np.empty((0, 2), int)
    # The window's own grid starts at -1, as rasterio warns of a transform that is the identity.
    rings = [(np.vstack([ring, ring[: int(polygon)]]) - low - 1).tolist() for ring in part.rings]
    shape = {"type": part.kind, "coordinates": rings if polygon else rings[0]}
    grid = Affine.translation(-1, -1)
    inside = rasterize([shape], tuple((high - low)[::-1]), transform=grid, dtype="uint8")
    return np.argwhere(inside)[:, ::-1] + low
