"""Checks of arrays' values. Concrete input gets an error, and traced input gets NaN.

A check returns whether the values are sound: plain `True` for concrete input, which costs a
compiled program nothing, and else a traced mask for `or_nan` or `or_marker`.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, Integer, Shaped

from hsijax.errors import InputError, OptionError

Sound = bool | Bool[Array, "..."]


def is_traced(*values: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def namespace(*values: Any) -> Any:
    """NumPy for concrete values, as JAX would turn them into tracers inside `jit`."""
    return jnp if is_traced(values) else np


def on_host(values: Any) -> Any:
    """Concrete values as a NumPy array. Traced ones stay as they are."""
    return values if is_traced(values) else np.asarray(values)


def require(sound: Any, problem: str) -> Sound:
    """Raise `problem` unless all of `sound` holds, or return it if it is traced."""
    if is_traced(sound):
        return sound
    if not np.all(sound):
        raise InputError(problem)
    return True


def everywhere(sound: Sound) -> Sound:
    return sound if sound is True else jnp.all(sound)


def or_nan(sound: Sound, values: Float[Any, "..."]) -> Float[Any, "..."]:
    """`values`, with NaN where `sound`, which covers their leading axes, is false."""
    return or_marker(sound, values, jnp.nan)


def or_marker(sound: Sound, values: Shaped[Any, "..."], marker: Any) -> Shaped[Any, "..."]:
    """As `or_nan` for integers, which get a value that no sound result has."""
    if sound is True:
        return values
    sound = jnp.expand_dims(sound, range(jnp.ndim(sound), values.ndim))
    return jnp.where(sound, values, jnp.asarray(marker, values.dtype))


def finite(name: str, values: Any, valid: Any = None) -> Sound:
    """Whether all values are finite, or those of the pixels that `valid` marks."""
    if not jnp.issubdtype(values.dtype, jnp.inexact):
        return True
    xp = namespace(values, valid)
    sound = xp.isfinite(on_host(values))
    if valid is not None:
        sound = sound.reshape(*valid.shape, -1).all(axis=-1) | ~on_host(valid)
    remedy = "hsijax.Scene.from_arrays treats such pixels as no-data"
    return require(sound.all(), f"{name}: holds NaN or infinite values; {remedy}")


def some_valid(valid: Any) -> None:
    """Refuse a mask that leaves nothing to estimate from. Traced, such estimates are NaN."""
    if valid is not None and not is_traced(valid):
        require(np.any(np.asarray(valid)), "valid: marks no pixel")


def within(name: str, values: Any, start: int, stop: int) -> Sound:
    """Whether each integer lies in `range(start, stop)`."""
    if is_traced(values):
        # A bound outside the type would wrap around.
        kind = jnp.iinfo(values.dtype)
        return (values >= max(start, kind.min)) & (values <= min(stop - 1, kind.max))
    values = np.asarray(values)
    if (outside := values[(values < start) | (values >= stop)]).size:
        raise InputError(f"{name}: must lie from {start} to {stop - 1}, but holds {outside[0]}")
    return True


def pixels(indices: Any, shape: tuple[int, int]) -> Sound:
    """Whether each flat index lies in a scene of that shape."""
    indices = on_host(indices)
    if indices.dtype.kind not in "iu":
        raise InputError(f"pixels: must be flat indices row * cols + col, got {indices.dtype}")
    return within(f"pixels of a {shape[0]} x {shape[1]} scene", indices, 0, shape[0] * shape[1])


def at_pixels(
    image: Float[Array, "rows cols values"], indices: Integer[Array, " pixels"]
) -> Float[Array, "pixels values"]:
    """Index an image by flat pixel indices, of which none wraps around or is clipped."""
    inside = pixels(indices, (image.shape[0], image.shape[1]))
    return or_nan(inside, image.reshape(-1, image.shape[-1])[indices])


def positive(name: str, value: ArrayLike, *, zero: bool = False) -> Any:
    """`value`, of which each entry must be above zero (or from zero on)."""
    numbers = on_host(value)
    sound = numbers >= 0 if zero else numbers > 0
    if is_traced(sound):
        return jnp.where(sound, value, jnp.nan)
    if not sound.all():
        raise OptionError(name, f"must be {'at least' if zero else 'above'} 0, got {numbers}")
    # Squaring a small integer type would overflow.
    return (
        numbers.astype(np.float32)
        if hasattr(value, "dtype") and numbers.dtype.kind in "iu"
        else value
    )


def scalar(name: str, value: ArrayLike, *, zero: bool = False) -> Any:
    """One positive number, where an array would be broadcast along the wrong axis."""
    if np.size(value) != 1:
        raise OptionError(name, f"must be one number, got shape {np.shape(value)}; vmap over more")
    return positive(name, value, zero=zero)


def one_or_each(name: str, value: ArrayLike, count: int) -> Any:
    """One positive number, or one for each of `count` pixels."""
    if np.size(value) != 1 and np.shape(value) != (count,):
        problem = f"must be one number, or one for each of {count} pixels"
        raise OptionError(name, f"{problem}; got shape {np.shape(value)}")
    return jnp.ravel(jnp.asarray(positive(name, value)))


def whole(name: str, values: Any) -> Int[Any, "..."]:
    """Whole numbers of any type, as signed integers. Traced fractions become very negative."""
    kind, narrow = values.dtype.kind, values.dtype.itemsize < 4
    if kind == "i" and not narrow:
        return values
    wide = np.int64 if isinstance(values, np.ndarray) and not narrow else np.int32
    if kind in "iub":
        return values.astype(wide)
    numbers = on_host(values)
    sound = (numbers == numbers.round()) & (abs(numbers) < np.iinfo(np.int32).max)
    sound = require(sound, f"{name}: must hold whole numbers")
    return or_marker(sound, values.astype(wide), np.iinfo(np.int32).min)
