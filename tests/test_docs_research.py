"""The researcher's examples in the README and the manual."""

import importlib
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import jax.numpy as jnp
import manual
import numpy as np
import pytest
from pages import ROOT, blocks, commands, run
from scenes import SYNTHETIC, read_first_band, write_geotiff

import hsijax


@pytest.mark.slow
def test_the_readmes_vmap_example():
    accuracy = run(blocks("README.md")[:-1]).accuracies
    assert accuracy.shape == (10,)
    assert 0.88 < accuracy.mean() < 0.96


@pytest.mark.slow
def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = run(blocks("docs/python.md"))
    assert 60 < found.results.oa.mean() < 75
    assert [row[1] for row in found.report.summary.rows] == ["lda", "spec_elm"]
    assert found.best == 100
    assert np.mean((found.ids == found.labels)[found.labels > 0]) > 0.85
    assert found.on_means.oa.mean() > 55
    assert found.scores.mean() > 0.7
    assert found.losses[0] > found.losses[2] > 0


@pytest.mark.slow
def test_df_elm_by_hand_agrees_with_the_named_method():
    by_hand, changed = blocks("docs/equations.md")
    assert len([line for line in by_hand.splitlines() if line]) <= 40
    page = run([by_hand, changed.replace("print(accuracy(", "other = ((")])
    method = hsijax.methods.df_elm(kernel=hsijax.kernels.RBF(1), rho=1000)
    named = hsijax.evaluate(page.scene, method, repeats=2, figures=False)
    for mine, test, theirs in zip(page.gaussian, named.test, named.predicted, strict=False):
        is_test = test.flat[page.tested] > 0
        same = page.scene.legend.decode(np.asarray(mine)) == theirs.flat[page.tested]
        assert same[is_test].mean() > 0.99
    assert min(page.accuracy(page.gaussian), page.accuracy(page.other)) > 0.9
    assert np.mean(page.other != page.gaussian) > 0.005


class Exponential(hsijax.kernels.RBF):
    def __call__(self, params, x, y):
        return jnp.exp(-jnp.sqrt(hsijax.core.squared_distances(x, y) + 1e-12) / params["sigma"])


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
def test_an_edited_kernel_is_compared_with_the_original(hsijax_command):
    before, after, report = commands(*blocks("docs/equations.md", "sh"))
    hsijax_command(*before)
    clone = shutil.copytree(ROOT / "hsijax", Path("hsijax"))
    shutil.copytree(ROOT / "conf", clone / "conf")
    source, body = clone / "kernels" / "rbf.py", r"    return jnp\.exp\(.*"
    edit = re.search(body, blocks("docs/equations.md")[1])[0]
    source.write_text(re.sub(body, edit, source.read_text("utf-8")), "utf-8")
    subprocess.run([sys.executable, "-m", "hsijax", *after], check=True)  # which imports the clone
    hsijax_command(*report)

    method = hsijax.methods.spec_elm(kernel=Exponential())
    expected = hsijax.evaluate(hsijax.io.load_scene("indian_pines"), method, figures=False).oa
    old, new = (
        hsijax.io.read_results(f"kernel/{run}")["oa"] for run in ("gaussian", "exponential")
    )
    assert new["values"] == pytest.approx(expected, abs=0.1)
    gain = new["mean"] - old["mean"]
    assert abs(gain) > 0.5
    row = f"| spec_elm (exponential) | spec_elm (gaussian) | {gain:+.2f} |"
    assert row in Path("kernel/tables/significance.md").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
def test_the_extension_examples(hsijax_command, monkeypatch):
    monkeypatch.setitem(sys.modules, "mine", run(blocks("docs/extending.md"), __name__="__main__"))
    printed = [hsijax_command(*job) for job in commands(*blocks("docs/extending.md", "sh"))]
    contrast, texture, means, neighbours = (
        hsijax.io.read_results(re.search("Wrote (.*)", text)[1]) for text in printed
    )
    assert "scale" in contrast["hyperparameters"][0].keys() & texture["hyperparameters"][0]
    assert texture["oa"]["mean"] > 88
    # Windows beat single spectra, and one mean for each class is the weakest.
    assert contrast["oa"]["mean"] > 75 > neighbours["oa"]["mean"] > means["oa"]["mean"] > 35

    for command in commands(blocks("docs/comparing.md", "sh")[-1]):
        printed = hsijax_command(*command)
    found = {name: float(oa) for name, oa in re.findall(r"per_class +(\S+) +10 +([\d.]+)", printed)}
    assert found.pop("mine.mine") > 80
    table = manual.published("leaderboard", "indian_pines", ROOT / "docs" / "leaderboard.md")
    ours = {
        row[0]: float(row[1].split()[0]) for row in table[1:] if row[0] in ("spec_svm", "df_elm")
    }
    assert found == pytest.approx(ours, abs=0.15)


@pytest.mark.slow
def test_the_extension_examples_are_calibrated_on_an_easy_scene(
    hsijax_command, own_data, monkeypatch
):
    monkeypatch.setitem(sys.modules, "mine", run(blocks("docs/extending.md")))
    for job in commands(*blocks("docs/extending.md", "sh")):
        hsijax_command(*job, *own_data, "repeats=1", "figures=false", "hydra.run.dir=run")
        results = hsijax.io.read_results("run")
        assert results["oa"]["mean"] > 90
        assert results["held_out_loss"]["mean"] < 0.3


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
def test_a_papers_table_is_reproduced(hsijax_command):
    for command in commands(*blocks("docs/reproducing.md", "sh")):
        hsijax_command(*command)
    table = manual.published("comparison", "li_indian_pines", ROOT / "docs" / "results.md")
    ours = {method: float(cell.split()[0]) for method, _, cell in table[1:]}
    row = re.search(r"\nOA .*", Path("li/tables/paper_1.tex").read_text("utf-8"))[0]
    found = sorted(map(float, re.findall(r"([\d.]+) \$", row)))
    assert found == pytest.approx([ours["lbp_elm"], ours["df_elm"]], abs=0.15)


# All that submitit asks of Slurm, for an array of two jobs.
SLURM = {
    "sbatch": """cp "$1" submitted.sh
        for task in 0 1; do
          SLURM_JOB_ID=7 SLURM_ARRAY_JOB_ID=7 SLURM_ARRAY_TASK_ID=$task \
            bash submitted.sh >>log 2>&1 &
        done
        echo Submitted batch job 7""",
    "srun": 'shift 5; exec "$@"',
    "sacct": "echo 'JobID|State'",
}


@pytest.mark.slow
def test_the_launchers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, script in SLURM.items():  # first on the path, so that no test fills a real queue
        Path(name).write_text(f"#!/bin/sh\n{script}\n")
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    for command in commands(blocks("docs/clusters.md", "sh")[0]):
        subprocess.run([sys.executable, "-m", "hsijax", *command], check=True, timeout=600)
    assert "#SBATCH --gpus-per-node=1" in Path("submitted.sh").read_text("utf-8")
    for job in "01":
        here, there = (
            hsijax.io.read_results(f"{sweep}/{job}")["oa"] for sweep in ("here", "there")
        )
        assert here == there
        assert 60 < here["mean"] < 75


@pytest.mark.slow
def test_the_example_scripts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(f"{ROOT}/examples/prototype.py")
    assert 40 < found["plain"].mean() < found["new"].mean() < 90
    found = runpy.run_path(f"{ROOT}/examples/assessed_map.py")
    true = 100 * np.mean((found["ids"] == found["truth"])[found["truth"] > found["labels"]])
    assert true > 85
    assert found["assessment"].oa == pytest.approx(true, abs=8)
    assert Path("outputs/assessed_map/assessment.html").exists()


@pytest.mark.slow
def test_the_tuning_example(monkeypatch):
    noisy = SYNTHETIC.cube + np.random.default_rng(0).normal(0, 600, SYNTHETIC.cube.shape)
    scene = hsijax.Scene.from_arrays(noisy, SYNTHETIC.ids)
    monkeypatch.setattr(hsijax.io, "load_scene", lambda _: scene)
    (example,) = blocks("docs/gradients.md")
    assert len(example.splitlines()) <= 30
    found = run([example])
    assert found.losses.min() < found.losses[0]
    for before, after in zip(found.where(found.method), found.where(found.tuned), strict=True):
        assert not np.allclose(before, after, rtol=1e-2)


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
def test_from_an_own_network_to_a_latex_table(hsijax_command, own_data, monkeypatch):
    (code,), (script,) = blocks("docs/networks.md"), blocks("docs/networks.md", "sh")
    assert len(code.splitlines()) + len(script.splitlines()) <= 40
    monkeypatch.setitem(sys.modules, "mine", run([code], __name__="__main__"))
    subprocess.run(script.splitlines()[0], shell=True, check=True)
    sweep, report = commands(script)
    hsijax_command(*sweep, *own_data, "repeats=2", "split.n=5")
    hsijax_command(*report)
    latex = Path("sweep/tables/paper_1.tex").read_text("utf-8")
    assert "class & train & test & DF-ELM & Our network" in latex
    assert min(map(float, re.findall(r"([\d.]+) \$", re.search(r"\nOA .*", latex)[0]))) > 90
    assert Path("sweep/tables/maps_1.pdf").read_bytes().startswith(b"%PDF")

    Path("mine.py").write_text(code)
    monkeypatch.syspath_prepend(".")
    monkeypatch.delitem(sys.modules, "mine")
    method = importlib.import_module("mine").mine(steps=50)
    model = hsijax.train(hsijax.io.read_scene("cube.tif", "truth.tif"), method, split="per_class")
    model.save("a.model")
    job = "predict", "model=a.model", "cube=cube.tif", "output=map.npy", "trust=[mine]"
    subprocess.run([sys.executable, "-m", "hsijax", *job], check=True)
    np.testing.assert_array_equal(np.load("map.npy"), model.predict("cube.tif"))


@pytest.mark.slow
def test_the_walk_beyond_one_cube(hsijax_command, own_data):
    write_geotiff("dsm.tif", SYNTHETIC.fields[..., None].astype("f4"))
    write_geotiff("later.tif", SYNTHETIC.cube * 3 + 500)
    write_geotiff("clouds.tif", clouds := np.eye(30, 36, dtype="u1")[..., None])
    printed = ""
    for job in commands("".join(blocks("docs/beyond.md", "sh"))):
        quick = {"train": ["method=spec_elm"], "predict": []}.get(
            job[0], ["repeats=2", "figures=false"]
        )
        printed += hsijax_command(*job, *quick)
    expected = np.where(clouds[..., 0], 0, SYNTHETIC.ids)
    assert np.mean(read_first_band("later_map.tif")[2:] == expected[2:]) > 0.99
    assert min(map(float, re.findall(r"\n +OA +([\d.]+)", printed))) > 99


@pytest.mark.slow
def test_from_outside_predictions_to_a_latex_table(hsijax_command):
    (rival,), (export, scoring, _) = blocks("docs/comparing.md"), blocks("docs/comparing.md", "sh")
    assert "hsijax" not in rival
    Path("rival.py").write_text(rival)
    for line in (export + scoring).splitlines():
        program, *arguments = shlex.split(line)
        if program == "python":
            subprocess.run([sys.executable, *arguments], check=True)
        else:
            hsijax_command(*arguments)
    latex = Path("runs/tables/paper_1.tex").read_text("utf-8")
    assert "class & train & test & DF-ELM & SVC" in latex
    ours, theirs = re.search(r"\nOA &  &  & (.*) & (.*)", latex).groups()
    assert re.match(r"\{\\bfseries\\boldmath 8\d\.", ours)
    assert re.match(r"5\d\..*dagger", theirs)


@pytest.mark.slow
def test_the_recipe_of_a_config_file_and_its_likely_slips(hsijax_command, own_data, monkeypatch):
    monkeypatch.setitem(sys.modules, "mine", run(blocks("docs/extending.md")))
    (recipe,), path = blocks("docs/extending.md", "yaml"), Path("my_conf/method/mine.yaml")
    path.parent.mkdir(parents=True)
    job = ["--config-dir", "my_conf", "method=mine", *own_data, "repeats=1", "figures=false"]
    for wrong in (
        recipe.partition("\n")[2],
        recipe.replace("_target_: mine.LocalContrast", "window: 3"),
        recipe.replace("feature:", "features:"),
        "_target_: mine.NearestMean",
    ):
        path.write_text(wrong)
        printed = hsijax_command(*job, status=1)
        assert "_target_: hsijax.methods.Method" in printed
        assert len(printed.splitlines()) <= 7
    path.write_text(recipe)
    hsijax_command(*job)
    (written,) = re.findall(r"`(PYTHONPATH.*?)`", (ROOT / "docs/extending.md").read_text("utf-8"))
    assert float(re.search(r"OA +([\d.]+) ±", hsijax_command(*commands(written)[0]))[1]) > 80
