"""Learn a method's continuous options by gradient, from its training pixels alone."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, PRNGKeyArray

from hsijax.bands.base import Cube, Valid
from hsijax.core import TrainingSet, checks, options
from hsijax.core.descent import descend
from hsijax.core.modules import as_leaves
from hsijax.errors import OptionError, SolverError
from hsijax.features import FeatureMap
from hsijax.methods.contract import Method


class Tuned(NamedTuple):
    """The method with the least held-out loss, and the loss at the start and after each step."""

    method: Method
    losses: Float[Array, " steps"]


def tune(
    key: PRNGKeyArray,
    method: Method,
    scene: Cube | FeatureMap,
    train: TrainingSet,
    *,
    where: Callable[[Method], Any],
    optimiser: optax.GradientTransformation,
    steps: int,
    relative: bool = True,
    valid: Valid = None,
) -> Tuned:
    """Descend `method.held_out_loss` in some of the method's leaves, also under `jit` and `vmap`.

    Source: hsijax's own.

    Args:
        key: for `fit`. Every step uses the same, so that the loss is one function.
        method: where to start.
        scene: the cube, or the method's features of it if only the classifier is tuned.
        train: one training set.
        where: picks the leaves, or whole parts, as for `equinox.tree_at`:
            `lambda m: (m.classifier.rho, m.classifier.kernel)`.
        optimiser: any of optax, such as `optax.adam(0.1)` or `optax.lbfgs()`.
        steps: how many it takes.
        relative: make each value `start * exp(u)`, which keeps its sign, and not `start + u`. The
            optimiser sees u, which starts at 0, so weight decay pulls towards the start.
        valid: the cube's pixels that count in its survey.

    Raises:
        GradientError: if a picked leaf passes through a solver that has no gradient.
        SolverError: if the loss is never finite. Traced, the method comes back as it was.

    Examples:
        >>> import optax
        >>> start = spec_elm(kernel=kernels.RBF(0.2), rho=1.0)
        >>> adam = {"optimiser": optax.adam(0.1), "steps": 2}
        >>> tune(key, start, cube, train, where=lambda m: m.classifier.rho, **adam).losses.shape
        (3,)
    """
    options.instance("method", method, Method)
    options.instance("optimiser", optimiser, optax.GradientTransformation)
    start, rest = eqx.partition(method, _picked(method, where))
    start = jax.tree.map(jnp.asarray, start)
    if tunes_features := bool(jax.tree.leaves(start.feature)):
        if isinstance(scene, FeatureMap):
            raise OptionError("scene", "must be the cube, as `where` picks options of the feature")
    elif not isinstance(scene, FeatureMap):
        scene = method.extract(method.survey(scene, valid), scene)

    def moved(changes: Method) -> Method:
        return jax.tree.map(lambda x, u: x * jnp.exp(u) if relative else x + u, start, changes)

    def loss(changes: Method) -> Float[Array, ""]:
        trial, given = eqx.combine(moved(changes), rest), scene
        features: Any = (
            trial.extract(trial.survey(given, valid), given) if tunes_features else given
        )
        return trial.held_out_loss(key, features, train)

    steps = options.integer("steps", steps, minimum=0)
    best, losses = descend(loss, jax.tree.map(jnp.zeros_like, start), optimiser, steps=steps)
    found = moved(best)
    if not checks.is_traced(losses):
        if not jnp.isfinite(losses).any():
            raise SolverError(f"the solver did not converge: {method.classifier.remedy}")
        found = jax.tree.map(lambda x: x if x.ndim else as_leaves(float(x)), found)
    return Tuned(eqx.combine(found, rest), losses)


def _picked(method: Method, where: Callable[[Method], Any]) -> Method:
    """The method's tree, with True at each real-valued leaf that `where` picks."""
    numbered = jax.tree.unflatten(jax.tree.structure(method), map(_Leaf, jax.tree.leaves(method)))
    picks = where(numbered)
    for pick in jax.tree.leaves(
        picks, is_leaf=lambda node: node is None or isinstance(node, eqx.Module)
    ):
        real = [leaf for leaf in jax.tree.leaves(pick) if isinstance(leaf, _Leaf) and leaf.is_real]
        if not real:
            problem = "picks something that holds no continuous option"
            hint = "; give it values to start from" if pick is None else ""
            raise OptionError("where", f"{problem}, {getattr(pick, 'value', pick)!r}{hint}")
    chosen = jax.tree.leaves(picks)
    if not chosen:
        raise OptionError("where", "picks nothing")
    return jax.tree.map(lambda leaf: leaf in chosen and leaf.is_real, numbered)


class _Leaf:
    """Stands for a leaf, since equal numbers cannot be told apart."""

    def __init__(self, value: Any) -> None:
        self.value, self.is_real = value, isinstance(value, float) or eqx.is_inexact_array(value)
