"""Fit and predict on many splits: vmapped in batches, and sharded over devices."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Float, Int

from hsijax.classifiers import Classifier
from hsijax.classifiers.nearest_pixel import Neighbour, nearest_neighbour
from hsijax.core import TrainingSet, checks, options
from hsijax.core.arrays import select
from hsijax.core.modules import all_parts
from hsijax.errors import InputError, SolverError
from hsijax.evaluation.compiled import Program, map_compiled, trace_floats, worker_count
from hsijax.evaluation.splits.base import Keys
from hsijax.features import FeatureMap
from hsijax.methods import Method, Model
from hsijax.methods.contract import fit_and_validate, fit_predict_and_loss

Pixels = Int[Array | np.ndarray, " pixels"] | None

BATCH_BYTES = 2**31
MOST_SPLITS_AT_ONCE = 10


class Trial(NamedTuple):
    """One split's model, and what it and the nearest-pixel control say of each pixel."""

    model: Model
    predicted: Int[Array, " pixels"]
    confidence: Float[Array, " pixels"]
    control: Neighbour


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
            fit in about 2 GB.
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
    each = run_splits(method, features, keys, train, pixels, batch=batch, devices=devices)
    return (trial for trial, _ in each)


def run_splits(
    method: Method,
    features: FeatureMap,
    keys: Keys,
    train: TrainingSet,
    pixels: Pixels,
    *,
    batch: int | None,
    devices: Sequence[Any] | None = None,
) -> Iterator[tuple[Any, Float[np.ndarray, ""]]]:
    """Each split's trial, or with no `pixels` only its model, and its held-out loss."""
    splits = jax.device_get((jax.random.key_data(keys), train))
    if np.shape(train.pixels)[:-1] != (len(splits[0]),) or splits[0].ndim != 2 or not len(keys):
        raise InputError(
            f"run_trials needs a stack of training sets and one key for each; got pixels of shape "
            f"{np.shape(train.pixels)} and keys of shape {np.shape(splits[0])[:-1]}"
        )
    checks.pixels(splits[1].pixels, features.shape)
    on_host = method.classifier.runs_on_host
    if on_host or not (train.present is None or is_exact_when_padded(method.classifier)):
        run: Any = _trial if on_host else _run_one
        singles = (select(splits, index) for index in range(len(keys)))
        each = (run(method, features, pixels, key, one.unpadded()) for key, one in singles)
        results: Iterator[Any] = map(jax.device_get, each)
    else:
        results = _in_batches(method, features, pixels, splits, batch, devices)
    for result, loss in results:
        if pixels is not None:
            check_solved(method, result.confidence)
        yield result, loss


def _in_batches(
    method: Method,
    features: FeatureMap,
    pixels: Pixels,
    splits: tuple[np.ndarray, TrainingSet],
    batch: int | None,
    devices: Sequence[Any] | None,
) -> Iterator[Any]:
    repeats, train = len(splits[0]), splits[1]
    devices = (jax.local_devices() if devices is None else devices)[:repeats]
    together = len(devices) > 1 or method.classifier.splits_share_work
    cores = 1 if together else worker_count(devices[0])
    room = _splits_in_memory(method, features, train, 0 if pixels is None else len(pixels))
    if batch is None:
        batch = _batch_size(-(-repeats // len(devices)), room=room, workers=min(cores, room))
    stride = options.integer("batch", batch) * len(devices)
    starts = range(0, repeats, stride)
    workers = max(1, min(cores, room // batch))
    mesh = Mesh(np.array(devices), ("splits",)) if len(devices) > 1 else None
    shared = trace_floats(method), features, pixels

    def arguments(start: int) -> tuple:
        # The last batch repeats its last split, so every batch has the same shape.
        index = np.minimum(np.arange(start, start + stride), repeats - 1)
        return *shared, select(splits, index), mesh

    batches = map_compiled(_run_batch, map(arguments, starts), workers=workers)
    for start, trials in zip(starts, batches, strict=True):
        for offset in range(min(stride, repeats - start)):
            yield select(trials, offset)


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


def _splits_in_memory(method: Method, features: FeatureMap, train: TrainingSet, pixels: int) -> int:
    n = train.pixels.shape[-1]
    # Where splits share a kernel over the scene, each keeps its own rows of it.
    rows = 4 * n * math.prod(features.shape) if method.classifier.splits_share_work else 0
    needed = max(training_bytes(n), rows) + 4 * pixels * train.num_classes**2
    return max(1, min(MOST_SPLITS_AT_ONCE, BATCH_BYTES // needed))


def _batch_size(repeats: int, *, room: int, workers: int) -> int:
    """The size that spreads the splits evenly over the fewest rounds of all workers."""
    rounds = -(-repeats // (room // workers * workers))
    return -(-repeats // (rounds * workers))


def _trial(
    method: Method, features: FeatureMap, pixels: Any, key_data: Array, train: TrainingSet
) -> tuple[Any, Float[Array, ""]]:
    key = jax.random.wrap_key_data(key_data)
    if pixels is None:
        return fit_and_validate(method, key, features, train)[::2]
    model, scores, loss = fit_predict_and_loss(method, key, features, train, pixels)
    control = nearest_neighbour(train, pixels, cols=features.shape[1])
    return Trial(model, jnp.argmax(scores, axis=1), jnp.exp(jnp.max(scores, axis=1)), control), loss


_run_one = eqx.filter_jit(_trial)


@Program
def _run_batch(
    method: Method,
    features: FeatureMap,
    pixels: Pixels,
    splits: tuple[Array, TrainingSet],
    mesh: Mesh | None,
) -> tuple[Any, Float[Array, " splits"]]:
    others = []

    def trial(key_data: Array, train: TrainingSet) -> Any:
        # A state may hold more than arrays, as a network does its activations.
        found = _trial(method, features, pixels, key_data, train)
        arrays, other = eqx.partition(found, eqx.is_array)
        others.append(other)
        return arrays

    # Fit and predict share one vmap, so that work common to all splits is done once.
    trials: Any = jax.vmap(trial)
    if mesh is not None:  # unchecked, as the loops of a user's part need not be ready for it
        spec = PartitionSpec("splits")
        trials = jax.shard_map(trials, mesh=mesh, in_specs=spec, out_specs=spec, check_vma=False)
    return eqx.combine(trials(*splits), others[0])
