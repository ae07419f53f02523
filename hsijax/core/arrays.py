"""Array operations that must be accurate in float32 and bounded in memory."""

import functools
import operator
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, Num, Shaped, UInt

from hsijax.core import checks, options
from hsijax.core.derivatives import differentiated_as
from hsijax.core.meshes import fori_loop
from hsijax.core.shapes import checked
from hsijax.errors import InputError

Result = TypeVar("Result")
Columns = Callable[[Float[Array, "m dims"]], Float[Array, "n m"]]

# GPUs otherwise multiply float32 in TF32, and TPUs in bfloat16.
PRECISION = jax.lax.Precision.HIGHEST

# An array, and the function that gives its squared distances to others.
_prepared: ContextVar[tuple[Any, Any]] = ContextVar("prepared", default=(None, None))


def as_float(x: ArrayLike) -> Float[Array, "..."]:
    """Convert to float32, unless the array is float64 already."""
    if isinstance(x, np.ndarray) and x.dtype.kind in "iu":
        x = x.astype(np.float32)  # JAX would first wrap 64-bit integers around to 32 bits
    x = jnp.asarray(x)
    return x if x.dtype == jnp.float64 else x.astype(jnp.float32)


def matmul(a: Num[Array, "..."], b: Num[Array, "..."]) -> Num[Array, "..."]:
    """(a b)_ik = sum_j a_ij b_jk, in full precision on every platform.

    Integers are multiplied as float32.

    Source: `jax.numpy.matmul`, at its highest precision.

    Examples:
        >>> matmul(np.array([[1, 2]]), np.array([[3], [4]])).tolist()
        [[11.0]]
    """
    if not (a.ndim and b.ndim) or a.shape[-1] != b.shape[-min(b.ndim, 2)]:
        raise InputError(f"matrices of shapes {a.shape} and {b.shape} cannot be multiplied")
    a, b = (x if jnp.issubdtype(x.dtype, jnp.inexact) else as_float(x) for x in (a, b))
    return jnp.matmul(a, b, precision=PRECISION)


def einsum(subscripts: str, *operands: Float[Array, "..."]) -> Float[Array, "..."]:
    return jnp.einsum(subscripts, *operands, precision=PRECISION)


def add_all(terms: Sequence[Float[Array, "*shape"]]) -> Float[Array, "*shape"]:
    """Add by way of several partial sums, as in a single one each addition waits for the last."""
    partial = (functools.reduce(operator.add, terms[i::8]) for i in range(min(8, len(terms))))
    return functools.reduce(operator.add, partial)


@checked(may_be_empty="x y")
def squared_distances(x: Float[Array, "n dims"], y: Float[Array, "m dims"]) -> Float[Array, "n m"]:
    """|x_i - y_j|^2 by one matrix product, on centred data so that few digits cancel.

    The centre is the mean of x. So give a model's vectors as x, and no y then affects another.

    Source: the expansion |x|^2 - 2 x.y + |y|^2.

    Examples:
        >>> squared_distances(np.zeros((1, 2)), np.array([[3.0, 4.0]])).tolist()
        [[25.0]]
    """
    prepared, distances = _prepared.get()
    return distances(y) if x is prepared else _distances_from(x, jnp.mean(x, axis=0))(y)


def with_prepared_distances(
    function: Callable[[Array, Array], Array],
    x: Float[Array, "n dims"],
    *,
    centre: Float[Array, " dims"],
) -> Columns:
    """The function y -> function(x, y), for many blocks of y.

    Wherever `function` asks for `squared_distances` from this very x, the work on x is done
    already, about that `centre`. Nothing else about it is assumed, so it may be any kernel.
    """
    distances = _distances_from(x, centre)

    def columns(y: Float[Array, "m dims"]) -> Float[Array, "n m"]:
        token = _prepared.set((x, distances))
        try:
            return function(x, y)
        finally:
            _prepared.reset(token)

    return columns


def _distances_from(x: Float[Array, "n dims"], centre: Float[Array, " dims"]) -> Columns:
    def centred(v: Array) -> tuple[Array, Array, Array]:
        if v.shape[1:] != centre.shape:
            sizes = f"{v.shape[1]} and {len(centre)}"
            raise InputError(f"vectors of {sizes} dimensions cannot be compared")
        v = v - centre[None, :]
        norms = jnp.sum(v * v, axis=1, keepdims=True)
        return v, norms, jnp.ones_like(norms)

    # The norms ride in the product, which saves a pass over its large result.
    x, x_norms, ones = centred(x)
    left = jnp.concatenate([-2 * x, ones, x_norms], axis=1)
    return lambda y: jnp.maximum(einsum("nd,md->nm", left, jnp.concatenate(centred(y), axis=1)), 0)


def unit_length(x: Float[Array, "*batch dims"]) -> Float[Array, "*batch dims"]:
    """Scale each vector to length one. Zero vectors stay zero."""
    squared = jnp.sum(x * x, axis=-1, keepdims=True)
    return x * jax.lax.rsqrt(jnp.where(squared > 0, squared, 1))


def argmax(values: Float[Array, " n"]) -> Int[Array, ""]:
    """`jnp.argmax` as two plain reductions, which XLA vectorises on a CPU. For inner loops."""
    last = len(values) - 1
    return jnp.min(jnp.where(values == jnp.max(values), jnp.arange(len(values)), last))


def least_loss(losses: Float[Array, " n"]) -> Int[Array, ""]:
    """The index of the least, where the NaN of a failed solver counts as infinity."""
    return jnp.argmin(jnp.where(jnp.isnan(losses), jnp.inf, losses))


def ordered_bits(values: Float[Array, "*shape"]) -> Int[Array, "*shape"]:
    """Integers that sort as the floats do."""
    kind = jnp.dtype(f"int{jnp.finfo(values.dtype).bits}")
    return _flip_negative(jax.lax.bitcast_convert_type(values, kind))


def select_bits(
    count_below: Callable[[Int[Array, "*shape"]], Int[Array, "*shape"]],
    rank: Any,
    shape: tuple[int, ...],
    dtype: Any,
) -> Float[Array, "*shape"]:
    """The float that has `rank` others below it, by bisecting its `ordered_bits`."""
    width = jnp.finfo(dtype).bits
    kind = jnp.dtype(f"int{width}")

    def refine(step: Int[Array, ""], found: Int[Array, "*shape"]) -> Int[Array, "*shape"]:
        # The first step wraps around from the smallest integer to zero.
        trial = found + (jnp.ones((), kind) << (width - 1 - step).astype(kind))
        return jnp.where(count_below(trial) <= rank, trial, found)

    found = fori_loop(0, width, refine, jnp.full(shape, jnp.iinfo(kind).min, kind))
    return jax.lax.bitcast_convert_type(_flip_negative(found), dtype)


def _flip_negative(bits: Int[Array, "*shape"]) -> Int[Array, "*shape"]:
    return jnp.where(bits < 0, bits ^ jnp.iinfo(bits.dtype).max, bits)


@checked(may_be_empty="values where")
def median(values: Float[Array, "*shape"], *, where: Bool[Array, "*#shape"]) -> Float[Array, ""]:
    """Of the n `values` in `where`, the one that has (n - 1) // 2 below it, or 0 if n is 0.

    Bisecting the floats' bits finds it exactly, ten times sooner than XLA sorts on a CPU. Its
    derivative is that of the middle value.

    Source: `numpy.quantile(values, 0.5, method="lower")`.

    Examples:
        >>> values = np.array([9.0, 1.0, 5.0, 0.0])
        >>> float(median(values, where=values > 0))
        5.0
    """
    where = jnp.broadcast_to(where, values.shape)
    return checks.or_nan(~jnp.any(where & jnp.isnan(values)), median_of_numbers(values, where))


def _nearest(
    middle: Float[Array, ""], values: Float[Array, "*shape"], where: Bool[Array, "*shape"]
) -> Float[Array, ""]:
    if not values.size:
        return middle
    # Not the equal one, as XLA may compute the values again with other rounding.
    nearest = jnp.argmin(jnp.where(where, jnp.abs(values - middle), jnp.inf))
    return jnp.where(jnp.any(where), values.ravel()[nearest], 0)


@differentiated_as(_nearest)
def median_of_numbers(
    values: Float[Array, "*shape"], where: Bool[Array, "*shape"]
) -> Float[Array, ""]:
    """`median`, for a caller that deals with NaN itself."""
    bits, count = ordered_bits(values), jnp.sum(where)
    bits = jnp.where(where, bits, jnp.iinfo(bits.dtype).max).ravel()
    found = select_bits(lambda trial: jnp.sum(bits < trial), (count - 1) // 2, (), values.dtype)
    return jnp.where(count > 0, found, 0)


def take(array: Shaped[Array, "..."], *index: Int[Array, " n"]) -> Shaped[Array, "n ..."]:
    """`array[index]` for indices known to be in range. Without checks, XLA vectorises it."""
    return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def select(tree: Result, index: Any) -> Result:
    """Index the leading axis of every array."""
    return jax.tree.map(lambda leaf: leaf[index] if eqx.is_array(leaf) else leaf, tree)


def stack(trees: Sequence[Result]) -> Result:
    """Join like trees along a new leading axis. Concrete arrays stay on the host."""
    return jax.tree.map(lambda *arrays: checks.namespace(trees).stack(arrays), *trees)


def map_blocks(
    function: Callable[[Shaped[Array, "block ..."]], Result],
    items: Shaped[Array, "items ..."],
    *,
    size: int = 1024,
    axis: int = 0,
) -> Result:
    """f(items), for a row-wise `function` f that gets at most `size` items at a time.

    Results have their items along `axis`. The last block is filled with repeats, so `function`
    is compiled once.

    Source: `jax.lax.map`, with blocks of one shape.

    Examples:
        >>> map_blocks(lambda block: 2 * block, np.arange(5), size=2).tolist()
        [0, 2, 4, 6, 8]
    """
    total, size = len(items), options.integer("size", size)
    if total <= size:
        return function(items)
    count = -(-total // size)
    padding = [(0, count * size - total)] + [(0, 0)] * (items.ndim - 1)
    blocks = jnp.pad(items, padding, mode="edge").reshape(count, size, *items.shape[1:])

    def join(part: Array) -> Array:
        joint = axis % (part.ndim - 1)
        joined = jax.lax.collapse(jnp.moveaxis(part, 0, joint), joint, joint + 2)
        return jax.lax.slice_in_dim(joined, 0, total, axis=joint)

    return jax.tree.map(join, jax.lax.map(function, blocks))


def first_equal(
    vectors: Callable[[Int[Array, " block"]], Float[Array, "block dims"]], items: Int[Array, " n"]
) -> Int[Array, " n"]:
    """For each item, the position of the first whose vector is the same, by two 32-bit hashes."""

    def hashes(block: Int[Array, " block"]) -> UInt[Array, "block 2"]:
        x = jax.lax.stop_gradient(vectors(block))
        bits = jax.lax.bitcast_convert_type(x, jnp.uint32).reshape(len(x), -1, 1)
        factors = np.random.default_rng(0).integers(2**32, size=(1, bits.shape[1], 2), dtype="u4")
        # A product carries bits upwards only, and round numbers have no low ones.
        return jnp.sum((bits ^ (bits >> 16)) * (factors | 1), axis=1, dtype=jnp.uint32)

    key, check = map_blocks(hashes, jnp.asarray(items)).T
    order = jnp.argsort(key)
    first = order[jnp.searchsorted(key[order], key)]
    return jnp.where(check[first] == check, first, jnp.arange(len(first)))
