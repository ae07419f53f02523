import jax
import numpy as np
import pytest
from scenes import SYNTHETIC
from scipy.spatial.distance import cdist

from hsijax import core, evaluation
from hsijax.classifiers.nearest_pixel import nearest_neighbour
from hsijax.errors import InputError, OptionError
from hsijax.evaluation import splits

LABELS = (
    np.random.default_rng(0).permutation(np.repeat([-1, 0, 1, 2], [49, 100, 50, 1])).reshape(10, 20)
)


def positions(pixels, shape):
    return np.column_stack(np.unravel_index(pixels, shape))


@pytest.mark.parametrize(
    ("split", "counts"),
    [
        (splits.per_class(LABELS, n=30), (30, 25, 1)),
        (splits.fraction(LABELS, fraction=0.15), (15, 8, 1)),
        (splits.counts(LABELS, counts=[3, 50, 1]), (3, 50, 1)),
        (splits.stratified(LABELS, total=41), (20, 20, 1)),
        (splits.stratified(LABELS, total=2000), (100, 50, 1)),
    ],
)
def test_training_and_test_pixels_partition_the_labels(split, counts):
    train = split.draw(jax.random.key(0))
    assert train.counts == counts
    np.testing.assert_array_equal(LABELS.flat[np.asarray(train.pixels)], train.labels)
    both = [*train.pixels.tolist(), *np.flatnonzero(split.test_labels(train.pixels) >= 0)]
    assert sorted(both) == np.flatnonzero(LABELS >= 0).tolist()


def test_split_i_depends_on_the_seed_and_i_alone_and_is_uniform():
    draw = jax.vmap(splits.per_class(LABELS, n=10).draw)
    many, few, other = (draw(splits.split_keys(*at)[0]).pixels for at in ((0, 600), (0, 3), (1, 3)))
    np.testing.assert_array_equal(many[:3], few)
    assert not (few == other).all()
    hits = np.bincount(many[:, :10].ravel(), minlength=200)[LABELS.ravel() == 0]
    assert 30 < hits.min() <= hits.max() < 95  # 60 are expected


@pytest.mark.parametrize(("n", "buffer"), [(1, 0), (12, 3), (30, 8), (999, 1)])
def test_clusters_are_compact_and_keep_their_distance(n, buffer):
    labels = SYNTHETIC.labels
    split, labelled = splits.clustered(labels, n=n, buffer=buffer), np.flatnonzero(labels >= 0)
    train = jax.vmap(split.draw)(splits.split_keys(n, 8)[0])
    assert train.counts == tuple(np.minimum(n, np.bincount(labels.flat[labelled]) // 2))
    for pixels in np.asarray(train.pixels):
        gaps = cdist(*(positions(p, labels.shape) for p in (labelled, pixels)), "chebyshev").min(1)
        tested = np.flatnonzero(split.test_labels(pixels) >= 0)
        np.testing.assert_array_equal(tested, labelled[gaps > buffer])
        own = pixels[train.labels == 0]
        others = np.setdiff1d(np.flatnonzero(labels == 0), own)
        near, far = (
            cdist(positions(own[:1], labels.shape), positions(p, labels.shape))
            for p in (own, others)
        )
        assert near.max() <= far.min()


def test_impossible_splits_are_refused():
    with pytest.raises(OptionError, match="entry 3 asks for 2 pixels, but that class has 1"):
        splits.counts(LABELS, counts=[1, 1, 2])
    with pytest.raises(InputError, match="overlap in 151"):
        splits.maps(LABELS, LABELS)


@pytest.mark.parametrize("padded", [False, True])
def test_the_control_equals_brute_force(padded):
    train, pixels = splits.per_class(LABELS, n=4).draw(jax.random.key(0)), np.arange(200)
    found = nearest_neighbour(train.padded(33) if padded else train, pixels, cols=20)
    pair = [positions(p, LABELS.shape) for p in (pixels, train.pixels)]
    np.testing.assert_array_equal(found.label, train.labels[cdist(*pair).argmin(1)])
    np.testing.assert_array_equal(found.gap, cdist(*pair, "chebyshev").min(1))


def test_spatial_folds_keep_polygons_whole_and_slice_a_lone_one():
    labels = np.full((20, 30), -1)
    for left in (0, 8, 16):
        labels[:4, left : left + 4] = 0
    labels[10:13, :25] = 1
    train = evaluation.with_spatial_folds(core.training_set(labels), labels.shape)
    fold = np.full(labels.shape, -1)
    fold.flat[np.asarray(train.pixels)] = train.folds.argmax(0)
    polygons = [np.unique(fold[:4, left : left + 4]).tolist() for left in (0, 8, 16)]
    assert sorted(polygons) == [[0], [1], [2]]
    slabs = [np.unique(fold[10:13, left : left + 5]).tolist() for left in range(0, 25, 5)]
    assert sorted(slabs) == [[0], [1], [2], [3], [4]]
    assert evaluation.is_clustered(labels)
    assert not evaluation.is_clustered(np.where(np.arange(600).reshape(20, 30) % 7, -1, labels))
