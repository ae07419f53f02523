"""The composite kernel (Camps-Valls et al. 2006, as compared by Shang et al. 2019)."""

import functools
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from hsijax.core import options
from hsijax.core.modules import continuous, fixed, inherits, shortcut
from hsijax.errors import OptionError
from hsijax.features import FeatureMap
from hsijax.kernels.base import Grams, Kernel, Params, SceneKernel, pixel_columns, weighted_sums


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
        each = zip(self.names, support, self._parts(features), strict=True)
        # Kernels between vectors can share one product with the weights.
        if isinstance(self.base, Kernel) and inherits(type(self.base), Kernel, "expand"):
            terms = [pixel_columns(self.base, params[n], x, part, pixels) for n, x, part in each]
            return weighted_sums(
                lambda at: self._mix([term(at) for term in terms]), weights, pixels
            )
        return self._mix(
            [self.base.expand(params[name], x, weights, part, pixels) for name, x, part in each]
        )

    @shortcut("grams")
    def padded_grams(
        self, features: FeatureMap, pixels: Int[Array, " n"], present: Bool[Array, " n"]
    ) -> Grams:
        parts = self._parts(features)
        return self._join([self.base.padded_grams(part, pixels, present) for part in parts])

    def _join(self, grams: list[Grams]) -> Grams:
        return Grams(
            self._mix([part.matrices for part in grams]),
            {name: part.candidates for name, part in zip(self.names, grams, strict=True)},
            tuple(part.support for part in grams),
        )

    def _parts(self, features: FeatureMap) -> list[FeatureMap]:
        for name in set(self.names) - set(features.parts):
            raise OptionError("shares", f"{name!r} is not one of {', '.join(features.parts)}")
        return [features.parts[name] for name in self.names]

    def _mix(self, terms: list[Float[Array, "*shape"]]) -> Float[Array, "*shape"]:
        pairs = zip(self.shares, terms, strict=True)
        return functools.reduce(
            jnp.add, (jnp.asarray(share, term.dtype) * term for share, term in pairs)
        )
