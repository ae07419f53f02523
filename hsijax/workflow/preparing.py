"""Put steps of `hsijax.spectra` before a method, fitted to a scene's bands."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np

from hsijax.errors import OptionError
from hsijax.features import Prepared, Unscaled
from hsijax.features.prepared import Step, parse_steps
from hsijax.io import Scene
from hsijax.io.cube import CubeSource, Ranges
from hsijax.io.cube.resampling import Bands, bands_of
from hsijax.methods import Method
from hsijax.spectra.filters import spacing
from hsijax.workflow.extraction import typical_spectra

Steps = Sequence[Step] | None
GAP = 2.5  # times the usual spacing, from which on bands are missing between two wavelengths

_prepare = eqx.filter_jit(Prepared.prepare)


def with_steps(method: Method, steps: Steps, scene: Scene) -> Method:
    """Each step gets the gaps, wavelengths and widths that it needs, unless it has them."""
    if not steps:
        return method
    source, bound = scene.sources[0], list[Step]()
    raster, numbers = source.raster, np.array(source.bands)
    bands = raster.wavelengths and bands_of(raster.wavelengths, raster.widths).only(source.bands)
    try:
        for name, given in parse_steps(steps):
            if name in ("savitzky_golay", "derivative"):
                given = {"gaps": _gaps(numbers, bands or None)} | given
            elif name == "continuum_removal":
                given = {"wavelengths": bands.centres if bands else numbers} | given
            elif name == "resample":
                if not (bands and given.get("to")):
                    problem = "resample needs wavelengths: the cube's, and the new ones as `to`"
                    raise OptionError("steps", problem)
                given = {"wavelengths": bands.centres, "widths": bands.widths} | given
                bands, numbers = bands_of(given["to"], None), np.arange(len(given["to"]))
            elif name == "absorbance" and not bound and max(source.ranges.median) > 2:
                raise OptionError(
                    "steps", "absorbance needs reflectance from 0 to 1, and not counts"
                )
            bound.append({name: given})
        # With no feature to speak of, so that a step's own error names the step.
        cube = jax.ShapeDtypeStruct((1, 1, len(source.bands)), np.float32)
        jax.eval_shape(Prepared(Unscaled(), bound).survey, cube)
    except OptionError as error:
        key = "preprocess" if error.option == "steps" else f"preprocess: {error.option}"
        raise OptionError(key, error.problem) from error
    return eqx.tree_at(lambda whole: whole.feature, method, Prepared(method.feature, bound))


def _gaps(numbers: np.ndarray, bands: Bands | None) -> list[int]:
    """After bands that were dropped here or before the file was made, or at a second detector."""
    is_gap = np.abs(np.diff(numbers)) > 1
    if bands:
        steps = np.diff(bands.centres)
        is_gap |= np.abs(steps) > GAP * spacing(bands.centres)[1:]
        is_gap |= steps * np.median(steps) < 0
    return (np.flatnonzero(is_gap) + 1).tolist()


def prepared_ranges(method: Method, stats: Any, sources: Sequence[CubeSource]) -> Ranges | None:
    """Those of the spectra after the method's steps, if it has any."""
    if not isinstance(method.feature, Prepared):
        return None
    spectra = _prepare(method.feature, stats, typical_spectra(sources))
    return Ranges.of(np.asarray(spectra))
