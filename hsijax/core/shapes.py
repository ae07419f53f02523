"""Hold a function's arguments to its jaxtyping annotations."""

import functools
import inspect
import types
import typing
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar, overload

import jax.numpy as jnp
import numpy as np
from jaxtyping import (
    AbstractArray,
    Bool,
    Float,
    Int,
    Integer,
    PRNGKeyArray,
    Real,
    Shaped,
    UInt,
    jaxtyped,
)

from hsijax.core import checks
from hsijax.core.meshes import on_any_mesh
from hsijax.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

_Argument = tuple[str, Any, str]
"""An array's name, the array, and its annotated axes."""


@overload
def checked(function: Function, /) -> Function: ...
@overload
def checked(*, may_be_empty: str) -> Callable[[Function], Function]: ...
def checked(function: Any = None, /, *, may_be_empty: str = "") -> Any:
    """Make a function refuse arrays whose shapes break its annotations, or that are empty.

    Each array also becomes the kind that its annotation names, so integers reach a function of
    floats as float32, and cannot overflow there. Shapes are known while tracing, so this adds
    nothing to a compiled program.

    Args:
        function: whose arguments are arrays, or named tuples or sequences of arrays.
        may_be_empty: the arguments, separated by spaces, whose first axis may have no items.
    """
    if function is None:
        return functools.partial(checked, may_be_empty=may_be_empty)
    signature, meshed = inspect.signature(function), on_any_mesh(function)

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        bound = signature.bind(*args, **kwargs)
        arrays: list[_Argument] = []
        for name, value in bound.arguments.items():
            annotation = signature.parameters[name].annotation
            first = int(name in may_be_empty.split())
            bound.arguments[name] = _convert(name, value, annotation, first, arrays)
        _check_shapes(arrays)
        return meshed(*bound.args, **bound.kwargs)

    return call


def _convert(
    name: str, value: Any, annotation: Any, first: int | None, arrays: list[_Argument]
) -> Any:
    """Convert and list an argument's arrays. No axis from `first` on may be empty."""
    if hasattr(annotation, "_fields") and isinstance(value, annotation):
        fields = zip(value._fields, value, annotation.__annotations__.values(), strict=True)
        return value._make(
            _convert(f"{name}.{key}", field, kind, None, arrays) for key, field, kind in fields
        )
    if typing.get_origin(annotation) is Sequence and any(_contracts(*typing.get_args(annotation))):
        (kind,) = typing.get_args(annotation)
        return [_convert(f"{name}[{i}]", item, kind, first, arrays) for i, item in enumerate(value)]
    contract = next(_contracts(annotation), None)
    if contract is None or (value is None and type(None) in typing.get_args(annotation)):
        return value
    array = _as_array(name, value)
    if first is not None and 0 in array.shape[first:]:
        raise InputError(f"{name}: is empty, with shape {array.shape}")
    arrays.append((name, array, contract.dim_str))
    convert = _CONVERSIONS.get(contract.dtype)
    return convert(name, array) if convert else array


def _check_shapes(arrays: list[_Argument]) -> None:
    seen: list[str] = []
    with jaxtyped("context"):  # type: ignore[attr-defined]
        for name, array, axes in arrays:
            needed = f"({', '.join(axes.split())})"
            if not isinstance(array, Shaped[Any, axes]):  # type: ignore[arg-type]
                others = f", given that {' and '.join(seen)}" if seen else ""
                raise InputError(f"{name}: has shape {array.shape}, but needs {needed}{others}")
            seen.append(f"{name} {needed} is {array.shape}")


def _contracts(annotation: Any) -> Iterator[Any]:
    if annotation == PRNGKeyArray:
        return
    union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    for option in typing.get_args(annotation) if union else (annotation,):
        if isinstance(option, type) and issubclass(option, AbstractArray):
            yield option


def _as_array(name: str, value: Any) -> Any:
    if np.ma.is_masked(value):
        raise InputError(f"{name}: has masked values; hsijax.Scene.from_arrays takes those")
    array = value if isinstance(value, jnp.ndarray) else checks.namespace(value).asarray(value)
    if not (jnp.issubdtype(array.dtype, jnp.number) or array.dtype == bool):
        raise InputError(f"{name}: must be an array of numbers, got {type(value).__name__}")
    return array


def _real(name: str, array: Any) -> Any:
    if array.dtype.kind == "c":
        raise InputError(f"{name}: holds complex values, not real numbers")
    if isinstance(array, np.ndarray) and array.dtype.kind in "iu" and array.dtype.itemsize == 8:
        # JAX would wrap these around to 32 bits.
        return array if np.array_equal(array, array.astype(np.int32)) else array.astype(float)
    return array.astype(np.uint8) if array.dtype == bool else array


def _float(name: str, array: Any) -> Any:
    precise = array.dtype in (np.float32, np.float64)
    return array if precise else _real(name, array).astype(np.float32)


def _signed(name: str, array: Any) -> Any:
    if array.dtype == bool:
        raise InputError(f"{name}: must hold integers, not a mask")
    return checks.whole(name, _real(name, array))


def _integer(name: str, array: Any) -> Any:
    return array if array.dtype.kind in "iu" else checks.whole(name, _real(name, array))


def _boolean(name: str, array: Any) -> Any:
    if array.dtype == bool:
        return array
    values = checks.on_host(array)
    checks.require((values == 0) | (values == 1), f"{name}: must be boolean, or hold only 0 and 1")
    return array != 0


_CONVERSIONS = {
    Real: _real,
    Float: _float,
    Int: _signed,
    UInt: _integer,
    Integer: _integer,
    Bool: _boolean,
}
