"""A map's accuracy and its classes' areas, from a probability sample of its pixels.

The estimators are those of Stehman (2014), which hold whether or not the strata are the map's
classes. Where they are, they equal those of Olofsson et al. (2014). A simple random sample has one
stratum. All figures are fractions.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int, Real

from hsijax.core import checks, options
from hsijax.core.shapes import checked
from hsijax.errors import InputError

__all__ = [
    "Estimate",
    "MapEstimates",
    "allocate",
    "estimate_map",
    "korn_graubard",
    "stratified_ratio",
]

Tensor = Array | np.ndarray
LEAST_POINTS = 2  # in a stratum, for its variance


class Estimate(NamedTuple):
    """Figures with their standard errors and 95% intervals. What nothing measures is NaN."""

    value: Any
    standard_error: Any
    low: Any
    high: Any


class MapEstimates(NamedTuple):
    """Overall accuracy, and each class's user's and producer's accuracy and `share` of the area.

    `confusion` is in shares of the area, with the true classes in rows.
    """

    confusion: Float[np.ndarray, "classes classes"]
    overall: Estimate
    user: Estimate
    producer: Estimate
    share: Estimate


@checked
def stratified_ratio(
    y: Real[Tensor, "points figures"],
    x: Real[Tensor, "points figures"],
    strata: Int[Tensor, " points"],
    sizes: Real[Tensor, " strata"],
) -> tuple[Float[Tensor, " figures"], Float[Tensor, " figures"]]:
    """R = sum_h N_h mean_h(y) / X, where X = sum_h N_h mean_h(x), and its standard error.

    The variance is sum_h N_h^2 var_h(y - R x) / (n_h X^2). Like Olofsson et al., it has no
    correction for a finite population, but a stratum that was counted whole adds nothing.

    Source: Stehman (2014).

    Args:
        y: the numerators' values at each point.
        x: the denominators'.
        strata: each point's stratum, from 0.
        sizes: N_h, the number of pixels in each.

    Examples:
        >>> right, strata = np.array([[1], [1], [1], [0]]), np.array([0, 0, 1, 1])
        >>> ratio, error = stratified_ratio(right, np.ones((4, 1)), strata, np.array([80, 20]))
        >>> ratio.tolist(), error.round(6).tolist()
        ([0.9], [0.1])
    """
    xp = checks.namespace(y, x, strata, sizes)
    is_known = checks.within("strata", strata, 0, len(sizes))
    members = xp.asarray(strata[None, :] == xp.arange(len(sizes))[:, None], float)
    counts = members.sum(axis=1)
    enough = (counts >= xp.minimum(LEAST_POINTS, sizes)) & (counts <= sizes)
    sound = checks.require(
        enough.all() & xp.all(is_known),
        "strata: each needs at least two points, and no more than it has pixels",
    )

    def by_stratum(values: Any) -> Any:
        return xp.sum(members[:, :, None] * values[None], axis=1)

    weights = (sizes / xp.maximum(counts, 1))[strata, None]
    total = xp.sum(weights * x, axis=0)
    total = xp.where(total > 0, total, xp.nan)
    ratio = xp.sum(weights * y, axis=0) / total
    residuals = y - ratio[None] * x
    centred = residuals - by_stratum(residuals)[strata] / counts[strata, None]
    inflation = xp.where(counts < sizes, counts / xp.maximum(counts - 1, 1), 0)[strata, None]
    variance = xp.sum(inflation * (weights * centred / total[None]) ** 2, axis=0)
    return checks.or_nan(sound, ratio), checks.or_nan(sound, xp.sqrt(variance))


def korn_graubard(share: Any, standard_error: Any, points: Any) -> tuple[Any, Any]:
    """The 95% interval of Korn and Graubard (1998). Host code.

    It is Clopper and Pearson's at the effective size p (1 - p) / variance, capped at `points`.
    Unlike p ± 1.96 standard errors, it stays wide where a sample happens to hold no error.

    Examples:
        >>> np.round(korn_graubard(np.array(1.0), np.array(0.0), 100), 2).tolist()
        [0.96, 1.0]
    """
    from scipy.special import betaincinv

    share = np.clip(share, 0, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.where(standard_error > 1e-12, share * (1 - share), np.nan)
        size = np.fmin(spread / np.square(standard_error), points)
    hits, misses = size * share, size * (1 - share)
    low = np.where(hits < 1e-9, 0, betaincinv(hits, misses + 1, 0.025))
    return low, np.where(misses < 1e-9, 1, betaincinv(hits + 1, misses, 0.975))


@checked
def estimate_map(
    truth: Int[np.ndarray, " points"],
    mapped: Int[np.ndarray, " points"],
    strata: Int[np.ndarray, " points"],
    sizes: Real[np.ndarray, " strata"],
    *,
    classes: int,
    areas: Real[np.ndarray, " points"] | None = None,
    counted: Real[np.ndarray, "true mapped"] | None = None,
) -> MapEstimates:
    """All of a map's figures, by `stratified_ratio` and `korn_graubard`. Host code.

    Source: Olofsson et al. (2014) and Stehman (2014).

    Args:
        truth: each point's class, from 0.
        mapped: its class on the map, or -1 where the map has none, which leaves that ground out.
        strata: its stratum, from 0.
        sizes: the number of pixels in each stratum.
        classes: how many there are.
        areas: that of each point's pixel, where they differ.
        counted: the confusion on further ground, of which every pixel is known, in shares of all
            the ground. It is a stratum with no sampling error.

    Examples:
        >>> classes, sizes = np.array([0, 0, 1, 1]), np.array([90, 10])
        >>> estimate_map(classes, classes, classes, sizes, classes=2).share.value.tolist()
        [0.9, 0.1]
    """
    checks.within("truth", truth, 0, options.integer("classes", classes))
    checks.within("mapped", mapped, -1, classes)
    checks.within("strata", strata, 0, len(sizes))
    ground = (mapped >= 0)[:, None] * (1.0 if areas is None else areas[:, None])
    is_true, is_mapped = (ids[:, None] == np.arange(classes) for ids in (truth, mapped))
    counts = np.bincount(strata, minlength=len(sizes))
    weights = (sizes / np.maximum(counts, 1))[strata, None]
    counted = np.zeros((classes, classes)) if counted is None else counted
    if counted.shape != (classes, classes) or not 0 <= counted.sum() < 1:
        raise InputError(f"counted: must be {classes} x {classes} shares that sum to under 1")
    whole = np.sum(weights * ground) / (1 - counted.sum())

    def estimate(hits: np.ndarray, among: Any, known_hits: Any, known: Any) -> Estimate:
        x = ground * np.broadcast_to(among, hits.shape)
        of_sample = stratified_ratio(x * hits, x, strata, sizes)
        # The ground that was counted is one point, which is all of its stratum.
        y0, x0 = (whole * np.broadcast_to(part, hits.shape[1:]) for part in (known_hits, known))
        design = np.append(strata, len(sizes)), np.append(sizes, 1)
        value, error = stratified_ratio(np.vstack([x * hits, y0]), np.vstack([x, x0]), *design)
        if (counts == sizes).all():
            return Estimate(value, error, value, value)
        total = np.sum(weights * x, axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            # Points of unequal weight are worth fewer equal ones (Kish's effective size).
            ends = korn_graubard(*of_sample, total**2 / np.sum((weights * x) ** 2, axis=0))
            low, high = ((total * np.nan_to_num(end) + y0) / (total + x0) for end in ends)
        is_unseen = (total == 0) & (x0 > 0)  # no point says how the rest of this class fares
        return Estimate(value, error, np.where(is_unseen, 0, low), np.where(is_unseen, 1, high))

    confusion = (weights * ground * is_true).T @ is_mapped / whole + counted
    right, true = counted.diagonal(), counted.sum(axis=1)
    share = estimate(is_true, True, true, counted.sum())
    producer = estimate(is_mapped, is_true, right, true)
    user = estimate(is_true, is_mapped, right, counted.sum(axis=0))
    # What a map omits can hide in a large stratum where no point met it. The area allows for that.
    with np.errstate(invalid="ignore"):
        producer = producer._replace(
            low=np.minimum(producer.low, confusion.diagonal() / share.high)
        )
    overall = estimate((truth == mapped)[:, None], True, right.sum(), counted.sum())
    return MapEstimates(confusion, Estimate(*np.ravel(overall).tolist()), user, producer, share)


@checked
def allocate(sizes: Int[np.ndarray, " strata"], *, count: int) -> Int[np.ndarray, " strata"]:
    """Share out `count` points: half equally, for rare classes, and half by area. Host code.

    Source: after the advice of Olofsson et al. (2014).

    Examples:
        >>> allocate(np.array([9000, 990, 10]), count=100).tolist()
        [67, 23, 10]
    """
    points = np.minimum(sizes, LEAST_POINTS)
    if not points.sum() <= options.integer("count", count) <= sizes.sum():
        raise InputError(
            f"count: must be from {points.sum()}, for two points in each class, "
            f"to the {sizes.sum():,} pixels that there are; got {count}"
        )
    wanted = 1 / len(sizes) + sizes / sizes.sum()
    for _ in range(count - points.sum()):  # Sainte-Laguë's rule
        points[np.argmax(np.where(points < sizes, wanted / (points + 0.5), -1))] += 1
    return points
