"""Pytrees as JSON and a list of arrays.

A file can only name the types in `TYPES` and the functions in `ACTIVATIONS`, unless its reader
trusts a module. Their names and fields are part of the file format.
"""

import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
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
from hsijax.io.stored.trust import field_names, name_of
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
        *(TrunkNetwork, HybridSN, SSFTT, fusion.WithLayers),
        *(methods.Method, methods.Model, Reference),
    )
}
# What a user's own part may hold of Equinox's layers, with no trust.
TYPES |= {
    f"nn.{name}": kind
    for name, kind in vars(eqx.nn).items()
    if isinstance(kind, type) and issubclass(kind, eqx.Module) and name != "StateIndex"
}
ACTIVATIONS = {
    name: getattr(jax.nn, name)
    for name in ("relu", "leaky_relu", "elu", "gelu", "silu", "sigmoid", "softplus", "softmax")
} | {
    "tanh": jnp.tanh,
    "identity": inspect.signature(eqx.nn.MLP).parameters["final_activation"].default,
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
    """Describe `tree` in JSON's types, and append its arrays to `arrays`.

    With the `types` of a model, it may also hold a user's own parts.
    """
    kind = type(tree)
    if kind is np.float64:  # an option
        return float(tree)
    if isinstance(tree, jax.Array | np.ndarray | np.generic):
        arrays.append(tree)
        return {"array": len(arrays) - 1}
    if tree is None or kind in (bool, int, float, str):
        return tree
    if kind in (tuple, list):
        items = [encode(item, arrays, types) for item in tree]
        return items if kind is tuple else {"list": items}
    if kind is dict:
        if not all(isinstance(key, str) for key in tree):
            raise InputError("this method cannot be saved: its dictionaries need text as keys")
        return {"dict": {key: encode(item, arrays, types) for key, item in tree.items()}}
    if isinstance(tree, type):  # which builds a network
        return {"class": _name(tree, tree, types), "fields": list(field_names(tree))}
    for name in (name for name, function in ACTIVATIONS.items() if function is tree):
        return {"function": name}
    if (
        callable(tree)
        and not isinstance(tree, eqx.Module | tuple)
        and not hasattr(tree, "unsaveable")
    ):
        called = getattr(tree, "__name__", kind.__name__)
        raise InputError(
            f"this method cannot be saved: it holds the function {called}, and loading never "
            "looks one up; write it as an equinox.Module with a __call__"
        )
    name = _name(kind, tree, types)
    fields = {key: encode(getattr(tree, key), arrays, types) for key in field_names(kind)}
    return {"type": name, "fields": fields}


def _name(kind: type, part: Any, types: Mapping[str, type]) -> str:
    for name in (kind.__name__, f"nn.{kind.__name__}"):
        if types.get(name) is kind:
            return name
    reason = getattr(part, "scene_bound", None) or getattr(part, "unsaveable", None)
    if reason or types is not TYPES:
        raise InputError(f"this method cannot be saved: {reason or kind.__name__}")
    return name_of(kind)


def decode(node: Any, arrays: Sequence[Any], types: Mapping[str, type] = TYPES) -> Any:
    """The reverse of `encode`. It calls no constructor but those of hsijax."""
    if isinstance(node, list):
        return tuple(decode(item, arrays, types) for item in node)
    if not isinstance(node, dict):
        return node
    if "array" in node:
        return arrays[node["array"]]
    if "list" in node:
        return list(decode(node["list"], arrays, types))
    if "dict" in node:
        return {key: decode(item, arrays, types) for key, item in node["dict"].items()}
    if "function" in node:
        return ACTIVATIONS[node["function"]]
    name = node["class"] if "class" in node else node["type"]
    if (kind := types.get(name)) is None:
        raise ValueError(f"it holds an unknown kind of part, {name!r}")
    names, added = field_names(kind), ADDED_FIELDS.get(name, set())
    # A network's weights are stored in the order of its class's fields.
    is_reordered = "class" in node and node["fields"] != list(names)
    if is_reordered or set(node["fields"]) | added != set(names):
        raise ValueError(
            f"it holds an unknown kind of part: its {name} has the fields "
            f"{', '.join(node['fields'])}, but that class now has {', '.join(names)}; "
            "use the code that saved it, or train again"
        )
    if "class" in node:
        return kind
    fields = {key: decode(item, arrays, types) for key, item in node["fields"].items()}
    if added - set(fields):
        return kind(**fields)
    if issubclass(kind, tuple):
        return tuple.__new__(kind, [fields[key] for key in names])
    # Constructors take options, which need not be the stored fields.
    module: Any = object.__new__(kind)
    for field in dataclasses.fields(module):
        value = fields[field.name]
        is_number = field.metadata.get("converter") is as_leaves
        object.__setattr__(module, field.name, as_leaves(value) if is_number else value)
    return module
