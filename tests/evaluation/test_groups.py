"""Splits that hold out whole regions."""

import jax
import numpy as np
import pytest
from scipy import ndimage

import hsijax
from hsijax.evaluation import splits

# Class 0 has one patch, class 1 has five, and class 2 has twenty.
LABELS = np.full((30, 40), -1)
LABELS[:4, :30] = 0
for index in range(5):
    LABELS[6 : 7 + index, 8 * index : 8 * index + 6] = 1
for index in range(20):
    LABELS[14 + 4 * (index // 10) :][:3, 4 * (index % 10) :][:, :3] = 2
PATCHES = ndimage.label(LABELS >= 0)[0]


@pytest.mark.parametrize(("most", "n"), [(8, 60), (3, 10), (8, 4)])
def test_regions_train_or_are_tested_but_never_both(most, n):
    split = splits.regions(LABELS, regions=most, n=n)
    stack, seen = jax.jit(jax.vmap(split.draw))(splits.split_keys(0, 12)[0]), set()
    for pixels, labels in zip(np.asarray(stack.pixels), np.asarray(stack.labels), strict=True):
        pixels, labels = pixels[labels >= 0], labels[labels >= 0]
        assert len(set(pixels)) == len(pixels)
        np.testing.assert_array_equal(LABELS.flat[pixels], labels)
        for k, quota in enumerate((1, 2, min(most, n))):
            own = set(PATCHES.flat[pixels[labels == k]])
            assert len(own) == quota
            assert sum(labels == k) == min(n, np.isin(PATCHES, list(own)).sum())
        trains = np.isin(PATCHES, PATCHES.flat[pixels])
        np.testing.assert_array_equal(split.test_labels(pixels), np.where(trains, -1, LABELS))
        seen |= set(PATCHES.flat[pixels[labels == 1]])
    assert len(seen) == 5


def test_a_polygon_is_a_region_whether_it_touches_another_or_has_two_parts():
    labels, polygons = np.array([[0, 0, 0, -1, 0, -1, 0, 1]]), np.array([[1, 1, 2, 0, 2, 0, 0, 0]])
    found = splits.find_regions(labels, polygons)[0]
    assert found[0] == found[1] != found[2] == found[4]
    assert (len(set(found)), found[3], found[7]) == (5, -1, 3)


def test_a_class_with_one_region_is_reported_as_untested(caplog):
    cube = LABELS[..., None] + np.random.default_rng(0).normal(0, 0.1, (30, 40, 4))
    scene = hsijax.Scene.from_arrays(cube, LABELS + 1)
    results = hsijax.evaluate(scene, "spec_elm", split="regions", repeats=2, figures=False)
    assert "Class 1 has no test pixel in 2 of 2 splits" in caplog.text
    assert np.isnan(results.class_accuracy[:, 0]).all()
    assert results.record["validation"] == "groups"
    assert results.aa.min() > 99
