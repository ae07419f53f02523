"""Turn a method into one that can learn from any number of labels."""

import dataclasses
from typing import Any, TypeGuard

import equinox as eqx
import jax

from hsijax.classifiers import KELM, Classifier, Discriminant, LandmarkKELM
from hsijax.core.modules import all_parts, inherits
from hsijax.features import LBP, SpectralViews
from hsijax.features.views import VIEWS
from hsijax.fusion import Committee, DecisionFusion, Fallback, OnPart, Propagation
from hsijax.fusion.components import OnComponents
from hsijax.kernels import RBF, Composite, SceneKernel
from hsijax.kernels.low_rank import LowRank
from hsijax.methods.contract import Method

LANDMARKS, COMPONENTS = 768, 16
STRIDE = 3  # up to LANDMARKS, as more tell apart what a coarser grid would merge
LEAST_RANK, LANDMARKS_PER_PIVOT = 128, 6
LEAST_WIDTH = 0.7  # a narrower Gaussian needs more pivots
_LINEAR = (LandmarkKELM, Discriminant, Committee, OnPart, OnComponents, DecisionFusion, Fallback)


def on_landmarks(method: Method, count: int) -> Method:
    """Put each kernel ELM on `count` landmarks, and drop propagation, which keeps every label.

    Pools are balanced, as most of many labels lie in a few large regions. A method that reads
    `SpectralViews`, as `auto` does, also gets cheaper kernels: they see each view's leading
    components, and LBP on a coarser grid. One that mostly reads views has a quarter of the
    landmarks, and in any other the parts of few dimensions get a low rank. The papers' methods
    keep their features.
    """
    has_views = any(isinstance(part, SpectralViews) for part in all_parts(method.feature))
    is_coarse = has_views and (most_landmarks(method) or count) <= LANDMARKS

    def is_changed(node: Any) -> bool:
        return (
            _works_as(node, Propagation, Fallback, Committee)
            or (_works_as(node, KELM) and not node.kernel.reach)
            or (is_coarse and inherits(type(node), LBP, "extract", "reach"))
        )

    def within(tree: Any) -> Any:
        return jax.tree.map(change, tree, is_leaf=is_changed)

    def change(node: Any) -> Any:
        if not is_changed(node):
            return node
        if isinstance(node, LBP):
            return dataclasses.replace(node, stride=STRIDE)
        if isinstance(node, KELM):
            if has_views and isinstance(node.kernel, Composite):
                return _cheaper(node, node.kernel, count)
            return _landmark_kelm(node, node.kernel, count)
        if isinstance(node, Fallback):
            return Fallback(within(node.classifier), within(node.fallback), node.handicap, True)
        if isinstance(node, Committee):
            members = dict(zip(node.names, within(node.members), strict=True))
            handicaps = dict(zip(node.names, node.handicaps, strict=True))
            return Committee(members, handicaps, balanced=True)
        return within(node.classifier)

    return within(method)


def most_landmarks(method: Method) -> int:
    """Those of the kernel ELM that has the most, or 0 if none is on landmarks."""
    parts = all_parts(method.classifier)
    return max((part.landmarks for part in parts if isinstance(part, LandmarkKELM)), default=0)


def _cheaper(elm: KELM, kernel: Composite, count: int) -> Classifier:
    views = tuple(name for name in kernel.names if name.rpartition(".")[2] in VIEWS)
    base, rank = kernel.base, max(count // LANDMARKS_PER_PIVOT, LEAST_RANK)
    if 2 * len(views) > len(kernel.names):
        count = -(-count // 4)  # spectra alone vary in fewer ways than a pixel's surroundings do
    elif rank < count and _is_one_wide_gaussian(base):
        kernel = eqx.tree_at(lambda own: own.base, kernel, LowRank(base, rank, COMPONENTS))
    scaled = _landmark_kelm(elm, kernel, count)
    return OnComponents(scaled, views, COMPONENTS) if views else scaled


def _landmark_kelm(elm: KELM, kernel: SceneKernel, count: int) -> LandmarkKELM:
    return LandmarkKELM(kernel, elm.rho, elm.folds, landmarks=count, class_weight=elm.class_weight)


def _is_one_wide_gaussian(kernel: SceneKernel) -> TypeGuard[RBF]:
    return type(kernel) is RBF and len(kernel.widths) == 1 and kernel.widths[0] >= LEAST_WIDTH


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
