"""Hyperspectral image classification from a few labelled pixels, in JAX.

`Scene`, `evaluate`, `train` and `load` go from a cube to accuracy, a map and a saved model.
`sample` and `assess` say how good a map is, and `score` takes another program's predictions.
The subpackages hold the pure functions behind them.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hsijax import (
        bands,
        classifiers,
        core,
        errors,
        evaluation,
        features,
        fusion,
        io,
        kernels,
        methods,
        reports,
        spectra,
        testing,
        workflow,
    )
    from hsijax.io import Scene
    from hsijax.methods import tune
    from hsijax.workflow import assess, evaluate, load, sample, score, suggest, train

    __version__: str

__all__ = [
    "Scene",
    "assess",
    "bands",
    "classifiers",
    "core",
    "errors",
    "evaluate",
    "evaluation",
    "features",
    "fusion",
    "io",
    "kernels",
    "load",
    "methods",
    "reports",
    "sample",
    "score",
    "spectra",
    "suggest",
    "testing",
    "train",
    "tune",
    "workflow",
]

_HOMES = {"Scene": "io", "tune": "methods"} | dict.fromkeys(
    ("assess", "evaluate", "load", "sample", "score", "suggest", "train"), "workflow"
)


def __getattr__(name: str) -> Any:
    # Everything loads on first use, so that `hsijax --help` does not wait for JAX.
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("hsijax")
    if name in _HOMES:
        return getattr(importlib.import_module(f"hsijax.{_HOMES[name]}"), name)
    if name in (*__all__, "labeller", "sklearn"):  # which need extras, so `import *` has neither
        return importlib.import_module(f"hsijax.{name}")
    raise AttributeError(f"module 'hsijax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
