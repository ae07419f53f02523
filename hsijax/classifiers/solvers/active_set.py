"""Minimise |y - X a|^2 / 2 + bound |a|_1 for many pixels y.

Spectral atoms are nearly parallel, so first-order methods crawl, while the solution has few
non-zeros. So this is the dual active-set method of Goldfarb and Idnani (1983). Each step admits the
atom that most violates the optimality conditions, or drops one whose coefficient reaches zero on
the way.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from hsijax.core.arrays import add_all, argmax, einsum, take
from hsijax.core.derivatives import refuse_gradient
from hsijax.core.meshes import fori_loop, while_loop

SLOTS_AT_ONCE = 12


class _ActiveSet(NamedTuple):
    """One pixel's atoms, in slots. `factor` is W, with W G W^T = I on the settled slots."""

    atom: Int[Array, " slots"]
    sign: Float[Array, " slots"]  # 0 in a free slot
    size: Float[Array, " slots"]
    settled: Bool[Array, " slots"]  # false in the slot being admitted
    factor: Float[Array, "slots slots"]
    moving: Bool[Array, ""]


def sparse_coefficients(
    atoms: Float[Array, "atoms dims"],
    y: Float[Array, "pixels dims"],
    usable: Bool[Array, "pixels atoms"],
    *,
    bound: Float[Array, ""],
    max_atoms: int,
) -> tuple[Float[Array, "pixels atoms"], Bool[Array, " pixels"]]:
    """a for each pixel, and whether it meets the optimality conditions."""
    reason = "the lasso, and so SRC, has no gradient, though NRS has"
    atoms, y, bound = refuse_gradient((atoms, y, bound), reason)
    count, dims = atoms.shape
    gram = einsum("ad,bd->ab", atoms, atoms)

    def dense(active: _ActiveSet) -> Float[Array, "pixels atoms"]:
        rows = jnp.arange(len(y))[:, None]
        return jnp.zeros(usable.shape, y.dtype).at[rows, active.atom].add(active.sign * active.size)

    start = einsum("pd,ad->pa", y, atoms)

    def advance(state: tuple[_ActiveSet, int]) -> tuple[_ActiveSet, int]:
        active, steps = state
        correlations = jnp.where(usable, _correlations(active, start, gram), 0)
        step = jax.vmap(_step, (0, 0, 0, None, None))
        return step(active, correlations, dense(active) != 0, gram, bound), steps + 1

    # A step costs slots^2, so the slots grow only for blocks with a pixel that has filled them.
    most = min(max_atoms, count, dims + 1)
    active = None
    for slots in [*(tier for tier in (24, 64) if 1.5 * tier < most), most]:
        active = _widen(active, len(y), slots, y.dtype)
        active, _ = while_loop(
            lambda state, slots=slots: jnp.any(state[0].moving) & (state[1] < 50 + 12 * slots),  # type: ignore[misc]
            advance,
            (active, 0),
        )
    assert active is not None
    a = dense(active)
    c = jnp.where(usable, einsum("pd,ad->pa", y - einsum("pa,ad->pd", a, atoms), atoms), 0)
    violation = jnp.where(a == 0, jnp.abs(c) - bound, jnp.abs(c - bound * jnp.sign(a)))
    return a, jnp.all(violation <= _tolerance(y.dtype), axis=1)


def _tolerance(dtype: jnp.dtype) -> float:
    return float(jnp.finfo(dtype).eps) ** 0.5 / 4


def _correlations(
    active: _ActiveSet, start: Float[Array, "pixels atoms"], gram: Float[Array, "atoms atoms"]
) -> Float[Array, "pixels atoms"]:
    """X^T y - X^T X a, from the Gram matrix's rows for the slots in use, a few at a time."""
    used = jnp.any(active.sign != 0, axis=0)
    last = jnp.max(jnp.where(used, jnp.arange(len(used)), -1))
    atom, weight = (
        jnp.pad(part.T, ((0, -len(used) % SLOTS_AT_ONCE), (0, 0))).reshape(
            -1, SLOTS_AT_ONCE, len(start)
        )
        for part in (active.atom, active.sign * active.size)
    )

    def subtract(group: Int[Array, ""], rest: Array) -> Float[Array, "pixels atoms"]:
        pairs = zip(weight[group], atom[group], strict=True)
        return rest - add_all([scale[:, None] * take(gram, index) for scale, index in pairs])

    return fori_loop(0, last // SLOTS_AT_ONCE + 1, subtract, start)


def _widen(active: _ActiveSet | None, pixels: int, slots: int, dtype: jnp.dtype) -> _ActiveSet:
    if active is None:
        empty = jnp.zeros((pixels, 0), dtype)
        factor = jnp.zeros((pixels, 0, 0), dtype)
        active = _ActiveSet(
            empty.astype(int), empty, empty, empty > 0, factor, jnp.ones(pixels, bool)
        )
    extra = slots - active.atom.shape[1]
    padded = (jnp.pad(part, [(0, 0)] + [(0, extra)] * (part.ndim - 1)) for part in active[:-1])
    return _ActiveSet._make([*padded, active.moving | jnp.all(active.sign != 0, axis=1)])


def _step(
    active: _ActiveSet,
    correlations: Float[Array, " atoms"],
    taken: Bool[Array, " atoms"],
    gram: Float[Array, "atoms atoms"],
    bound: Float[Array, ""],
) -> _ActiveSet:
    atom, sign, size, settled, factor, _ = active
    eps, slots = jnp.finfo(size.dtype).eps, jnp.arange(len(atom))

    # Go on with the atom being admitted, or else take the worst violator into a free slot.
    pending = (sign != 0) & ~settled
    slot = jnp.argmax(2 * pending + (sign == 0))
    resumed = pending[slot]
    new = jnp.where(resumed, atom[slot], argmax(jnp.where(taken, 0, jnp.abs(correlations))))
    new_sign = jnp.where(resumed, sign[slot], jnp.sign(correlations[new]))
    violation = new_sign * correlations[new] - bound
    known = jnp.any(settled & (atom == new))
    admitting = resumed | ((violation > 8 * eps) & ~settled[slot] & ~known)
    entering = (slots == slot) & admitting

    # Rounding lets the settled correlations drift from the bound. With no atom to admit, the step
    # takes that back, along the regression on the drift.
    drift = jnp.where(settled, sign * bound - correlations[atom], 0)
    moving = admitting | (jnp.max(jnp.abs(drift)) > _tolerance(size.dtype) / 4)
    target = jnp.where(admitting, gram[new, atom], new_sign * drift)

    # As the new coefficient grows by 1, the settled ones fall by `regression`, and the
    # violation falls by `novelty`, the new atom's squared distance from their span.
    whitened = jnp.sum(factor * target[None, :], axis=1)
    regression = jnp.sum(factor * whitened[:, None], axis=0)
    novelty = jnp.maximum(gram[new, new] - jnp.sum(whitened**2), eps)
    fall = jnp.where(settled, new_sign * sign * regression, 0)
    room = jnp.where(fall > 0, size / fall, jnp.inf)
    first = jnp.argmin(room)
    full = jnp.where(admitting, jnp.maximum(violation, 0) / novelty, 1)
    blocked = moving & (room[first] < full)
    leaving = (slots == first) & blocked
    length = jnp.where(moving, jnp.minimum(full, room[first]), 0)
    size = jnp.where(leaving, 0, jnp.maximum(size + length * (entering - fall), 0))

    # Either change of W has rank one: a new row, or a reflection that turns the leaving atom's
    # column onto its own row, which is then cleared.
    column = factor[:, first]
    mirror = column + leaving * jnp.copysign(jnp.linalg.norm(column), column[first])
    reflected = -2 * jnp.sum(factor * mirror[:, None], axis=0) / jnp.sum(mirror**2)
    left = jnp.where(blocked, mirror, entering)
    right = jnp.where(blocked, reflected, (entering - regression) * jax.lax.rsqrt(novelty))
    factor = jnp.where(leaving[:, None] | leaving[None, :], 0, factor + jnp.outer(left, right))
    return _ActiveSet(
        atom=jnp.where(entering, new, atom),
        sign=jnp.where(leaving, 0, jnp.where(entering, new_sign, sign)),
        size=size,
        settled=(settled & ~leaving) | (entering & ~blocked),
        factor=factor,
        moving=moving,
    )
