"""Try a user's part before it is run in tiles, where it must not look beyond its reach."""

from typing import Any

import equinox as eqx
import numpy as np

from hsijax.core.modules import all_parts
from hsijax.errors import InputError
from hsijax.io.cube import CubeSource
from hsijax.methods import Method, Model
from hsijax.workflow.pipeline.features import extract
from hsijax.workflow.pipeline.scores import Predictor

MARGIN = 8  # pixels beyond the reach
PIXELS = 64  # that are taken together
TOLERANCE = 1e-3  # of the spread of their values
LEAST_SCORE = -50


def check_local(method: Method, stats: Any, source: CubeSource, model: Model | None) -> None:
    """In a window of the scene, change all that lies beyond the reach of one pixel.

    That must change neither its features nor, if there is a `model`, its scores.
    """
    tried = method.feature if model is None else method
    foreign = [type(part).__name__ for part in all_parts(tried) if _has_own_code(part)]
    if not foreign:
        return
    valid = np.flatnonzero(source.valid)
    centre, half = np.unravel_index(valid[len(valid) // 2], source.shape), tried.reach + MARGIN
    box = [
        slice(max(at - half, 0), min(at + half + 1, n))
        for at, n in zip(centre, source.shape, strict=True)
    ]
    cube = source.read(box[0], box[1], with_layers=True).astype(np.float32)
    distances = np.abs(np.mgrid[box[0], box[1]] - np.reshape(centre, (2, 1, 1))).max(axis=0)
    # Larger in some places and smaller in others, so that any mean, spread or extreme moves.
    factors = np.random.default_rng(0).choice(np.array([0.5, 3], "f4"), (*distances.shape, 1))
    changed = np.where(distances[..., None] > tried.reach, cube * factors, cube)
    pixels = np.argsort(distances, axis=None)[:: -(-distances.size // PIXELS)].astype(np.int32)

    def values(window: np.ndarray) -> np.ndarray:
        features = extract(method.feature, stats, window)
        if model is None:
            return np.asarray(_take(features, pixels))
        return Predictor(method, model)(features, pixels).clip(LEAST_SCORE)

    usual, other = values(cube), values(changed)
    if np.abs(other[0] - usual[0]).max() > TOLERANCE * np.ptp(usual) + 1e-6:
        raise InputError(
            f"{' or '.join(dict.fromkeys(foreign))}: depends on pixels beyond the reach of "
            f"{tried.reach}, so tiles would change it; estimate in `survey` or `fit` whatever it "
            "takes from other pixels, or raise its reach. hsijax.testing.check_feature and "
            "check_classifier try that"
        )


_take = eqx.filter_jit(lambda features, pixels: features.take(pixels))


def _has_own_code(part: Any) -> bool:
    outside = (kind for kind in type(part).__mro__ if not kind.__module__.startswith("hsijax."))
    return any({"extract", "apply", "predict", "reach"} & set(vars(kind)) for kind in outside)
