"""Another scene, unknown classes, and splits that do not leak."""

import json

import jax
import numpy as np
import pytest
from scenes import SYNTHETIC, synthetic, write_geotiff
from scipy import ndimage
from scipy.spatial.distance import cdist
from sklearn.metrics import roc_auc_score

import hsijax
from hsijax import evaluation, io
from hsijax.errors import InputError, OptionError
from hsijax.evaluation import splits
from hsijax.io.cube.moments import Moments, adapted
from hsijax.workflow import draw_splits, named_split

rng = np.random.default_rng(0)
NAMES = {2: "soil", 5: "water", 300: "wood"}
SCENE = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids, names=NAMES)
GAINS = np.array([2, 0.6, 1.5, 0.7, 1, 2, 0.5, 1.2], "f4")
LATER = synthetic(seed=1).cube * GAINS + 100
QUICK = {"repeats": 2, "figures": False}


def later(ids=(9, 8, 7), names=("soil", "water", "wood")):
    labels = np.array([*ids, 0])[SYNTHETIC.labels]
    return hsijax.Scene.from_arrays(LATER, labels, names=dict(zip(ids, names, strict=True)))


def test_adapting_is_the_literal_equation_on_the_clear_pixels(tmp_path):
    cloud, stored = rng.random((30, 36)) < 0.3, LATER.astype("i2")
    stored[0, 0], cloud[0, 0] = 32000, True
    new = hsijax.Scene.from_arrays(stored, mask=cloud, bands="2-8").source
    old = SYNTHETIC.cube[..., 1:].reshape(-1, 7).astype(float)
    clear = stored[~cloud][:, 1:].astype(float)
    expected = (clear - clear.mean(axis=0)) / clear.std(axis=0) * old.std(axis=0) + old.mean(axis=0)
    moments = Moments.of([hsijax.Scene.from_arrays(SYNTHETIC.cube, bands="2-8").source])
    for scaled in (new, adapted(new, Moments((5.0,) * 7, (2.0,) * 7))):
        source = adapted(scaled, moments)
        np.testing.assert_allclose(source.read()[~cloud], expected, rtol=1e-5)


def test_a_model_is_adapted_only_when_asked(caplog):
    model = hsijax.train(SCENE, "spec_elm", split="per_class")
    assert np.mean(model.predict(LATER, force=True)[2:] == SYNTHETIC.ids[2:]) < 0.7
    assert "like mix" not in caplog.text
    assert np.mean(model.predict(LATER, adapt="moments")[2:] == SYNTHETIC.ids[2:]) > 0.99
    assert "assumes a like mix of classes" in caplog.text
    with pytest.raises(OptionError, match="adapt"):
        model.predict(LATER, adapt="histograms")


@pytest.mark.slow
def test_a_transfer_is_what_train_and_predict_give():
    both = io.join_scenes([SCENE, later()])
    split, target = named_split("transfer", both, n=20), both.member_map() == 1
    model = hsijax.train(both, "spec_elm", split=split)
    np.testing.assert_array_equal(model.stats.offset, SYNTHETIC.cube.min(axis=(0, 1)))
    for adapt in (None, "moments"):
        results = hsijax.evaluate(both, "spec_elm", split=split, adapt=adapt, **QUICK)
        assert not results.train[:, target].any()
        np.testing.assert_array_equal(results.test[0] > 0, target & (both.labels >= 0))
        mapped = model.predict(LATER, adapt=adapt, force=True)
        assert np.mean(mapped[2:] == results.predicted[0][target].reshape(30, 36)[2:]) > 0.995
    assert results.oa.min() > 99
    with pytest.raises(OptionError, match="needs split=transfer"):
        hsijax.evaluate(both, "spec_elm", adapt="moments")


@pytest.mark.parametrize("shots", [0, 3])
def test_classes_on_one_side_are_named(shots, caplog):
    both = io.join_scenes([later(names=("soil", "water", "sand")), SCENE], groups=["new", "old"])
    drawn = draw_splits(both, split=named_split("transfer", both, source="old", n=7, shots=shots))

    def counts(ids, member):
        own = ids[0][both.member_map() == member]
        return {name: np.sum(own == i) for i, name in zip(*both.legend[:2], strict=True)}

    assert counts(drawn.train, 1) == {"soil": 7, "water": 7, "wood": 7, "sand": 0}
    assert counts(drawn.train, 0) == {"soil": shots, "water": shots, "wood": 0, "sand": shots}
    assert counts(drawn.test, 0)["sand"] == (360 - shots) * bool(shots)
    assert "only the source has these classes, which are not tested: wood" in caplog.text
    assert "only the target has these classes" in caplog.text


def test_a_transfer_needs_common_classes_and_scenes_that_exist():
    with pytest.raises(InputError, match="no class in common"):
        hsijax.evaluate([SCENE, later(names="abc")], split="transfer")
    with pytest.raises(OptionError, match="none of the scenes"):
        named_split("transfer", io.join_scenes([SCENE, later()]), target=2)


@pytest.mark.slow
def test_chiapas_is_mapped_on_another_date(real_file):
    def read(name):
        return next(iter(np.load(real_file(f"scenes/polygons/chiapas_{name}.npz")).values()))

    cube, truth = read("2002"), read("2002_labels")
    cloud = cube[..., 0] > 1500  # bright in blue
    model = hsijax.train(hsijax.Scene.from_arrays(read("1999"), read("1999_labels")))
    mapped = model.predict(cube, mask=cloud, adapt="moments")
    assert np.mean((mapped == truth)[(truth > 0) & ~cloud]) > 0.55


def test_auroc_is_scikit_learns():
    scores, positive = rng.integers(0, 9, 500) / 8, rng.random(500) < 0.3
    scores[positive] += 0.25
    assert evaluation.auroc(scores, positive) == pytest.approx(roc_auc_score(positive, scores))
    assert np.isnan(evaluation.auroc(scores, np.zeros(500, bool)))


@pytest.mark.slow
@pytest.mark.parametrize("split", ["per_class", "blocks"])
def test_unknown_classes_are_tested_and_never_taught(split, hsijax_command, own_data, tmp_path):
    keys = "method=spec_elm", f"split={split}", "repeats=2", *["split.size=5"] * (split == "blocks")
    printed = hsijax_command(*own_data, *keys, "split.unknown=[5]", "hydra.run.dir=run")
    results, maps = io.read_results("run"), np.load("run/predictions.npz")
    assert "AUROC of the unknown, by novelty" in printed
    assert set(np.unique(maps["predicted"])) == set(np.unique(maps["train"])) == {0, 2, 300}
    for index, (test, predicted) in enumerate(zip(maps["test"], maps["predicted"], strict=True)):
        known, told = (test > 0) & (test != 5), results["open_set"]
        assert results["oa"]["values"][index] == pytest.approx(
            100 * np.mean((test == predicted)[known])
        )
        for key, sign in (("novelty", 1), ("confidence", -1)):
            expected = roc_auc_score(test[test > 0] == 5, sign * maps[key][index][test > 0])
            assert told[f"auroc_{key}"]["values"][index] == pytest.approx(expected)
    assert told["auroc_novelty"]["mean"] > 0.99
    assert told["unknown_rejected"]["mean"] > 95 > 15 > told["known_rejected"]["mean"]
    assert "spec_elm" in hsijax_command("report", "run")
    assert "split.unknown: 7 is none" in hsijax_command(*own_data, "split.unknown=[7]", status=1)


@pytest.mark.slow
def test_a_class_that_only_the_test_map_has_can_be_unknown(hsijax_command, own_data):
    is_even = (np.arange(30) % 2 == 0)[:, None]
    train, test = SYNTHETIC.ids * (is_even & (SYNTHETIC.ids != 5)), SYNTHETIC.ids * ~is_even
    np.savez("maps.npz", train=train, test=test)
    keys = "method=spec_elm", "split=stored", "split.path=maps.npz", "split.unknown=[5]"
    hsijax_command(*own_data, *keys, "figures=false", "hydra.run.dir=run")
    results, maps = io.read_results("run"), np.load("run/predictions.npz")
    np.testing.assert_array_equal([maps["train"][0], maps["test"][0]], [train, test])
    assert results["oa"]["mean"] > 99
    assert results["open_set"]["auroc_novelty"]["mean"] > 0.99


@pytest.mark.slow
def test_the_threshold_comes_from_held_out_training_pixels():
    results = hsijax.evaluate(SCENE, "spec_elm", unknown=["water"], **QUICK)
    np.testing.assert_array_equal(results.test[0] == 5, SYNTHETIC.ids == 5)
    low, span = SYNTHETIC.cube.min(axis=(0, 1)), np.ptp(SYNTHETIC.cube, axis=(0, 1))
    x = ((SYNTHETIC.cube - low) / span)[results.train[0] > 0]
    distances = cdist(x, x) + np.diag(np.full(len(x), np.inf))
    sigma = 0.45 * np.median(distances[np.isfinite(distances)])
    novelty = 1 - np.exp(-(distances.min(axis=0) ** 2) / (2 * sigma**2))
    threshold = results.record["open_set"]["threshold"]["values"][0]
    assert threshold == pytest.approx(np.quantile(novelty, 0.95), rel=0.02)


@pytest.mark.slow
def test_a_model_without_a_class_leaves_it_unclassified(hsijax_command, own_data):
    printed = hsijax_command("train", *own_data, "method=spec_elm", "split.unknown=[5]", "model=m")
    model = hsijax.load("m")
    limit = model.notes["novelty_threshold"]
    assert (model.legend.ids, f"max_novelty={limit}" in printed) == ((2, 300), True)
    blank = model.predict(SYNTHETIC.cube, max_novelty=limit) == 0
    assert blank[SYNTHETIC.fields == 1].mean() > 0.95 > 0.2 > blank[SYNTHETIC.fields != 1].mean()


@pytest.mark.parametrize("kind", ["blocks", "regions"])
def test_no_test_pixel_is_within_the_buffer(kind):
    labels = np.kron(rng.integers(-1, 3, (10, 12)), np.ones((4, 4), int))
    options = {"size": 7} if kind == "blocks" else {}
    plain, split = (getattr(splits, kind)(labels, n=9, buffer=b, **options) for b in (0, 3))
    for pixels in np.asarray(split.draw_each(jax.random.split(jax.random.key(0), 3)).pixels):
        trained = np.isin(np.arange(labels.size), pixels).reshape(labels.shape)
        far = ndimage.distance_transform_cdt(~trained, "chessboard") > 3
        tested = plain.test_labels(pixels) >= 0
        np.testing.assert_array_equal(split.test_labels(pixels) >= 0, tested & far)
        assert (tested & far).any()
        assert (tested & ~far).any()
        if kind == "blocks":
            block = np.add.outer(np.arange(40) // 7 * 100, np.arange(48) // 7)
            np.testing.assert_array_equal(tested, ~np.isin(block, block[trained]) & (labels >= 0))


def test_a_class_on_one_side_of_the_blocks_is_named(caplog):
    ids = SYNTHETIC.ids.copy()
    ids[3, 3] = 9
    draw_splits(hsijax.Scene.from_arrays(SYNTHETIC.cube, ids), split="blocks")
    for side in ("training", "test"):
        assert f"Class 9 has no {side} pixel in" in caplog.text


def test_a_group_stays_on_one_side_of_splits_and_folds():
    scans = [hsijax.Scene.from_arrays(SYNTHETIC.cube[::3, ::3], SYNTHETIC.ids[::3, ::3])] * 8
    scene = io.join_scenes(scans, groups=list("abcdabcd"))
    groups = np.where(scene.member_map() < 0, -1, scene.member_map() % 4)
    for split in (None, lambda _: named_split("regions", scene, regions=1)):
        drawn = draw_splits(scene, split=split, repeats=4, seed=1)
        for train, test, order, folds in zip(
            drawn.train, drawn.test, drawn.drawn["order"], drawn.drawn["folds"], strict=True
        ):
            assert not set(groups[train > 0]) & set(groups[test > 0])
            if split is None:
                assert sum(len(set(groups.flat[order[fold]])) for fold in folds) == 3
    with pytest.raises(OptionError, match="on both sides"):
        draw_splits(scene, split="per_class")
    with pytest.raises(OptionError, match=r"has 3 name.*8 cube"):
        io.join_scenes(scans, groups=["a", "b", "c"])


@pytest.mark.slow
def test_scans_of_one_specimen_score_no_better_than_chance(hsijax_command, real_file):
    case, groups = real_file("faults/scans_of_one_specimen"), np.arange(36) // 3
    keys = f"dataset.cube={case}/scans/*.tif", f"dataset.labels={case}/labels/*.tif"
    keys = *keys, f"dataset.groups={groups.tolist()}", "split=scenes", "split.n=50", "repeats=12"
    hsijax_command("dataset=file", *keys, "method=spec_elm", "figures=false", "hydra.run.dir=run")
    assert io.read_results("run")["oa"]["mean"] < 70


def test_polygons_in_any_order_give_the_same_splits(tmp_path):
    cube = write_geotiff(tmp_path / "cube.tif", SYNTHETIC.cube)
    corners = [(left, top) for left in range(0, 30, 4) for top in (0, 10, 20)]  # which overlap
    features = [
        {
            "type": "Feature",
            "properties": {"class": "abc"[top // 10]},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[x, top], [x + 6, top], [x + 6, top + 6], [x, top + 6], [x, top]]],
            },
        }
        for x, top in corners
    ]

    def drawn(order):
        listed = {"type": "FeatureCollection", "features": [features[index] for index in order]}
        (path := tmp_path / "labels.geojson").write_text(json.dumps(listed))
        result = draw_splits(io.read_scene(cube, path, coordinates="pixels"), split="regions")
        return np.array([result.train, result.test])

    np.testing.assert_array_equal(drawn(range(24)), drawn(rng.permutation(24)))
