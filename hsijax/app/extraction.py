"""Compiled survey and extraction, and the features that a sweep keeps between its runs."""

from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool

from hsijax.bands.base import Cube, Valid
from hsijax.evaluation.trials import trace_floats
from hsijax.features import Feature, FeatureMap
from hsijax.io import Scene

CACHE_BYTES = 2**30

_kept: list[tuple[Scene, Feature, FeatureMap]] = []


def survey(feature: Feature, cube: Array | np.ndarray, valid: Bool[np.ndarray, "rows cols"]) -> Any:
    mask: Any = None if valid.all() else valid
    if feature.surveys_on_host:
        return feature.survey(jax.device_put(cube), mask)
    return _survey(trace_floats(feature), jax.device_put(cube), mask)


def extract(feature: Feature, stats: Any, cube: Array | np.ndarray) -> FeatureMap:
    return _extract(trace_floats(feature), stats, jax.device_put(cube))


def scene_features(feature: Feature, scene: Scene) -> FeatureMap:
    """The features of a whole scene. Up to 1 GB of earlier results is kept, and reused."""
    _kept[:] = [entry for entry in _kept if entry[0] is scene]
    for _, earlier, features in _kept:
        if eqx.tree_equal(earlier, feature):
            return features
    while sum(leaf.nbytes for *_, f in _kept for leaf in jax.tree.leaves(f)) > CACHE_BYTES:
        del _kept[0]
    cube = jax.device_put(scene.cube())
    features = extract(feature, survey(feature, cube, scene.source.valid), cube)
    _kept.append((scene, feature, features))
    return features


def forget_features() -> None:
    _kept.clear()


@eqx.filter_jit
def _survey(feature: Feature, cube: Cube, valid: Valid) -> Any:
    return feature.survey(cube, valid)


@eqx.filter_jit
def _extract(feature: Feature, stats: Any, cube: Cube) -> FeatureMap:
    return feature.extract(stats, cube)
