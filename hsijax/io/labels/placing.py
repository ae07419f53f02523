"""From the coordinates of shapes to a cube's pixels."""

import logging
from typing import Any

import numpy as np
from jaxtyping import Float

from hsijax.errors import InputError, OptionError
from hsijax.io.formats import size_text
from hsijax.io.labels.shapes import Part, Shapes
from hsijax.io.raster import Raster

logger = logging.getLogger(__name__)

Points = Float[np.ndarray, "points 2"]
_MEANINGS = {
    "map": "the cube's map coordinates",
    "degrees": "longitude and latitude",
    "pixels": "columns and rows, from 0 at the top left corner",
    "pixels_from_1": "columns and rows, from 1",
}


def in_pixels(shapes: Shapes, cube: Raster, coordinates: str | None) -> list[list[Part]]:
    """Each feature's parts in (column, row). What cannot be projected is not finite."""
    rings = [ring for parts in shapes.parts for part in parts for ring in part.rings]
    points = np.vstack([np.empty((0, 2)), *rings])
    if coordinates is not None:
        space = _given_space(coordinates)
    elif shapes.space == "pixels" or (shapes.space is not None and _crs(cube)):
        space = shapes.space
    else:
        space = _infer_space(shapes, points, cube)
    if space == "pixels" and shapes.size not in (None, cube.shape[:2]) and coordinates is None:
        raise InputError(
            f"{shapes.path}: was drawn on an image of {size_text(shapes.size or ())}, but the cube "
            f"{cube.path} is {size_text(cube.shape[:2])}; dataset.coordinates=pixels uses it anyway"
        )
    ends = np.cumsum([len(ring) for ring in rings], dtype=int)
    moved = iter(np.split(_project(points, space, cube), ends))
    return [
        [Part(part.kind, [next(moved) for _ in part.rings]) for part in parts]
        for parts in shapes.parts
    ]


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
    spaces += ["pixels"] * (spread or shapes.space is None)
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
        points = _reproject(points, "EPSG:4326" if space == "degrees" else space, place.crs)
    matrix = np.reshape(place.transform, (3, 3))
    with np.errstate(invalid="ignore"):
        return (points - matrix[:2, 2]) @ np.linalg.inv(matrix[:2, :2]).T


def _reproject(points: Points, source: Any, target: Any) -> Points:
    from rasterio import warp
    from rasterio.crs import CRS

    found, usable = np.full(points.shape, np.nan), np.isfinite(points).all(axis=1)
    if CRS.from_user_input(source).is_geographic:
        usable &= (np.abs(points) <= [360, 90]).all(axis=1)
    pending = [np.flatnonzero(usable)]
    while pending:  # one point that fails takes its whole batch with it, so halve the batch
        if len(own := pending.pop()):
            try:
                found[own] = np.transpose(warp.transform(source, target, *points[own].T))
            except Exception:  # rasterio's class for this is private
                pending += np.array_split(own, 2) if len(own) > 1 else []
    return found
