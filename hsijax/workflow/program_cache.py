"""Traced programs on disk, from which JAX's own cache finds the compiled ones with no tracing.

An entry is a file: a checksum, a line of JSON, and the exported program. Its key covers hsijax's
source, its libraries, JAX's settings, and the arguments' options and shapes. Whatever goes wrong
with an entry is a miss, and a call with a part that is not hsijax's is never cached.
"""

import contextlib
import functools
import hashlib
import json
import math
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

import equinox as eqx
import jax

from hsijax.core.modules import IMPORTED
from hsijax.errors import InputError
from hsijax.evaluation.compiled import Program, supplier, until_caches_clear
from hsijax.io.stored import serialise
from hsijax.io.stored.staging import staged

MOST_BYTES = 2**26
LIBRARIES = ("jax", "jaxlib", "equinox", "numpy", "optax", "scipy", "scikit-image")
# The packages left out load in the middle of a run, when a name must not become ambiguous.
_TRACED = re.compile(r"hsijax\.(?!(app|io|labeller|reports|sklearn|testing)\b)")
_ROOT = Path(__file__).parents[1]
_loaded = until_caches_clear()


@contextlib.contextmanager
def programs_cached_in(folder: Path) -> Iterator[None]:
    """Take each `Program` from the folder, or leave it there."""
    token = supplier.set(functools.partial(_supply, folder))
    try:
        yield
    finally:
        supplier.reset(token)


def prune(files: Iterable[Path], most_bytes: int) -> None:
    """Delete the files that were used longest ago, until the rest fit."""
    with contextlib.suppress(OSError):  # another job may be pruning too
        stats = {path: path.stat() for path in files}
        for path in sorted(stats, key=lambda at: -max(stats[at].st_atime, stats[at].st_mtime)):
            if (most_bytes := most_bytes - stats[path].st_size) < 0:
                path.unlink(missing_ok=True)


def _supply(folder: Path, program: Program, arguments: tuple) -> Callable[..., Any] | None:
    try:
        structure, arrays = _flatten(arguments)
        kinds = [(kind.shape, kind.dtype, kind.weak_type) for kind in map(jax.typeof, arrays)]
        key = _key(program.function, structure, kinds)
    except (InputError, OSError):
        return None
    if key not in (loaded := _loaded()):
        path = folder / f"{key}.entry"
        shapes = [jax.ShapeDtypeStruct(shape, kind, weak_type=weak) for shape, kind, weak in kinds]
        if (entry := _read(path)) is None:
            try:
                entry = _trace(program, structure, shapes)
            except Exception:  # the plain program raises it again, unless only exporting failed
                return None
            _write(path, entry)
        loaded[key] = _compile(program, entry, shapes)
    return loaded[key]


def _key(function: Any, structure: Any, kinds: list[Any]) -> str:
    settings = {name: value for name, value in jax.config.values.items() if "cache" not in name}
    facts = [_code(), jax.default_backend(), settings, function.__module__, function.__name__]
    return hashlib.sha256(json.dumps([*facts, structure, kinds], default=str).encode()).hexdigest()


def _trace(program: Program, structure: Any, shapes: list[jax.ShapeDtypeStruct]) -> bytes:
    results = []

    def of_arrays(*arrays: Any) -> list[Any]:
        result, outputs = _flatten(program.function(*_unflatten(structure, arrays)))
        results.append(result)
        # Equinox adds such an output. With it, XLA fuses and so rounds as in the plain program.
        return [jax.numpy.array(0), *outputs]

    exported = jax.export.export(jax.jit(of_arrays))(*shapes).serialize()
    return json.dumps(results[-1]).encode() + b"\n" + exported


def _compile(program: Program, entry: bytes, shapes: list[Any]) -> Callable[..., Any]:
    line, _, stored = entry.partition(b"\n")
    result, exported = json.loads(line), jax.export.deserialize(bytearray(stored))

    def call(*arrays: Any) -> Any:
        return exported.call(*arrays)

    call.__name__ = program.function.__name__
    compiled = jax.jit(call).lower(*shapes).compile()
    return lambda *arguments: _unflatten(result, compiled(*_flatten(arguments)[1])[1:])


def _read(path: Path) -> bytes | None:
    with contextlib.suppress(OSError):
        checksum, _, entry = path.read_bytes().partition(b"\n")
        if checksum == _checksum(path, entry):
            with contextlib.suppress(OSError):
                path.touch()
            return entry
    return None


def _write(path: Path, entry: bytes) -> None:
    with contextlib.suppress(InputError, OSError), staged(path) as draft:
        draft.write_bytes(_checksum(path, entry) + b"\n" + entry)
    prune(path.parent.glob("?" * 64 + ".entry"), MOST_BYTES)


def _checksum(path: Path, entry: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + entry).hexdigest().encode()


def _flatten(tree: Any) -> tuple[Any, list[Any]]:
    """A pytree's structure and options in JSON's types, and its arrays."""
    arrays: list[Any] = []
    as_under_jit = jax.tree.map(lambda leaf: leaf, tree)  # which sorts dictionaries
    return serialise.encode(as_under_jit, arrays, _pytree_types()), arrays


def _unflatten(structure: Any, arrays: Any) -> Any:
    return serialise.decode(structure, arrays, _pytree_types())


@functools.cache
def source_digest() -> str:
    """Of hsijax's source, as it was when first asked for."""
    digest = hashlib.sha256()
    for path in sorted(_ROOT.rglob("*.py")):
        digest.update(path.relative_to(_ROOT).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


@functools.cache
def _code() -> str:
    """Which source is running, and which releases of its libraries."""
    digest, files = source_digest(), _ROOT.rglob("*.py")
    if max((path.stat().st_mtime for path in files), default=math.inf) > IMPORTED:
        raise InputError("the source is not at hand as it was imported")
    return repr([digest, [metadata.version(name) for name in LIBRARIES]])


def _pytree_types() -> dict[str, type]:
    """hsijax's pytree classes by name."""
    modules = sys.modules.copy().items()
    return _types_in(tuple(module for name, module in modules if _TRACED.match(name)))


@functools.lru_cache(1)
def _types_in(modules: tuple[ModuleType, ...]) -> dict[str, type]:
    kinds = {
        kind
        for module in modules
        for kind in vars(module).values()
        if isinstance(kind, type) and kind.__module__ == module.__name__
        if issubclass(kind, eqx.Module | tuple)
    }
    counts = Counter(kind.__name__ for kind in kinds)
    return {kind.__name__: kind for kind in kinds if counts[kind.__name__] == 1}
