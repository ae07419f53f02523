"""The parts of `auto`."""

import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from scenes import SYNTHETIC

from hsijax import bands, features, methods
from hsijax.evaluation import splits

rng = np.random.default_rng(0)
KEY = jax.random.key(0)


def test_mnf_solves_the_generalised_eigenproblem():
    cube = SYNTHETIC.cube.astype(float)
    steps = np.vstack(
        [(cube[2:] - cube[:-2]).reshape(-1, 8), (cube[:, 2:] - cube[:, :-2]).reshape(-1, 8)]
    )
    signal = np.cov(cube.reshape(-1, 8).T, bias=True)
    expected = scipy.linalg.eigh(signal, steps.T @ steps / (2 * len(steps)))[1][:, :-3:-1]
    found = np.asarray(bands.MNF(2, lag=2).survey(SYNTHETIC.cube).axes)
    np.testing.assert_allclose(found * np.sign(found[0] * expected[0]), expected, atol=1e-5)


def test_diffusion_equals_the_recurrence_on_a_dense_laplacian():
    guide, image = rng.random((2, 5, 6, 2), np.float32)
    flat, laplacian = guide.reshape(30, 2), np.zeros((30, 30))
    for p, q in np.ndindex(30, 30):
        if abs(p // 6 - q // 6) + abs(p % 6 - q % 6) == 1:
            laplacian[p, q] = (1 + 3 * np.sum((flat[p] - flat[q]) ** 2)) ** -2
    laplacian -= np.diag(laplacian.sum(axis=1))
    now = before = image.reshape(30, 2)
    for k in range(7):
        alpha = (4 * k + 2) / (2 * k + 3)
        now, before = alpha * (now + 0.24 * laplacian @ now) + (1 - alpha) * before, now
    found = features.diffuse(image, features.conductance(guide, contrast=3.0), steps=7)
    np.testing.assert_allclose(found.reshape(30, 2), now, atol=1e-5)


def test_diffusion_has_the_stated_time_and_reach():
    point = np.zeros((31, 31, 1), np.float32)
    point[15, 15] = 1
    profile = np.asarray(features.diffuse(point, features.conductance(0 * point), steps=10)).sum(
        (1, 2)
    )
    assert np.flatnonzero(profile).tolist() == list(range(5, 26))
    assert profile @ (np.arange(31) - 15) ** 2 == pytest.approx(2 * 0.08 * 10 * 11, rel=1e-4)


def test_views_are_ranks_and_a_shape_that_ignores_brightness():
    feature, cube, pixels = features.SpectralViews(), SYNTHETIC.cube, np.arange(1080)
    stats, shade = jax.jit(feature.survey)(cube), rng.uniform(0.2, 1, (30, 36, 1)).astype("f4")
    plain, shaded = (feature.extract(stats, own).parts for own in (cube, shade * cube))
    ranks = scipy.stats.rankdata(cube.reshape(-1, 8), axis=0) / 1080
    assert np.mean(abs(plain["ranks"].take(pixels) - ranks)) < 0.01
    unit = cube.reshape(-1, 8) / np.linalg.norm(cube.reshape(-1, 8), axis=1, keepdims=True)
    np.testing.assert_allclose(shaded["shape"].take(pixels), scipy.stats.zscore(unit), atol=0.03)


@pytest.mark.slow
def test_it_trusts_space_on_fields_and_spectra_on_scattered_pixels():
    method = methods.auto(rounds=(3, 6, 12), spread=12)

    @jax.jit
    def run(cube, train):
        extracted = method.extract(method.survey(cube), cube)
        model = method.fit(KEY, extracted, train)
        return model.chosen["trust"], method.predict(model, extracted, np.arange(1080)).argmax(1)

    noisy = SYNTHETIC.cube + rng.normal(0, 250, SYNTHETIC.cube.shape).astype("f4")
    results = []
    for order in (np.arange(1080), rng.permutation(1080)):
        cube, labels = noisy.reshape(1080, 8)[order], SYNTHETIC.fields.ravel()[order]
        train = splits.per_class(labels.reshape(30, 36), n=15).draw(KEY)
        trust, found = run(cube.reshape(30, 36, 8), train)
        results.append((trust, np.mean(found == labels)))
    (field_trust, field_oa), (scatter_trust, scatter_oa) = results
    assert field_trust > 0.8 > 0.4 > scatter_trust
    assert field_oa > 0.95 > scatter_oa > 0.7


def test_heat_needs_the_training_scene():
    method = methods.auto(rounds=(3,), spread=6, texture=False, fallback=False)
    stats, pixels = jax.jit(method.survey)(SYNTHETIC.cube), np.arange(1080)
    extract, train = jax.jit(method.extract), splits.per_class(SYNTHETIC.labels, n=4).draw(KEY)
    state = jax.jit(method.fit)(KEY, extract(stats, SYNTHETIC.cube), train).state

    @jax.jit
    def heat(extracted):
        inner = method.classifier.classifier.predict(state.inner, extracted, pixels)
        return method.classifier.predict(state, extracted, pixels) - inner

    own = heat(extract(stats, SYNTHETIC.cube))
    np.testing.assert_array_equal(own[train.pixels].argmax(1), train.labels)
    other = SYNTHETIC.cube + rng.normal(0, 40, SYNTHETIC.cube.shape).astype("f4")
    np.testing.assert_allclose(heat(extract(stats, other)), 0, atol=1e-5)
