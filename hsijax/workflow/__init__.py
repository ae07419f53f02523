"""From a scene to accuracy, a model and a map, with checks and in bounded memory. Host code.

Nothing here prints. Notices go to the logger `hsijax`, which Python shows on standard error.
"""

from hsijax.workflow.batch import Outcome
from hsijax.workflow.evaluation import evaluate
from hsijax.workflow.extraction import forget_features, scene_features
from hsijax.workflow.model import MapOptions, TrainedModel, load
from hsijax.workflow.naming import named_method, named_split
from hsijax.workflow.results import Results
from hsijax.workflow.suggesting import Suggestions, suggest
from hsijax.workflow.training import train

__all__ = [
    "MapOptions",
    "Outcome",
    "Results",
    "Suggestions",
    "TrainedModel",
    "evaluate",
    "forget_features",
    "load",
    "named_method",
    "named_split",
    "scene_features",
    "suggest",
    "train",
]
