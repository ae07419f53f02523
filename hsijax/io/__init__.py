"""Scenes, models, maps and run files. This is host code: none of it runs under `jit`."""

from hsijax.io.datasets import load_scene
from hsijax.io.labels import Legend
from hsijax.io.runs import read_predictions, read_results
from hsijax.io.scene import Scene, read_scene

__all__ = ["Legend", "Scene", "load_scene", "read_predictions", "read_results", "read_scene"]
