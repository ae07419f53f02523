"""Turn a method into one that can learn from any number of labels."""

from typing import Any

import jax

from hsijax.classifiers import KELM, Classifier, Discriminant, LandmarkKELM
from hsijax.core.modules import all_parts, inherits
from hsijax.fusion import Committee, DecisionFusion, Fallback, OnPart, Propagation
from hsijax.methods.contract import Method

_LINEAR = (LandmarkKELM, Discriminant, Committee, OnPart, DecisionFusion, Fallback)


def on_landmarks(method: Method, count: int) -> Method:
    """Put each kernel ELM on `count` landmarks, and drop propagation, which keeps every label.

    Pools are balanced, as most of many labels lie in a few large regions.
    """

    def is_changed(node: Any) -> bool:
        return _works_as(node, Propagation, Fallback, Committee) or (
            _works_as(node, KELM) and not node.kernel.reach
        )

    def within(tree: Any) -> Any:
        return jax.tree.map(change, tree, is_leaf=is_changed)

    def change(node: Any) -> Any:
        if not is_changed(node):
            return node
        if isinstance(node, KELM):
            return LandmarkKELM(node.kernel, node.rho, node.folds, landmarks=count)
        if isinstance(node, Fallback):
            return Fallback(within(node.classifier), within(node.fallback), node.handicap, True)
        if isinstance(node, Committee):
            members = dict(zip(node.names, within(node.members), strict=True))
            handicaps = dict(zip(node.names, node.handicaps, strict=True))
            return Committee(members, handicaps, balanced=True)
        return within(node.classifier)

    return within(method)


def is_linear(method: Method) -> bool:
    """Whether its time and memory are known to be linear in the training pixels."""
    parts = (part for part in all_parts(method.classifier) if isinstance(part, Classifier))
    return all(_works_as(part, *_LINEAR) for part in parts)


def _works_as(part: Any, *kinds: type) -> bool:
    """Whether it is one of those kinds, and has replaced no step of fitting or predicting."""
    steps = ("fit", "predict", "_solve", "_scores", "_grams", "_loss")
    return any(
        inherits(type(part), kind, *(step for step in steps if hasattr(kind, step)))
        for kind in kinds
    )
