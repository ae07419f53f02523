import functools
import gc
import subprocess
import sys
import weakref

import jax
import numpy as np
import pytest
from matplotlib.figure import Figure
from scenes import IDS, SYNTHETIC, write_geotiff
from sklearn import metrics

import hsijax
from hsijax.errors import InputError, OptionError
from hsijax.evaluation import splits

CUBE, TRUTH = SYNTHETIC.cube, SYNTHETIC.ids
NAMES = {2: "<script>x</script>", 5: r"$\bad$ [red]", 300: "\x1b[2J"}
FIVE = functools.partial(splits.per_class, n=5)


@pytest.fixture(scope="module")
def scene():
    return hsijax.Scene.from_arrays(CUBE, TRUTH, names=NAMES)


@pytest.fixture(scope="module")
def results(scene):
    return hsijax.evaluate(scene, "spec_elm", split=FIVE, repeats=2)


@pytest.mark.slow
def test_the_numbers_and_files_are_the_commands(results, hsijax_command, own_data):
    hsijax_command(*own_data, "method=spec_elm", "split.n=5", "repeats=2", "hydra.run.dir=runs/a")
    results.save("runs/b")
    theirs, ours = (hsijax.io.read_results(f"runs/{name}") for name in "ab")
    assert list(ours) == list(theirs)
    for key in ours.keys() - {"seconds", "config", "inputs", "per_class"}:
        assert ours[key] == theirs[key]
    for name, ids in hsijax.io.read_predictions("runs/a").items():
        np.testing.assert_array_equal(getattr(results, name), ids)
    assert len(hsijax.reports.write_report("runs").summary.rows) == 2


@pytest.mark.slow
def test_the_defaults_are_the_commands_on_a_named_scene(hsijax_command, real_file):
    real_file("scenes/SalinasA_gt.mat")
    hsijax_command("dataset=salinas_a", "hydra.run.dir=a")
    results = hsijax.evaluate(hsijax.io.load_scene("salinas_a"))
    assert results.record["hyperparameters"] == hsijax.io.read_results("a")["hyperparameters"]
    np.testing.assert_array_equal(results.predicted, hsijax.io.read_predictions("a")["predicted"])


def test_the_figures_follow_from_the_maps(results):
    for index, (test, predicted) in enumerate(zip(results.test, results.predicted, strict=True)):
        pair = test[test > 0], predicted[test > 0]
        assert results.oa[index] == pytest.approx(100 * metrics.accuracy_score(*pair))
        assert results.aa[index] == pytest.approx(100 * metrics.balanced_accuracy_score(*pair))
        recall = metrics.recall_score(*pair, average=None)
        np.testing.assert_allclose(results.class_accuracy[index], 100 * recall)
    assert results.confusion.sum() == np.count_nonzero(results.test)


def test_the_held_out_loss_is_the_cross_entropy_of_leave_one_out(results, scene):
    from scipy import optimize, special

    pixels = np.flatnonzero(results.train[0])
    x, chosen = CUBE.reshape(-1, 8).astype(float), results.record["hyperparameters"][0]
    x = ((x - x.min(0)) / np.ptp(x, axis=0))[pixels]
    one_hot = TRUTH.ravel()[pixels, None] == IDS
    gram = metrics.pairwise.rbf_kernel(x, gamma=0.5 / chosen["sigma"] ** 2)
    scores = []
    for i, others in enumerate(~np.eye(15, dtype=bool)):
        system = gram[others][:, others] + np.eye(14) / chosen["rho"]
        scores.append(gram[i, others] @ np.linalg.solve(system, 2 * one_hot[others] - 1))

    def loss(sharpness):
        log_probs = special.log_softmax(sharpness * np.array(scores), axis=1)
        return -np.sum((15 * one_hot + 1 / 3) / 16 * log_probs) / 15

    expected = optimize.minimize_scalar(loss, bounds=(0, 100)).fun
    assert results.held_out_loss[0] == pytest.approx(expected, rel=2e-3)


def test_results_show_as_tables_and_figures_with_names_as_text(results, tmp_path):
    text, page = repr(results), results._repr_html_()
    assert f"{results.oa.mean():.2f} ± {results.oa.std(ddof=1):.2f}" in text
    assert NAMES[5] in text
    assert "\x1b" not in text
    assert page.count("<tr>") == 9
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    for figure in (results.plot_map(), results.plot_confusion()):
        assert isinstance(figure, Figure)
        figure.savefig(tmp_path / "figure.pdf")
        assert figure._repr_png_().startswith(b"\x89PNG")


def test_arrays_get_the_no_data_handling_of_files(tmp_path, caplog):
    cube = CUBE.copy()
    cube[..., 2], cube[5, 0, 4], cube[9, 9] = 7, np.nan, -9999
    files = write_geotiff(tmp_path / "c.tif", cube, nodata=-9999), tmp_path / "t.tif"
    expected = hsijax.io.read_scene(files[0], write_geotiff(files[1], TRUTH[..., None]))
    for arguments, options in (
        ((cube, TRUTH), {"nodata": -9999}),
        ((np.ma.masked_equal(cube, -9999), np.where(TRUTH, TRUTH, np.nan)), {}),
        ((np.moveaxis(cube, 2, 0), np.ma.masked_equal(TRUTH, 0)), {"nodata": -9999}),
        ((jax.numpy.asarray(cube), TRUTH.tolist()), {"nodata": -9999}),
    ):
        caplog.clear()
        found = hsijax.Scene.from_arrays(*arguments, **options)
        np.testing.assert_array_equal(found.cube(), expected.cube())
        np.testing.assert_array_equal(found.labels, expected.labels)
        assert found.legend == expected.legend
        for notice in ("bands 3 (constant)", "2 of 1080 pixels", "2 labels on no-data"):
            assert notice in caplog.text
        assert ("along axis 0" in caplog.text) == (np.shape(arguments[0])[0] == 8)


def test_a_scene_does_not_change_with_the_callers_array():
    cube = CUBE.copy()
    scene = hsijax.Scene.from_arrays(cube, TRUTH)
    cube[:], scene.cube()[:] = 0, 0
    np.testing.assert_array_equal(scene.cube(), CUBE)


@pytest.mark.parametrize(
    ("cube", "labels", "options", "message"),
    [
        (CUBE, TRUTH.T, {}, "the cube is 30 x 36 x 8, but the labels are 36 x 30"),
        (CUBE, TRUTH, {"band_axis": 0}, "the labels are 30 x 36, but the cube"),
        (CUBE.reshape(-1, 8), TRUTH, {}, "hsijax.sklearn"),
        (CUBE, TRUTH.ravel(), {}, r"needs \(rows, cols\)"),
        (CUBE, TRUTH / 2, {}, "whole numbers"),
        (CUBE, TRUTH.astype(str), {}, "not real numbers"),
        (CUBE + 1j, TRUTH, {}, "not real numbers"),
        (CUBE * np.nan, TRUTH, {}, "all no-data"),
        ("cube.tif", TRUTH, {}, "read_scene"),
        (CUBE, TRUTH, {"test_labels": TRUTH}, "overlap"),
        (CUBE, TRUTH, {"wavelengths": [400, 500]}, "has 2 values for 8 bands"),
        (CUBE, TRUTH, {"names": ["a", "b", "c"]}, "must map class ids to names"),
    ],
)
@pytest.mark.usefixtures("unchecked")
def test_wrong_arrays_are_explained(cube, labels, options, message):
    with pytest.raises((InputError, OptionError), match=message):
        hsijax.Scene.from_arrays(cube, labels, **options)


@pytest.mark.parametrize("labels", [TRUTH > 0, None])
@pytest.mark.parametrize("learn", [hsijax.evaluate, hsijax.train])
def test_a_scene_may_have_one_class_but_nothing_learns_from_it_alone(learn, labels):
    scene = hsijax.Scene.from_arrays(CUBE, labels)
    with pytest.raises(InputError, match="at least two classes"):
        learn(scene)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scene": CUBE}, "scene: must be a Scene"),
        ({"method": "best"}, "method: must be one of ard_elm, auto,"),
        ({"method": hsijax.methods.auto}, "method: must be a name or a Method"),
        ({"split": "maps"}, "needs a scene that has test_labels"),
        ({"split": 30}, "split: must be a name, or a Split"),
        ({"split": splits.per_class(SYNTHETIC.labels + 1)}, "not made from this scene's"),
        ({"split": splits.per_class(SYNTHETIC.labels[::-1])}, "not made from this scene's"),
        ({"repeats": 0}, "repeats: must be"),
        ({"seed": 2**32}, "seed: must be below"),
        ({"validation": "folds"}, "validation: must be one of"),
    ],
)
def test_wrong_arguments_are_named(scene, options, message):
    with pytest.raises(OptionError, match=message):
        hsijax.evaluate(**{"scene": scene, "method": "spec_elm"} | options)


def test_features_follow_the_callers_precision_and_go_with_their_scene():
    scene, spectra = hsijax.Scene.from_arrays(CUBE.astype(float), TRUTH), hsijax.features.Spectra()
    assert hsijax.workflow.scene_features(spectra, scene).values.dtype == np.float32
    with jax.enable_x64(True):
        assert hsijax.evaluate(scene, "spec_elm", split=FIVE, repeats=1, figures=False).oa > 90
        features = weakref.ref(hsijax.workflow.scene_features(spectra, scene))
    assert features().values.dtype == np.float64
    del scene
    gc.collect()
    assert features() is None


@pytest.mark.slow
def test_clearing_jaxs_caches_forgets_features_whose_code_was_edited(scene):
    helpers = {"scale": lambda cube: cube}

    class Mine(hsijax.features.Feature):
        reach = 0

        def extract(self, stats, cube):
            return hsijax.features.Dense(helpers["scale"](cube))

    np.testing.assert_array_equal(hsijax.workflow.scene_features(Mine(), scene).values, CUBE)
    helpers["scale"] = lambda cube: 2 * cube
    jax.clear_caches()
    np.testing.assert_array_equal(hsijax.workflow.scene_features(Mine(), scene).values, 2 * CUBE)


@pytest.mark.slow
def test_the_workflow_prints_nothing_and_leaves_hydra_and_jaxs_settings_alone():
    code = """
import sys, jax, numpy as np, hsijax
before, labels = dict(jax.config.values), np.arange(64).reshape(8, 8) // 16 % 2 + 1
scene = hsijax.Scene.from_arrays(np.random.default_rng(0).random((8, 8, 3)), labels)
repr(hsijax.evaluate(scene, "spec_elm", repeats=1, figures=False))
hsijax.train(scene, "spec_elm").predict(scene)
assert all(jax.config.values[key] == value for key, value in before.items())
assert not {"hydra", "omegaconf", "hsijax.app", "matplotlib", "sklearn"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize(
    ("method", "pad", "reason"),
    [
        ("spec_elm", 14, "already have 15"),
        ("mf_kelm", 40, "no padding"),
        ("spec_nrs", 40, "every class"),
    ],
)
@pytest.mark.slow
def test_padding_that_does_not_suit_is_left_out_with_a_notice(scene, caplog, method, pad, reason):
    results = hsijax.evaluate(scene, method, split=FIVE, repeats=1, figures=False, pad=pad)
    assert reason in caplog.text
    assert "pad" not in results.record
