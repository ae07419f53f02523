"""The type checker that jaxtyping applies to every function of hsijax during the tests.

It checks the shapes and dtypes of arguments and results. Unlike beartype it takes a NumPy array
wherever a JAX array is named, as JAX does.
"""

import functools
import inspect
import types
import typing

import numpy as np
from jaxtyping import AbstractArray


def check(function):
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*args, **kwargs):
        for name, value in signature.bind(*args, **kwargs).arguments.items():
            parameter = signature.parameters[name]
            for own in value if parameter.kind is parameter.VAR_POSITIONAL else (value,):
                if not fits(own, parameter.annotation):
                    raise TypeError(f"{name} is not {parameter.annotation}")
        result = function(*args, **kwargs)
        if not fits(result, signature.return_annotation):
            raise TypeError(f"the result is not {signature.return_annotation}")
        return result

    return call


def fits(value, annotation):
    origin, options = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (typing.Union, types.UnionType):
        return any(fits(value, option) for option in options)
    if origin is tuple and isinstance(value, tuple) and ... not in options:
        return len(value) == len(options) and all(map(fits, value, options))
    if isinstance(annotation, type) and issubclass(annotation, AbstractArray):
        array = np.asarray(value) if isinstance(value, int | float) else value
        return isinstance(array, annotation.dtype[typing.Any, annotation.dim_str])
    return value is None if annotation is type(None) else True
