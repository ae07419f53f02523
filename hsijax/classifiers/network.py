"""Any Equinox network as a classifier, trained by any optax optimiser."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Classifier, Fit
from hsijax.core import TrainingSet, checks, options
from hsijax.core.arrays import map_blocks, select
from hsijax.core.convolutions import with_channels_last
from hsijax.core.derivatives import refuse_gradient
from hsijax.core.loops import looped_on_cpu
from hsijax.core.meshes import scan
from hsijax.core.modules import continuous, fixed
from hsijax.errors import InputError, OptionError
from hsijax.features import FeatureMap
from hsijax.features.windows import window_pixels, window_span

BLOCK, BLOCK_VALUES = 256, 2**19  # the most examples, and numbers in them, that are scored at once
SIDE, SHARED_GAIN = 49, 16  # of a block that shares its trunk, and about how much that saves
Examples = Float[Array, "n dims *patch"]


class NetworkState(NamedTuple):
    """The arrays of the trained module and of any `equinox.nn.State`, and the classes `seen`."""

    arrays: tuple[Array, ...]
    seen: Bool[Array, " classes"]


class Network(Classifier):
    """A network that minimises the cross-entropy on random batches of the training pixels.

    Held-out scores come from `folds` further networks, so a fit costs `folds + 1` trainings. The
    last step's weights are kept, as stopping early would need labels of its own.

    Attributes:
        build: called as `build(dims, classes, key=key)`, it returns a module that maps one example
            to logits. A class with that constructor will do. Its `__call__` gets a `key` if it
            takes one, and a second argument if it has state, as for `equinox.nn.BatchNorm`,
            whose axis is named "batch".
        patch: with 1, an example is a pixel's vector. Otherwise it is (dims, patch, patch).
        augment: turn and flip each patch at random.
        optimiser: by default AdamW, with `learning_rate` on a cosine schedule and `weight_decay`.
        warm_up: the first steps, in which the learning rate rises from 0.

    Examples:
        >>> import equinox as eqx
        >>> network = Network(lambda *sizes, key: eqx.nn.MLP(*sizes, 16, 1, key=key), steps=50)
        >>> network.fit(key, features.Dense(cube / 1000), train).held_out.shape
        (15, 3)
    """

    build: Callable[..., eqx.Module] = eqx.field(static=True)
    patch: int = fixed(1)
    augment: bool = fixed(False)
    steps: int = fixed(1000)
    batch: int = fixed(64)
    learning_rate: float = continuous(3e-3)
    weight_decay: float = continuous(0.05)
    optimiser: optax.GradientTransformation | None = eqx.field(default=None, static=True)
    folds: int = fixed(2)
    warm_up: int = fixed(0, kw_only=True)

    takes_padding = True
    remedy = "lower the learning rate, and scale the features"

    def __check_init__(self) -> None:
        if not callable(self.build) or hasattr(self.build, "layers"):
            raise OptionError("build", "must make a network, as in build(dims, classes, key=key)")
        if options.odd("patch", self.patch) == 1 and self.augment:
            raise OptionError("augment", "turns patches, so it needs a patch above 1")
        options.integer("steps", self.steps)
        if options.integer("warm_up", self.warm_up, minimum=0) >= self.steps:
            raise OptionError("warm_up", f"must be under the {self.steps} steps")
        options.integer("batch", self.batch)
        options.number("learning_rate", self.learning_rate)
        options.number("weight_decay", self.weight_decay, zero=True)
        options.integer("folds", self.folds, minimum=2)

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        train.check(features.shape)
        fold_key, key = jax.random.split(key)
        given = jnp.asarray(train.with_copies(features).with_folds(fold_key, self.folds).folds)
        # Given folds are joined, down to our number. The last row hides nothing.
        hidden = jnp.argmax(given, axis=0)[None] % self.folds == jnp.arange(self.folds + 1)[:, None]
        x, one_hot = self._examples(features, train.pixels), jnp.asarray(train.one_hot)
        rates = jnp.asarray([self.learning_rate, self.weight_decay], x.dtype)
        x, rates = refuse_gradient((x, rates), "a network's whole training is not differentiated")

        def fit_all(
            key: PRNGKeyArray, x: Examples, one_hot: Array, hidden: Array, rates: Array
        ) -> Any:
            def without(fold: Bool[Array, " n"]) -> tuple[NetworkState, Array]:
                state = self._trained(key, x, one_hot & ~fold[:, None], rates)
                scores = map_blocks(
                    lambda block: self._scores(state, block), x, size=self._block(x)
                )
                return state, jnp.where(fold[:, None], scores, 0)

            states, scores = jax.lax.map(without, hidden)
            return select(states, -1), jnp.sum(scores, axis=0)

        # A CPU runs convolutions with weights for each split far slower than one by one.
        state, held_out = looped_on_cpu(fit_all)(key, x, one_hot, hidden, rates)
        finite = [jnp.all(jnp.isfinite(array)) for array in (held_out, *state.arrays)]
        return Fit(state, held_out, {}, jnp.all(jnp.stack(finite)))

    def predict(
        self, state: NetworkState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        checks.pixels(pixels, features.shape)
        scores = looped_on_cpu(lambda state, x: self._scores(state, x))
        size = self._block(self._examples(features, pixels[:1]))
        return map_blocks(lambda at: scores(state, self._examples(features, at)), pixels, size=size)

    def module(self, state: NetworkState, dims: int) -> tuple[eqx.Module, eqx.nn.State]:
        """The trained module, in inference mode, and its state, which most modules lack."""
        shapes = eqx.filter_eval_shape(self._built, dims, len(state.seen), jax.random.key(0))
        blanks, rest = eqx.partition(shapes, lambda leaf: isinstance(leaf, jax.ShapeDtypeStruct))
        if [blank.shape for blank in jax.tree.leaves(blanks)] != list(map(np.shape, state.arrays)):
            raise InputError("the network's weights have other shapes than its module now builds")
        arrays = jax.tree.unflatten(jax.tree.structure(blanks), state.arrays)
        module, carried = eqx.combine(arrays, rest)
        return eqx.nn.inference_mode(module), carried

    @property
    def reach(self) -> int:
        return self.patch // 2

    def _block(self, x: Examples) -> int:
        return int(np.clip(BLOCK_VALUES // np.prod(x.shape[1:]), 1, BLOCK))

    def _built(self, dims: int, classes: int, key: PRNGKeyArray) -> tuple[Any, eqx.nn.State]:
        return eqx.nn.make_with_state(self.build)(dims, classes, key=key)

    def _examples(self, features: FeatureMap, pixels: Int[Array, " n"]) -> Examples:
        if self.patch == 1:
            return features.take(pixels)
        around = window_pixels(pixels, features.shape, size=self.patch)
        return jnp.moveaxis(features.take(around.ravel()).reshape(*around.shape, -1), 3, 1)

    def _trained(
        self, key: PRNGKeyArray, x: Examples, one_hot: Bool[Array, "n classes"], rates: Array
    ) -> NetworkState:
        build_key, key = jax.random.split(key)
        built = self._built(x.shape[1], one_hot.shape[1], build_key)
        module, carried = jax.tree.map(
            lambda a: a.astype(x.dtype) if eqx.is_inexact_array(a) else a, built
        )
        weights, rest = eqx.partition(module, eqx.is_inexact_array)
        schedule = optax.cosine_decay_schedule(rates[0], self.steps - self.warm_up)
        if self.warm_up:
            rising = optax.linear_schedule(0, rates[0], self.warm_up)
            schedule = optax.join_schedules([rising, schedule], [self.warm_up])
        optimiser = self.optimiser or optax.adamw(schedule, weight_decay=rates[1])
        chances, targets = jnp.any(one_hot, axis=1).astype(x.dtype), one_hot.astype(x.dtype)

        def loss(weights: Any, carried: Any, key: PRNGKeyArray) -> tuple[Array, Any]:
            draw_key, turn_key, key = jax.random.split(key, 3)
            drawn = jax.random.choice(draw_key, len(x), (self.batch,), p=chances)
            examples = _turned(turn_key, x[drawn]) if self.augment else x[drawn]
            logits, carried = _apply(eqx.combine(weights, rest), carried, examples, key)
            if logits.shape != targets[drawn].shape:
                raise OptionError(
                    "build", f"its module gives {logits.shape[1:]}, and not (classes,)"
                )
            return jnp.mean(optax.softmax_cross_entropy(logits, targets[drawn])), carried

        def step(now: Any, key: PRNGKeyArray) -> tuple[Any, None]:
            weights, carried, moments = now
            gradient, carried = jax.grad(loss, has_aux=True)(weights, carried, key)
            updates, moments = optimiser.update(gradient, moments, weights)
            return (optax.apply_updates(weights, updates), carried, moments), None

        start = weights, carried, optimiser.init(weights)
        (weights, carried, _), _ = scan(
            with_channels_last(step), start, jax.random.split(key, self.steps)
        )
        arrays = eqx.filter((eqx.combine(weights, rest), carried), eqx.is_array)
        return NetworkState(tuple(jax.tree.leaves(arrays)), jnp.any(one_hot, axis=0))

    def _scores(self, state: NetworkState, x: Examples) -> Float[Array, "n classes"]:
        def logits(x: Examples) -> Float[Array, "n classes"]:
            return _apply(*self.module(state, x.shape[1]), x, jax.random.key(0))[0]

        return _of_seen(state, with_channels_last(logits)(x))


class TrunkNetwork(Network):
    """For a module that is `Sequential([trunk, head])`, whose trunk is unpadded convolutions.

    Neighbouring patches share most of the trunk's work, so for many pixels it runs on whole blocks.
    """

    def predict(
        self, state: NetworkState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        rows, cols = features.shape
        if not features.complete or len(pixels) * SHARED_GAIN < rows * cols:
            return super().predict(state, features, pixels)
        down, across = np.mgrid[:rows:SIDE, :cols:SIDE] + SIDE // 2

        def block(centre: Int[Array, " 2"]) -> Float[Array, "side side classes"]:
            size = SIDE + self.patch - 1
            lines = window_span(centre[:1], rows, size=size).T * cols
            around = lines + window_span(centre[1:], cols, size=size)
            image = features.take(around.ravel()).T.reshape(1, -1, size, size)

            def part(index: int, x: Examples) -> Array:
                module, carried = self.module(state, image.shape[1])
                return _apply(module[index], carried, x, jax.random.key(0))[0]  # type: ignore[index]

            planes = part(0, image)[0]
            width = planes.shape[1] - SIDE + 1

            def row(start: Int[Array, ""]) -> Float[Array, "side classes"]:
                strip = jax.lax.dynamic_slice_in_dim(planes, start, width, axis=1)
                return part(1, jnp.stack([strip[..., col : col + width] for col in range(SIDE)]))

            return jax.lax.map(row, jnp.arange(SIDE))

        blocks = jax.lax.map(block, np.column_stack([down.ravel(), across.ravel()]))
        image = blocks.reshape(*down.shape, SIDE, SIDE, -1).swapaxes(1, 2)
        image = image.reshape(len(down) * SIDE, -1, len(state.seen))[:rows, :cols]
        return _of_seen(state, checks.at_pixels(image, pixels))


def _of_seen(state: NetworkState, logits: Float[Array, "n classes"]) -> Float[Array, "n classes"]:
    return jnp.where(state.seen[None], logits, jnp.min(logits, axis=1, keepdims=True))


def _apply(module: Any, carried: eqx.nn.State, x: Examples, key: PRNGKeyArray) -> tuple[Array, Any]:
    takes_key = "key" in inspect.signature(module.__call__).parameters

    def one(example: Array, key: PRNGKeyArray) -> tuple[Array, Any]:
        given = {"key": key} if takes_key else {}
        if jax.tree.leaves(carried):
            return module(example, carried, **given)
        return module(example, **given), carried

    with jax.default_matmul_precision("highest"):
        batched = jax.vmap(one, out_axes=(0, None), axis_name="batch")
        return batched(x, jax.random.split(key, len(x)))


def _turned(key: PRNGKeyArray, x: Examples) -> Examples:
    """Each patch in one of its eight orientations."""
    coins = jax.random.bernoulli(key, shape=(3, len(x), 1, 1, 1))
    x = jnp.where(coins[0], x[:, :, ::-1], x)
    x = jnp.where(coins[1], x[:, :, :, ::-1], x)
    return jnp.where(coins[2], x.swapaxes(2, 3), x)
