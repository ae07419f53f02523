"""The size of pixels on the ground, in any coordinate system."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Float, Real

from hsijax.io.raster import Georeference

Places = Real[np.ndarray, "*pixels"]
Hectares = Callable[[Places, Places], Float[np.ndarray, "*pixels"]]
"""The areas of the pixels at some rows and columns."""

TRUE_TO_SCALE = 0.005  # as UTM and national grids are, whose users expect the nominal area
NODES = (257, 65)
WGS_84 = (6_378_137.0, 298.257223563)  # its radius in metres, and the inverse of its flattening


def is_on_ground(place: Georeference | None) -> bool:
    return bool(place and place.crs and (place.crs.is_projected or place.crs.is_geographic))


def pixel_hectares(place: Georeference | None, shape: tuple[int, ...]) -> float | Hectares | None:
    """One area for all pixels, or a function where they differ, or None with no CRS."""
    if place is None or not is_on_ground(place):
        return None
    grid = [(size, min(size, most)) for size, most in zip(shape, NODES, strict=False)]
    nodes = [np.linspace(0, size - 1, count) for size, count in grid]
    sides = pixel_sides(place, *np.meshgrid(*nodes, indexing="ij"))
    areas = np.nan_to_num(np.linalg.norm(np.cross(*sides), axis=-1)) / 1e4
    if place.crs.is_projected:
        nominal = abs(place.transform.determinant) * place.crs.linear_units_factor[1] ** 2 / 1e4
        if np.allclose(areas[areas > 0], nominal, TRUE_TO_SCALE, 0):
            return nominal
    from scipy.ndimage import map_coordinates

    steps = [(count - 1) / max(size - 1, 1) for size, count in grid]
    return lambda rows, cols: map_coordinates(
        areas, [rows * steps[0], cols * steps[1]], order=1, mode="nearest"
    )


def hectares_at(areas: float | Hectares | None, rows: Places, cols: Places) -> np.ndarray:
    """With no CRS, each pixel counts as 1."""
    return areas(rows, cols) if callable(areas) else np.full(np.shape(rows), areas or 1.0)


def pixel_sides(
    place: Georeference, rows: Places, cols: Places
) -> Float[np.ndarray, "2 *pixels 3"]:
    """Each pixel's width and height, as vectors in metres. Body-centred axes have no seam."""
    from hsijax.io.labels.placing import reproject

    degrees_crs, equator, flattening = _body(place.crs)
    eccentricity = flattening * (2 - flattening)  # squared

    def point(down: float, across: float) -> np.ndarray:
        pixels = np.column_stack([np.ravel(cols) + across, np.ravel(rows) + down])
        matrix = np.reshape(place.transform, (3, 3))
        degrees = reproject(pixels @ matrix[:2, :2].T + matrix[:2, 2], place.crs, degrees_crs)
        longitude, latitude = np.radians(degrees).T
        radius = equator / np.sqrt(1 - eccentricity * np.sin(latitude) ** 2)
        flat, up = radius * np.cos(latitude), radius * (1 - eccentricity) * np.sin(latitude)
        return np.column_stack([flat * np.cos(longitude), flat * np.sin(longitude), up])

    sides = np.array([point(0.5, 1) - point(0.5, 0), point(1, 0.5) - point(0, 0.5)])
    return sides.reshape(2, *np.shape(rows), 3)


def _body(crs: Any) -> tuple[str, float, float]:
    """Longitude and latitude on its planet or moon, whose radius and flattening follow."""
    stated = re.search(r'(?:SPHEROID|ELLIPSOID)\["[^"]*",([^,]+),([^,\]]+)', crs.to_wkt())
    equator, inverse = map(float, stated.groups()) if stated else WGS_84
    if abs(equator / WGS_84[0] - 1) < 0.01:
        return "EPSG:4326", WGS_84[0], 1 / WGS_84[1]
    flattening = inverse and 1 / inverse  # which is 0 for a sphere
    return f"+proj=longlat +a={equator} +f={flattening}", equator, flattening
