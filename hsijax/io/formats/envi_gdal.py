"""What GDAL knows of an ENVI file: how it spells each projection, and what its sidecars hold."""

import logging
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio import warp
from rasterio.windows import Window

from hsijax.errors import InputError
from hsijax.io.formats import offline
from hsijax.io.formats.envi_header import format_header, read_header
from hsijax.io.formats.gdal import gdal_dataset, georeference, hidden_values, local_driver
from hsijax.io.formats.gdal_tags import band_facts, class_facts, spectral_facts
from hsijax.io.raster import Georeference, Raster

logger = logging.getLogger(__name__)

GRID_KEYS = ("map info", "projection info", "coordinate system string")
KEYS = (*GRID_KEYS, "geo points", "rpc info")
_RPC_SCALARS = [
    f"{axis}_{part}"
    for part in ("off", "scale")
    for axis in ("line", "samp", "lat", "long", "height")
]
_RPC_LISTS = ("line_num_coeff", "line_den_coeff", "samp_num_coeff", "samp_den_coeff")


def read_place(fields: Mapping[str, str]) -> Georeference | None:
    """What GDAL makes of the header's lines, on a tidy header of its own."""
    kept = {key: " ".join(fields[key].split()) for key in KEYS if key in fields}
    tiny = {"samples": 2, "lines": 2, "bands": 1, "data type": 1, "interleave": "bsq"}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "grid.hdr").write_text(format_header({**tiny, **kept}), encoding="utf-8")
        Path(folder, "grid.img").write_bytes(bytes(4))
        with gdal_dataset(Path(folder, "grid.img"), driver="ENVI") as grid:
            place = georeference(grid, grid.crs if "map info" in kept else None)
    if place is None:
        return None
    # ENVI's points are in degrees, and GDAL counts their pixels from 0 but names no system.
    return place._replace(envi_fields=kept, gcp_crs="EPSG:4326" if place.gcps else None)


def place_fields(path: Path, place: Georeference | None) -> dict[str, str]:
    """The header's lines for a place. One that they would move is refused."""
    if place is None or place.envi_fields:
        return dict(place.envi_fields or {}) if place else {}
    fields = _grid_fields(path, place) if place.has_grid else {}
    if place.gcps and not place.has_grid:
        if not place.gcp_crs:
            raise _cannot(path, "control points that have no coordinate system")
        x, y = zip(*((point.x, point.y) for point in place.gcps), strict=True)
        degrees = zip(place.gcps, *warp.transform(place.gcp_crs, "EPSG:4326", x, y), strict=True)
        points = [(point.col + 1, point.row + 1, lat, lon) for point, lon, lat in degrees]
        fields["geo points"] = _numbers(np.ravel(points))
    if rpcs := place.rpcs:
        parts = [getattr(rpcs, name) for name in (*_RPC_SCALARS, *_RPC_LISTS)]
        fields["rpc info"] = _numbers(np.hstack(parts))
    return fields


def _grid_fields(path: Path, place: Georeference) -> dict[str, str]:
    profile: dict[str, Any] = {"count": 1, "height": 2, "width": 2, "dtype": "uint8"}
    profile |= {"transform": place.transform, "crs": place.crs}
    with tempfile.TemporaryDirectory() as folder:
        with gdal_dataset(Path(folder, "grid.img"), "w", driver="ENVI", **profile):
            pass
        fields = {k: v for k, v in read_header(Path(folder, "grid.hdr")).items() if k in GRID_KEYS}
    written, given = read_place(fields), np.reshape(place.transform, (3, 3))
    # In pixels: a hundredth at the corner, and a ten-millionth with each step from it.
    drift = np.linalg.solve(given, np.reshape(written.transform, (3, 3))) if written else 0
    if not (np.abs(drift - np.eye(3)) <= [1e-7, 1e-7, 1e-2]).all():
        raise _cannot(
            path, "this grid, which is sheared, turned over, or turned with oblong pixels"
        )
    return fields


def _cannot(path: Path, what: str) -> InputError:
    return InputError(f"{path.name}: an ENVI header cannot hold {what}; write a .tif instead")


def _numbers(values: np.ndarray) -> str:
    return "{" + ", ".join(map(repr, values.astype(float).tolist())) + "}"


def with_sidecars(raster: Raster, data: Path, sidecars: list[Path]) -> Raster:
    """The raster, with whatever its header leaves open taken from GDAL's view of the file."""
    for sidecar in offline.sidecars(data):
        local_driver(sidecar)
    try:
        with gdal_dataset(data, driver="ENVI") as dataset:
            if (*dataset.shape, dataset.count) != raster.shape:
                raise rasterio.errors.RasterioError("it reads another size")
            hidden = hidden_values(dataset, dataset.nodata)
            facts = spectral_facts(raster.path, band_facts(dataset), dataset)
            facts |= class_facts(data, dataset) | {
                "georeference": georeference(dataset, dataset.crs)
            }
            known = replace(
                raster,
                files=(*raster.files, *sidecars),
                nodata=raster.nodata if dataset.nodata is None else dataset.nodata,
                **{key: fact for key, fact in facts.items() if not getattr(raster, key)},
            )
    except rasterio.errors.RasterioError as error:
        names = " and ".join(sidecar.name for sidecar in sidecars)
        logger.warning("%s: %s is ignored, as GDAL fails on the header (%s)", data, names, error)
        return raster
    if hidden is None:
        return known

    def read(rows: slice, cols: slice) -> np.ndarray:
        try:
            with gdal_dataset(data, driver="ENVI") as source:
                blank = hidden(source, Window.from_slices(rows, cols))
        except rasterio.errors.RasterioError as error:
            raise InputError(f"{data}: its mask is damaged ({error.__cause__ or error})") from error
        return np.where(blank, np.float32("nan"), raster.read(rows, cols))

    return replace(known, read=read)
