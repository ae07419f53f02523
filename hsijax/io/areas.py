"""The size of pixels on the ground, in any coordinate system."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float, Real

from hsijax.io.raster import Georeference

Places = Real[np.ndarray, "*pixels"]
Hectares = Callable[[Places, Places], Float[np.ndarray, "*pixels"]]
"""The areas of the pixels at some rows and columns."""

TRUE_TO_SCALE = 0.005  # as UTM and national grids are, whose users expect the nominal area
NODES = (257, 65)


def is_on_earth(place: Georeference | None) -> bool:
    return bool(place and place.crs and (place.crs.is_projected or place.crs.is_geographic))


def pixel_hectares(place: Georeference | None, shape: tuple[int, ...]) -> float | Hectares | None:
    """One area for all pixels, or a function where they differ, or None with no CRS."""
    if place is None or not is_on_earth(place):
        return None
    nodes = [np.linspace(0, size - 1, count) for size, count in zip(shape, NODES, strict=False)]
    sides = pixel_sides(place, *np.meshgrid(*nodes, indexing="ij"))
    areas = np.nan_to_num(np.linalg.norm(np.cross(*sides), axis=-1)) / 1e4
    if place.crs.is_projected:
        nominal = abs(place.transform.determinant) * place.crs.linear_units_factor[1] ** 2 / 1e4
        if np.allclose(areas[areas > 0], nominal, TRUE_TO_SCALE, 0):
            return nominal
    from scipy.ndimage import map_coordinates

    steps = [(count - 1) / max(size - 1, 1) for size, count in zip(shape, NODES, strict=False)]
    return lambda rows, cols: map_coordinates(
        areas, [rows * steps[0], cols * steps[1]], order=1, mode="nearest"
    )


def hectares_at(areas: float | Hectares | None, rows: Places, cols: Places) -> np.ndarray:
    """With no CRS, each pixel counts as 1."""
    return areas(rows, cols) if callable(areas) else np.full(np.shape(rows), areas or 1.0)


def pixel_sides(
    place: Georeference, rows: Places, cols: Places
) -> Float[np.ndarray, "2 *pixels 3"]:
    """Each pixel's width and height, as vectors in metres. Earth-centred axes have no seam."""
    from hsijax.io.labels.placing import reproject

    def point(down: float, across: float) -> np.ndarray:
        pixels = np.column_stack([np.ravel(cols) + across, np.ravel(rows) + down])
        matrix = np.reshape(place.transform, (3, 3))
        degrees = reproject(pixels @ matrix[:2, :2].T + matrix[:2, 2], place.crs, "EPSG:4326")
        longitude, latitude = np.radians(degrees).T
        eccentricity = 6.69437999014e-3  # squared, of WGS 84
        radius = 6_378_137 / np.sqrt(1 - eccentricity * np.sin(latitude) ** 2)
        flat, up = radius * np.cos(latitude), radius * (1 - eccentricity) * np.sin(latitude)
        return np.column_stack([flat * np.cos(longitude), flat * np.sin(longitude), up])

    sides = np.array([point(0.5, 1) - point(0.5, 0), point(1, 0.5) - point(0, 0.5)])
    return sides.reshape(2, *np.shape(rows), 3)
