"""The type checker that jaxtyping applies to every function of hsijax during the tests.

It checks the shapes and dtypes of arguments and results. Unlike beartype it takes a NumPy array
wherever a JAX array is named, as JAX does.
"""

import functools
import inspect
import operator
import types
import typing

import numpy as np
from jaxtyping import AbstractArray


def check(function):
    signature = inspect.signature(function)
    tests = {name: fit_of(own.annotation) for name, own in signature.parameters.items()}
    test_result = fit_of(signature.return_annotation)
    if {*tests.values(), test_result} == {anything}:
        return function

    @functools.wraps(function)
    def call(*args, **kwargs):
        for name, value in signature.bind(*args, **kwargs).arguments.items():
            parameter = signature.parameters[name]
            for own in value if parameter.kind is parameter.VAR_POSITIONAL else (value,):
                if not tests[name](own):
                    raise TypeError(f"{name} is not {parameter.annotation}")
        result = function(*args, **kwargs)
        if not test_result(result):
            raise TypeError(f"the result is not {signature.return_annotation}")
        return result

    return call


def anything(value):
    return True


def fit_of(annotation):
    """A function that says whether a value fits. It is made once, and called very often."""
    origin, options = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (typing.Union, types.UnionType):
        tests = list(map(fit_of, options))
        return lambda value: any(test(value) for test in tests)
    if origin is tuple and ... not in options:
        tests = list(map(fit_of, options))
        return lambda value: (
            not isinstance(value, tuple)
            or (len(value) == len(tests) and all(map(operator.call, tests, value)))
        )
    if isinstance(annotation, type) and issubclass(annotation, AbstractArray):
        kind = annotation.dtype[typing.Any, annotation.dim_str]
        return lambda value: isinstance(
            np.asarray(value) if isinstance(value, int | float) else value, kind
        )
    return (lambda value: value is None) if annotation is type(None) else anything
