"""What every layer shares: the training set and a few array operations."""

from hsijax.core.arrays import map_blocks, matmul, median, squared_distances
from hsijax.core.training import PaddedTrainingSet, TrainingSet, padded_training_set, training_set

__all__ = [
    "PaddedTrainingSet",
    "TrainingSet",
    "map_blocks",
    "matmul",
    "median",
    "padded_training_set",
    "squared_distances",
    "training_set",
]
