import csv
import io
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from markdown_it import MarkdownIt
from scenes import SYNTHETIC, write_envi

from hsijax.io import read_predictions, read_results
from hsijax.io.stored import runs
from hsijax.reports import tables
from hsijax.workflow import program_cache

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


@pytest.mark.parametrize("keys", [[], ["split=clustered"], ["method=spec_svm"], ["pad=27"]])
def test_a_job_of_a_sweep_equals_the_same_job_alone(keys, hsijax_command, own_data):
    job = [*own_data, *QUICK, "method=spec_elm", *keys]
    hsijax_command("-m", *job, "split.n=9,6")
    jax.clear_caches()
    hsijax_command(*job, "split.n=6", "hydra.run.dir=alone")
    swept, alone = (read_results(folder) | {"seconds": None} for folder in ("sweep/1", "alone"))
    assert swept == alone
    np.testing.assert_equal(read_predictions("sweep/1"), read_predictions("alone"))


def test_a_padded_sweep_shares_its_program(hsijax_command, own_data, monkeypatch):
    traced, trace = [], program_cache._trace

    def count(program, *rest):
        traced.append(program.function.__name__)
        return trace(program, *rest)

    monkeypatch.setattr(program_cache, "IMPORTED", np.inf)
    monkeypatch.setattr(program_cache, "_trace", count)
    job = [*own_data, *QUICK, "method=spec_elm", "method.rho=[3,30,300]", "repeats=7"]
    hsijax_command("-m", *job, "split.n=3,9,6", "pad=27")
    assert traced.count("_run_batch") == 1
    padded = read_results("sweep/2")
    assert padded["pad"] == 27
    assert [entry["train"] for entry in padded["per_class"]] == [6, 6, 6]
    hsijax_command(*job, "split.n=6", "hydra.run.dir=plain")
    plain = read_results("plain")
    assert "pad" not in plain
    assert plain["control_oa"] == padded["control_oa"]
    losses = (results["held_out_loss"]["values"] for results in (plain, padded))
    np.testing.assert_allclose(*losses, rtol=1e-3)
    np.testing.assert_equal(read_predictions("plain"), read_predictions("sweep/2"))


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
