"""Find a model's bands in another cube."""

import logging
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from hsijax.errors import InputError
from hsijax.io.cube.band_choice import band_ranges, dropping
from hsijax.io.cube.fill import NoData, examine
from hsijax.io.cube.source import CubeSource, as_source
from hsijax.io.raster import Raster
from hsijax.io.wavelengths import in_nanometres, match_bands

logger = logging.getLogger(__name__)


class Sensor(NamedTuple):
    """The training file's number of bands, those used (from 0), and its wavelengths if known."""

    bands: int
    used: tuple[int, ...]
    wavelengths: tuple[float, ...] | None = None

    @classmethod
    def of(cls, source: CubeSource) -> "Sensor":
        return cls(source.raster.shape[2], source.bands, source.raster.wavelengths)

    def scan(self, raster: Raster, *, nodata: NoData = None, force: bool = False) -> CubeSource:
        """Take the bands in use from another cube: by wavelength if both have those, else by place.

        With `force`, other wavelengths and bands that are mostly missing are no reason to refuse.
        """
        bands = self._find(raster, force)
        if bad := set(raster.bad_bands) & set(bands):
            logger.warning("%s: the model uses bands %s, marked bad", raster.path, band_ranges(bad))
        found = examine(raster, bands, nodata, "nodata")
        maps_gaps = force or isinstance(self, UnscaledSensor)  # as that one's release did
        dead = (found.present == 0) | (found.mostly_missing & (not maps_gaps))
        if dead.any() and found.some.any():
            hint = ", or set force=true to map the pixels that have them" * bool(
                found.present.all()
            )
            raise InputError(
                f"{raster.path}: the model uses bands {band_ranges(np.compress(dead, bands))}, "
                f"which have no data in most pixels; {self.without(dead)}{hint}"
            )
        return as_source(raster, found, np.ones(len(bands), bool))

    def without(self, dropped: np.ndarray) -> str:
        """How to get a model that does without some of the bands in use."""
        return f"train with dataset.bands={dropping(np.compress(dropped, self.used))}"

    def match(self, raster: Raster, owner: str) -> Int[np.ndarray, " used"]:
        """Where each band in use is in another cube, or -1. `owner` is what to call this one."""
        if self.wavelengths and raster.wavelengths:
            return match_bands(self.wavelengths, self.used, raster.wavelengths)
        if raster.shape[2] != self.bands:
            raise InputError(
                f"{raster.path}: has {raster.shape[2]} bands, but {owner} has {self.bands}, "
                "and there are no wavelengths to match them by"
            )
        if self.wavelengths and raster.files:
            logger.warning("%s: gives no wavelengths, so its bands are taken in order", raster.path)
        return np.array(self.used)

    def _find(self, raster: Raster, force: bool) -> tuple[int, ...]:
        count, found = raster.shape[2], self.match(raster, "the model")
        if (found >= 0).all():
            return tuple(found.tolist())
        problem = (
            f"{raster.path}: its {count} bands span {_span(raster.wavelengths)}, and none is at "
            f"the wavelengths of the model's bands {band_ranges(np.compress(found < 0, self.used))}"
            f", of {self.bands} that span {_span(self.wavelengths)}"
        )
        if not (force and count == self.bands):
            ways = [self.without(found < 0)] * bool((found >= 0).any())
            ways += ["set force=true to take the bands in order"] * (count == self.bands)
            raise InputError(f"{problem}; {', or '.join(ways) or 'it is another sensor'}")
        logger.warning("%s; they are taken in order", problem)
        return self.used


class UnscaledSensor(Sensor):
    """That of a version 1 model, which was trained on stored values and knows no scale."""

    def scan(self, raster: Raster, *, nodata: NoData = None, force: bool = False) -> CubeSource:
        if raster.scaling is not None:
            logger.warning(
                "%s: its scale is not applied, as this model is from a release that applied none; "
                "train again to compare scenes in physical units",
                raster.path,
            )
        return super().scan(replace(raster, scaling=None), nodata=nodata, force=force)


def _span(wavelengths: Any) -> str:
    centres = in_nanometres(wavelengths)
    return f"{centres[centres > 0].min(initial=np.inf):g} to {centres.max():g} nm"
