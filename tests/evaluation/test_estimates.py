"""The estimators, against a printed example, their literal equations, and simulation."""

import jax
import numpy as np
import pytest
from scipy import stats

from hsijax.errors import InputError
from hsijax.evaluation import estimates

# Olofsson et al. (2014), with the mapped classes in rows.
COUNTS = np.array([[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]])
SIZES = np.array([200_000, 150_000, 3_200_000, 6_450_000])
MAPPED, TRUTH = (np.repeat(axis.ravel(), COUNTS.ravel()) for axis in np.indices((4, 4)))


def test_olofssons_example_and_equations():
    found = estimates.estimate_map(TRUTH, MAPPED, MAPPED, SIZES, classes=4)
    assert round(900_000 * found.share.value[0]) == 21_158
    assert round(900_000 * 1.96 * found.share.standard_error[0]) == 6_158
    n, weights = COUNTS.sum(axis=1), SIZES / SIZES.sum()
    rates = COUNTS / n[:, None]
    spreads, user = rates * (1 - rates) / (n[:, None] - 1), rates.diagonal()
    np.testing.assert_allclose(found.confusion, (weights[:, None] * rates).T)
    np.testing.assert_allclose(found.user[:2], [user, spreads.diagonal() ** 0.5])
    np.testing.assert_allclose(
        found.overall[:2], [weights @ user, (weights**2 @ spreads.diagonal()) ** 0.5]
    )
    totals = SIZES @ rates
    producer, diagonal = SIZES * user / totals, SIZES**2 * spreads.diagonal()
    variance = (1 - producer) ** 2 * diagonal + producer**2 * (SIZES**2 @ spreads - diagonal)
    np.testing.assert_allclose(found.producer[:2], [producer, variance**0.5 / totals])


@pytest.mark.slow
def test_strata_of_another_map_by_simulation():
    rng = np.random.default_rng(0)
    truth = rng.choice(3, 50_000, p=[0.7, 0.2, 0.1])
    strata, mapped = (
        np.where(rng.random(50_000) < p, truth, rng.integers(0, 3, 50_000)) for p in (0.8, 0.6)
    )
    areas, members = (
        rng.uniform(1, 3, 50_000) + truth,
        [np.flatnonzero(strata == k) for k in range(3)],
    )
    mapped[:5000] = -1
    found = []
    for _ in range(500):
        drawn = np.concatenate([rng.choice(pixels, 70, replace=False) for pixels in members])
        inputs = truth[drawn], mapped[drawn], strata[drawn], np.bincount(strata)
        each = estimates.estimate_map(*inputs, classes=3, areas=areas[drawn])
        found.append([each.overall, *(np.array(part)[:, 1] for part in each[2:])])
    right, on_map = mapped == truth, mapped >= 0
    pairs = (
        (right, on_map),
        (right, mapped == 1),
        (right, on_map & (truth == 1)),
        (truth == 1, on_map),
    )
    expected = np.array([np.average(hits, weights=areas * among) for hits, among in pairs])
    values, errors, low, high = np.moveaxis(found, 2, 0)
    np.testing.assert_allclose(values.mean(axis=0), expected, atol=0.01)
    np.testing.assert_allclose(errors.mean(axis=0), values.std(axis=0), rtol=0.1)
    assert np.mean((low <= expected) & (expected <= high), axis=0).min() > 0.93


@pytest.mark.parametrize("hits", [0, 1, 37, 100])
def test_equal_weights_give_clopper_and_pearsons_interval(hits):
    share = hits / 100
    found = estimates.korn_graubard(share, (share * (1 - share) / 100) ** 0.5, 100)
    np.testing.assert_allclose(found, stats.binomtest(hits, 100).proportion_ci(), atol=1e-9)


def test_the_ratio_is_traceable_and_needs_two_points_a_stratum():
    y, x = (TRUTH == MAPPED)[:, None] * 1.0, np.ones((len(TRUTH), 1))
    ratio = jax.jit(estimates.stratified_ratio)
    np.testing.assert_allclose(
        ratio(y, x, MAPPED, SIZES), estimates.stratified_ratio(y, x, MAPPED, SIZES), 1e-4
    )
    assert np.isnan(ratio(y[74:], x[74:], MAPPED[74:], SIZES)).all()
    with pytest.raises(InputError, match="at least two points"):
        estimates.stratified_ratio(y[74:], x[74:], MAPPED[74:], SIZES)


def test_points_are_shared_half_equally_and_half_by_area():
    np.testing.assert_allclose(estimates.allocate(SIZES, count=1000), 125 + SIZES / 20_000, atol=1)
    assert estimates.allocate(np.array([1, 5, 500]), count=100).tolist() == [1, 5, 94]
    with pytest.raises(InputError, match="from 8"):
        estimates.allocate(SIZES, count=7)


def test_counted_ground_is_a_stratum_whose_every_pixel_was_drawn():
    truth, mapped = np.random.default_rng(0).integers(0, 3, (2, 100))
    strata = np.repeat([0, 1, 2], [20, 20, 60])
    expected = estimates.estimate_map(truth, mapped, strata, np.array([100, 140, 60]), classes=3)
    counted = np.histogram2d(truth[40:], mapped[40:], bins=3)[0] / 300
    sample = truth[:40], mapped[:40], strata[:40], np.array([100, 140])
    found = estimates.estimate_map(*sample, classes=3, counted=counted)
    np.testing.assert_allclose(found.confusion, expected.confusion)
    for one, other in zip(found[1:], expected[1:], strict=True):
        np.testing.assert_allclose(one[:2], other[:2], rtol=1e-5)
    with pytest.raises(InputError, match="sum to under 1"):
        estimates.estimate_map(*sample, classes=3, counted=counted * 300)


def test_a_class_that_only_the_counted_ground_shows_is_not_taken_for_known():
    points, counted = np.zeros(10, int), np.diag([0.1, 0.01])
    user = estimates.estimate_map(*[points] * 3, np.array([900]), classes=2, counted=counted).user
    assert (user.low[1], user.high[1]) == (0, 1)
