"""From a scene to accuracy, a model and a map, with checks and in bounded memory. Host code.

Nothing here prints. Notices go to the logger `hsijax`, which Python shows on standard error.
"""

from hsijax.reports.assessment import Assessment
from hsijax.workflow.assessing import assess
from hsijax.workflow.batch import Outcome
from hsijax.workflow.checking import Sample, sample
from hsijax.workflow.evaluation import evaluate
from hsijax.workflow.extraction import forget_features, scene_features
from hsijax.workflow.mapping import MapOptions
from hsijax.workflow.model import TrainedModel, load
from hsijax.workflow.naming import named_method, named_split
from hsijax.workflow.objects import Verdicts
from hsijax.workflow.results import Results
from hsijax.workflow.suggesting import Suggestions, suggest
from hsijax.workflow.training import train

__all__ = [
    "Assessment",
    "MapOptions",
    "Outcome",
    "Results",
    "Sample",
    "Suggestions",
    "TrainedModel",
    "Verdicts",
    "assess",
    "evaluate",
    "forget_features",
    "load",
    "named_method",
    "named_split",
    "sample",
    "scene_features",
    "suggest",
    "train",
]
