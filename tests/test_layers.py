"""Imports point one way, and scripts use public names only."""

import ast
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = (
    *(
        "errors",
        "core",
        "spectra",
        "bands",
        "features",
        "kernels",
        "classifiers",
        "fusion",
        "methods",
    ),
    *("evaluation", "memory", "io", "reports", "workflow", "sklearn", "labeller", "app"),
)


def imports(*folders):
    """Each import's file, module and name."""
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from ((path, node.module, alias.name) for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((path, alias.name, "") for alias in node.names)


@pytest.mark.parametrize("layer", [layer for layer in LAYERS[1:-1] if layer != "memory"])
def test_a_layer_imports_none_below_it_and_no_hydra(layer):
    found = {f"{module}.{name}" for _, module, name in imports(f"hsijax/{layer}")}
    banned = ("hydra", "omegaconf", *(f"hsijax.{own}" for own in LAYERS[LAYERS.index(layer) + 1 :]))
    assert found
    assert [name for name in found if name.startswith(banned)] == []


def test_the_app_is_imported_only_to_run_the_command():
    found = {f"{module}.{name}" for _, module, name in imports("experiments", "tests", ".ci")}
    assert {name for name in found if name.startswith("hsijax.app")} == {"hsijax.app.cli"}


def test_experiments_use_exported_names():
    for path, module, name in imports("experiments"):
        if module.startswith("hsijax") and name and module != "hsijax.app":
            assert name in getattr(importlib.import_module(module), "__all__", ()), (path, name)
