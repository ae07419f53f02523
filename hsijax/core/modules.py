"""What keeps the contracts of features, kernels and classifiers small."""

import dataclasses
from collections.abc import Iterator
from typing import Any, TypeVar, cast

import equinox as eqx
import jax

Member = TypeVar("Member")


def inner_parts(module: eqx.Module) -> Iterator[Any]:
    """The modules that this one holds in its fields, alone or in containers."""
    fields = [getattr(module, field.name) for field in dataclasses.fields(module)]
    leaves = jax.tree.leaves(fields, is_leaf=lambda node: isinstance(node, eqx.Module))
    return (leaf for leaf in leaves if isinstance(leaf, eqx.Module))


def all_parts(module: eqx.Module) -> Iterator[Any]:
    """The module, and every module inside it."""
    yield module
    for part in inner_parts(module):
        yield from all_parts(part)


def gather(module: eqx.Module, name: str) -> list[Any]:
    """The attribute `name` of those inner parts that have it."""
    return [getattr(part, name) for part in inner_parts(module) if hasattr(part, name)]


class _Shortcut:
    def __init__(self, method: Any) -> None:
        self.method = method

    def __set_name__(self, owner: type, name: str) -> None:
        self.owner, self.name = owner, name

    def __get__(self, instance: Any, kind: type) -> Any:
        if kind is self.owner:
            return self.method.__get__(instance, kind)
        return getattr(super(self.owner, kind if instance is None else instance), self.name)


def shortcut(method: Member) -> Member:
    """Mark a faster version of an inherited method, which subclasses do not inherit.

    It was written for this class's other methods, and a subclass may replace those. So a subclass
    gets the plain version, which calls them.
    """
    return cast(Member, _Shortcut(method))
