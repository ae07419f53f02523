"""Traced programs and features that outlast a process. They are used only inside `using`."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import jax
import numpy as np

from hsijax.errors import InputError
from hsijax.evaluation.program import Program, supplier
from hsijax.io.stored.shelf import Shelf
from hsijax.workflow.cache_keys import flatten, key_of, unflatten

_features: ContextVar[Shelf | None] = ContextVar("features", default=None)
_loaded: dict[str, Callable[..., Any] | None] = {}
_writers: list[threading.Thread] = []


@contextlib.contextmanager
def using(*, programs: Shelf, features: Shelf) -> Iterator[None]:
    """A shelf with no room is not used."""
    supply = functools.partial(_supply, programs) if programs.most_bytes else supplier.get()
    tokens = supplier.set(supply), _features.set(features if features.most_bytes else None)
    try:
        yield
        while _writers:
            _writers.pop().join()
    finally:
        supplier.reset(tokens[0])
        _features.reset(tokens[1])


def remembered(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, from the shelf of features if those arguments were seen before."""
    if (shelf := _features.get()) is None:
        return function(*arguments)
    try:
        key = key_of(function, *flatten(arguments), contents=True)
    except (InputError, OSError):
        return function(*arguments)
    if entry := shelf.get(key):
        return unflatten(entry[0], jax.device_put(entry[1]))
    result = function(*arguments)

    def write() -> None:
        # A failure to compute the result is for its user to report.
        with contextlib.suppress(InputError, MemoryError, jax.errors.JaxRuntimeError):
            node, arrays = flatten(result)
            shelf.put(key, node, jax.device_get(arrays))

    _writers.append(threading.Thread(target=write))
    _writers[-1].start()
    return result


def forget_programs() -> None:
    _loaded.clear()


def _supply(
    shelf: Shelf, program: Program, arguments: tuple, named: dict[str, Any]
) -> Callable[..., Any] | None:
    try:
        node, arrays = flatten((arguments, named))
        key = key_of(program.function, node, arrays, contents=False)
    except (InputError, OSError):
        return None
    if key not in _loaded:
        _loaded[key] = _load(shelf, key, program, node, arrays)
    return _loaded[key]


def _load(
    shelf: Shelf, key: str, program: Program, node: Any, arrays: list[Any]
) -> Callable[..., Any] | None:
    """The compiled program, which JAX's own cache finds by the traced one."""
    # Where the arrays lie must not get into the program.
    kinds = map(jax.typeof, arrays)
    arrays = [jax.ShapeDtypeStruct(own.shape, own.dtype, weak_type=own.weak_type) for own in kinds]
    if (entry := shelf.get(key)) is None:
        try:
            entry = _trace(program, node, arrays)
        except Exception:  # the plain program raises it again, unless only exporting failed
            return None
        shelf.put(key, *entry)
    result, exported = entry[0], jax.export.deserialize(bytearray(entry[1][0].data))

    def call(*own: Any) -> Any:
        return exported.call(*own)

    call.__name__ = program.function.__name__
    compiled = jax.jit(call, **program.options).lower(*arrays).compile()
    return lambda *own, **named: unflatten(result, compiled(*flatten((own, named))[1])[1:])


def _trace(program: Program, node: Any, arrays: list[Any]) -> tuple[Any, list[np.ndarray]]:
    """The structure of the program's result, and the program as bytes."""
    structures = []

    def of_arrays(*own: Any) -> list[Any]:
        arguments, named = unflatten(node, own)
        structure, found = flatten(program.function(*arguments, **named))
        structures.append(structure)
        # Equinox adds such an output. With it, XLA fuses and so rounds as in the plain program.
        return [jax.numpy.array(0), *found]

    stored = jax.export.export(jax.jit(of_arrays))(*arrays).serialize()
    return structures[-1], [np.frombuffer(stored, np.uint8)]
