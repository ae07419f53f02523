"""Any feature, on spectra that have been prepared first."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hsijax import spectra
from hsijax.bands.base import Cube, Valid
from hsijax.core import options
from hsijax.core.arrays import as_float
from hsijax.core.modules import fixed
from hsijax.errors import OptionError, options_under
from hsijax.features.base import Feature, FeatureMap

Step = str | Mapping[str, Mapping[str, Any] | None]
"""The name of a function in `hsijax.spectra`, or `{name: {option: value}}`."""
STEPS: dict[str, Callable[..., Array]] = {
    **{name: getattr(spectra, name) for name in spectra.__all__},
    "derivative": functools.partial(spectra.savitzky_golay, derivative=1),
}


class PreparedStats(NamedTuple):
    """For each step its reference spectrum, if it has one, and the survey of the feature."""

    references: tuple[Float[Array, " _"] | None, ...]
    inner: Any


class Prepared(Feature):
    """A `feature` of the spectra after some `steps`. "derivative" is Savitzky and Golay's first.

    The reference of "msc" is the surveyed scene's mean spectrum.

    Examples:
        >>> Prepared(Spectra(), [{"savitzky_golay": {"window": 5}}, "snv"]).reach
        0
    """

    feature: Feature
    steps: tuple[tuple[str, tuple[tuple[str, Any], ...]], ...] = fixed()

    def __init__(self, feature: Feature, steps: Sequence[Step]) -> None:
        self.feature = options.instance("feature", feature, Feature)
        self.steps = tuple((name, tuple(given.items())) for name, given in parse_steps(steps))

    def survey(self, cube: Cube, valid: Valid = None) -> PreparedStats:
        x, references = as_float(jnp.asarray(cube)), []
        counted = None if valid is None else jnp.asarray(valid)[..., None]
        for name, given in self.steps:
            references.append(jnp.mean(x, axis=(0, 1), where=counted) if name == "msc" else None)
            x = _take(name, dict(given), references[-1], x)
        return PreparedStats(tuple(references), self.feature.survey(x, valid))

    def extract(self, stats: PreparedStats, cube: Cube) -> FeatureMap:
        return self.feature.extract(stats.inner, self.prepare(stats, cube))

    def prepare(self, stats: PreparedStats, x: Any) -> Float[Array, "*batch _"]:
        """The spectra after all steps."""
        for (name, given), reference in zip(self.steps, stats.references, strict=True):
            x = _take(name, dict(given), reference, x)
        return x

    @property
    def reach(self) -> int:
        return self.feature.reach


def parse_steps(steps: Sequence[Step]) -> list[tuple[str, dict[str, Any]]]:
    parsed = []
    for step in [steps] if isinstance(steps, str | Mapping) else steps:
        for name, given in step.items() if isinstance(step, Mapping) else [(step, None)]:
            known = list(inspect.signature(STEPS[options.choice("steps", name, STEPS)]).parameters)
            known = [key for key in known[1:] if key != "reference"]
            if not isinstance(given := given or {}, Mapping) or set(given) - set(known):
                problem = f"{name} takes {', '.join(known) or 'no options'}, got {given!r}"
                raise OptionError("steps", problem)
            parsed.append((name, {key: np.asarray(value).tolist() for key, value in given.items()}))
    return parsed


def _take(name: str, given: dict[str, Any], reference: Any, x: Any) -> Float[Array, "*batch _"]:
    with options_under(name):
        return STEPS[name](x, **given) if reference is None else STEPS[name](x, reference)
