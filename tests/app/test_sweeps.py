import csv
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from markdown_it import MarkdownIt
from scenes import SYNTHETIC, write_envi

from hsijax.errors import InputError
from hsijax.io import read_predictions, read_results
from hsijax.io.stored import runs
from hsijax.reports import tables
from hsijax.workflow import cache_keys, kept_programs

pytestmark = pytest.mark.slow

QUICK = ["repeats=2", "figures=false", "hydra.sweep.dir=sweep"]
NASTY = ["<script>alert(1)</script>", "=cmd|' /C calc'!A0", r"50% \input_[x] *a* $b$ & `c`"]


def rows(name):
    with Path("sweep/tables", name).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_report_compares_methods_and_lists_failures(hsijax_command, own_data):
    names = ", ".join(dict(zip((2, 5, 300), NASTY, strict=True)).get(i, "-") for i in range(301))
    write_envi(Path("truth.img"), SYNTHETIC.ids[..., None], extra=f"class names = {{{names}}}")
    sweep = ["dataset.labels=truth.hdr", "method=spec_elm,nearest_pixel", "split.n=0,2,5"]
    hsijax_command("-m", *own_data, *QUICK, *sweep, status=1)
    hsijax_command("report", "sweep")
    assert [row["folder"] for row in rows("failed.csv")] == ["0", "3"]
    assert rows("failed.csv")[0]["reason"].startswith("split.n: must be")
    curve = rows("curve_split.n.csv")
    assert float(curve[1]["spec_elm"]) == pytest.approx(
        read_results("sweep/2")["oa"]["mean"], abs=0.005
    )

    first, second = read_predictions("sweep/1"), read_predictions("sweep/4")
    a, b = ((maps["predicted"] == maps["test"]) for maps in (first, second))
    wins, losses = (a & ~b).sum((1, 2)), (b & ~a).sum((1, 2))
    assert [row["first"] for row in rows("significance.csv")] == ["spec_elm"] * 2
    expected = np.mean((wins - losses) / np.sqrt(wins + losses))
    assert float(rows("significance.csv")[0]["mean Z"]) == pytest.approx(expected, abs=0.005)

    page = Path("sweep/report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert page.count("<img") == page.count('src="data:image/png') == 9


def test_a_sweep_over_sizes_shares_its_programs(hsijax_command, own_data, monkeypatch):
    traced, trace = [], kept_programs._trace

    def count(program, *rest):
        traced.append(program.function.__name__)
        return trace(program, *rest)

    monkeypatch.setattr(cache_keys, "IMPORTED", np.inf)
    monkeypatch.setattr(kept_programs, "_trace", count)
    job = [*own_data, *QUICK, "method=spec_elm", "method.rho=[3,30,300]", "repeats=7"]
    assert hsijax_command("-m", *job, "split.n=3,9,6").count("pad=0 turns it off") == 1
    assert traced.count("_run_batch") == traced.count("_draw") == 1
    padded = read_results("sweep/2")
    assert padded["pad"] == 27
    assert [entry["train"] for entry in padded["per_class"]] == [6, 6, 6]
    hsijax_command(*job, "split.n=6", "pad=27", "hydra.run.dir=alone")
    assert read_results("alone")["held_out_loss"] == padded["held_out_loss"]
    hsijax_command(*job, "split.n=6", "hydra.run.dir=plain")
    plain = read_results("plain")
    assert "pad" not in plain
    assert plain["control_oa"] == padded["control_oa"]
    losses = (own["held_out_loss"]["values"] for own in (plain, padded))
    np.testing.assert_allclose(*losses, rtol=1e-3)
    np.testing.assert_equal(*(read_predictions(own) for own in ("plain", "sweep/2")))


@pytest.mark.parametrize(
    ("keys", "sizes"),
    [
        (["split.n=2,4", "seed=0,1"], [12, 12, 12, 12]),
        (["split.n=range(2,5)", "hydra.job.chdir=true"], [12, 12, 12]),
        (["-cd", ".", "-cn", "study"], [12, 12]),
        (["split.n=2,4", "method=auto"], [12, 12]),
        (["split=stratified", "split.total=9,30"], [30, 30]),
        (
            ["split.n=2,4,50", "repeats=4000"],
            [12, 12, 0],
        ),  # the last is too costly to share
        (["split.n=4,50", "repeats=4000"], [0, 0]),
        (["split.n=2,4", "pad=0"], [0, 0]),
        (["split=clustered", "split.n=2,4"], [0, 0]),
        (["split.n=2,4", "method=spec_svm"], [0, 0]),
        (["split.n=2,4", "method=mf_kelm"], [0, 0]),
        (["split.n=4", "seed=0,1"], [0, 0]),
    ],
)
def test_which_sweeps_are_padded(keys, sizes, hsijax_command, own_data, monkeypatch):
    given = []

    def record(*_, pad, **__):
        given.append(pad)
        raise InputError("far enough")

    monkeypatch.setattr("hsijax.app.run.evaluate", record)
    Path("study.yaml").write_text(
        "defaults: [run, _self_]\nhydra: {sweeper: {params: {split.n: '4,2'}}}"
    )
    hsijax_command("-m", *own_data, *QUICK, "method=spec_elm", *keys, status=1)
    assert given == sizes


def test_text_stays_text_in_every_table():
    table = tables.Table("T", ["class", "OA"], [[name, "-1.50 ± 0.20"] for name in NASTY])
    parsed = list(csv.reader(io.StringIO(tables.to_csv(table))))
    assert parsed[1:3] == [[NASTY[0], "-1.50", "0.20"], ["'" + NASTY[1], "-1.50", "0.20"]]
    tokens = MarkdownIt().enable("table").parse(tables.to_markdown(table))
    cells = [token.children for token in tokens if token.type == "inline"][3::2]
    assert [[(child.type, child.content) for child in cell] for cell in cells] == [
        [("text", name)] for name in NASTY
    ]
    expected = r"50\% \textbackslash{}input\_{[}x{]} {*}a{*} \$b\$ \& `c` & -1.50 $\pm$ 0.20 \\"
    assert expected in tables.to_latex(table)


def test_an_interrupted_sweep_resumes(hsijax_command, own_data, monkeypatch):
    done, write = [], runs.write_results

    def interrupt_the_second(folder, results):
        done.append(folder.name)
        if len(done) == 2:
            raise KeyboardInterrupt
        write(folder, results)

    monkeypatch.setattr(runs, "write_results", interrupt_the_second)
    hsijax_command("-m", *own_data, *QUICK, "method=nearest_pixel", "seed=0,1,2", status=130)
    assert not Path("sweep/1/results.json").exists()
    assert "did not finish" in hsijax_command("report", "sweep")
    folder = Path("sweep").resolve()
    monkeypatch.chdir("/")
    hsijax_command("resume", folder)
    assert done == ["0", "1", "1", "2"]
    assert [read_results(folder / job)["config"]["seed"] for job in "012"] == [0, 1, 2]
    Path("truth.tif").touch()
    hsijax_command("resume", folder)
    assert done[4:] == ["0", "1", "2"]


@pytest.mark.parametrize("launcher", ["parallel", "slurm_local"])
def test_launchers_give_the_results_of_a_plain_run(hsijax_command, own_data, launcher):
    job = [*own_data, *QUICK, "method=nearest_pixel"]
    command = [sys.executable, "-m", "hsijax", "-m", *job, "seed=0,1", f"hydra/launcher={launcher}"]
    subprocess.run(command, check=True, timeout=200)
    hsijax_command(*job, "seed=1", "hydra.run.dir=plain")
    assert (
        read_results("sweep/1")["oa"]
        == read_results("plain")["oa"]
        != read_results("sweep/0")["oa"]
    )
