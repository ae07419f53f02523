import json
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import jax
import numpy as np
import pytest
from scenes import SYNTHETIC, write_geotiff
from sklearn import metrics

from hsijax import features, memory
from hsijax.app import cli
from hsijax.io import read_predictions, read_results
from hsijax.workflow.pipeline import features as extraction

QUICK = ["method=spec_elm", "repeats=2", "split.n=5", "figures=false"]


class Brightness(features.Feature):
    reach = 0

    def extract(self, stats, cube):
        return features.Dense(cube[:, :, :3] / 1000)


def test_the_run_files_agree_with_each_other(hsijax_command, own_data):
    printed = hsijax_command(
        *own_data, *QUICK, "figures=true", "score_training=true", "hydra.run.dir=a"
    )
    results, maps = json.loads(Path("a/results.json").read_text()), np.load("a/predictions.npz")
    assert results["format_version"] == 1
    assert {"seconds", "config", "versions", "hyperparameters", "per_class"} < set(results)
    np.testing.assert_array_equal(maps["train"] + maps["test"], [SYNTHETIC.ids] * 2)
    assert maps["predicted"][0].all()
    for index, (test, predicted) in enumerate(zip(maps["test"], maps["predicted"], strict=True)):
        pair = test[test > 0], predicted[test > 0]
        assert results["oa"]["values"][index] == pytest.approx(100 * metrics.accuracy_score(*pair))
        assert results["kappa"]["values"][index] == pytest.approx(metrics.cohen_kappa_score(*pair))
        included = np.mean((predicted == SYNTHETIC.ids)[SYNTHETIC.ids > 0])
        assert results["with_training"]["oa"]["values"][index] == pytest.approx(100 * included)
    assert f"{results['control_oa']['mean']:.2f}" in printed

    hsijax_command(*own_data, *QUICK, "method=nearest_pixel", "hydra.run.dir=b")
    assert read_results("b")["oa"] == results["control_oa"]
    assert read_results("b")["within_reach"]["mean"] == 100
    np.testing.assert_array_equal(read_predictions("b")["train"], maps["train"])
    np.testing.assert_array_equal(read_predictions("b")["predicted"] > 0, maps["test"] > 0)
    assert not Path("b/map.png").exists()


@pytest.mark.slow
def test_the_same_seed_gives_the_same_results_in_another_process(
    hsijax_command, own_data, monkeypatch
):
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")  # as in this process
    hsijax_command(*own_data, *QUICK, "hydra.run.dir=a")
    subprocess.run(
        [sys.executable, "-m", "hsijax", *own_data, *QUICK, "hydra.run.dir=b"], check=True
    )
    assert read_results("a") | {"seconds": 0} == read_results("b") | {"seconds": 0}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("method.patch=16", "method.patch: must be odd"),
        ("method.patch=abc", "method.patch: must be a whole number"),
        ("method.kernel.widths=[-1]", "method.kernel.widths: must be a number above 0"),
        ("method.lbp_bands=0", "method.lbp_bands: must be"),
        ("method=best", "method: must be one of"),
        ("method.colour=1", "method.colour: no such key"),
        ("method=rf_nrs method.weights=[0.6,0.1,0.4]", "method.weights: must sum to 1"),
        ("method=rf_nrs method.weights=[0.5,0.5]", "method.weights: needs one value for each"),
        ("method=custom method.feature._target_=no.Such", "method.feature._target_: cannot import"),
        ("split=counts split.counts=[5,5,999]", "split.counts: entry 3 asks for 999"),
        ("split=counts", "split.counts: needs a value"),
        ("split=fraction split.fraction=1.5", "split.fraction: must be below 1"),
        ("split.n=0", "split.n: must be"),
        ("split.n=many", "split.n: Value 'many'"),
        ("repeats=0", "repeats: must be"),
        ("seed=-1", "seed: must be"),
        ("dataset.cube=missing.tif", "missing.tif: no such file"),
        ("split=maps split.train=truth.tif split.test=truth.tif", "overlap in 1008"),
        ("split.n=5,10", "Ambiguous value"),
    ],
)
@pytest.mark.slow
def test_a_wrong_value_gets_a_short_message(hsijax_command, own_data, arguments, message):
    printed = hsijax_command(*own_data, *arguments.split(), status=1)
    assert message in printed
    assert len(printed.splitlines()) <= 5
    assert not list(Path().rglob("results.json"))


def test_too_many_training_pixels_are_refused_at_once(hsijax_command, own_data, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 1e8)
    printed = hsijax_command("train", *own_data, "model=m", "split.total=100000", status=1)
    assert "fitting on 1,008 pixels needs" in printed
    assert "split.total=" in printed


def test_the_version_is_hsijaxs(capsys):
    assert cli.main(["--version"]) == 0
    assert capsys.readouterr().out == f"hsijax {metadata.version('hsijax')}\n"


def test_help_needs_no_jax():
    code = (
        "import sys; from hsijax.app.cli import main; main(['--help']); print('jax' in sys.modules)"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "rf_nrs," in printed
    assert printed.endswith("False\n")


def test_a_users_feature_plugs_in_and_is_saved(hsijax_command, own_data, monkeypatch):
    monkeypatch.setitem(sys.modules, "plugins", sys.modules[__name__])
    own = ["method=custom", "method.feature._target_=plugins.Brightness"]
    hsijax_command(*own_data, *QUICK, *own, "hydra.run.dir=a")
    assert read_results("a")["oa"]["mean"] > 80
    hsijax_command("train", *own_data, *own, "model=m")
    job = "predict", "model=m", "cube=cube.tif", "output=map.npy"
    assert f"trust=[{__name__}]" in hsijax_command(*job, status=1)
    hsijax_command(*job, f"trust=[{__name__}]")
    assert np.mean(np.load("map.npy")[2:] == SYNTHETIC.ids[2:]) > 0.8


def test_clusters_are_validated_in_groups_and_empty_classes_reported(hsijax_command, own_data):
    split = ["split=clustered", "split.n=20", "split.buffer=13", "repeats=4"]
    printed = hsijax_command(*own_data, *QUICK, *split, "hydra.run.dir=a")
    results = read_results("a")
    assert (results["validation"], results["within_reach"]["mean"]) == ("groups", 0)
    assert "left out of AA" in printed
    recalls = np.array([entry["accuracy"]["values"] for entry in results["per_class"]], float)
    assert np.isnan(recalls).any()
    np.testing.assert_allclose(results["aa"]["values"], np.nanmean(recalls, axis=0))


def test_maps_carry_their_own_labels(hsijax_command, own_data):
    train = np.zeros_like(SYNTHETIC.ids)
    train[:3, :4], train[:3, 20:24], train[-3:, -4:] = 2, 5, 300  # partly unlabelled in truth.tif
    test = np.where(train > 0, 0, SYNTHETIC.ids)
    for name, ids in (("train.tif", train), ("test.tif", test)):
        write_geotiff(name, ids[..., None])
    split = ["split=maps", "split.train=train.tif", "split.test=test.tif"]
    hsijax_command(
        *own_data[:2], *split, "method=spec_elm", "repeats=1", "figures=false", "hydra.run.dir=a"
    )
    np.testing.assert_array_equal(read_predictions("a")["train"][0], train)
    np.testing.assert_array_equal(read_predictions("a")["test"][0], test)
    assert read_results("a")["validation"] == "groups"


@pytest.mark.slow
def test_a_sweep_neither_recompiles_nor_recomputes_features(hsijax_command, own_data, monkeypatch):
    events, extract = [], extraction.extract
    monkeypatch.setattr(extraction, "extract", lambda *a: events.append("extract") or extract(*a))

    def listen(event, duration, **_):
        if event.endswith("backend_compile_duration"):
            events.append("compile")

    base = [*own_data, "-m", *QUICK, "method=ck_kelm", "method.kernel.widths=1"]
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        hsijax_command(*base, "method.rho=1")
        assert set(events) == {"extract", "compile"}
        events.clear()
        hsijax_command(
            *base, "seed=1,2", "method.rho=3,7.5", "method.mu=0.1,0.5", "hydra.sweep.dir=s"
        )
        assert events == []
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert {read_results(f"s/{job}")["hyperparameters"][0]["rho"] for job in range(8)} == {3, 7.5}


def test_a_changed_file_is_read_again(hsijax_command, own_data):
    hsijax_command(*own_data, *QUICK, "hydra.run.dir=a")
    write_geotiff("cube.tif", np.random.default_rng(0).random((30, 36, 8), np.float32))
    hsijax_command(*own_data, *QUICK, "hydra.run.dir=b")
    assert read_results("a")["oa"]["mean"] > 90 > 50 > read_results("b")["oa"]["mean"]


def test_training_on_all_labels_cannot_be_scored(hsijax_command, own_data):
    assert "all leaves no pixel to test" in hsijax_command(*own_data, "split=all", status=1)
