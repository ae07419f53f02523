"""How alike a method finds two pixels, from 0 to 1. Novelty and the choice of labels rest on it."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hsijax.classifiers.kernel_machine import KernelMachine
from hsijax.core.arrays import add_all, map_blocks
from hsijax.core.derivatives import largest
from hsijax.core.modules import all_parts
from hsijax.features import FeatureMap
from hsijax.kernels import Composite, median_distance, rbf
from hsijax.methods.contract import Method

WIDTH = 0.45  # times the median distance
TYPICAL = 512


class Reference(NamedTuple):
    """Some pixels' `vectors`, and a Gaussian kernel, for each part of the features that counts."""

    vectors: dict[str, Float[Array, "n _"]]
    sigmas: dict[str, Float[Array, ""]]
    shares: dict[str, Float[Array, ""]]


def reference(method: Method, features: FeatureMap, pixels: Int[Array, " n"]) -> Reference:
    """The parts count as in the method's first composite kernel, or else equally."""
    machines = (part for part in all_parts(method.classifier) if isinstance(part, KernelMachine))
    kernel = next((part.kernel for part in machines if isinstance(part.kernel, Composite)), None)
    shares = dict.fromkeys(features.parts, 1.0)
    if kernel is not None and set(kernel.names) <= set(shares):
        shares = dict(zip(kernel.names, kernel.shares, strict=True))
    vectors = {name: features.parts[name].take(pixels) for name in shares}
    step, total = -(-len(pixels) // TYPICAL), sum(shares.values())
    return Reference(
        vectors,
        {name: WIDTH * median_distance(x[::step]) for name, x in vectors.items()},
        {name: jnp.asarray(shares[name] / total, x.dtype) for name, x in vectors.items()},
    )


def similarity(
    known: Reference, features: FeatureMap, pixels: Int[Array, " pixels"]
) -> Float[Array, "n pixels"]:
    return add_all(
        [
            known.shares[name] * rbf(x, features.parts[name].take(pixels), sigma=known.sigmas[name])
            for name, x in known.vectors.items()
        ]
    )


def novelty(
    known: Reference, features: FeatureMap, pixels: Int[Array, " pixels"]
) -> Float[Array, " pixels"]:
    """One minus each pixel's similarity to the most alike of the `known` ones."""
    nearest = map_blocks(lambda block: largest(similarity(known, features, block), 0), pixels)
    return jnp.maximum(1 - nearest, 0)


def held_out_novelty(
    method: Method, features: FeatureMap, pixels: Int[Array, " n"], folds: Int[Array, " n"]
) -> tuple[Reference, Float[Array, " n"]]:
    """The `reference` of some pixels, and the novelty of each beside those of the other folds."""
    known = reference(method, features, pixels)
    alike = similarity(known, features, pixels)
    nearest = jnp.max(alike, axis=0, where=folds[:, None] != folds[None, :], initial=0)
    return known, jnp.maximum(1 - nearest, 0)
