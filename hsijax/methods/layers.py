"""Turn a method into one that also reads a scene's further layers."""

from typing import Any

import equinox as eqx
import jax

from hsijax.classifiers import Classifier, NearestPixel, Network, SpectralAngle
from hsijax.core.modules import all_parts, inner_parts
from hsijax.errors import OptionError
from hsijax.fusion import OnPart, WithLayers
from hsijax.fusion.layers import LAYERS
from hsijax.kernels import Composite
from hsijax.methods.contract import Method


def with_layers(method: Method, count: int) -> Method:
    """A composite kernel that does not name the layers gives them a third of its weight."""
    if not _reads_layers(method.classifier):
        raise OptionError(
            "method",
            "cannot use the scene's layers, as it reads only angles, positions or other parts of "
            "the features; choose another, or leave the layers out",
        )

    def shared(node: Any) -> Any:
        if not isinstance(node, Composite) or LAYERS in node.names:
            return node
        shares = {name: 2 / 3 * share for name, share in zip(node.names, node.shares, strict=True)}
        return type(node)(node.base, shares | {LAYERS: sum(node.shares) / 3})

    feature, parts = method.feature, list(all_parts(method))
    if not any(isinstance(part, WithLayers) for part in parts):
        # A network weighs its inputs itself, and learns best if all have one scale.
        feature = WithLayers(feature, count, not any(isinstance(part, Network) for part in parts))
    elif not (isinstance(feature, WithLayers) and feature.count == count):
        problem = f"its WithLayers must be the whole feature, with the scene's count of {count}"
        raise OptionError("method", problem)
    classifier = jax.tree.map(
        shared, method.classifier, is_leaf=lambda node: isinstance(node, Composite | OnPart)
    )
    return eqx.tree_at(
        lambda whole: (whole.feature, whole.classifier), method, (feature, classifier)
    )


def _reads_layers(classifier: Classifier) -> bool:
    if isinstance(classifier, OnPart):
        return classifier.part == LAYERS
    inner = [part for part in inner_parts(classifier) if isinstance(part, Classifier)]
    if inner:
        return any(map(_reads_layers, inner))
    return not isinstance(classifier, SpectralAngle | NearestPixel)
