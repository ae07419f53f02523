"""The types of a user's own parts: their names in a model, and what such a name may give."""

import dataclasses
import importlib
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import equinox as eqx

from hsijax.errors import InputError, OptionError


def name_of(kind: type) -> str:
    """As `module:Class`, if that can be found again."""
    module, name = kind.__module__, f"{kind.__module__}:{kind.__qualname__}"
    if module.partition(".")[0] == "hsijax" or not _is_part(kind):
        raise InputError(
            f"this method cannot be saved: it holds a {kind.__name__}, and a model can hold only "
            "arrays, plain values, Equinox modules and named tuples"
        )
    if _found(sys.modules.get(module), name) is None:
        problem = f"{kind.__qualname__} must be defined at the top of a module"
        raise InputError(f"this method cannot be saved: {problem}")
    return name


def trusted_types(tree: Any, trust: str | Sequence[str]) -> dict[str, type]:
    """Those that an encoded tree names. Nothing is imported unless all their modules are listed."""
    listed = [trust] if isinstance(trust, str) else list(trust)
    modules = {name: name.partition(":")[0] for name in _names(tree) if ":" in name}
    if needed := sorted(set(modules.values()) - set(listed)):
        raise OptionError(
            "trust",
            f"the model has parts from {', '.join(needed)}. Importing a module runs its code, so "
            f"if you trust it, set trust=[{','.join(sorted(set(modules.values())))}]",
        )
    types = {}
    for name, module in modules.items():
        try:
            kind = _found(importlib.import_module(module), name)
        except ImportError as error:
            problem = f"cannot import {module} ({error}); its folder must be on PYTHONPATH"
            raise OptionError("trust", problem) from error
        if kind is None:
            raise InputError(
                f"{name}: the model needs this part, but that module defines none such"
            )
        types[name] = kind
    return types


def _names(node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        yield from (node[key] for key in ("type", "class") if isinstance(node.get(key), str))
        inner = node.get("fields") or node.get("dict") or node.get("list") or ()
        node = list(inner.values() if isinstance(inner, dict) else inner)
    for item in node if isinstance(node, list) else ():
        yield from _names(item)


def _found(module: Any, name: str) -> type | None:
    """A part that this very module defines, and so nothing that it merely imports."""
    kind = module
    for attribute in name.partition(":")[2].split("."):
        kind = getattr(kind, "__dict__", {}).get(attribute)
    return kind if _is_part(kind) and f"{kind.__module__}:{kind.__qualname__}" == name else None


def _is_part(kind: Any) -> bool:
    return isinstance(kind, type) and (
        issubclass(kind, eqx.Module) or (issubclass(kind, tuple) and hasattr(kind, "_fields"))
    )


def field_names(kind: Any) -> tuple[str, ...]:
    if issubclass(kind, tuple):
        return kind._fields  # type: ignore[attr-defined]
    return tuple(field.name for field in dataclasses.fields(kind))
