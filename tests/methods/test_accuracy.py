"""Guards on real scenes, a few points below the figures in docs/results.md."""

import jax
import numpy as np
import pytest

import hsijax
from hsijax.evaluation import splits
from hsijax.io import read_results

pytestmark = pytest.mark.slow


def test_the_main_job_beats_the_paper_and_draws_its_map(hsijax_command, tmp_path, optimised):
    printed = hsijax_command("experiment=li2015", "hydra.run.dir=run")
    results = read_results("run")
    assert results["oa"]["mean"] >= 93.58
    assert 88 < results["control_oa"]["mean"] < 92
    assert "Soybean-mintill" in printed
    for name in ("map.png", "confusion.png"):
        assert (tmp_path / "run" / name).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("method", "floor"), [("spec_elm", 96), ("riu2_svm", 80)])
def test_salinas_a_keeps_its_ids(hsijax_command, real_file, method, floor):
    real_file("scenes/SalinasA_gt.mat")
    hsijax_command(
        "dataset=salinas_a", f"method={method}", "repeats=1", "figures=false", "hydra.run.dir=run"
    )
    results = read_results("run")
    assert [entry["id"] for entry in results["per_class"]] == [1, 10, 11, 12, 13, 14]
    assert results["oa"]["mean"] > floor


@pytest.mark.parametrize(("keys", "floor"), [(["split.n=5"], 83), (["split=clustered"], 50)])
def test_auto_keeps_its_accuracy(hsijax_command, keys, floor, optimised):
    hsijax_command("method=auto", *keys, "figures=false", "hydra.run.dir=run")
    assert read_results("run")["oa"]["mean"] > floor


@pytest.mark.parametrize("method", ["df_elm", "df_svm"])
@pytest.mark.parametrize("name", ["indian_pines", "berlin_hymap", "rachel_carson"])
def test_a_pool_that_is_trained_on_polygons_loses_no_class(name, method, real_file, request):
    if name != "berlin_hymap":  # which is too small to repay it
        request.getfixturevalue("optimised")
    if name == "indian_pines":
        scene = hsijax.io.load_scene(name)
    else:
        files = (real_file(f"scenes/polygons/{name}{end}.npz") for end in ("", "_labels"))
        scene = hsijax.io.read_scene(*files)
    half = splits.regions(scene.labels, regions=1000, n=100)
    results = hsijax.evaluate(
        scene, method, split=half, repeats=1, score_training=True, figures=False
    )
    trained, mapped = results.train[0], results.predicted[0]
    assert min(np.mean(mapped[trained == i] == i) for i in scene.legend.ids) > 0.15


def test_float32_gives_the_labels_of_float64_on_clustered_splits(optimised):
    single = hsijax.io.load_scene("indian_pines")
    ids, options = single.legend.decode(single.labels), {"split": "clustered", "figures": False}
    found = hsijax.evaluate(single, **options)
    with jax.enable_x64(True):
        double = hsijax.Scene.from_arrays(single.cube().astype(float), ids)
        expected = hsijax.evaluate(double, **options)
    np.testing.assert_array_equal(found.train, expected.train)
    differing = np.mean(found.predicted != expected.predicted, axis=(1, 2), where=found.test > 0)
    # A near tie between two values of rho can fall either way, and then that split's map differs.
    rhos = [
        [
            [member["rho"] for member in split.values()]
            for split in results.record["hyperparameters"]
        ]
        for results in (found, expected)
    ]
    chose_alike = np.isclose(*rhos).all(axis=1)
    assert chose_alike.sum() >= 8
    assert differing[chose_alike].mean() < 0.04
