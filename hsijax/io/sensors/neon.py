"""NEON's airborne reflectance in HDF5, as tiles or flight lines."""

import dataclasses

import numpy as np

from hsijax.io.formats.array_axes import undescribed_raster
from hsijax.io.formats.cf import parse_crs
from hsijax.io.formats.variables import ArrayFile, plain_value
from hsijax.io.raster import Gains, Raster

DATA = "/Reflectance_Data"
WATER = ((1340, 1445), (1790, 1955))  # where its vapour absorbs, for a subset that no longer says


def read(file: ArrayFile) -> dict[str, Raster]:
    names = (name for name in file.variables if name.endswith(f"/Reflectance{DATA}"))
    return {name: _reflectance(file, name) for name in names}


def _reflectance(file: ArrayFile, name: str) -> Raster:
    from hsijax.io.formats.envi_gdal import read_place

    group, attrs = name.removesuffix(DATA), file.variables[name].attrs

    def fact(path: str) -> np.ndarray:
        return file.variables[f"{group}/Metadata/{path}"].whole()

    centres = fact("Spectral_Data/Wavelength").ravel().astype(float).round(4)
    has_widths = f"{group}/Metadata/Spectral_Data/FWHM" in file.variables
    widths = (
        fact("Spectral_Data/FWHM").ravel().astype(float).round(4).tolist() if has_widths else []
    )
    bad = np.zeros(len(centres), bool)
    stated = file.variables[group].attrs.items()
    for low, high in [span for key, span in stated if key.startswith("band_window")] or WATER:
        bad |= (low <= centres) & (centres <= high)
    # Map_Info is ENVI's line, but ends with the rotation as a number with no key.
    *fields, last = (
        item.strip() for item in plain_value(fact("Coordinate_System/Map_Info")).split(",")
    )
    line = ", ".join([*fields, last if "=" in last or len(fields) < 11 else f"rotation={last}"])
    place = read_place({"map info": f"{{{line}}}"})
    crs = parse_crs(plain_value(fact("Coordinate_System/EPSG Code")))
    return dataclasses.replace(
        undescribed_raster(file, name, 2),
        format="NEON",
        nodata=float(attrs["data_ignore_value"]),
        bad_bands=tuple(np.flatnonzero(bad).tolist()),
        wavelengths=tuple(centres.tolist()),
        widths=tuple(widths) if len(widths) == len(centres) else None,
        georeference=place and place._replace(crs=crs, envi_fields=None),
        scaling=Gains((1 / float(attrs["scale_factor"]),) * len(bad), (0.0,) * len(bad)),
    )
