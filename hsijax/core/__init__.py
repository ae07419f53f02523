"""What every layer shares: the training set and a few array operations."""

from hsijax.core.arrays import map_blocks, matmul, median, squared_distances
from hsijax.core.training import TrainingSet, training_set

__all__ = ["TrainingSet", "map_blocks", "matmul", "median", "squared_distances", "training_set"]
