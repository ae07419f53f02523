"""What goes wrong around a command gets one line, and no traceback."""

import argparse
import io
import json
import shutil
import sys
from pathlib import Path

import pytest
from scenes import SYNTHETIC, write_envi

from hsijax.app import cli

QUICK = ["method=nearest_pixel", "repeats=1", "figures=false"]


def test_help_strings_pass_the_check_of_python_3_14(hsijax_command, monkeypatch):
    add = argparse._ActionsContainer.add_argument

    def add_and_check(parser, *names, **options):
        action = add(parser, *names, **options)
        if action.help and hasattr(parser, "_get_formatter"):
            parser._get_formatter()._expand_help(action)
        return action

    monkeypatch.setattr(argparse._ActionsContainer, "add_argument", add_and_check)
    assert "repeats: 10" in hsijax_command("--cfg", "job")


def test_a_folder_that_cannot_be_written(hsijax_command, own_data, monkeypatch):
    def refuse(path, *_, **__):  # permissions do not stop root
        raise PermissionError(13, "Permission denied", str(path))

    monkeypatch.setattr(Path, "mkdir", refuse)
    for job in (["hydra.run.dir=out"], ["-m", "hydra.sweep.dir=out"]):
        assert "out: Permission denied" in hsijax_command(*job, *own_data, *QUICK, status=1)


def test_slurm_where_there_is_none(hsijax_command, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda _: None)
    assert "sbatch is not on this" in hsijax_command("-m", "hydra/launcher=slurm", status=1)


@pytest.mark.parametrize("text", ["", "hydra: {}\nrepeats: 1", "[", "- 1"])
def test_a_damaged_sweep_record(hsijax_command, text):
    Path("multirun.yaml").write_text(text)
    assert "multirun.yaml: is damaged" in hsijax_command("resume", ".", status=1)


def test_results_that_lack_any_key_do_not_stop_a_report(hsijax_command):
    stored = Path(__file__).parents[1] / "io" / "released" / "1" / "run"
    whole = json.loads((stored / "results.json").read_text())
    damaged = [{k: v for k, v in whole.items() if k != key} for key in whole]
    damaged += [whole | {key: {}} for key in ("oa", "config", "per_class")] + [[], whole]
    for index, results in enumerate(damaged):
        Path(shutil.copytree(stored, f"sweep/{index}"), "results.json").write_text(
            json.dumps(results)
        )
    printed = hsijax_command("report", "sweep")
    assert "lacks oa" in printed
    assert Path("sweep/report.html").exists()


def test_names_that_the_terminal_cannot_show(tmp_path, monkeypatch):
    names = ", ".join({2: "水田"}.get(i, "-") for i in range(301))
    path = write_envi(
        tmp_path / "a.img", SYNTHETIC.ids[..., None], extra=f"class names={{{names}}}"
    )
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert cli.main(["inspect", str(path)]) == 0
    stream.seek(0)
    assert r"\u6c34\u7530" in stream.read()


@pytest.mark.parametrize(
    ("module", "extra", "job"),
    [
        ("sklearn.ensemble", "sklearn", ["method=random_forest"]),
        ("pyogrio", "vector", ["dataset.labels=fields.geojson"]),
    ],
)
def test_a_missing_extra_names_itself(hsijax_command, own_data, monkeypatch, module, extra, job):
    Path("fields.geojson").write_text('{"type": "FeatureCollection", "features": []}')
    monkeypatch.setitem(sys.modules, module, None)
    assert f"hsijax[{extra}]" in hsijax_command(*own_data, *job, status=1)


@pytest.mark.parametrize(
    "arguments",
    [
        *(["train", f"{key}="] for key in ("dataset.cube", "dataset.white", "model", "split.path")),
        *(["predict", "output="], ["assess", "labels=[a.csv,]"], ["score", "predicted=''"]),
        *(["hydra.run.dir="], ["-m", "dataset.cube=a.tif,"], ["inspect", "a.tif", "labels="]),
    ],
    ids=" ".join,
)
def test_an_empty_path_is_named(arguments, hsijax_command):
    key = arguments[-1].partition("=")[0]
    assert hsijax_command(*arguments, status=1).startswith(f"error: {key}: is empty")


def test_experiments_that_are_sweeps_themselves_cannot_be_swept(hsijax_command):
    Path("mine/experiment").mkdir(parents=True)
    sweep = "# @package _global_\nhydra: {sweeper: {params: {seed: '0,1'}}}"
    Path("mine/experiment/seeds.yaml").write_text(sweep)
    refusal = hsijax_command("-m", "--config-dir", "mine", "experiment=li2015,seeds", status=1)
    assert "run `hsijax -m experiment=seeds` by itself" in refusal


def test_flags_and_keys_that_do_not_go_together(hsijax_command, own_data):
    assert "leave out -m" in hsijax_command("-m", "seed=0,1", "--cfg", "job", status=1)
    job = "inspect", "cube.tif", "labels=truth.tif", "trust=mine"
    assert "trust: is for a model" in hsijax_command(*job, status=1)
