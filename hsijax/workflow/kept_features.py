"""Features on a shelf, found by the contents of all that they were computed from."""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import jax
import numpy as np
from jaxtyping import Int

from hsijax.core.modules import all_parts
from hsijax.errors import InputError
from hsijax.features import FeatureMap
from hsijax.io.stored.shelf import Shelf, blank
from hsijax.workflow.cache_keys import flatten, key_of, unflatten

Pixels = Int[np.ndarray, " pixels"] | None

_shelf: ContextVar[Shelf | None] = ContextVar("features", default=None)
_writers: list[threading.Thread] = []


@contextlib.contextmanager
def remembered_on(shelf: Shelf) -> Iterator[None]:
    token = _shelf.set(shelf)
    try:
        yield
        while _writers:
            _writers.pop().join()
    finally:
        _shelf.reset(token)


def is_remembering() -> bool:
    return _shelf.get() is not None


def remembered(
    function: Callable[..., FeatureMap], *arguments: Any, pixels: Pixels = None
) -> tuple[FeatureMap, Pixels]:
    """`function(*arguments)`, from the shelf if those arguments were seen before.

    If only some `pixels` will be taken, only theirs are stored. They come back in arrays of the
    full size, so that the same compiled programs serve.

    Returns:
        The features, and the pixels at which they are right, or `None` for all.
    """
    if (shelf := _shelf.get()) is None:
        return function(*arguments), None
    try:
        key = key_of(function, *flatten((arguments, pixels)), contents=True)
    except (InputError, OSError):
        return function(*arguments), None
    if entry := shelf.get(key):
        (node, shapes), arrays = entry
        arrays = [_spread(own, pixels, shape) for own, shape in zip(arrays, shapes, strict=True)]
        return unflatten(node, jax.device_put(arrays)), pixels
    features = function(*arguments)

    def write() -> None:
        # A failure to compute the result is for its user to report.
        with contextlib.suppress(InputError, MemoryError, jax.errors.JaxRuntimeError):
            node, arrays = flatten(features)
            stored = [_cut(own, features, pixels) for own in jax.device_get(arrays)]
            shelf.put(key, [node, [own.shape for own in arrays]], stored)

    _writers.append(threading.Thread(target=write))
    _writers[-1].start()
    return features, None


def _cut(array: np.ndarray, features: FeatureMap, pixels: Pixels) -> np.ndarray:
    """The vectors of those pixels, if the array has one for each and `take` reads no other."""
    looks_around = any(getattr(part, "margin", 0) for part in all_parts(features))
    if pixels is None or looks_around or array.shape[:-1] != features.shape:
        return array
    return array.reshape(-1, array.shape[-1])[pixels]


def _spread(stored: np.ndarray, pixels: Pixels, shape: list[int]) -> np.ndarray:
    if stored.shape == tuple(shape):
        return stored
    whole = blank(math.prod(shape) * stored.itemsize).view(stored.dtype)
    whole.reshape(-1, shape[-1])[pixels] = stored
    return whole.reshape(shape)
