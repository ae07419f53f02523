"""The composite kernel (Camps-Valls et al. 2006, as compared by Shang et al. 2019)."""

import functools
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeGuard

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from hsijax.core import options
from hsijax.core.arrays import add_all
from hsijax.core.modules import continuous, fixed, inherits, shortcut
from hsijax.core.shapes import checked
from hsijax.errors import OptionError
from hsijax.features import FeatureMap
from hsijax.features.coarse import Coarse
from hsijax.kernels.base import Grams, Kernel, Params, SceneKernel, pixel_columns, weighted_sums
from hsijax.kernels.low_rank import LowRank

MANY = 1024  # pixels; a fit asks for no more at once


@checked
def composite_kernel(
    kernels: Sequence[Float[Array, "*shape"]], shares: Float[Array, " parts"]
) -> Float[Array, "*shape"]:
    """K = sum_q share_q K_q (Camps-Valls et al. 2006, as compared by Shang et al. 2019).

    Examples:
        >>> composite_kernel([np.ones(2), np.array([0.0, 2.0])], np.array([0.75, 0.25])).tolist()
        [0.75, 1.25]
    """
    if len(shares) != len(kernels):
        raise OptionError("shares", f"needs one value for each of {len(kernels)} kernels")
    return functools.reduce(operator.add, map(operator.mul, shares, kernels))


class Composite(SceneKernel):
    """The `composite_kernel` of named parts of a `Stack`, as in `{"means": 0.8, "spectra": 0.2}`.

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

        def sums(name: str, weights: Array, part: FeatureMap, at: Array) -> Array:
            return self.base.expand(params[name], known[name], weights, part, at)

        def columns(name: str) -> Callable[[Array], Float[Array, "n block"]]:
            if _is_plain(self.base):
                return pixel_columns(self.base, params[name], known[name], parts[name], pixels)
            identity = jnp.eye(len(weights), dtype=weights.dtype)
            return lambda block: sums(name, identity, parts[name], block).T

        # Kernels between vectors can share one product with the weights, unless a part is so
        # coarse that many of the pixels share its whole term.
        reads_only_vectors = _is_plain(self.base) or isinstance(self.base, LowRank)
        terms = {}
        for name, part in parts.items() if _is_linear(len(parts)) else ():
            if reads_only_vectors and isinstance(part, Coarse) and len(pixels) > MANY:
                at_nodes = functools.partial(sums, name, weights, part.nodes)
                terms[name] = part.once_per_node(at_nodes, pixels)
            elif not _is_plain(self.base):
                terms[name] = sums(name, weights, part, pixels)
        shared = {name: columns(name) for name in parts if name not in terms}

        def mixed(block: Int[Array, " block"]) -> Float[Array, "n block"]:
            return self._mix({name: of_part(block) for name, of_part in shared.items()})

        together = [weighted_sums(mixed, weights, pixels)] if shared else []
        return add_all(together + ([self._mix(terms)] if terms else []))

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
        """The parts that have no term count as zero."""
        zero = jnp.zeros_like(next(iter(terms.values())))
        kernels = [terms.get(name, zero) for name in self.names]
        return composite_kernel(kernels, jnp.asarray(self.shares, zero.dtype))


def _is_plain(kernel: SceneKernel) -> TypeGuard[Kernel]:
    return inherits(type(kernel), Kernel, "expand")


def _is_linear(parts: int) -> bool:
    """Whether `composite_kernel` may mix the parts' scores, in place of their kernels."""
    first, second = np.random.default_rng(0).random((2, parts, 3), np.float32)
    shares: Any = np.full(parts, 1 / parts, np.float32)
    with jax.ensure_compile_time_eval():
        a, b, both = (
            composite_kernel(list(x), shares) for x in (first, second, first - 2 * second)
        )
    return np.allclose(np.asarray(a) - 2 * np.asarray(b), both, atol=1e-5)
