"""Scenes, models, maps and run files. This is host code: none of it runs under `jit`."""

from hsijax.catalogue import find_file
from hsijax.io.cube.sensor import Sensor
from hsijax.io.datasets import has_scene, load_scene
from hsijax.io.labels.legend import Legend
from hsijax.io.library import with_library
from hsijax.io.mosaic import join_scenes
from hsijax.io.reading import read_scene
from hsijax.io.scene import Scene
from hsijax.io.stored.models import SavedModel, load_model, save_model
from hsijax.io.stored.runs import read_predictions, read_results

__all__ = [
    "Legend",
    "SavedModel",
    "Scene",
    "Sensor",
    "find_file",
    "has_scene",
    "join_scenes",
    "load_model",
    "load_scene",
    "read_predictions",
    "read_results",
    "read_scene",
    "save_model",
    "with_library",
]
