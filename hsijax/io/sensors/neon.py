"""NEON's airborne reflectance in HDF5, as tiles or flight lines."""

import dataclasses

import numpy as np

from hsijax.io.formats.array_axes import undescribed_raster
from hsijax.io.formats.cf import parse_crs
from hsijax.io.formats.variables import ArrayFile, plain_value
from hsijax.io.raster import Gains, Raster

DATA = "/Reflectance_Data"


def read(file: Raster | ArrayFile) -> Raster | None:
    if isinstance(file, Raster):
        return None
    name = next((key for key in file.variables if key.endswith(f"/Reflectance{DATA}")), None)
    if name is None:
        return None
    from hsijax.io.formats.envi_gdal import read_place

    group, attrs = name.removesuffix(DATA), file.variables[name].attrs

    def fact(path: str) -> np.ndarray:
        return file.variables[f"{group}/Metadata/{path}"].whole()

    centres = fact("Spectral_Data/Wavelength").ravel().astype(float).round(4)
    bad = np.zeros(len(centres), bool)
    for key, window in file.variables[group].attrs.items():
        if key.startswith("band_window"):  # where water vapour absorbs
            bad |= (window[0] <= centres) & (centres <= window[1])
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
        georeference=place and place._replace(crs=crs, envi_fields=None),
        scaling=Gains((1 / float(attrs["scale_factor"]),) * len(bad), (0.0,) * len(bad)),
    )
