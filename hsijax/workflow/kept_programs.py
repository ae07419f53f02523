"""Traced programs on a shelf, from which JAX's own cache finds the compiled ones."""

import contextlib
import functools
import importlib
import threading
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from hsijax.errors import InputError
from hsijax.evaluation.program import Program, supplier
from hsijax.io.stored.shelf import Shelf
from hsijax.workflow.cache_keys import flatten, key_of, unflatten

Entry = tuple[dict[str, Any], list[np.ndarray]]

_loaded: dict[str, Callable[..., Any] | None] = {}
_loading: dict[str, threading.Lock] = {}


@contextlib.contextmanager
def supplied_from(shelf: Shelf, *, job: Any = None) -> Iterator[None]:
    """Take each `Program` from the shelf, or leave it there.

    The programs that the last equal `job` used are loaded ahead, while this one reads its input.
    That is only a guess at what it will ask for: each call is still looked up by its own key.
    """
    used: dict[str, None] = {}
    token = supplier.set(functools.partial(_supply, shelf, used))
    try:
        with contextlib.nullcontext() if job is None else _loading_ahead(shelf, job, used):
            yield
    finally:
        supplier.reset(token)


def forget_programs() -> None:
    _loaded.clear()


def _supply(
    shelf: Shelf, used: dict[str, None], program: Program, arguments: tuple, named: dict[str, Any]
) -> Callable[..., Any] | None:
    try:
        node, arrays = flatten((arguments, named))
        key = key_of(program.function, node, arrays, contents=False)
    except (InputError, OSError):
        return None
    used[key] = None
    with _loading.setdefault(key, threading.Lock()):
        if key not in _loaded:
            entry = shelf.get(key) or _add(shelf, key, program, node, arrays)
            _loaded[key] = None if entry is None else _compile(entry)
        return _loaded[key]


def _add(shelf: Shelf, key: str, program: Program, node: Any, arrays: list[Any]) -> Entry | None:
    try:
        entry = _trace(program, node, arrays)
    except Exception:  # the plain program raises it again, unless only exporting failed
        return None
    shelf.put(key, *entry)
    return entry


def _trace(program: Program, node: Any, arrays: list[Any]) -> Entry:
    """All that `_compile` needs, with the program as bytes."""
    kinds = [(own.shape, own.dtype.name, own.weak_type) for own in map(jax.typeof, arrays)]
    note = {"name": program.function.__name__, "options": program.options, "kinds": kinds}

    def of_arrays(*own: Any) -> list[Any]:
        arguments, named = unflatten(node, own)
        note["result"], found = flatten(program.function(*arguments, **named))
        # Equinox adds such an output. With it, XLA fuses and so rounds as in the plain program.
        return [jax.numpy.array(0), *found]

    stored = jax.export.export(jax.jit(of_arrays))(*_abstract(kinds)).serialize()
    return note, [np.frombuffer(stored, np.uint8)]


def _compile(entry: Entry) -> Callable[..., Any]:
    note, exported = entry[0], jax.export.deserialize(bytearray(entry[1][0].data))

    def call(*own: Any) -> Any:
        return exported.call(*own)

    call.__name__ = note["name"]
    compiled = jax.jit(call, **note["options"]).lower(*_abstract(note["kinds"])).compile()
    return lambda *own, **named: unflatten(note["result"], compiled(*flatten((own, named))[1])[1:])


def _abstract(kinds: list[Any]) -> list[jax.ShapeDtypeStruct]:
    """Arrays without their devices, which must not get into the program."""
    return [jax.ShapeDtypeStruct(tuple(shape), name, weak_type=weak) for shape, name, weak in kinds]


@contextlib.contextmanager
def _loading_ahead(shelf: Shelf, job: Any, used: dict[str, None]) -> Iterator[None]:
    def job_key() -> str | None:
        with contextlib.suppress(InputError, OSError):
            return key_of(_loading_ahead, job, [], contents=False)
        return None

    own_key, over = job_key(), threading.Event()
    earlier = entry[0] if own_key and (entry := shelf.get(own_key)) else []

    def load() -> None:
        if job_key() != own_key:  # JAX's settings, such as x64, belong to a thread
            return
        for key in reversed(earlier):  # as the job itself starts from the first
            # Whatever fails here is tried again, and reported, if the job does need it.
            with _loading.setdefault(key, threading.Lock()), contextlib.suppress(Exception):
                if not over.is_set() and key not in _loaded and (entry := shelf.get(key)):
                    _loaded[key] = _compile(entry)

    # JAX imports it for LAPACK. SciPy's packages import each other, so two threads must not start.
    importlib.import_module("scipy.linalg")
    loader = threading.Thread(target=load)
    loader.start()
    try:
        yield
    finally:
        over.set()
    loader.join()
    if own_key and used and list(used) != earlier:
        shelf.put(own_key, list(used), [])
