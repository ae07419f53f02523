"""Splits that are written, and read back."""

import equinox as eqx
import jax
import numpy as np
import pytest
import scipy.io
from scenes import SYNTHETIC

import hsijax
from hsijax.errors import InputError, OptionError
from hsijax.workflow import draw_splits, named_split
from hsijax.workflow.pipeline.base import open_pipeline
from hsijax.workflow.training_sets import draw_for_scoring

CUBE = SYNTHETIC.cube + np.random.default_rng(0).normal(0, 600, (30, 36, 8)).astype("f4")
SCENE = hsijax.Scene.from_arrays(CUBE, SYNTHETIC.ids * (np.arange(36) % 4 > 0))
METHOD = hsijax.methods.Method(hsijax.features.Spectra(), hsijax.classifiers.KELM(rho=10))
KINDS = {
    "per_class": {"n": 6},
    "clustered": {"n": 6, "buffer": 2},
    "regions": {"regions": 1, "n": 50},
    "active": {"n": 9, "batch": 3},
}


def drawn(split, validation="auto"):
    pipeline = open_pipeline(METHOD, SCENE, tile=None)
    return draw_for_scoring(pipeline, split, 3, seed=4, validation=validation)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=[pytest.mark.slow] * (k == "active")) for k in KINDS]
)
def test_the_training_sets_come_back_as_they_were_drawn(kind, suffix, tmp_path, caplog):
    split, path = named_split(kind, SCENE, **KINDS[kind]), tmp_path / f"a.{suffix}"
    draw_splits(SCENE, METHOD, split=split, repeats=3, seed=4).save(path)
    first, again = drawn(split), drawn(named_split("stored", SCENE, path=path))
    assert eqx.tree_equal(jax.device_get(first.train), again.train)
    np.testing.assert_array_equal(*map(jax.random.key_data, (first.keys, again.keys)))
    file = np.load(path) if suffix == "npz" else scipy.io.loadmat(path)
    for index in range(3):
        for draws in (first, again):
            expected = SCENE.legend.decode(draws.test_labels(index))
            np.testing.assert_array_equal(file["test"][index], expected)
        assert set(np.flatnonzero(file["train"][index])) == set(first.train.pixels[index].tolist())
    assert not caplog.text
    assert drawn(again.split, "pixels").train.folds is None
    assert drawn(again.split, "groups").train.folds is not None


def test_splits_from_elsewhere_may_differ_in_size_and_share_their_training_pixels(tmp_path, caplog):
    splits = draw_splits(SCENE, split=named_split("per_class", SCENE, n=6), repeats=3, seed=4)
    train, test = splits.train.copy(), splits.test.copy()
    train[1], test[1] = train[0], test[0] * (np.arange(36) < 20)
    train[2][train[2] == 5] = 0
    np.savez(tmp_path / "a.npz", train=train, test=test, **splits.drawn)  # whose order is stale
    split = named_split("stored", SCENE, path=tmp_path / "a.npz")
    again = draw_splits(SCENE, split=split)
    np.testing.assert_array_equal([again.train, again.test], [train, test])
    assert "in reading order, with validation=pixels" in caplog.text
    one = split.draw(jax.random.key(0))
    assert any(set(one.pixels.tolist()) == set(np.flatnonzero(ids)) for ids in train)
    np.testing.assert_array_equal(split.test_labels(np.flatnonzero(train[2])) >= 0, test[2] > 0)
    with pytest.raises(OptionError, match="repeats: all 3 stored"):
        draw_splits(SCENE, split=split, repeats=2)


def test_a_file_without_splits_or_of_another_kind_is_refused(tmp_path):
    np.savez(tmp_path / "a.npz", train=SYNTHETIC.ids)
    with pytest.raises(InputError, match="holds no arrays named train and test"):
        named_split("stored", SCENE, path=tmp_path / "a.npz")
    with pytest.raises(InputError, match=r"must end in \.npz or \.mat"):
        draw_splits(SCENE, split=named_split("per_class", SCENE, n=6), repeats=3).save("a.npy")
