"""What keeps the contracts of features, kernels and classifiers small."""

import dataclasses
import inspect
import time
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any, TypeVar, cast

import equinox as eqx
import jax
import numpy as np

from hsijax.errors import GradientError

Member = TypeVar("Member")

UNBOUNDED = 2**30
"""A reach beyond any scene, which is then one tile."""

# Before any part was imported. A source file that is newer may not be the code that runs.
IMPORTED = time.time() - time.process_time()


class Part(eqx.Module):
    """What any feature, reduction, kernel or classifier may declare, each as a sentence."""

    # With annotations, these would take a place among a subclass's fields.
    scene_bound = ""
    """Why it works on one scene only. `train` and tiles then refuse it."""
    unsaveable = ""
    """Why it cannot be stored, for the error of `save`."""


def continuous(default: Any = dataclasses.MISSING, **more: Any) -> Any:
    """A field of real numbers, which `jit` traces and `grad` differentiates."""
    return eqx.field(default=default, converter=as_leaves, **more)


def fixed(default: Any = dataclasses.MISSING, **more: Any) -> Any:
    """A field that decides a shape or a branch, and so is part of the compiled program."""
    return eqx.field(default=default, converter=_as_static, static=True, **more)


def as_leaves(numbers: Any) -> Any:
    """Numbers as `numpy.float64`, which is both a float and, to Equinox's filters, an array."""
    if isinstance(numbers, tuple | list):
        return tuple(map(as_leaves, numbers))
    real = isinstance(numbers, Real) and not isinstance(numbers, bool)
    return np.float64(numbers) if real else numbers


def _as_static(value: Any) -> Any:
    if isinstance(value, jax.core.Tracer):
        raise GradientError("an option that decides a shape, such as a size, cannot be traced")
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        value = value.tolist()
    return tuple(map(_as_static, value)) if isinstance(value, list | tuple | range) else value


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


def inherits(kind: type, base: type, *names: str) -> bool:
    """Whether `kind` is `base`, or a subclass that has replaced none of those attributes."""
    return issubclass(kind, base) and all(
        inspect.getattr_static(kind, name) is inspect.getattr_static(base, name) for name in names
    )


@dataclasses.dataclass(eq=False)
class _Shortcut:
    method: Any
    bypassed: tuple[str, ...]

    def __set_name__(self, owner: type, name: str) -> None:
        self.owner, self.name = owner, name

    def __get__(self, instance: Any, kind: type) -> Any:
        if inherits(kind, self.owner, *self.bypassed):
            return self.method.__get__(instance, kind)
        return getattr(super(self.owner, kind if instance is None else instance), self.name)


def shortcut(*bypassed: str) -> Callable[[Member], Member]:
    """Mark a version of an inherited method that does the work of the `bypassed` ones itself.

    A subclass that replaces one of those gets the inherited version, which calls them.
    """
    return lambda method: cast(Any, _Shortcut(method, bypassed))
