"""Find a model's bands in another cube."""

import logging
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from hsijax.errors import InputError
from hsijax.io.band_names import match_names
from hsijax.io.cube.band_choice import band_ranges, dropping
from hsijax.io.cube.fill import NoData, examine
from hsijax.io.cube.source import CubeSource, as_source
from hsijax.io.raster import Raster
from hsijax.io.wavelengths import in_nanometres, match_bands

logger = logging.getLogger(__name__)

Names = tuple[str, ...] | None


class Sensor(NamedTuple):
    """The training file's number of bands, those used (from 0), and its wavelengths if known."""

    bands: int
    used: tuple[int, ...]
    wavelengths: tuple[float, ...] | None = None

    @classmethod
    def of(cls, source: CubeSource) -> "Sensor":
        return cls(source.raster.shape[2], source.bands, source.raster.wavelengths)

    def scan(
        self, raster: Raster, *, nodata: NoData = None, force: bool = False, names: Names = None
    ) -> CubeSource:
        """Take the bands in use from another cube: by wavelength, or else by name or by place.

        With `force`, other bands and bands that are mostly missing are no reason to refuse.
        `names` are those of the training file's bands.
        """
        bands = self._find(raster, force, names)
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

    def match(self, raster: Raster, owner: str, names: Names) -> Int[np.ndarray, " used"]:
        """Where each band in use is in another cube, or -1. `owner` is what to call this one."""
        if self._shares_wavelengths(raster):
            return match_bands(self.wavelengths or (), self.used, raster.wavelengths or ())
        found = (
            match_names(names, self.used, raster.band_names)
            if names and raster.band_names
            else None
        )
        if found is not None:
            if (found >= 0).all() and (found != self.used).any():
                logger.warning(
                    "%s: its bands are matched by name to those of %s", raster.path, owner
                )
            return found
        if raster.shape[2] != self.bands:
            raise InputError(
                f"{raster.path}: has {raster.shape[2]} bands, but {owner} has {self.bands}, "
                "and there are no wavelengths or names to match them by"
            )
        if (self.wavelengths or names) and raster.files:
            lacking = "wavelengths" if self.wavelengths else f"band names like those of {owner}"
            logger.warning("%s: gives no %s, so its bands are taken in order", raster.path, lacking)
        return np.array(self.used)

    def _shares_wavelengths(self, raster: Raster) -> bool:
        """A model of format 2 holds any that were in metres rounded to about 0."""
        return bool(raster.wavelengths) and max(self.wavelengths or [0]) > 1e-3

    def _find(self, raster: Raster, force: bool, names: Names) -> tuple[int, ...]:
        count, found = raster.shape[2], self.match(raster, "the model", names)
        if (found >= 0).all():
            return tuple(found.tolist())
        lacking = np.compress(found < 0, self.used)
        if self._shares_wavelengths(raster):
            problem = (
                f"{raster.path}: its {count} bands span {_span(raster.wavelengths)}, and none is "
                f"at the wavelengths of the model's bands {band_ranges(lacking)}, "
                f"of {self.bands} that span {_span(self.wavelengths)}"
            )
        else:
            problem = (
                f"{raster.path}: its bands are {_listed(raster.band_names)}, "
                f"but the model also needs {_listed(np.take(names or (), lacking))}"
            )
        if not (force and count == self.bands):
            ways = [self.without(found < 0)] * bool((found >= 0).any())
            finer = self._shares_wavelengths(raster) and count > self.bands
            ways += ["set resample=true to resample it to the model's bands"] * finer
            ways += ["set force=true to take the bands in order"] * (count == self.bands)
            raise InputError(f"{problem}; {', or '.join(ways) or 'it is another sensor'}")
        logger.warning("%s; they are taken in order", problem)
        return self.used


class UnscaledSensor(Sensor):
    """That of a version 1 model, which was trained on stored values and knows no scale."""

    def scan(
        self, raster: Raster, *, nodata: NoData = None, force: bool = False, names: Names = None
    ) -> CubeSource:
        if raster.scaling is not None:
            logger.warning(
                "%s: its scale is not applied, as this model is from a release that applied none; "
                "train again to compare scenes in physical units",
                raster.path,
            )
        return super().scan(replace(raster, scaling=None), nodata=nodata, force=force, names=names)


def _listed(names: Any) -> str:
    return ", ".join(names[:14]) + ", ..." * (len(names) > 14)


def _span(wavelengths: Any) -> str:
    centres = in_nanometres(wavelengths)
    return f"{centres[centres > 0].min(initial=np.inf):g} to {centres.max():g} nm"
