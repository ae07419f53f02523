"""Kernel ELM on landmarks (Williams and Seeger 2001; Deng, Ong and Zheng 2016)."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Fit
from hsijax.classifiers.class_weight import ClassWeightLike, pixel_weights
from hsijax.classifiers.kelm import KELM, RHO, KELMState, kelm_targets, regularised
from hsijax.classifiers.kernel_machine import masked_grams
from hsijax.core import TrainingSet, checks, options
from hsijax.core.arrays import einsum, least_loss, matmul, select
from hsijax.core.linalg import inverse_root, solve_positive, symmetric
from hsijax.core.meshes import scan
from hsijax.core.modules import fixed
from hsijax.core.shapes import checked
from hsijax.errors import OptionError
from hsijax.features import FeatureMap
from hsijax.kernels import RBF, SceneKernel
from hsijax.kernels.low_rank import landmark_whitening

BLOCK = 1024

Basis = Callable[[Int[Array, " block"]], Float[Array, "block m"]]


@checked
def landmark_solve(
    scatter: Float[Array, "m m"], moments: Float[Array, "m classes"], *, rho: ArrayLike
) -> Float[Array, "m classes"]:
    """w = (Z^T Z + I / rho)^-1 Z^T T, the kernel ELM on landmarks (Deng, Ong and Zheng 2016).

    Z is the training pixels' kernel with the landmarks, times their `landmark_whitening`. Only its
    `scatter` Z^T Z and its `moments` Z^T T are needed, and they can be summed block by block.

    Examples:
        >>> np.allclose(landmark_solve(np.array([[3.0]]), np.array([[2.0]]), rho=1.0), 0.5)
        True
    """
    return solve_positive(symmetric(regularised(scatter, checks.scalar("rho", rho))), moments)


class LandmarkKELM(KELM):
    """Kernel ELM that learns from every training pixel, through the kernel at `landmarks` of them.

    It minimises |K_nm w - T|^2 + w^T (K_mm + jitter I) w / rho, by `landmark_solve`. Pixels go
    through in blocks, so time is linear in their number, and only their scores are held. Held-out
    scores are exact for these landmarks.
    """

    landmarks: int = fixed()

    def __init__(
        self,
        kernel: SceneKernel = RBF(),
        rho: options.Grid = RHO,
        folds: int | None = None,
        *,
        landmarks: int = 768,
        class_weight: ClassWeightLike = None,
    ) -> None:
        super().__init__(kernel, rho, folds, class_weight=class_weight)
        self.landmarks = options.integer("landmarks", landmarks)
        if kernel.reach:
            raise OptionError("kernel", "must be one between single pixels, to use landmarks")

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        train.check(features.shape)
        train = train.with_copies(features)
        if self.folds is not None:
            train = train.with_folds(key, self.folds)
        places = choose_landmarks(key, train, self.landmarks)
        present = None if train.present is None else train.present[places]
        grams = masked_grams(self.kernel, features, jnp.asarray(train.pixels)[places], present)
        rho = jnp.asarray(self.rho, grams.matrices.dtype)
        shares = pixel_weights(self.class_weight, train, rho.dtype)

        def solve(index: Int[Array, ""]) -> tuple[Array, ...]:
            whiten = landmark_whitening(grams.matrices[index], present)

            def basis(pixels: Int[Array, " block"]) -> Float[Array, "block m"]:
                return self.kernel.expand(
                    grams.params(index), grams.support, whiten, features, pixels
                )

            weights, held_out, errors = _ridge_path(basis, train, shares, rho)
            best = least_loss(errors)
            return matmul(whiten, weights[best]), held_out[:, best], rho[best], errors[best]

        *found, errors = jax.lax.map(solve, jnp.arange(len(grams.matrices)))
        setting = least_loss(errors)
        (weights, held_out, chosen), params = select(found, setting), grams.params(setting)
        solved = jnp.isfinite(errors[setting]) & jnp.all(jnp.isfinite(weights))
        return Fit(
            KELMState(params, grams.support, weights), held_out, {**params, "rho": chosen}, solved
        )


def choose_landmarks(key: PRNGKeyArray, train: TrainingSet, count: int) -> Int[Array, " m"]:
    """Random positions in the set. A class's share is in proportion to the root of its size."""
    labels, classes = jnp.asarray(train.labels), train.num_classes
    last = labels % (classes + 1)  # padding, at -1, stays at the end
    order = jnp.lexsort((jax.random.uniform(key, labels.shape, jnp.float32), last))
    rank = jnp.argsort(order) - jnp.searchsorted(last, last)
    sizes = jnp.bincount(last, length=classes + 1)[last]
    turn = jnp.where(labels >= 0, rank / jnp.sqrt(sizes), jnp.inf)
    return jnp.argsort(turn)[:count]


@checked
def landmark_variance(
    gram: Float[Array, "m m"],
    trained: Float[Array, "n m"],
    cross: Float[Array, "pixels m"],
    prior: Float[Array, " pixels"],
    *,
    rho: ArrayLike,
) -> Float[Array, " pixels"]:
    """`kelm_variance` on landmarks: k(x, x) - |z|^2 + z^T (I + rho Z^T Z)^-1 z.

    z is a pixel's kernel with the landmarks, whitened by theirs, and Z holds the training pixels'
    (Seeger et al. 2003).

    Args:
        gram: the kernel between the landmarks.
        trained: between each training pixel and those.
        cross: between each pixel and those.
        prior: k(x, x).
        rho: as in `kelm_solve`.

    Examples:
        >>> one = np.ones((1, 1))
        >>> round(float(landmark_variance(one, one, one, np.ones(1), rho=3.0)[0]), 2)
        0.25
    """
    whiten = landmark_whitening(jnp.asarray(gram))
    known, z = matmul(trained, whiten), matmul(cross, whiten)
    rho = checks.scalar("rho", rho)
    remaining = matmul(z, inverse_root(regularised(einsum("nm,nk->mk", known, known), rho)))
    return prior - jnp.sum(z**2, axis=1) + jnp.sum(remaining**2, axis=1) / rho


def _ridge_path(
    basis: Basis, train: TrainingSet, shares: Float[Array, " n"], rho: Float[Array, " rhos"]
) -> tuple[Float[Array, "rhos m classes"], Float[Array, "n rhos classes"], Float[Array, " rhos"]]:
    """Ridge regression for each rho: its weights, held-out scores, and their squared error.

    Each pixel counts by its share.
    """
    n = len(train.labels)
    folds = jnp.ones((1, n), bool) if train.folds is None else jnp.asarray(train.folds)
    present = jnp.asarray(train.labels) >= 0
    targets = jnp.asarray(kelm_targets(train.one_hot), rho.dtype)
    # A pixel is left out with its copies, which needs the sums of their shares and targets.
    originals = jnp.arange(n) if train.originals is None else train.originals
    copies = jnp.column_stack([shares, shares[:, None] * targets])
    copies = jax.ops.segment_sum(copies, originals, n)[originals]
    # In the order of the folds, most blocks hold only one.
    order, size = jnp.argsort(jnp.argmax(folds, axis=0)), min(BLOCK, n)
    pixels, block_targets, block_shares, inside, copies = jax.tree.map(
        lambda values: _in_blocks(values[order], size),
        (jnp.asarray(train.pixels), targets, shares, folds.T & present[:, None], copies),
    )
    scatter, moments = _fold_sums(basis, (pixels, block_targets, block_shares, inside))

    def solve(kept: Bool[Array, " folds"], rho: Array, right: Array | None = None) -> Array:
        system, total = (jnp.sum(s, axis=0, where=kept[:, None, None]) for s in (scatter, moments))
        return landmark_solve(system, total if right is None else right, rho=rho)

    def path(kept: Bool[Array, " folds"], right: Array | None = None) -> Array:
        return jax.lax.map(lambda penalty: solve(kept, penalty, right), rho)

    everything = jnp.ones(len(folds), bool)
    weights = path(everything)
    if train.folds is None:
        others = path(everything, jnp.eye(scatter.shape[-1], dtype=rho.dtype))
    else:
        others = jax.lax.map(path, ~jnp.eye(len(folds), dtype=bool))

    def validate(block: tuple[Array, Array, Array]) -> Float[Array, "block rhos classes"]:
        x, count, total = basis(block[0]), block[1][:, None, :1], block[1][:, None, 1:]
        if train.folds is not None:
            return jnp.sum(
                einsum("bm,frmc->bfrc", x, others), axis=1, where=block[2][:, :, None, None]
            )
        leverage = jnp.sum(einsum("bm,rmk->brk", x, others) * x[:, None, :], axis=2, keepdims=True)
        return (einsum("bm,rmc->brc", x, weights) - leverage * total) / (1 - count * leverage)

    held_out = jax.lax.map(validate, (pixels, copies, inside))
    held_out = jax.lax.collapse(held_out, 0, 2)[jnp.argsort(order)]
    squared = shares[:, None, None] * (held_out - targets[:, None, :]) ** 2
    return weights, held_out, jnp.sum(squared, axis=(0, 2), where=present[:, None, None])


def _in_blocks(values: Array, size: int) -> Array:
    """The last block's spare places are in no fold, and repeat a pixel."""
    spare = [(0, -len(values) % size)] + [(0, 0)] * (values.ndim - 1)
    padded = jnp.pad(values, spare, mode="constant" if values.dtype == bool else "edge")
    return padded.reshape(-1, size, *values.shape[1:])


def _fold_sums(basis: Basis, blocks: tuple[Array, ...]) -> tuple[Array, Array]:
    """X^T S X and X^T S T of each fold, where S has the pixels' shares on its diagonal."""

    def of_block(block: tuple[Array, ...]) -> tuple[Array, Array]:
        pixels, targets, shares, folds = block
        x = basis(pixels)

        def products(inside: Bool[Array, " block"]) -> tuple[Array, Array]:
            masked = jnp.where(inside[:, None], shares[:, None] * x, 0)
            return einsum("bm,bk->mk", masked, x), einsum("bm,bc->mc", masked, targets)

        def nothing(_: Array) -> tuple[Array, Array]:
            return tuple(jnp.zeros((x.shape[1], right.shape[1]), x.dtype) for right in (x, targets))  # type: ignore[return-value]

        return jax.lax.map(
            lambda in_fold: jax.lax.cond(jnp.any(in_fold), products, nothing, in_fold), folds.T
        )

    def add(sums: Any, block: Any) -> tuple[Any, None]:
        return jax.tree.map(jnp.add, sums, of_block(block)), None

    shapes = jax.eval_shape(of_block, select(blocks, 0))
    return scan(add, jax.tree.map(jnp.zeros_like, shapes), blocks)[0]
