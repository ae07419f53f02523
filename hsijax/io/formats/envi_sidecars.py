"""What GDAL keeps beside an ENVI file: no-data, scales and place in .aux.xml, a mask in .msk."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import rasterio
from rasterio.windows import Window

from hsijax.errors import InputError
from hsijax.io.formats.gdal import (
    band_facts,
    gdal_dataset,
    georeference,
    hidden_values,
    wavelengths,
)
from hsijax.io.raster import Raster, declared_scaling

logger = logging.getLogger(__name__)


def with_sidecars(raster: Raster, data: Path, sidecars: list[Path]) -> Raster:
    """The raster, with whatever its header leaves open taken from GDAL's view of the file."""
    try:
        with gdal_dataset(data, driver="ENVI") as dataset:
            if (*dataset.shape, dataset.count) != raster.shape:
                raise rasterio.errors.RasterioError("it reads another size")
            bands, hidden = band_facts(dataset), hidden_values(dataset, dataset.nodata)
            gains, biases = ([band[key] for band in bands] for key in ("gain", "bias"))
            known = replace(
                raster,
                files=(*raster.files, *sidecars),
                nodata=raster.nodata if dataset.nodata is None else dataset.nodata,
                wavelengths=raster.wavelengths or wavelengths(bands, dataset),
                georeference=raster.georeference or georeference(dataset, dataset.crs),
                scaling=raster.scaling or declared_scaling(raster.path, gains, biases),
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
