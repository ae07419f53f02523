"""Put spectra on the bands of another sensor."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Real

from hsijax.errors import InputError
from hsijax.io.cube.band_choice import band_ranges
from hsijax.io.cube.sensor import Sensor
from hsijax.io.cube.source import CubeSource
from hsijax.io.raster import Raster
from hsijax.io.wavelengths import in_nanometres
from hsijax.spectra.filters import LEAST_COVER, responses, spacing

logger = logging.getLogger(__name__)

COARSER = 1.5  # times as wide


class Bands(NamedTuple):
    """Centres and widths, in nm."""

    centres: Float[np.ndarray, " bands"]
    widths: Float[np.ndarray, " bands"]

    def only(self, bands: Sequence[int]) -> "Bands":
        return Bands(self.centres[list(bands)], self.widths[list(bands)])

    def responses(self, to: "Bands") -> Float[np.ndarray, "new bands"]:
        return responses(self[0].tolist(), to[0].tolist(), self[1].tolist(), to[1].tolist())


def bands_of(wavelengths: Sequence[float], widths: Sequence[float] | None) -> Bands:
    """Where no width is known, the spacing stands in."""
    centres = in_nanometres(wavelengths)
    stated = np.multiply(widths or 0, centres.max() / max(wavelengths))
    return Bands(centres, np.where(stated > 0, stated, spacing(centres)))


def note_spacing(owner: Path | str) -> None:
    logger.warning(
        "%s: gives no widths of its bands, so their spacing stands in; dataset.widths sets them",
        owner,
    )


def resampled_cube(
    source: CubeSource, sensor: Sensor, widths: Sequence[float] | None, *, force: bool
) -> Raster:
    """A finer cube, in physical units, on the bands that a model uses."""
    raster = source.raster
    if not (raster.wavelengths and sensor.wavelengths):
        lacking = "the model" if raster.wavelengths else "it"
        raise InputError(f"{raster.path}: cannot be resampled, as {lacking} has no wavelengths")
    if not widths:
        note_spacing("the model's training cube")
    old = bands_of(raster.wavelengths, raster.widths).only(source.bands)
    new = bands_of(sensor.wavelengths, widths).only(sensor.used)
    weights = old.responses(new)
    if (bare := weights.sum(axis=1) < LEAST_COVER).any():
        raise InputError(
            f"{raster.path}: has no data at the model's bands "
            f"{band_ranges(np.compress(bare, sensor.used))}; {sensor.without(bare)}"
        )
    weights /= weights.sum(axis=1, keepdims=True)
    if np.median(weights @ old.widths / new.widths) > COARSER and not force:
        raise InputError(
            f"{raster.path}: its bands are wider than the model's, and resampling cannot make them "
            "finer; train on the coarser sensor, or set force=true"
        )

    def read(rows: slice, cols: slice) -> Real[np.ndarray, "rows cols bands"]:
        values = source.read(rows, cols).astype(np.float32) @ weights.T.astype(np.float32)
        return np.where(source.valid[rows, cols, None], values, np.float32("nan"))

    return replace(
        raster,
        shape=(*source.shape, len(weights)),
        dtype=np.dtype("f4"),
        read=read,
        wavelengths=tuple(new.centres.tolist()),
        bad_bands=(),
        nodata=None,
        scaling=None,
        band_names=None,
        widths=None,
    )
