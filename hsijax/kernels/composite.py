"""The composite kernel (Camps-Valls et al. 2006, as compared by Shang et al. 2019)."""

import functools
from collections.abc import Mapping
from typing import Any, TypeGuard

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from hsijax.core import options
from hsijax.core.arrays import add_all
from hsijax.core.modules import continuous, fixed, inherits, shortcut
from hsijax.errors import OptionError
from hsijax.features import FeatureMap
from hsijax.features.coarse import Coarse
from hsijax.kernels.base import Grams, Kernel, Params, SceneKernel, pixel_columns, weighted_sums
from hsijax.kernels.low_rank import LowRank

MANY = 1024  # pixels; a fit asks for no more at once


class Composite(SceneKernel):
    """sum_q share_q K(part q), over named parts of a `Stack`: `{"means": 0.8, "spectra": 0.2}`.

    Each part scales `base` to its own data, and their i-th candidates go together.

    Examples:
        >>> Composite(kernels.RBF(), {"spectra": 0.2, "lbp": 0.8}).reach
        0
    """

    base: SceneKernel
    shares: tuple[float, ...] = continuous()
    names: tuple[str, ...] = fixed()

    def __init__(self, base: SceneKernel, shares: Mapping[str, float]) -> None:
        self.base = options.instance("kernel", base, SceneKernel)
        self.shares = options.grid("shares", list(shares.values()), zero=True)
        self.names = tuple(shares)

    def grams(self, features: FeatureMap, pixels: Int[Array, " n"]) -> Grams:
        return self._join([self.base.grams(part, pixels) for part in self._parts(features)])

    def expand(
        self,
        params: Params,
        support: tuple[Any, ...],
        weights: Float[Array, "n outputs"],
        features: FeatureMap,
        pixels: Int[Array, " pixels"],
    ) -> Float[Array, "pixels outputs"]:
        parts = dict(zip(self.names, self._parts(features), strict=True))
        known = dict(zip(self.names, support, strict=True))

        def term(name: str, part: FeatureMap, at: Array) -> Float[Array, "at outputs"]:
            return self.base.expand(params[name], known[name], weights, part, at)

        # Kernels between vectors can share one product with the weights, unless a part is so
        # coarse that many of the pixels share its whole term.
        reads_only_vectors = _is_plain(self.base) or isinstance(self.base, LowRank)
        terms, shared = {}, {}
        for name, part in parts.items():
            if reads_only_vectors and isinstance(part, Coarse) and len(pixels) > MANY:
                terms[name] = part.once_per_node(functools.partial(term, name, part.nodes), pixels)
            elif _is_plain(self.base):
                shared[name] = pixel_columns(self.base, params[name], known[name], part, pixels)
            else:
                terms[name] = term(name, part, pixels)

        def columns(block: Int[Array, " block"]) -> Float[Array, "n block"]:
            return self._mix({name: of_part(block) for name, of_part in shared.items()})

        sums = [weighted_sums(columns, weights, pixels)] if shared else []
        return add_all(sums + ([self._mix(terms)] if terms else []))

    @shortcut("grams")
    def padded_grams(
        self, features: FeatureMap, pixels: Int[Array, " n"], present: Bool[Array, " n"]
    ) -> Grams:
        parts = self._parts(features)
        return self._join([self.base.padded_grams(part, pixels, present) for part in parts])

    def _join(self, grams: list[Grams]) -> Grams:
        return Grams(
            self._mix({name: part.matrices for name, part in zip(self.names, grams, strict=True)}),
            {name: part.candidates for name, part in zip(self.names, grams, strict=True)},
            tuple(part.support for part in grams),
        )

    def _parts(self, features: FeatureMap) -> list[FeatureMap]:
        for name in set(self.names) - set(features.parts):
            raise OptionError("shares", f"{name!r} is not one of {', '.join(features.parts)}")
        return [features.parts[name] for name in self.names]

    def _mix(self, terms: Mapping[str, Float[Array, "*shape"]]) -> Float[Array, "*shape"]:
        shares = dict(zip(self.names, self.shares, strict=True))
        return functools.reduce(
            jnp.add, (jnp.asarray(shares[name], term.dtype) * term for name, term in terms.items())
        )


def _is_plain(kernel: SceneKernel) -> TypeGuard[Kernel]:
    return inherits(type(kernel), Kernel, "expand")
