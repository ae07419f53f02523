"""A stand-in for a method that fits and maps in a fraction of a second, for the live map.

The method's features are cut once to a few principal components, in the metric of `similarity`.
A kernel ELM on landmarks then learns from those. No shape depends on the number of labels.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from hsijax.classifiers import landmark_solve
from hsijax.core.arrays import add_all, map_blocks, matmul, squared_distances
from hsijax.features import FeatureMap
from hsijax.kernels.low_rank import landmark_whitening
from hsijax.methods.contract import Method
from hsijax.methods.similarity import reference

DIMS, LANDMARKS = 48, 512
SQUARED_WIDTH, RHO = 16.0, 30.0


class Projection(NamedTuple):
    """For each part of the features, what is subtracted from it and what it is multiplied by."""

    centres: dict[str, Float[Array, " _"]]
    axes: dict[str, Float[Array, "_ dims"]]


class Glance(NamedTuple):
    """Each pixel's class, and its doubt and novelty from 0 to 1."""

    labels: Int[Array, " pixels"]
    doubt: Float[Array, " pixels"]
    novelty: Float[Array, " pixels"]


class LiveModel(NamedTuple):
    """Only the landmarks that are `used` count, and only the classes that were `seen`."""

    landmarks: Float[Array, "landmarks dims"]
    used: Bool[Array, " landmarks"]
    weights: Float[Array, "landmarks classes"]
    seen: Bool[Array, " classes"]


def principal_projection(
    method: Method, features: FeatureMap, pixels: Int[Array, " n"]
) -> Projection:
    known = reference(method, features, pixels)
    scales = {name: jnp.sqrt(share) / known.sigmas[name] for name, share in known.shares.items()}
    centres = {name: x.mean(axis=0) for name, x in known.vectors.items()}
    scaled = {name: scales[name] * (x - centres[name][None]) for name, x in known.vectors.items()}
    variances, directions = jnp.linalg.eigh(add_all([matmul(x, x.T) for x in scaled.values()]))
    largest = variances[-DIMS:]
    # Features of fewer dimensions leave axes that hold nothing but rounding.
    lengths = jnp.where(largest > 1e-5 * largest[-1], jax.lax.rsqrt(largest), 0)
    mixtures = directions[:, -DIMS:] * lengths[None]
    return Projection(
        centres, {name: scales[name] * matmul(x.T, mixtures) for name, x in scaled.items()}
    )


def project(
    projection: Projection, features: FeatureMap, pixels: Int[Array, " pixels"]
) -> Float[Array, "pixels dims"]:
    def of_block(block: Int[Array, " block"]) -> Float[Array, "block dims"]:
        return add_all(
            [
                matmul(features.parts[name].take(block) - centre[None], projection.axes[name])
                for name, centre in projection.centres.items()
            ]
        )

    return map_blocks(of_block, pixels)


def _kernel(x: Float[Array, "n dims"], y: Float[Array, "m dims"]) -> Float[Array, "n m"]:
    """The rational quadratic, whose long tail lets a few labels reach the whole scene."""
    return 1 / (1 + squared_distances(x, y) / SQUARED_WIDTH)


def fit_live(x: Float[Array, "n dims"], labels: Int[Array, " n"], classes: int) -> LiveModel:
    """The first rows are the landmarks. Rows with the label -1 come last, and are padding."""
    landmarks, used = x[:LANDMARKS], labels[:LANDMARKS] >= 0
    cross = jnp.where(used[:, None] & (labels >= 0)[None], _kernel(landmarks, x), 0)
    root = landmark_whitening(cross[:, :LANDMARKS], used)
    whitened, targets = matmul(root.T, cross), jax.nn.one_hot(labels, classes, dtype=x.dtype)
    scatter, moments = matmul(whitened, whitened.T), matmul(whitened, targets)
    weights = matmul(root, landmark_solve(scatter, moments, rho=RHO))
    return LiveModel(landmarks, used, weights, targets.any(axis=0))


def glance(model: LiveModel, x: Float[Array, "pixels dims"]) -> Glance:
    def of_block(block: Float[Array, "block dims"]) -> Glance:
        alike = jnp.where(model.used[:, None], _kernel(model.landmarks, block), 0)
        scores = jnp.where(model.seen[:, None], matmul(model.weights.T, alike), -jnp.inf)
        best = scores.argmax(axis=0)
        others = jnp.arange(len(scores))[:, None] != best[None]
        second = jnp.max(scores, axis=0, where=others, initial=0)
        nearest = SQUARED_WIDTH * (1 / alike.max(axis=0) - 1)  # the squared distance
        doubt = 1 - jnp.clip(scores.max(axis=0) - second, 0, 1)
        return Glance(best, doubt, 1 - jnp.exp(-nearest / 2))

    return map_blocks(of_block, x, size=512)
