"""The Nyström approximation of a kernel (Williams and Seeger 2001)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from hsijax.core.arrays import matmul
from hsijax.core.linalg import ROUNDING, eigh, inverse_root
from hsijax.core.loops import anywhere_in_batch
from hsijax.core.modules import fixed
from hsijax.core.shapes import checked
from hsijax.errors import OptionError
from hsijax.features import FeatureMap
from hsijax.kernels.base import Grams, Params, SceneKernel
from hsijax.kernels.rbf import RBF

JITTER = 1e-3  # of the kernel's diagonal, so that landmarks may be alike


class Pivots(NamedTuple):
    """A training pixel's kernel is the sum of the pivots', weighted by its column of `mixing`."""

    vectors: Float[Array, "rank dims"]
    mixing: Float[Array, "rank n"]


class LowRank(SceneKernel):
    """k(x, P) (k(P, P) + jitter I)^-1 k(P, y), where the pivots P are the first `rank` pixels.

    So those must be a fair sample, as landmarks are. A wide Gaussian in few dimensions loses
    little by it. Vectors of over `most_dims` dimensions get `base` itself.
    """

    base: RBF
    rank: int = fixed()
    most_dims: int = fixed()

    def __check_init__(self) -> None:
        if len(self.base.widths) > 1:
            raise OptionError("base", "must have one width, as the pivots' mixing depends on it")

    def grams(self, features: FeatureMap, pixels: Int[Array, " n"]) -> Grams:
        return self._through_pivots(self.base.grams(features, pixels), None)

    def padded_grams(
        self, features: FeatureMap, pixels: Int[Array, " n"], present: Bool[Array, " n"]
    ) -> Grams:
        exact = self.base.padded_grams(features, pixels, present)
        return self._through_pivots(exact, present[: self.rank])

    def expand(
        self,
        params: Params,
        support: Pivots | Float[Array, "n dims"],
        weights: Float[Array, "n outputs"],
        features: FeatureMap,
        pixels: Int[Array, " pixels"],
    ) -> Float[Array, "pixels outputs"]:
        if isinstance(support, Pivots):
            weights, support = matmul(support.mixing, weights), support.vectors
        return self.base.expand(params, support, weights, features, pixels)

    def _through_pivots(self, exact: Grams, present: Bool[Array, " rank"] | None) -> Grams:
        if exact.support.shape[1] > self.most_dims:
            return exact
        cross = exact.matrices[0, :, : self.rank]
        whiten = landmark_whitening(cross[: self.rank], present)
        basis = matmul(cross, whiten)
        pivots = Pivots(exact.support[: self.rank], matmul(whiten, basis.T))
        return Grams(matmul(basis, basis.T)[None], exact.candidates, pivots)


@checked
def landmark_whitening(
    gram: Float[Array, "m m"], present: Bool[Array, " m"] | None = None
) -> Float[Array, "m m"]:
    """W with W^T (K_mm + jitter I) W = I, which makes k(x, landmarks) W a feature vector.

    Those vectors' inner products are the Nyström approximation of the kernel (Williams and Seeger
    2001). Landmarks that are not `present` must come last. The jitter is a thousandth of the
    diagonal, or more where rounding has made K_mm indefinite by more than that.

    Examples:
        >>> round(float(landmark_whitening(np.array([[4.0]]))[0, 0]), 2)
        0.5
    """
    jitter = JITTER * jnp.mean(jnp.diagonal(gram), where=present)
    identity = jnp.eye(len(gram), dtype=jitter.dtype)
    plain = inverse_root(gram + jitter * identity)
    failed = jnp.isnan(plain[-1, -1])

    # A large, uniform class makes the kernel so narrow that the others' distances lose digits.
    def with_more_jitter() -> Float[Array, "m m"]:
        values = eigh(jax.lax.stop_gradient(gram))[0]
        mended = inverse_root(gram + (jitter - 2 * values[0]) * identity)
        return jnp.where(failed & (values[0] > -ROUNDING * values[-1]), mended, plain)

    root = jax.lax.cond(anywhere_in_batch(failed), with_more_jitter, lambda: plain)
    # Empty places come last, and W is triangular, so the other columns do not depend on them.
    return root if present is None else jnp.where(present[None, :], root, 0)
