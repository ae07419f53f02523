"""From shapes to a label map: their coordinates on a cube, and the pixels that they cover."""

import logging
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from hsijax.errors import InputError, OptionError
from hsijax.io.formats import size_text
from hsijax.io.labels.legend import LabelMap, compact
from hsijax.io.labels.shapes import MapPositions, Part, Shapes
from hsijax.io.raster import Raster
from hsijax.memory import check_grid_memory

logger = logging.getLogger(__name__)

Pixels = tuple[Int[np.ndarray, " pixels"], Int[np.ndarray, " pixels"]]
Points = Float[np.ndarray, "points 2"]
_MEANINGS = {
    "map": "the cube's map coordinates",
    "degrees": "longitude and latitude",
    "pixels": "columns and rows, from 0 at the top left corner",
    "pixels_from_1": "columns and rows, from 1",
}


def burn(
    shapes: Shapes, cube: Raster, coordinates: str | None
) -> tuple[LabelMap, Bool[np.ndarray, " features"]]:
    """The labels on the cube's grid, and which features cover any of its pixels.

    A polygon covers the pixels whose centres it holds. Pixels that two classes claim stay
    unlabelled.
    """
    check_grid_memory(cube.path, cube.shape)
    ids, regions = np.zeros(cube.shape[:2], np.int64), np.zeros(cube.shape[:2], np.int32)
    disputed, used = np.zeros(cube.shape[:2], bool), np.zeros(len(shapes.ids), bool)
    placed = in_pixels(shapes, cube, coordinates)
    asked = tuple(
        point._replace(pixel=_pixel(placed[point.pixel], ids.shape)) for point in shapes.asked
    )
    is_polygon = [any(part.kind == "Polygon" for part in parts) for parts in placed]
    numbers = np.cumsum(is_polygon)

    def by_shape(index: int) -> tuple[bool, list[bytes]]:
        rings = (ring for part in placed[index] for ring in part.rings)
        return is_polygon[index], [np.asarray(ring).tobytes() for ring in rings]

    # Where shapes overlap, the order of the file must not decide whose region a pixel is in.
    for index in sorted(range(len(placed)), key=by_shape):
        parts = placed[index]
        for part, pixels in covered(parts if shapes.ids[index] else (), ids.shape):
            used[index] = True
            disputed[pixels] |= (ids[pixels] != 0) & (ids[pixels] != shapes.ids[index])
            ids[pixels] = shapes.ids[index]
            regions[pixels] = numbers[index] * (part.kind == "Polygon")
    if disputed.any():
        logger.warning("%s: %d pixels in two classes stay unlabelled", shapes.path, disputed.sum())
    ids[disputed] = 0
    facts = shapes.names, shapes.colours, shapes.files, shapes.by_name
    return LabelMap(
        shapes.path, compact(ids), *facts, compact(regions) if regions.any() else None, asked
    ), used


def _pixel(parts: Sequence[Part], shape: tuple[int, ...]) -> int:
    return next(
        (int(rows[0] * shape[1] + cols[0]) for _, (rows, cols) in covered(parts, shape)), -1
    )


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


def in_pixels(shapes: Shapes, cube: Raster, coordinates: str | None) -> list[list[Part]]:
    """Each feature's parts in (column, row). What cannot be projected is not finite."""
    rings = [ring for parts in shapes.parts for part in parts for ring in part.rings]
    points = np.vstack([np.empty((0, 2)), *rings])
    if coordinates is not None:
        space = _given_space(coordinates)
    elif shapes.space == "pixels" or (shapes.space is not None and _crs(cube)):
        space = shapes.space
    else:
        _check_placeable(shapes, cube)
        space = _infer_space(shapes, points, cube)
    if space == "pixels" and shapes.size not in (None, cube.shape[:2]) and coordinates is None:
        raise InputError(
            f"{shapes.path}: was drawn on an image of {size_text(shapes.size or ())}, but the cube "
            f"{cube.path} is {size_text(cube.shape[:2])}; dataset.coordinates=pixels uses it anyway"
        )
    if shapes.mapped and "pixels" not in str(space):
        points = shapes.mapped.points
    points = _project(points, space, cube)
    if shapes.mapped and coordinates is None and cube.georeference and cube.georeference.has_grid:
        points = _checked_against_map(shapes, shapes.mapped, points, cube)
    moved = iter(np.split(points, np.cumsum([len(ring) for ring in rings], dtype=int)))
    return [
        [Part(part.kind, [next(moved) for _ in part.rings]) for part in parts]
        for parts in shapes.parts
    ]


def _checked_against_map(
    shapes: Shapes, mapped: MapPositions, pixels: Points, cube: Raster
) -> Points:
    """Pixels hold on the grid that they were counted on, and map coordinates on any."""
    space = mapped.space if _crs(cube) else "map"
    by_map = _project(mapped.points, space, cube)
    slack = 0.51 + np.abs(_project(mapped.points + mapped.rounding, space, cube) - by_map)
    differ = np.isfinite(by_map).all(axis=1) & ~(
        np.abs(by_map - np.floor(pixels) - 0.5) <= slack
    ).all(axis=1)
    if differ.any():
        logger.warning(
            "%s: the pixels and the map coordinates of %d points disagree on %s; the %s",
            *(shapes.path, differ.sum(), cube.path),
            "pixels are used, unless dataset.coordinates=map"
            if shapes.size
            else "map coordinates are used, unless dataset.coordinates=pixels",
        )
    return pixels if shapes.size else np.where(differ[:, None], by_map, pixels)


def _check_placeable(shapes: Shapes, cube: Raster) -> None:
    """Real coordinates would pass for pixels on a cube that is somewhere, but on no grid."""
    place = cube.georeference
    if place and place.has_grid:
        return
    if shapes.space == "degrees" or (shapes.space is not None and (cube.is_swath or place)):
        raise InputError(
            f"{cube.path}: has no map grid, so the coordinates in {shapes.path} cannot be placed; "
            "warp it to one, as gdalwarp does, or if they are pixels set dataset.coordinates=pixels"
        )


def _crs(cube: Raster) -> Any:
    crs = cube.georeference and cube.georeference.crs
    return crs if crs and (crs.is_projected or crs.is_geographic) else None


def _given_space(coordinates: str) -> Any:
    from hsijax.io.formats.cf import parse_crs

    try:
        return coordinates if coordinates in _MEANINGS else parse_crs(coordinates)
    except ValueError:
        problem = f"must be {', '.join(_MEANINGS)} or a code such as EPSG:32633"
        raise OptionError("coordinates", f"{problem}, got {coordinates!r}") from None


def _infer_space(shapes: Shapes, points: Points, cube: Raster) -> str:
    """The one meaning of the coordinates under which the shapes lie on the cube."""
    gridded = bool(cube.georeference and cube.georeference.has_grid)
    # QGIS gives every layer a CRS, even on a plain image. But real degrees would span no pixel.
    spread = len(points) > 0 and bool(np.ptp(points, axis=0).max() >= 3)
    spaces = ["map"] * gridded + ["degrees"] * bool(_crs(cube) and not _crs(cube).is_geographic)
    spaces += ["pixels"] * ((spread or shapes.space is None) and shapes.space != "degrees")
    places = {space: _project(points, space, cube) for space in spaces}
    size = np.array(cube.shape[1::-1])
    inside = {space: ((at >= 0) & (at <= size)).all(axis=1) for space, at in places.items()}
    fitting = [space for space in spaces if inside[space].any()]
    if "pixels" in fitting and (inside["pixels"].mean() < 0.5 or (gridded and not spread)):
        fitting.remove("pixels")
    if not fitting:
        if gridded:
            return "map"
        raise InputError(
            f"{cube.path}: has no coordinate system, and the coordinates in {shapes.path} are not "
            "its columns and rows; georeference the cube, or draw the labels on it"
        )
    if not np.allclose(places[fitting[0]], places[fitting[-1]], atol=0.01):
        problem = f"those of {shapes.path} fit the cube in more than one way"
        raise OptionError("coordinates", f"{problem}; set this key to {' or '.join(fitting)}")
    logger.warning(
        "%s: its coordinates are taken for %s; dataset.coordinates sets that",
        *(shapes.path, _MEANINGS[fitting[0]]),
    )
    return fitting[0]


def _project(points: Points, space: Any, cube: Raster) -> Points:
    if space in ("pixels", "pixels_from_1"):
        # In a GIS, the rows of a plain image run downwards from 0.
        downwards = len(points) > 0 and np.median(points[:, 1]) < 0
        return points * [1, -1 if downwards else 1] - (space == "pixels_from_1")
    place = cube.georeference
    if place is None or not place.has_grid or not (space == "map" or _crs(cube)):
        raise InputError(f"{cube.path}: has no coordinate system, so labels need pixel coordinates")
    if space != "map" and space != place.crs:
        points = reproject(points, "EPSG:4326" if space == "degrees" else space, place.crs)
    matrix = np.reshape(place.transform, (3, 3))
    with np.errstate(invalid="ignore"):
        return (points - matrix[:2, 2]) @ np.linalg.inv(matrix[:2, :2]).T


def reproject(points: Points, source: Any, target: Any) -> Points:
    from rasterio import warp
    from rasterio.crs import CRS

    found, usable = np.full(points.shape, np.nan), np.isfinite(points).all(axis=1)
    if CRS.from_user_input(source).is_geographic:
        usable &= (np.abs(points) <= [360, 90]).all(axis=1)
    pending = [np.flatnonzero(usable)]
    while pending:  # one point that fails takes its whole batch with it, so halve the batch
        if len(batch := pending.pop()):
            try:
                found[batch] = np.transpose(warp.transform(source, target, *points[batch].T))
            except Exception:  # rasterio's class for this is private
                pending += np.array_split(batch, 2) if len(batch) > 1 else []
    return found
