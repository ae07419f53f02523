"""Hydra as its users know it."""

import contextlib
import sqlite3
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest
import yaml

from hsijax import features
from hsijax.io import read_results

pytestmark = pytest.mark.slow

QUICK = ["method=spec_elm", "repeats=2", "split.n=5", "figures=false"]
SEARCH = ["-m", "hydra/sweeper=optuna", "hydra.sweeper.n_trials=3", "hydra.sweep.dir=s"]


class Mapped(features.Feature):
    function: object
    reach = 0

    def extract(self, stats, cube):
        return features.Dense(self.function(cube / 1000))


@pytest.fixture
def plugins(monkeypatch):
    module = types.ModuleType("plugins")
    module.Mapped, module.change = Mapped, lambda x, *, factor: factor * x
    monkeypatch.setitem(sys.modules, "plugins", module)
    return module


PLUG_IN = [
    *QUICK[1:],
    "method=custom",
    "method.feature._target_=plugins.Mapped",
    "+method.feature.function={_target_: plugins.change, _partial_: true, factor: 2}",
]


def test_optuna_keeps_its_study_in_sqlite(hsijax_command, own_data):
    stored = ["hydra.sweeper.storage=sqlite:///a.db", "hydra.sweeper.study_name=a"]
    hsijax_command(*SEARCH, *own_data, *QUICK, *stored, "method.rho=interval(1, 100)")
    with contextlib.closing(sqlite3.connect("a.db")) as study:
        assert study.execute("SELECT state FROM trials").fetchall() == [("COMPLETE",)] * 3


def test_optuna_minimises_the_held_out_loss(hsijax_command, own_data):
    search = [*SEARCH, *own_data, *QUICK, "method.rho=tag(log, interval(0.01, 100))"]
    printed = hsijax_command(*search, "hydra.sweeper.sampler.seed=0")
    trials = [read_results(f"s/{job}") for job in range(3)]
    best = min(trials, key=lambda own: own["held_out_loss"]["mean"])
    found = yaml.safe_load(Path("s/optimization_results.yaml").read_text())
    assert found["best_value"] == pytest.approx(best["held_out_loss"]["mean"])
    assert found["best_params"] == {"method.rho": best["config"]["method"]["rho"]}
    assert f"Lowest held-out loss: {found['best_value']:.4f}" in printed
    assert hsijax_command("resume", "s").count("is finished already\n") == 3
    assert yaml.safe_load(Path("s/optimization_results.yaml").read_text()) == found
    hsijax_command(*search, "hydra.sweeper.n_trials=1")
    assert "sampler.seed" in hsijax_command("resume", "s", status=1)


def test_only_resume_keeps_the_score_of_an_edited_plug_in(hsijax_command, own_data, plugins):
    sweep = ["-m", *own_data, *PLUG_IN, "hydra.sweep.dir=s"]
    hsijax_command(*sweep, "seed=0,1,2")
    before = read_results("s/0")
    plugins.change = lambda x, *, factor: factor * np.float32(0) * x
    assert "moved the earlier sweep" in hsijax_command(*sweep, "seed=0,1")
    assert before["oa"]["mean"] > 90 > 50 > read_results("s/0")["oa"]["mean"]
    assert hsijax_command("report", "s").count("custom") == 2
    assert hsijax_command("resume", "s").count("is finished already") == 2
    assert read_results("s/.earlier/1/0") == before
    assert hsijax_command("report", "s/.earlier/1").count("custom") == 3


def test_jobs_named_after_their_overrides_gather_in_one_folder(hsijax_command, own_data):
    for seed in (0, 1):
        hsijax_command(
            "-m",
            *own_data,
            *QUICK,
            f"seed={seed}",
            "hydra.sweep.dir=s",
            "hydra.sweep.subdir=${seed}",
        )
    assert hsijax_command("report", "s").count("spec_elm") == 2


def test_a_users_config_with_flags_between_overrides(hsijax_command, own_data, monkeypatch):
    monkeypatch.setenv("HOME", str(Path("home").absolute()))
    # A bare config has Hydra's own logging, whose set-up would close pytest's streams.
    bare = ["hydra/job_logging=none", "hydra/hydra_logging=none"]
    Path("my=conf").mkdir()
    Path("my=conf/study.yaml").write_text(
        "defaults: [run, {override method: spec_elm}, _self_]\n"
        "repeats: 2\nfigures: false\nhydra: {run: {dir: ~/run}, sweep: {dir: ~/sweep}}\n"
    )
    job = [own_data[0], "--config-dir", "my=conf", *own_data[1:], "-cn", "study", "split.n=5"]
    hsijax_command(*job)
    hsijax_command(*job, "-m", "seed=0,1")
    assert read_results("home/run")["oa"] == read_results("home/sweep/0")["oa"]
    assert read_results("home/run")["method"] == "spec_elm"
    assert hsijax_command("resume", "home/sweep").count("is finished already") == 2

    hsijax_command("-cd", "home/run/.hydra", "--config-name=config", "hydra.run.dir=~/again", *bare)
    for key in ("oa", "method", "config"):
        assert read_results("home/again")[key] == read_results("home/run")[key]
    assert not Path("~").exists()

    Path("my=conf/bare.yaml").write_text("repeats: 2\n")
    printed = hsijax_command("-cd", "my=conf", "-cn", "bare", *bare, status=1)
    assert "start the config with `defaults: [run, _self_]`" in printed


def test_a_whole_config_of_the_first_release_still_runs(hsijax_command, own_data):
    first = {
        "train": "dataset method split seed validation model tile",
        "predict": "model cube output probabilities cube_variable band_axis tile",
    }
    jobs = {
        "train": [*own_data, "method=spec_elm", "split.total=60"],
        "predict": ["cube=cube.tif", "output=map.npy"],
    }
    for command, keys in first.items():
        job = [command, *jobs[command], "model=a.model", "--cfg", "job"]
        config = yaml.safe_load(hsijax_command(*job))
        Path("old.yaml").write_text(yaml.safe_dump({key: config[key] for key in keys.split()}))
        bare = ["hydra/job_logging=none", "hydra/hydra_logging=none"]
        hsijax_command(command, "-cd", ".", "-cn", "old", *bare)
    assert np.load("map.npy").shape == (30, 36)


def test_inputs_are_found_from_a_jobs_own_folder(hsijax_command, own_data):
    hsijax_command("-m", *own_data, *QUICK, "seed=0,1", "hydra.job.chdir=true", "hydra.sweep.dir=s")
    hsijax_command(*own_data, *QUICK, "seed=1", "hydra.run.dir=plain")
    assert read_results("s/1")["oa"] == read_results("plain")["oa"]
    assert hsijax_command("resume", "s").count("is finished already") == 2
    inside = ["hydra.job.chdir=true", "hydra.run.dir=job", "model=a.model"]
    hsijax_command("train", *own_data, "method=spec_elm", "split.total=60", *inside)
    hsijax_command("predict", "cube=cube.tif", "output=map.npy", *inside)
    assert np.load("job/map.npy").shape == (30, 36)


def test_a_job_sets_its_environment_before_jax_reads_it(own_data, tmp_path):
    job = [*own_data, *QUICK, "+hydra.job.env_set.JAX_PLATFORMS=no_such_platform"]
    done = subprocess.run([sys.executable, "-m", "hsijax", *job], cwd=tmp_path, capture_output=True)
    assert b"no_such_platform" in done.stderr
