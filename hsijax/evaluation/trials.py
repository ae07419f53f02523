"""Fit and predict on many splits: vmapped in batches, and sharded over devices."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Float, Int

from hsijax.classifiers import Classifier
from hsijax.classifiers.nearest_pixel import Neighbour, nearest_neighbour
from hsijax.core import TrainingSet, checks, options
from hsijax.core.arrays import select
from hsijax.core.devices import VALUES_AT_ONCE, is_out_of_memory, memory_limit
from hsijax.core.modules import all_parts
from hsijax.errors import InputError, SolverError
from hsijax.evaluation.compiled import Program, map_compiled, trace_floats, worker_count
from hsijax.evaluation.meter import Meter
from hsijax.evaluation.splits.base import Keys
from hsijax.features import FeatureMap
from hsijax.methods import Method, Model
from hsijax.methods.contract import fit_and_validate, fit_predict_and_loss, predicts_while_fitting

Pixels = Int[Array | np.ndarray, " pixels"] | None
Splits = tuple[Any, TrainingSet]
"""The data of some keys, and as many training sets."""

BATCH_BYTES = 2**31
MOST_SPLITS_AT_ONCE = 10
# An accelerator takes more splits, and each of them solves for all its settings together.
DEVICE_SHARE, MOST_ON_DEVICE, SOLVES_AT_ONCE = 1 / 2, 128, 6


class Trial(NamedTuple):
    """One split's model, and what it and the nearest-pixel control say of each pixel."""

    model: Model
    predicted: Int[Array, " pixels"]
    confidence: Float[Array, " pixels"]
    control: Neighbour


class Fitted(NamedTuple):
    """One split's model and its held-out loss, and then its classes and their probabilities."""

    model: Model
    loss: Any
    predicted: Any = None
    confidence: Any = None


def run_trials(
    method: Method,
    features: FeatureMap,
    keys: Keys,
    train: TrainingSet,
    pixels: Int[Array | np.ndarray, " pixels"],
    *,
    batch: int | None = None,
    devices: Sequence[jax.Device] | None = None,  # type: ignore[name-defined]
) -> Iterator[Trial]:
    """Yield the trial of each split in turn, as NumPy arrays.

    A classifier that runs on the host, such as one of scikit-learn, takes the splits one by one.
    So does one that takes no padding, or whose kernel takes none, if they are padded.

    Source: hsijax's own.

    Args:
        method: what to fit.
        features: the scene's features, shared by all splits.
        keys: one key per split.
        train: the training sets, stacked along a leading axis.
        pixels: the pixels to predict.
        batch: how many splits are vmapped together. By default, those in progress on a device
            fit in about 2 GB on a CPU, or else in half of its memory. It is halved if that fails.
        devices: where to run. By default, on all of this process's devices.

    Raises:
        SolverError: if a solver fails on any split.

    Examples:
        >>> draw_keys, keys = splits.split_keys(0, 2)
        >>> sets = jax.vmap(splits.per_class(scene.labels, n=5).draw)(draw_keys)
        >>> method = methods.Method(features.Unscaled(), classifiers.SpectralAngle())
        >>> trials = run_trials(method, features.Dense(cube), keys, sets, np.arange(3))
        >>> [trial.predicted.tolist() for trial in trials]
        [[0, 0, 0], [0, 0, 0]]
    """
    if np.ndim(pixels) != 1 or not len(pixels):
        raise InputError(f"pixels: has shape {np.shape(pixels)}, but needs (pixels)")
    checks.pixels(pixels, features.shape)
    pixels = np.asarray(pixels, np.int32)
    fits = run_splits(method, features, keys, train, pixels, Meter(), batch=batch, devices=devices)

    def trial(index: int, fitted: Fitted) -> Trial:
        control = nearest_neighbour(select(train, index), pixels, cols=features.shape[1])
        return Trial(fitted.model, fitted.predicted, fitted.confidence, jax.device_get(control))

    return itertools.starmap(trial, enumerate(fits))


def run_splits(
    method: Method,
    features: FeatureMap,
    keys: Keys,
    train: TrainingSet,
    pixels: Pixels,
    meter: Meter,
    *,
    batch: int | None,
    devices: Sequence[Any] | None = None,
) -> Iterator[Fitted]:
    """Fit each split, and predict any `pixels`. Where that is one step, it counts as training."""
    splits = jax.device_get((jax.random.key_data(keys), train))
    if np.shape(train.pixels)[:-1] != (len(splits[0]),) or splits[0].ndim != 2 or not len(keys):
        raise InputError(
            f"run_trials needs a stack of training sets and one key for each; got pixels of shape "
            f"{np.shape(train.pixels)} and keys of shape {np.shape(splits[0])[:-1]}"
        )
    checks.pixels(splits[1].pixels, features.shape)
    job, on_host = _Job(method, features, pixels, meter), method.classifier.runs_on_host
    if on_host or not (train.present is None or is_exact_when_padded(method.classifier)):
        results = _one_by_one(job, splits)
    else:
        results = _in_batches(
            job, splits, batch, jax.local_devices() if devices is None else devices
        )
    for fitted in results:
        if pixels is not None:
            check_solved(method, fitted.confidence)
        yield fitted


class _Job(NamedTuple):
    """What all splits share."""

    method: Method
    features: FeatureMap
    pixels: Pixels
    meter: Meter


def _one_by_one(job: _Job, splits: Splits) -> Iterator[Fitted]:
    method, features, pixels, meter = job
    on_host = method.classifier.runs_on_host
    fit: Any = _fit if on_host else _fit_one
    predict: Any = _predict if on_host else _predict_one
    with_fit = pixels if predicts_while_fitting(method) else None
    for index in range(len(splits[0])):
        key_data, train = select(splits, index)
        with meter("training"):
            fitted = jax.device_get(fit(method, features, with_fit, key_data, train.unpadded()))
        if pixels is not with_fit:
            with meter("prediction"):
                verdict = jax.device_get(predict(method, features, pixels, fitted.model))
            fitted = Fitted(fitted.model, fitted.loss, *verdict)
        yield fitted


def _in_batches(
    job: _Job, splits: Splits, batch: int | None, devices: Sequence[Any]
) -> Iterator[Fitted]:
    """Round by round, and with half as many splits at once whenever memory runs out."""
    meter, repeats = job.meter, len(splits[0])
    plan = _plan(job, splits[1], batch, devices, math.inf)
    while len(splits[0]):
        meter.at_once = min(plan.stride * plan.workers, repeats)
        try:
            fits = _run_round(job, splits, plan)
        except jax.errors.JaxRuntimeError as error:
            most, meter.ran_out = -(-meter.at_once // len(plan.devices)) // 2, True
            if not (most and is_out_of_memory(error)):
                raise
            plan = _plan(job, splits[1], batch, plan.devices, most)
        else:
            splits = select(splits, slice(len(fits), None))
            yield from fits


class _Plan(NamedTuple):
    """Each of the `workers` takes `stride` splits at once, and shards them over the `devices`."""

    stride: int
    workers: int
    devices: Sequence[Any]

    @property
    def mesh(self) -> Mesh | None:
        return Mesh(np.array(self.devices), ("splits",)) if len(self.devices) > 1 else None


def _plan(
    job: _Job, train: TrainingSet, batch: int | None, devices: Sequence[Any], most: float
) -> _Plan:
    (method, features, pixels, _), repeats = job, len(train.pixels)
    devices = devices[:repeats]
    together = len(devices) > 1 or method.classifier.splits_share_work
    cores = 1 if together else worker_count(devices[0])
    scored = 0 if pixels is None else len(pixels)
    room = int(min(_splits_in_memory(method, features, train, scored, devices[0]), most))
    if batch is None:
        batch = _batch_size(-(-repeats // len(devices)), room=room, workers=min(cores, room))
    batch = int(min(options.integer("batch", batch), most))
    return _Plan(batch * len(devices), max(1, min(cores, room // batch)), devices)


def _run_round(job: _Job, splits: Splits, plan: _Plan) -> list[Fitted]:
    """All workers fit and then all predict, so that each stage has the device to itself."""
    method, features, pixels, meter = job
    with_fit, traced = pixels if predicts_while_fitting(method) else None, trace_floats(method)

    def run(stage: str, program: Program, at: Pixels, batches: list[Any]) -> list[Any]:
        with meter(stage):
            calls = ((traced, features, at, own, plan.mesh) for own in batches)
            return list(map_compiled(program, calls, workers=plan.workers))

    count = min(plan.stride * plan.workers, len(splits[0]))
    # The last batch repeats its last split, so every batch has the same shape.
    places = np.arange(count + -count % plan.stride).clip(max=count - 1).reshape(-1, plan.stride)
    fits = run("training", _run_batch, with_fit, [select(splits, at) for at in places])
    if pixels is not with_fit:
        verdicts = run("prediction", _predict_batch, pixels, [fit.model for fit in fits])
        pairs = zip(fits, verdicts, strict=True)
        fits = [Fitted(fit.model, fit.loss, *verdict) for fit, verdict in pairs]
    return [select(fits[index // plan.stride], index % plan.stride) for index in range(count)]


def check_solved(method: Method, scores: Float[Any, "pixels ..."]) -> None:
    """Turn the NaN scores of a failed solver into an error that names the remedy."""
    failed = np.isnan(scores).reshape(len(scores), -1).any(axis=1)
    if failed.any():
        raise SolverError(
            f"the solver did not converge for {failed.sum()} of {len(failed)} pixels: "
            f"{method.classifier.remedy}"
        )


def is_exact_when_padded(classifier: Classifier) -> bool:
    """Whether it, and every classifier and kernel inside it, leaves empty places out."""
    return all(getattr(part, "takes_padding", True) for part in all_parts(classifier))


def training_bytes(n: int) -> int:
    """An upper estimate of the memory that one fit on n pixels needs: 40 n x n float matrices."""
    return 160 * n**2


def _splits_in_memory(
    method: Method, features: FeatureMap, train: TrainingSet, pixels: int, device: Any
) -> int:
    n = train.pixels.shape[-1]
    # Where splits share a kernel over the scene, each keeps its own rows of it.
    rows = 4 * n * math.prod(features.shape) if method.classifier.splits_share_work else 0
    needed = max(training_bytes(n), rows) + 4 * pixels * train.num_classes**2
    if limit := memory_limit(device):
        needed += (SOLVES_AT_ONCE - 1) * training_bytes(n) + 8 * VALUES_AT_ONCE
        return max(1, min(MOST_ON_DEVICE, int(DEVICE_SHARE * limit / needed)))
    return max(1, min(MOST_SPLITS_AT_ONCE, BATCH_BYTES // needed))


def _batch_size(repeats: int, *, room: int, workers: int) -> int:
    """The size that spreads the splits evenly over the fewest rounds of all workers."""
    rounds = -(-repeats // (room // workers * workers))
    return -(-repeats // (rounds * workers))


def _fit(
    method: Method, features: FeatureMap, pixels: Any, key_data: Array, train: TrainingSet
) -> Fitted:
    key = jax.random.wrap_key_data(key_data)
    if pixels is None:
        return Fitted(*fit_and_validate(method, key, features, train)[::2])
    model, scores, loss = fit_predict_and_loss(method, key, features, train, pixels)
    return Fitted(model, loss, *verdict_of(scores))


def _predict(
    method: Method, features: FeatureMap, pixels: Any, model: Model
) -> tuple[Array, Array]:
    return verdict_of(method.predict(model, features, pixels))


def verdict_of(log_probs: Float[Any, "pixels classes"]) -> tuple[Any, Any]:
    """Each pixel's likeliest class, and its probability. `max` could lose a failed solver's NaN."""
    xp, best = checks.namespace(log_probs), log_probs.argmax(axis=1)
    return best, xp.exp(xp.take_along_axis(log_probs, best[:, None], axis=1)[:, 0])


_fit_one, _predict_one = eqx.filter_jit(_fit), eqx.filter_jit(_predict)


@Program
def _run_batch(
    method: Method, features: FeatureMap, pixels: Pixels, splits: Splits, mesh: Mesh | None
) -> Fitted:
    return _over_splits(lambda split: _fit(method, features, pixels, *split), splits, mesh)


@Program
def _predict_batch(
    method: Method, features: FeatureMap, pixels: Pixels, models: Model, mesh: Mesh | None
) -> tuple[Array, Array]:
    return _over_splits(lambda model: _predict(method, features, pixels, model), models, mesh)


def _over_splits(function: Callable[[Any], Any], stacked: Any, mesh: Mesh | None) -> Any:
    """One `vmap`, so that work common to all splits is done once."""
    # A state may hold more than arrays, as a network does its activations.
    inputs, fixed = eqx.partition(stacked, eqx.is_array)
    others = []

    def of_arrays(inputs: Any) -> Any:
        outputs, other = eqx.partition(function(eqx.combine(inputs, fixed)), eqx.is_array)
        others.append(other)
        return outputs

    mapped: Any = jax.vmap(of_arrays)
    if mesh is not None:  # unchecked, as the loops of a user's part need not be ready for it
        spec = PartitionSpec("splits")
        mapped = jax.shard_map(mapped, mesh=mesh, in_specs=spec, out_specs=spec, check_vma=False)
    return eqx.combine(mapped(inputs), others[0])
