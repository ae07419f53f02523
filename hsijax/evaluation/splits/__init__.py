"""Ways to divide labelled pixels into training and test pixels.

Each function reads a label map (classes from 0, -1 for unlabelled) on the host, and returns a
`Split` whose `draw` is pure.
"""

from hsijax.evaluation.splits.across import transfer
from hsijax.evaluation.splits.active import active
from hsijax.evaluation.splits.base import Split, split_keys
from hsijax.evaluation.splits.by_class import (
    clustered,
    counts,
    fixed,
    fraction,
    maps,
    per_class,
    stratified,
)
from hsijax.evaluation.splits.groups import blocks, find_regions, regions, scenes

__all__ = [
    "Split",
    "active",
    "blocks",
    "clustered",
    "counts",
    "find_regions",
    "fixed",
    "fraction",
    "maps",
    "per_class",
    "regions",
    "scenes",
    "split_keys",
    "stratified",
    "transfer",
]
