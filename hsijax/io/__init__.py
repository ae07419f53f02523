"""Scenes, models, maps and run files. This is host code: none of it runs under `jit`."""

from hsijax.io.datasets import find_file, has_scene, load_scene
from hsijax.io.labels import Legend
from hsijax.io.models import SavedModel, load_model, save_model
from hsijax.io.runs import read_predictions, read_results
from hsijax.io.scene import Scene, read_scene
from hsijax.io.sensor import Sensor

__all__ = [
    "Legend",
    "SavedModel",
    "Scene",
    "Sensor",
    "find_file",
    "has_scene",
    "load_model",
    "load_scene",
    "read_predictions",
    "read_results",
    "read_scene",
    "save_model",
]
