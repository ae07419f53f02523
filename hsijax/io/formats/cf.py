"""What an array's metadata says of it, by the CF conventions and the usual names around them."""

import contextlib
import dataclasses
import logging
import posixpath
import re
from typing import Any

import numpy as np

from hsijax.io.band_names import telling
from hsijax.io.formats.cf_values import fill_values, unpacked
from hsijax.io.formats.variables import ArrayFile, Variable, plain_value
from hsijax.io.raster import Georeference, Raster, Turn, declared_scaling
from hsijax.io.wavelengths import from_names, with_unit

logger = logging.getLogger(__name__)

_WAVELENGTH = (
    r"(cent(er|re|ral)_?)?(wave_?lengths?|wvls?|wl|waves?|lambda)(_\w+)?|radiation_wavelength"
)
_ROLES = {
    "band": rf"(n_?|num_|number_of_|spectral_)?(bands?|channels?)|{_WAVELENGTH}",
    "x": r"x|xc|lon|longitude|eastings?|projection_x_coordinate|cols?|columns?|samples?",
    "y": r"y|yc|lat|latitude|northings?|projection_y_coordinate|rows?|lines?",
}
_WIDTHS = r"fwhms?|(spectral_)?band_?widths?|(spectral_)?bandpass"
_GOOD_BANDS = r"good_wavelengths|good_bands|bbl"
_NOT_SPECTRAL = r"(valid_)?times?|t|dates?|z|depths?|heights?|levels?|plev|altitude"


def band_axis(file: ArrayFile, name: str) -> int | None:
    """The axis that the metadata names as the bands', if it does."""
    roles, shape = _roles(file, name), file.variables[name].shape
    if roles.count("band") == 1:
        return roles.index("band")
    if roles.count("") == 1 and {"x", "y"} <= set(roles):
        if re.fullmatch(
            _NOT_SPECTRAL, dim := _last_name(file.variables[name].dims[roles.index("")])
        ):
            logger.warning(
                "%s: its axis %r is taken for the bands, although it is no spectrum; "
                "band_axis=%d confirms that",
                *(file.path, dim, roles.index("")),
            )
        return roles.index("")
    listed = [axis for axis, size in enumerate(shape) if _per_band(file, _WAVELENGTH, size)]
    return listed[0] if len(listed) == 1 else None


def described(raster: Raster, file: ArrayFile, name: str, bands: int | None) -> Raster:
    """The raster with its no-data, scale, wavelengths and place. `bands` is the bands' axis."""
    attrs, count = file.variables[name].attrs, raster.shape[2]
    gains, offsets = (
        np.resize(np.array(attrs.get(key, default), float), count)
        for key, default in (("scale_factor", 1), ("add_offset", 0))
    )
    if (gains >= 100).all() and raster.dtype.kind in "iu":
        logger.warning("%s: its scale factor, %g, is taken for a divisor", file.path, gains[0])
        gains = 1 / gains
    listed = _per_band(file, _GOOD_BANDS, count)
    good = np.ravel(
        listed.whole() if listed else attrs.get("good_wavelengths", attrs.get("bbl", 1))
    )
    names = _band_names(file, name, count, bands)
    listed_centres, unit = _wavelengths(file, name, count, bands) if count > 1 else ([], "")
    centres = with_unit(listed_centres, unit)
    raster = dataclasses.replace(
        raster,
        nodata=next(iter(fill_values(attrs)), None),
        scaling=declared_scaling(file.path, gains, offsets),
        wavelengths=centres or from_names(file.path, names),
        widths=with_unit(_widths(file, name, count), unit) if centres else None,
        band_names=telling(names),
        bad_bands=tuple(np.flatnonzero(good == 0).tolist()) if len(good) == count else (),
        is_swath=any(
            re.fullmatch("lat(itude)?", _last_name(key)) and variable.shape == raster.shape[:2]
            for key, variable in file.variables.items()
        ),
    )
    axes = [axis for axis in range(len(file.variables[name].dims)) if axis != bands]
    return _placed(raster, file, name, axes) if len(axes) == 2 else raster


def _last_name(name: str) -> str:
    return re.split("[./]", name)[-1].lower()


def _nearby(file: ArrayFile, name: str, other: str) -> Variable | None:
    """A variable by its path, or by its name in the group of `name` or one above."""
    group = name
    while group:
        group = posixpath.dirname(group)
        if (found := file.variables.get(posixpath.join(group, other).lstrip("/"))) is not None:
            return found
    return None


def _roles(file: ArrayFile, name: str) -> list[str]:
    def role(dim: str) -> str:
        attrs = axis_variable.attrs if (axis_variable := _nearby(file, name, dim)) else {}
        names = [_last_name(dim), *(str(attrs.get(k)).lower() for k in ("standard_name", "axis"))]
        fitting = (key for n in names for key, known in _ROLES.items() if re.fullmatch(known, n))
        return next(fitting, "")

    return [role(dim) for dim in file.variables[name].dims]


def _per_band(file: ArrayFile, pattern: str, count: int) -> Variable | None:
    for name, variable in file.variables.items():
        fits = variable.dtype is not None and [size for size in variable.shape if size != 1] == [
            count
        ]
        if fits and re.fullmatch(pattern, _last_name(name)):
            return variable
    return None


def _band_names(file: ArrayFile, name: str, count: int, axis: int | None) -> list[str]:
    """Those that the bands' axis has for coordinates, or that rioxarray keeps as `long_name`."""
    cube = file.variables[name]
    listed = cube.attrs.get("band_names", cube.attrs.get("long_name"))
    if np.shape(listed) != (count,):
        along = _nearby(file, name, cube.dims[axis]) if cube.dims and axis is not None else None
        is_named = along and _roles(file, name)[axis or 0] == "band" and along.shape == (count,)
        with contextlib.suppress(OSError, ImportError):  # Zarr's text
            listed = along.whole() if along and is_named else None
    return [str(plain_value(item)) for item in listed] if np.shape(listed) == (count,) else [""]


def _is_wavelength(axis: Variable) -> bool:
    unit = str(axis.attrs.get("units")).lower()
    in_metres = re.fullmatch("m|met(er|re)s?", unit) and axis.dtype and unpacked(axis).max() < 1e-4
    return bool(in_metres or re.match("nm|nano|um|µm|μm|micro", unit))


def _wavelengths(
    file: ArrayFile, name: str, count: int, axis: int | None
) -> tuple[list[float], str]:
    """As they are stored, and their unit."""
    cube = file.variables[name]
    variable = _nearby(file, name, cube.dims[axis]) if cube.dims and axis is not None else None
    if not (variable and _is_wavelength(variable)):
        variable = _per_band(file, _WAVELENGTH, count)
    if variable is not None:
        return unpacked(variable).ravel().tolist(), str(variable.attrs.get("units", ""))
    for attrs in (cube.attrs, file.attrs):
        with contextlib.suppress(TypeError, ValueError):
            listed = np.array(attrs.get("wavelength", attrs.get("wavelengths")), float).ravel()
            if len(listed) == count:
                unit = attrs.get("wavelength_units", attrs.get("wavelengths_units", ""))
                return listed.tolist(), str(unit)
    return [], ""


def _widths(file: ArrayFile, name: str, count: int) -> list[float]:
    """They are taken to be in the unit of the wavelengths."""
    if (variable := _per_band(file, _WIDTHS, count)) is not None:
        return unpacked(variable).ravel().tolist()
    for attrs in (file.variables[name].attrs, file.attrs):
        with contextlib.suppress(TypeError, ValueError):
            if len(listed := np.array(attrs.get("fwhm"), float).ravel()) == count:
                return listed.tolist()
    return []


def _placed(raster: Raster, file: ArrayFile, name: str, axes: list[int]) -> Raster:
    """On the grid of its coordinates, turned north up as GDAL and QGIS show it."""
    roles, variable = _roles(file, name), file.variables[name]
    if {roles[axis] for axis in axes} != {"x", "y"}:
        return raster
    x, y = (_nearby(file, name, variable.dims[roles.index(role)]) for role in "xy")
    facts, crs = _grid_facts(file, name), crs_of(file, name)
    (left, across), (top, down) = _steps(file, x), _steps(file, y)
    turn = Turn(swapped=roles[axes[0]] == "x", flipped=bool(down > 0 and crs is not None))
    raster = _turned(raster, turn) if any(turn) else raster
    if across and down and (crs is not None or (across, down) != (1, 1)):
        top, down = (top + down * raster.shape[0], -down) if turn.flipped else (top, down)
        grid = [left, across, 0, top, 0, down]
    elif "geotransform" in facts:
        grid = facts["geotransform"]
    else:
        return raster
    return dataclasses.replace(raster, georeference=gdal_place(grid, crs), is_swath=False)


def gdal_place(grid: Any, crs: Any) -> Georeference:
    """From GDAL's six numbers, as a list or as text."""
    from rasterio import Affine

    numbers = grid.replace(",", " ").split() if isinstance(grid, str) else grid
    return Georeference(Affine.from_gdal(*map(float, numbers)), crs)


def parse_crs(text: Any) -> Any:
    """From WKT, a PROJ string or an EPSG code. Unlike GDAL's parser, it never follows a URL."""
    from rasterio.crs import CRS

    text = str(text).strip()
    if code := re.fullmatch(r"(?:epsg:)?(\d+)(?:\.0)?", text, re.IGNORECASE):
        return CRS.from_epsg(int(code[1]))
    return CRS.from_proj4(text) if text.startswith("+") else CRS.from_wkt(text)


def _grid_facts(file: ArrayFile, name: str) -> dict[str, Any]:
    attrs = file.variables[name].attrs
    mapping = _nearby(file, name, str(attrs.get("grid_mapping", "spatial_ref")).partition(":")[0])
    return {**file.attrs, **attrs, **(mapping.attrs if mapping else {})}


def crs_of(file: ArrayFile, name: str) -> Any:
    """The variable's coordinate system, or None."""
    facts = _grid_facts(file, name)
    for key in ("crs_wkt", "spatial_ref", "epsg_code", "crs", "proj4"):
        with contextlib.suppress(KeyError, ValueError):
            return parse_crs(facts[key])
    if "grid_mapping_name" in facts and file.format == "netCDF":
        from hsijax.io.formats.gdal import gdal_dataset

        # A projection that is spelt out in CF's own parameters, all of which GDAL knows.
        with contextlib.suppress(OSError), gdal_dataset(file.path, driver="netCDF") as dataset:
            if dataset.crs:
                return dataset.crs
    for dim, role in zip(file.variables[name].dims, _roles(file, name), strict=True):
        unit = along.attrs.get("units") if (along := _nearby(file, name, dim)) else ""
        if role == "x" and ("lon" in dim.lower() or "degree" in str(unit)):
            return parse_crs(4326)
    return None


def _steps(file: ArrayFile, coordinate: Variable | None) -> tuple[float, float]:
    """The first pixel's outer edge and the pixels' size, or zeros if they are not evenly spaced."""
    if coordinate is None or coordinate.dtype is None or len(coordinate.shape) != 1:
        return 0, 0
    stored = coordinate.whole()
    centres = unpacked(coordinate) * (1e3 if coordinate.attrs.get("units") == "km" else 1)
    step = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
    slack = 0.05 * abs(step) + 2 * float(np.spacing(np.abs(stored).max())) * (
        stored.dtype.kind == "f"
    )
    if not np.abs(centres - centres[0] - step * np.arange(len(centres))).max() <= slack:
        logger.warning("%s: its coordinates are unevenly spaced, and are ignored", file.path)
        return 0, 0
    return centres[0] - step / 2, step


def _turned(raster: Raster, turn: Turn) -> Raster:
    rows, cols = raster.shape[1::-1] if turn.swapped else raster.shape[:2]

    def read(down: slice, across: slice) -> np.ndarray:
        start, stop, _ = down.indices(rows)
        down = slice(rows - stop, rows - start) if turn.flipped else down
        return turn.apply(raster.read(across, down) if turn.swapped else raster.read(down, across))

    return dataclasses.replace(raster, shape=(rows, cols, raster.shape[2]), read=read, turn=turn)
