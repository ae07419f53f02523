"""`hsijax splits`, `split=stored`, `hsijax score` and the benchmark."""

import csv
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from scenes import SYNTHETIC, write_geotiff

from hsijax.io import read_predictions, read_results

pytestmark = pytest.mark.slow

FIGURES = ("oa", "aa", "kappa", "miou", "macro_f1", "control_oa", "per_class", "confusion")


def rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_run_its_stored_splits_and_its_scored_predictions_agree(hsijax_command, own_data):
    write_geotiff("cube.tif", SYNTHETIC.cube + np.random.default_rng(0).normal(0, 600, (30, 36, 8)))
    job = [*own_data, "method=spec_svm", "seed=3", "figures=false"]  # whose folds follow the order
    hsijax_command(*job, "split.n=6", "repeats=3", "hydra.run.dir=runs/first")
    hsijax_command("splits", *job, "split.n=6", "repeats=3", "output=my splits,1.mat")
    first = read_results("runs/first")
    for name, path in {"a": "my splits,1.mat", "b": "runs/first/predictions.npz"}.items():
        hsijax_command(*job, "split=stored", f"split.path={path}", f"hydra.run.dir=runs/{name}")
        np.testing.assert_equal(read_predictions(f"runs/{name}"), read_predictions("runs/first"))
        assert read_results(f"runs/{name}")["held_out_loss"] == first["held_out_loss"]

    scoring = ["score", *own_data, "predicted=runs/first/predictions.npz", "name=Net, v=2 (a)"]
    hsijax_command(
        *scoring, "splits=my splits,1.mat", "training_seconds=1,2,3", "hydra.run.dir=runs/c"
    )
    assert [read_results("runs/c")[key] for key in FIGURES] == [first[key] for key in FIGURES]
    hsijax_command("report", "runs")
    summary = rows("runs/tables/summary.csv")
    assert {row["setting"] for row in summary} == {"cube.tif per_class"}
    names = ["spec_svm (a)", "spec_svm (b)", "Net, v=2 (a)", "spec_svm (first)"]
    assert [row["method"] for row in summary] == names
    assert len(rows("runs/tables/significance.csv")) == 6

    hsijax_command("splits", *own_data, "split.n=6", "repeats=3", "output=other.npz")
    assert "trained on other pixels" in hsijax_command(*scoring, "splits=other.npz", status=1)
    over = "splits=my splits,1.mat", "hydra.run.dir=runs/first"
    assert "would be overwritten" in hsijax_command(*scoring, *over, status=1)
    again = "split=stored", "split.path=other.npz", "output=other.npz"
    assert "would be overwritten" in hsijax_command("splits", *own_data, *again, status=1)
    assert read_results("runs/first") == first


def test_runs_on_the_same_pixels_keep_what_tells_them_apart(hsijax_command, own_data):
    job = "method=nearest_pixel", "repeats=2", "figures=false", "hydra.sweep.dir=sweep"
    hsijax_command("-m", *own_data, *job, "dataset.bands=1-4,5-8")
    hsijax_command("report", "sweep")
    (pair,) = rows("sweep/tables/significance.csv")
    assert [pair[key] for key in ("setting", "first", "second")] == [
        "cube.tif per_class",
        *("nearest_pixel dataset.bands=1-4", "nearest_pixel dataset.bands=5-8"),
    ]


@pytest.mark.parametrize("sweeper", [[], ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=9"]])
def test_a_key_that_every_swept_choice_has_is_taken(sweeper, hsijax_command, own_data, monkeypatch):
    jobs = []
    monkeypatch.setattr("hsijax.app.run.main", lambda config: jobs.append(config) or 0.0)
    sweep = ["-m", *own_data, *sweeper, *["hydra.sweeper.sampler.seed=0"] * bool(sweeper)]
    groups = "method=spec_svm,gabor_svm", "split=clustered,regions"
    hsijax_command(*sweep, *groups, "method.cost=10", "split.n=4")
    assert {(job.method._target_[15:], job.method.cost) for job in jobs} == {
        ("spec_svm", 10),
        ("gabor_svm", 10),
    }
    assert len(jobs) == (9 if sweeper else 4)
    refusal = hsijax_command(*sweep, "method=spec_svm,spec_elm", "method.cost=10", status=1)
    assert "method.cost: no such key" in refusal


@pytest.mark.parametrize(
    ("keys", "added"), [([], []), (["add_method=null"], []), (["add_method=sam,auto"], ["sam"])]
)
def test_the_benchmark_runs_the_methods_that_the_manual_lists(
    keys, added, hsijax_command, monkeypatch
):
    jobs = []
    monkeypatch.setattr("hsijax.app.run.main", lambda config: jobs.append(config.method._target_))
    hsijax_command("-m", "experiment=benchmark", "dataset=indian_pines", "split=per_class", *keys)
    page = (Path(__file__).parents[2] / "docs" / "comparing.md").read_text("utf-8")
    listed = re.findall(r"`(\w+)`", re.search(r"\| methods .*", page)[0])
    assert jobs == [f"hsijax.methods.{name}" for name in (*listed, *added)]


def test_the_benchmark_skips_adds_resumes_and_reports(hsijax_command, tmp_path, monkeypatch):
    Path("data/trento").mkdir(parents=True)
    Path("mine.py").write_text("from hsijax.methods import nearest_pixel as control\n")
    monkeypatch.syspath_prepend(tmp_path)
    for name, value in {"HSIJAX_DATA": "data", "PYTHONPATH": str(tmp_path)}.items():
        monkeypatch.setenv(name, value)
    truth = np.zeros((166, 600), "u1")
    truth[:30, :36] = 1 + SYNTHETIC.fields
    train = truth * (np.arange(600) % 12 == 0)
    cube = np.random.default_rng(0).integers(1, 99, (166, 600, 63), "u1")
    for name, array in {
        "Italy_hsi": cube,
        "allgrd": truth,
        "TRLabel": train,
        "TSLabel": truth - train,
    }.items():
        np.save("array.npy", array)
        Path("array.npy").rename(f"data/trento/{name}.mat")

    keys = [
        "experiment=benchmark",
        "method=nearest_pixel",
        "add_method=mine.control",
        "figures=false",
    ]
    command = [sys.executable, "-m", "hsijax", "-m", *keys, "hydra.sweep.dir=sweep"]
    done = subprocess.run(
        [*command, "hydra/launcher=parallel"], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    assert "skipped, as pavia_university lacks PaviaU.mat, PaviaU_gt.mat" in done.stderr
    assert "skipped, as indian_pines lacks indian_pines_695_train.npz" in done.stderr
    record = yaml.safe_load(Path("sweep/multirun.yaml").read_text())
    record["hydra"]["overrides"]["hydra"].remove("hydra/launcher=parallel")
    Path("sweep/multirun.yaml").write_text(yaml.safe_dump(record))
    min(Path("sweep").glob("*/results.json")).unlink()
    assert hsijax_command("resume", "sweep").count("is finished already") == 9

    hsijax_command("report", "sweep")
    assert not rows("sweep/tables/failed.csv")
    assert {(row["setting"], row["splits"]) for row in rows("sweep/tables/summary.csv")} == {
        *(
            (f"{scene} {split}", "10")
            for scene in ("indian_pines", "trento")
            for split in ("per_class", "clustered")
        ),
        ("trento fixed", "1"),
    }
    across = rows("sweep/tables/scenes_2.csv")
    assert [(row["method"], row["mean rank"]) for row in across] == [
        ("nearest_pixel", "1.50"),
        ("mine.control", "1.50"),
    ]
    assert list(across[0]) == ["method", "indian_pines", "trento", "mean rank"]
