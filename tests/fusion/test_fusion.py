import itertools

import jax
import numpy as np
import pytest
from scipy import optimize, special

from hsijax import classifiers, core, fusion
from hsijax.features import Dense
from hsijax.fusion.committee import CommitteeState

rng = np.random.default_rng(0)
POSITIVE = np.repeat([0, 1, 2], [50, 28, 2])[:, None] == np.arange(3)


def scipy_platt(scores, positive):
    p, n = positive.sum(), (~positive).sum()
    targets = np.where(positive, (p + 1) / (p + 2), 1 / (n + 2))
    z = (scores - scores.mean()) / scores.std()

    def loss(ab):
        return np.sum(np.logaddexp(0, ab[0] * z + ab[1]) - targets * (ab[0] * z + ab[1]))

    a, b = optimize.minimize(loss, [0, 0], method="BFGS", tol=1e-10).x
    return special.expit(a * z + b)


def test_platt_equals_scipy_under_jit_and_vmap():
    noise = rng.normal(size=(4, 80, 3)) * np.array([2, 0.5, 0.01, 0.5])[:, None, None]
    scores = (POSITIVE + noise).astype(np.float32)  # the third set is separable
    scores[3] = 1e-3 * scores[3] - 1
    fits = jax.jit(jax.vmap(fusion.fit_platt, (0, None)))(scores, POSITIVE)
    assert fits.converged.all()
    found = np.exp(jax.vmap(fusion.platt_log_probs)(fits, scores))
    for i, k in np.ndindex(4, 3):
        expected = scipy_platt(scores[i, :, k].astype(float), POSITIVE[:, k])
        np.testing.assert_allclose(found[i, :, k], expected, atol=3e-4)


def test_platt_on_constant_scores_gives_the_prior():
    scores = np.ones((80, 3), np.float32)
    platt = fusion.fit_platt(scores, POSITIVE)
    assert platt.converged.all()
    found = np.exp(fusion.platt_log_probs(platt, scores))[0]
    np.testing.assert_allclose(found, POSITIVE.mean(0), atol=0.02)


def test_sharpness_recovers_a_planted_temperature():
    scores = rng.normal(size=(4000, 3)).astype(np.float32)
    labels = (2.5 * scores + rng.gumbel(size=scores.shape)).argmax(1)
    found = classifiers.fit_sharpness(scores, labels[:, None] == np.arange(3))
    assert found == pytest.approx(2.5, rel=0.08)


def test_logp_is_the_weighted_product():
    p, weights = rng.random((3, 5, 4)), np.array([0.5, 0.3, 0.2])
    product = (p ** weights[:, None, None]).prod(0)
    found = np.exp(fusion.log_opinion_pool(np.log(p), weights=weights))
    np.testing.assert_allclose(found, product / product.sum(1, keepdims=True), rtol=1e-5)


def test_the_weight_grid_comes_from_one_set_of_residuals():
    grid, residuals = fusion.weight_grid(3), rng.random((3, 5, 4), np.float32)
    assert len(np.unique(grid, axis=0)) == 66
    np.testing.assert_allclose(grid.sum(1), 1)
    for weights, fused in zip(grid, fusion.fuse_residuals(residuals, grid), strict=True):
        np.testing.assert_allclose(fused, np.average(residuals, 0, weights), rtol=1e-5)


def test_residual_fusion_prefers_the_informative_part_whatever_the_batch():
    labels = np.repeat([0, 1, 2], 15)
    good = np.eye(6)[labels] + 0.2 * rng.random((45, 6))
    parts = (Dense(100 * rng.random((1, 45, 6), np.float32)), Dense(good[None].astype("f4")))
    features, fused = (
        fusion.Stacked(parts, ("noise", "good")),
        fusion.ResidualFusion(classifiers.NRS(1)),
    )
    fit = jax.jit(fused.fit)(jax.random.key(0), features, core.training_set(labels[None]))
    assert fit.chosen["weights"][1] >= 0.7
    predict = jax.jit(fused.predict)
    new = jax.tree.map(lambda values: values * 1.1 + 0.05, features)
    alone, together = (predict(fit.state, new, np.arange(n)) for n in (1, 45))
    np.testing.assert_allclose(alone[0], together[0], rtol=1e-3)


@pytest.mark.parametrize("normalise", [False, True])
@pytest.mark.slow
def test_residual_fusion_adds_each_parts_residuals(normalise):
    train, pixels = core.training_set(np.arange(18)[None] // 6), np.arange(18)
    parts = [Dense(size * rng.random((1, 18, 9), np.float32)) for size in (1, 50)]
    nrs, key, expected = classifiers.NRS(1), jax.random.key(0), 0
    for weight, part in zip((0.7, 0.3), parts, strict=True):
        residuals = np.exp(-jax.jit(nrs.fit)(key, part, train).held_out)
        expected += weight * residuals / (residuals.min(axis=1).mean() if normalise else 1)
    fused = fusion.ResidualFusion(nrs, weights=(0.7, 0.3), normalise=normalise)
    stack = fusion.Stacked(tuple(parts), ("a", "b"))
    fit = jax.jit(fused.fit)(key, stack, train)
    np.testing.assert_allclose(np.exp(-fit.held_out), expected, rtol=1e-3)
    new = jax.tree.map(lambda values: values[..., ::-1], stack)
    each = [
        np.exp(-nrs.predict(state, part, pixels))
        for state, part in zip(fit.state.members, new.maps, strict=True)
    ]
    expected = np.tensordot(np.divide((0.7, 0.3), fit.state.scales), each, 1)
    np.testing.assert_allclose(np.exp(-fused.predict(fit.state, new, pixels)), expected, rtol=1e-3)


def test_mean_field_reaches_its_fixed_point_and_removes_specks():
    log_p = special.log_softmax(rng.normal(size=(5, 6, 3)), axis=2).astype(np.float32)
    q = np.exp(fusion.potts_mean_field(log_p, beta=0.3, iterations=200))
    for row, col in np.ndindex(5, 6):
        near = itertools.product(range(row - 1, row + 2), range(col - 1, col + 2))
        support = sum(q[r, c] for r, c in near if 0 <= r < 5 and 0 <= c < 6) - q[row, col]
        expected = special.softmax(log_p[row, col] + 0.3 * support)
        np.testing.assert_allclose(q[row, col], expected, atol=1e-4)
    halves = np.tile(np.arange(10) >= 5, (10, 1))
    speckled = halves ^ (np.arange(100).reshape(10, 10) % 23 == 12)
    log_p = np.log(np.where(speckled[..., None], [0.2, 0.8], [0.8, 0.2])).astype(np.float32)
    np.testing.assert_array_equal(fusion.potts_mean_field(log_p, beta=2.0).argmax(2), halves)


class Given(classifiers.Classifier):
    """Its features are its scores."""

    def fit(self, key, features, train):
        return classifiers.Fit((), features.take(train.pixels), {}, np.True_)

    def predict(self, state, features, pixels):
        return features.take(pixels)


def test_a_committee_pools_by_the_held_out_losses():
    train, noise = core.training_set(POSITIVE.argmax(1)[None]), rng.normal(size=(80, 3))
    scores = [POSITIVE + level * noise for level in (0.5, 0.55, 3)]
    parts = fusion.Stacked(tuple(Dense(own[None].astype("f4")) for own in scores), tuple("abc"))
    committee = fusion.Committee({name: fusion.OnPart(Given(), name) for name in "abc"}, {"a": 1.2})
    fit = jax.jit(committee.fit)(jax.random.key(0), parts, train)

    def calibrated(own):
        logs = special.log_softmax(classifiers.fit_sharpness(own, POSITIVE) * own, 1)
        return logs, classifiers.held_out_loss(own, POSITIVE)

    logs, losses = zip(*map(calibrated, scores), strict=True)
    weights = (np.multiply(losses, [1.2, 1, 1]) + 0.1) ** -8 * [1, 1, 0]  # the last is negligible
    weights /= weights.sum()
    np.testing.assert_allclose(
        list(fit.chosen["committee"]["weights"].values()), weights, atol=1e-4
    )
    found = special.softmax(committee.predict(fit.state, parts, np.arange(80)), 1)
    np.testing.assert_allclose(found, special.softmax(np.tensordot(weights, logs, 1), 1), atol=1e-4)


def test_splits_share_a_committees_features_and_each_keeps_its_own_members():
    values = rng.normal(size=(3, 1, 80, 3)).astype("f4")
    values[2, 0, 0] = np.nan
    parts = fusion.Stacked(tuple(map(Dense, values)), tuple("abc"))
    committee = fusion.Committee({name: fusion.OnPart(Given(), name) for name in "abc"})
    factors = np.float32([[1, 0, 0], [0, 2, 3]])

    def predict(own):
        return committee.predict(CommitteeState(((),) * 3, own, np.zeros(3)), parts, np.arange(80))

    expected = values[0, 0], 2 * values[1, 0] + 3 * values[2, 0]
    np.testing.assert_allclose(jax.vmap(predict)(factors), expected, atol=1e-5)
    # A branch on a mapped flag would become a selection, with the features copied for each split.
    assert str(jax.make_jaxpr(jax.vmap(predict))(factors)).count("cond[") == 3


def test_in_a_balanced_pool_a_large_class_does_not_decide():
    """One member is wrong on most of the largest class, and the other on all of the two others."""
    right, train = 2.0 * POSITIVE - 1, core.training_set(POSITIVE.argmax(1)[None])
    unsure = [np.arange(80) < 40, np.arange(80) >= 50]
    scores = tuple(Dense(np.where(own[:, None], 0, right)[None].astype("f4")) for own in unsure)
    parts, members = (
        fusion.Stacked(scores, ("a", "b")),
        {n: fusion.OnPart(Given(), n) for n in "ab"},
    )
    for balanced, errors in ((False, (4 / 8, 3 / 8)), (True, (0.8 / 3, 2 / 3))):
        fit = fusion.Fallback(*members.values(), 1.0, balanced).fit(jax.random.key(0), parts, train)
        assert fit.chosen["trust"] == pytest.approx(1 / (1 + np.divide(*errors) ** 4), rel=1e-4)
        fit = fusion.Committee(members, balanced=balanced).fit(jax.random.key(0), parts, train)
        assert (fit.chosen["committee"]["weights"]["a"] > 0.5) == balanced


def given_parts(*scores):
    return fusion.Stacked(tuple(Dense(table[None].astype("f4")) for table in scores), ("a", "b"))


def test_decision_fusion_is_the_weighted_product_of_platts_sigmoids():
    train = core.training_set(np.arange(90)[None] // 30)
    scores = train.one_hot + rng.normal(0, 0.5, (2, 90, 3))
    pool, parts = fusion.DecisionFusion(Given(), weights=(3, 1)), given_parts(*scores)
    state = jax.jit(pool.fit)(jax.random.key(0), parts, train).state
    a, b = (np.transpose(list(map(scipy_platt, table.T, train.one_hot.T))) for table in scores)
    product = a**0.75 * b**0.25
    found = np.exp(pool.predict(state, parts, np.arange(90)))
    np.testing.assert_allclose(found, product / product.sum(1, keepdims=True), atol=1e-3)


def test_on_grouped_folds_a_pool_does_not_vote_a_small_class_out():
    train = core.training_set(np.repeat([0, 1, 2], [200, 200, 8])[None])
    parts = given_parts(*(train.one_hot * [1, 1, 0.8] + rng.normal(0, 1, (2, 408, 3))))
    pool, key = fusion.DecisionFusion(Given()), jax.random.key(0)

    def recall(train):
        state = jax.jit(pool.fit)(key, parts, train).state
        return np.mean(pool.predict(state, parts, np.arange(400, 408)).argmax(1) == 2)

    assert recall(train) < 0.25 < recall(train.with_folds(key, 5))


def test_a_fallback_predicts_with_the_blend_that_it_validated():
    train = core.training_set(POSITIVE.argmax(1)[None])
    scores = 2.0 * POSITIVE - 1 + rng.normal(size=(2, 80, 3)) * [[[0.6]], [[0.8]]]
    blend = fusion.Fallback(*(fusion.OnPart(Given(), name) for name in "ab"), 1.0)
    fit = blend.fit(jax.random.key(0), given_parts(*scores), train)
    trust = fit.chosen["trust"]
    assert 0.7 < trust < 0.99
    found = blend.predict(fit.state, given_parts(*scores), np.arange(80))
    for blended in (found, fit.held_out):
        np.testing.assert_allclose(blended, trust * scores[0] + (1 - trust) * scores[1], atol=1e-5)


def test_smoothing_starts_from_calibrated_probabilities():
    train = core.training_set(POSITIVE.argmax(1).reshape(8, 10))
    scores = (0.01 * (POSITIVE + rng.normal(0, 0.5, (80, 3)))).astype("f4")
    smoothing, scene = fusion.MarkovSmoothing(Given(), beta=0.2), Dense(scores.reshape(8, 10, 3))
    state = jax.jit(smoothing.fit)(jax.random.key(0), scene, train).state
    log_p = special.log_softmax(classifiers.fit_sharpness(scores, POSITIVE) * scene.values, 2)
    expected = fusion.potts_mean_field(log_p, beta=0.2).reshape(80, 3)
    np.testing.assert_allclose(smoothing.predict(state, scene, np.arange(80)), expected, atol=1e-3)
