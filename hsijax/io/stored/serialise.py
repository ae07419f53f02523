"""Pytrees as JSON and a list of arrays.

A file can only name the types in `TYPES`, so reading one imports and runs nothing of its own.
Their names and fields are part of the file format.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from hsijax import bands, classifiers, features, fusion, kernels, methods
from hsijax.classifiers.angle import Directions
from hsijax.classifiers.class_weight import ClassWeight
from hsijax.classifiers.convolutional import PatchCNN, SpectralCNN
from hsijax.classifiers.discriminant import DiscriminantState
from hsijax.classifiers.elm import ELMState, HiddenLayer
from hsijax.classifiers.kelm import KELMState
from hsijax.classifiers.network import NetworkState, TrunkNetwork
from hsijax.classifiers.published import SSFTT, HybridSN
from hsijax.classifiers.relevance import ARDState
from hsijax.classifiers.representation import Dictionary
from hsijax.classifiers.svm import SVMState
from hsijax.core.modules import as_leaves
from hsijax.errors import InputError
from hsijax.features.base import ScaledStats
from hsijax.features.bilateral import BilateralStats
from hsijax.features.diffusion import ScaleSpaceStats
from hsijax.features.mrelbp import MRELBPStats
from hsijax.features.prepared import PreparedStats
from hsijax.features.views import ViewStats
from hsijax.fusion.committee import CommitteeState, FallbackState
from hsijax.fusion.components import ComponentsState, OnComponents
from hsijax.fusion.mrf import MarkovState
from hsijax.fusion.opinion_pool import PoolState
from hsijax.fusion.propagation import PropagationState
from hsijax.fusion.residuals import ResidualState
from hsijax.kernels.low_rank import LowRank, Pivots
from hsijax.kernels.mean_filter import Windows
from hsijax.methods.similarity import Reference

TYPES: dict[str, type] = {
    kind.__name__: kind
    for kind in (
        *(bands.LPE, bands.PCA, bands.Projection),
        *(features.Spectra, features.WindowMeans, features.LBP, features.Gabor, features.MinMax),
        *(features.Bilateral, features.MRELBP),
        *(features.Scaling, ScaledStats, BilateralStats, MRELBPStats),
        *(kernels.RBF, kernels.Polynomial, kernels.Composite, kernels.MeanFilter, Windows),
        *(classifiers.ELM, classifiers.KELM, classifiers.SVM, classifiers.NRS, classifiers.SRC),
        *(ELMState, HiddenLayer, KELMState, SVMState, Dictionary, ClassWeight),
        *(fusion.Stack, fusion.DecisionFusion, fusion.ResidualFusion, fusion.MarkovSmoothing),
        *(fusion.Platt, PoolState, ResidualState, MarkovState),
        *(bands.MNF, features.ScaleSpace, fusion.Fallback, fusion.Propagation),
        *(ScaleSpaceStats, FallbackState, PropagationState),
        *(features.BandWeights, classifiers.ARD, ARDState),
        *(features.SpectralViews, ViewStats, classifiers.LandmarkKELM, LowRank, Pivots),
        *(classifiers.Discriminant, DiscriminantState),
        *(fusion.Committee, CommitteeState, fusion.OnPart, OnComponents, ComponentsState),
        *(features.Prepared, PreparedStats, features.Unscaled),
        *(classifiers.SpectralAngle, Directions),
        *(features.Standardised, classifiers.Network, NetworkState, SpectralCNN, PatchCNN),
        *(features.Chain, features.Profiles, features.RecursiveFiltered, bands.BandGroups),
        *(TrunkNetwork, HybridSN, SSFTT),
        *(methods.Method, methods.Model, Reference),
    )
}
# Earlier versions lack these, and the constructors supply them.
ADDED_FIELDS = {
    "Fallback": {"balanced"},
    "Gabor": {"size", "side"},
    "DecisionFusion": {"weights", "platt"},
    "KELM": {"class_weight"},
    "LandmarkKELM": {"class_weight"},
    "SVM": {"class_weight"},
    "NRS": {"penalty"},
    "LBP": {"stride"},
    "Network": {"warm_up"},
}


def encode(tree: Any, arrays: list[Any], types: Mapping[str, type] = TYPES) -> Any:
    """Describe `tree` in JSON's types, and append its arrays to `arrays`."""
    kind = type(tree)
    if kind is np.float64:  # an option
        return float(tree)
    if isinstance(tree, jax.Array | np.ndarray | np.generic):
        arrays.append(tree)
        return {"array": len(arrays) - 1}
    if tree is None or kind in (bool, int, float, str):
        return tree
    if kind is tuple:
        return [encode(item, arrays, types) for item in tree]
    if kind is dict:
        return {"dict": {key: encode(item, arrays, types) for key, item in tree.items()}}
    if types.get(kind.__name__) is not kind:
        reason = (
            getattr(kind, "scene_bound", None)
            or getattr(kind, "unsaveable", None)
            or (
                f"{kind.__module__}.{kind.__name__} is not part of hsijax, and loading a model "
                "never imports code"
            )
        )
        raise InputError(f"this method cannot be saved: {reason}")
    fields = {name: encode(getattr(tree, name), arrays, types) for name in _fields(kind)}
    return {"type": kind.__name__, "fields": fields}


def decode(node: Any, arrays: Sequence[Any], types: Mapping[str, type] = TYPES) -> Any:
    """The reverse of `encode`."""
    if isinstance(node, list):
        return tuple(decode(item, arrays, types) for item in node)
    if not isinstance(node, dict):
        return node
    if "array" in node:
        return arrays[node["array"]]
    if "dict" in node:
        return {key: decode(item, arrays, types) for key, item in node["dict"].items()}
    kind = types.get(node["type"])
    added = ADDED_FIELDS.get(node["type"], set())
    if kind is None or set(node["fields"]) | added != set(_fields(kind)):
        raise ValueError(f"it holds an unknown kind of part, {node['type']!r}")
    fields = {name: decode(item, arrays, types) for name, item in node["fields"].items()}
    if issubclass(kind, tuple) or added - set(fields):
        return kind(**fields)
    # Constructors take options, which need not be the stored fields.
    module: Any = object.__new__(kind)
    for field in dataclasses.fields(module):
        value = fields[field.name]
        is_number = field.metadata.get("converter") is as_leaves
        object.__setattr__(module, field.name, as_leaves(value) if is_number else value)
    return module


def _fields(kind: Any) -> tuple[str, ...]:
    if issubclass(kind, tuple):
        return kind._fields  # type: ignore[attr-defined]
    return tuple(field.name for field in dataclasses.fields(kind))
