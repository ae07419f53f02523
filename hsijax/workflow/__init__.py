"""From a scene to accuracy, a model and a map, with checks and in bounded memory. Host code.

Each command has a file of its name, such as `_train.py`, and calls down into the other modules.
Nothing here prints. Notices go to the logger `hsijax`, which Python shows on standard error.
"""

from hsijax.reports.assessment import Assessment
from hsijax.workflow._assess import assess
from hsijax.workflow._evaluate import evaluate
from hsijax.workflow._predict import TrainedModel, load
from hsijax.workflow._sample import Sample, sample
from hsijax.workflow._score import score
from hsijax.workflow._splits import Splits, draw_splits
from hsijax.workflow._suggest import Suggestions, suggest
from hsijax.workflow._train import train
from hsijax.workflow.inputs import named_method, named_split
from hsijax.workflow.maps.batch import Outcome
from hsijax.workflow.maps.inputs import MapOptions
from hsijax.workflow.maps.objects import Verdicts
from hsijax.workflow.pipeline.features import forget_features, scene_features
from hsijax.workflow.results import Results

__all__ = [
    "Assessment",
    "MapOptions",
    "Outcome",
    "Results",
    "Sample",
    "Splits",
    "Suggestions",
    "TrainedModel",
    "Verdicts",
    "assess",
    "draw_splits",
    "evaluate",
    "forget_features",
    "load",
    "named_method",
    "named_split",
    "sample",
    "scene_features",
    "score",
    "suggest",
    "train",
]
