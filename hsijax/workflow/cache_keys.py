"""Keys that cover all that can change a result, and need no tracing."""

import functools
import hashlib
import json
import re
import sys
from collections import Counter
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

import equinox as eqx
import jax
import numpy as np

from hsijax.core.modules import IMPORTED
from hsijax.errors import InputError
from hsijax.io.stored import serialise

LIBRARIES = ("jax", "jaxlib", "equinox", "numpy", "optax", "scipy", "scikit-image")
# The packages left out load in the middle of a run, when a name must not become ambiguous.
_TRACED = re.compile(r"hsijax\.(?!(app|io|reports|sklearn)\b)")


def flatten(tree: Any) -> tuple[Any, list[Any]]:
    """A pytree's structure and options in JSON's types, and its arrays.

    Raises:
        InputError: if it holds a part that is not hsijax's, whose code no key could cover.
    """
    arrays: list[Any] = []
    as_under_jit = jax.tree.map(lambda leaf: leaf, tree)  # which sorts dictionaries
    return serialise.encode(as_under_jit, arrays, _own_types()), arrays


def unflatten(node: Any, arrays: Any) -> Any:
    return serialise.decode(node, arrays, _own_types())


def key_of(function: Any, node: Any, arrays: list[Any], *, contents: bool) -> str:
    """That of a call: by its arrays' shapes and types, and perhaps by their `contents`."""
    settings = {name: own for name, own in jax.config.values.items() if "cache" not in name}
    kinds = [(own.shape, own.dtype, getattr(own, "weak_type", False)) for own in arrays]
    facts = [_code(), jax.default_backend(), settings, function.__module__, function.__name__]
    digest = hashlib.sha256(json.dumps([*facts, node, kinds], default=str).encode())
    for array in arrays if contents else ():
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


@functools.cache
def _code() -> str:
    """A digest of hsijax's source, and of which releases of its libraries are installed."""
    digest, root = hashlib.sha256(), Path(__file__).parents[1]
    files = sorted(root.rglob("*.py"))
    for path in files:
        digest.update(path.relative_to(root).as_posix().encode() + b"\0" + path.read_bytes())
    if not files or max(path.stat().st_mtime for path in files) > IMPORTED:
        raise InputError("the source is not at hand as it was imported")
    return repr([digest.hexdigest(), [metadata.version(name) for name in LIBRARIES]])


def _own_types() -> dict[str, type]:
    """hsijax's pytree classes by name."""
    # Another thread may be importing, and only `copy` reads a dictionary in one step.
    return _types_in(tuple(own for name, own in sys.modules.copy().items() if _TRACED.match(name)))


@functools.lru_cache(1)
def _types_in(modules: tuple[ModuleType, ...]) -> dict[str, type]:
    kinds = {
        kind
        for module in modules
        for kind in vars(module).copy().values()
        if isinstance(kind, type) and kind.__module__ == module.__name__
        if issubclass(kind, eqx.Module | tuple)
    }
    counts = Counter(kind.__name__ for kind in kinds)
    return {kind.__name__: kind for kind in kinds if counts[kind.__name__] == 1}
