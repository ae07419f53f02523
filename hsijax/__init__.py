"""Hyperspectral image classification from a few labelled pixels, in JAX."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hsijax import bands, classifiers, core, evaluation, features, fusion, io, kernels, methods

__all__ = [
    "bands",
    "classifiers",
    "core",
    "evaluation",
    "features",
    "fusion",
    "io",
    "kernels",
    "methods",
]


def __getattr__(name: str) -> ModuleType:
    # Subpackages load on first use, so that `hsijax --help` does not wait for JAX.
    if name in __all__:
        return importlib.import_module(f"hsijax.{name}")
    raise AttributeError(f"module 'hsijax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
