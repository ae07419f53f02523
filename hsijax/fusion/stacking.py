"""Feature-level fusion (Li et al. 2015, section IV-C)."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hsijax.bands.base import Cube, Valid
from hsijax.core import checks, options
from hsijax.errors import InputError, OptionError
from hsijax.features import Feature, FeatureMap


class Stacked(FeatureMap):
    """Several named feature maps of one scene. `take` concatenates their vectors."""

    maps: tuple[FeatureMap, ...]
    names: tuple[str, ...] = eqx.field(static=True)

    @property
    def shape(self) -> tuple[int, int]:
        shapes = {part.shape for part in self.maps}
        if len(shapes) != 1:
            raise InputError(f"stacked features must share one grid, got {sorted(shapes)}")
        return shapes.pop()

    def take(self, pixels: Int[Array, " n"]) -> Float[Array, "n dims"]:
        checks.pixels(pixels, self.shape)
        return jnp.concatenate([part.take(pixels) for part in self.maps], axis=1)

    @property
    def parts(self) -> dict[str, FeatureMap]:
        parts: dict[str, FeatureMap] = {}
        for name, feature in zip(self.names, self.maps, strict=True):
            nested = {f"{name}.{key}": part for key, part in feature.parts.items()}
            parts |= nested if len(nested) > 1 else {name: feature}
        return parts

    @property
    def margin(self) -> int:
        return max(part.margin for part in self.maps)


class Stack(Feature):
    """Several features side by side, by name: `Stack({"spectra": Spectra(), "lbp": LBP()})`.

    An ordinary classifier sees their concatenation, and a fusion sees them one by one.

    Examples:
        >>> stack = Stack({"spectra": features.Spectra(), "means": features.WindowMeans(3)})
        >>> list(stack.extract(stack.survey(cube), cube).parts)
        ['spectra', 'means']
    """

    features: tuple[Feature, ...]
    names: tuple[str, ...] = eqx.field(static=True)

    def __init__(self, features: Mapping[str, Feature]) -> None:
        options.instance("features", features, Mapping)
        if not features:
            raise OptionError("features", "needs at least one feature")
        self.features = tuple(options.instance(*item, Feature) for item in features.items())
        self.names = tuple(features)

    def survey(self, cube: Cube, valid: Valid = None) -> tuple[Any, ...]:
        return tuple(feature.survey(cube, valid) for feature in self.features)

    def extract(self, stats: tuple[Any, ...], cube: Cube) -> Stacked:
        if len(stats) != len(self.features):
            raise InputError(f"the stats are not those of a stack of {', '.join(self.names)}")
        pairs = zip(self.features, stats, strict=True)
        return Stacked(
            tuple(feature.extract(its_stats, cube) for feature, its_stats in pairs), self.names
        )

    @property
    def reach(self) -> int:
        return max(feature.reach for feature in self.features)
