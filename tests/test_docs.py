import ast
import csv
import doctest
import importlib
import inspect
import re
import runpy
import shlex
import subprocess
import sys
import types
from importlib import metadata
from pathlib import Path

import browser
import jax
import leaderboard
import manual
import numpy as np
import pyogrio.raw
import pytest
import shapely
import yaml
from rasterio import features
from scenes import CRS, IDS, SYNTHETIC, TRANSFORM, read_first_band, write_envi, write_geotiff

import hsijax

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]
PACKAGES = [name for name in hsijax.__all__ if hasattr(getattr(hsijax, name), "__all__")]


def blocks(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def commands(script):
    lines = (shlex.split(line, comments=True) for line in script.replace("\\\n", "").splitlines())
    return [words[1:] for words in lines if words[:1] == ["hsijax"]]


def write_fields(ids, names):
    found = features.shapes(ids.astype("i4"), ids > 0, transform=TRANSFORM)
    outlines, classes = zip(*found, strict=True)
    shapes = shapely.to_wkb([shapely.geometry.shape(outline) for outline in outlines])
    fields = [names[np.array(classes, int)]]
    pyogrio.raw.write("fields.gpkg", shapes, fields, ["class"], crs=CRS, geometry_type="Polygon")


def run(codes, **given):
    module = types.ModuleType("example")
    vars(module).update(given)
    for code in codes:
        exec(code, vars(module))
    return module


@pytest.mark.slow
def test_the_readme_goes_from_arrays_to_a_model_in_six_lines(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    opening = blocks("README.md")[-1]
    assert len([line for line in opening.splitlines() if line]) <= 6
    found = run([opening], cube=SYNTHETIC.cube, labels=SYNTHETIC.ids)
    assert float(re.search(r"OA +([\d.]+) ±", capsys.readouterr().out)[1]) > 95
    assert np.mean(found.ids == np.array(IDS)[SYNTHETIC.fields]) > 0.99
    assert hsijax.load("scene.model").legend.ids == IDS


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


@pytest.mark.slow
def test_the_labelling_loop():
    truth = np.array(IDS)[SYNTHETIC.fields]
    found = run(blocks("docs/labelling.md"), cube=SYNTHETIC.cube, truth=truth)
    assert np.count_nonzero(found.ids) == 15
    assert np.mean(found.model.predict(SYNTHETIC.cube) == truth) > 0.98


@pytest.mark.slow
def test_the_extension_examples(hsijax_command, own_data, monkeypatch):
    monkeypatch.setitem(sys.modules, "mine", run(blocks("docs/extending.md"), __name__="__main__"))
    (script,) = blocks("docs/extending.md", "sh")
    lines = script.replace("\\\n", "").splitlines()
    for index, command in enumerate(lines):
        quick = ["repeats=1", "figures=false", f"hydra.run.dir={index}"]
        hsijax_command(*shlex.split(command)[2:], *own_data, *quick)
        results = hsijax.io.read_results(str(index))
        assert results["oa"]["mean"] > 90
        assert results["held_out_loss"]["mean"] < 0.3
    assert len(lines) == 3
    assert "scale" in hsijax.io.read_results("0")["hyperparameters"][0]

    # The whole benchmark takes an hour, so it gets a shorter list.
    sweep, report = blocks("docs/comparing.md", "sh")[-1].splitlines()
    shorter = "dataset=indian_pines", "split=per_class", "method=nearest_pixel", "figures=false"
    hsijax_command(*shlex.split(sweep)[2:], *shorter, "repeats=2", "split.n=5")
    assert "mine.mine" in hsijax_command(*shlex.split(report)[1:])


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


@pytest.mark.slow
def test_the_launchers(hsijax_command, monkeypatch):
    here, there = commands(blocks("docs/clusters.md", "sh")[0])
    subprocess.run([sys.executable, "-m", "hsijax", *here], check=True)
    assert all(60 < hsijax.io.read_results(f"here/{job}")["oa"]["mean"] < 75 for job in "01")
    monkeypatch.setenv("PATH", "")  # so that no test fills a real queue
    assert "sbatch is not on this machine" in hsijax_command(*there, status=1)


def test_the_readme_is_short_and_repeats_the_leaderboard():
    assert len((ROOT / "README.md").read_text("utf-8").split()) < 1000
    assert manual.published("leaderboard", "headline", ROOT / "README.md") == leaderboard.headline()


def test_every_table_of_figures_has_a_script_and_ends_before_the_text():
    for page in PAGES:
        text = re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))
        for script, table, after in re.findall(r"<!-- (\S+) .*\n\n((?:\|.*\n)*)(.*)", text):
            if page.name != "CONTRIBUTING.md":
                assert (ROOT / "experiments" / script).exists()
                assert (bool(table), after) == (True, ""), (page, script)


@pytest.mark.slow
@pytest.mark.parametrize("package", sorted({*PACKAGES, "sklearn"} - {"errors"}))
def test_the_references_examples(package):
    scene, key = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids), jax.random.key(0)
    given = {name: getattr(hsijax, name) for name in PACKAGES}
    given |= {"np": np, "jax": jax, "hsijax": hsijax, "key": key, "scene": scene}
    given |= {"cube": SYNTHETIC.cube, "ids": SYNTHETIC.ids}
    given["train"] = hsijax.evaluation.splits.per_class(scene.labels, n=5).draw(key)
    for page in (ROOT / "docs" / "reference").glob("*.md"):
        if page.stem.partition(".")[0] == package:
            module = importlib.import_module(f"hsijax.{page.stem}")
            text = "\n\n".join(docstrings(module))
            test = doctest.DocTestParser().get_doctest(text, vars(module) | given, "", "", 0)
            assert test.examples
            assert not doctest.DocTestRunner().run(test).failed


NUMERICAL = "core spectra bands features kernels classifiers fusion evaluation evaluation.splits"
NUMERICAL += " evaluation.acquisition evaluation.estimates"


@pytest.mark.parametrize("package", NUMERICAL.split())
def test_every_numerical_function_has_a_source_and_an_example(package):
    module = importlib.import_module(f"hsijax.{package}")
    for function in filter(inspect.isfunction, map(vars(module).get, module.__all__)):
        text, _, example = inspect.getdoc(function).partition("Examples:")
        assert re.search(r"\b(19|20)\d\d\b|Source: ", text), function
        assert f"{function.__name__}(" in example or f"({function.__name__})" in example, function


def docstrings(module):
    yield inspect.getdoc(module)
    for name in [*module.__all__, *["tune"] * hasattr(module, "tune")]:
        if not inspect.ismodule(value := getattr(module, name)):
            members = vars(value).values() if inspect.isclass(value) else ()
            yield from (inspect.cleandoc(own.__doc__ or "") for own in (value, *members))


def test_links_lead_to_a_file_and_a_heading():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w.-]+))?\)", page.read_text("utf-8")):
            target = page.parent / (path or page.name)
            assert target.exists(), (page, path)
            if anchor and target.parent.name != "reference":  # which the site's build checks
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
                slugs = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                assert anchor in slugs, (page, path, anchor)


def test_the_citation_and_the_changelog_have_the_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"] == hsijax.__version__
    assert f"## {hsijax.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


def test_the_extras_that_the_manual_installs_exist():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    named = set(",".join(re.findall(r"(?:hsijax|'\.)\[([a-z,]+)\]", text)).split(","))
    assert (
        {"vector", "label"} <= named <= set(metadata.metadata("hsijax").get_all("Provides-Extra"))
    )


@pytest.mark.slow
def test_the_first_tutorial(hsijax_command):
    names, page = {}, (ROOT / "docs" / "first-map.md").read_text("utf-8")
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            exec(code, names)
        else:
            for command in commands(code):
                hsijax_command(*command)
    found, tested = hsijax.assess("map.tif", "check.csv"), names["truth"] > names["labels"]
    true = 100 * np.mean((read_first_band("map.tif") == names["truth"])[tested])
    assert true > 85
    assert found.oa == pytest.approx(true, abs=8)  # three standard errors
    assert found.summary() in Path("assessment.html").read_text()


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
def test_the_readmes_commands(hsijax_command, own_data):
    """.ci/run runs the first two blocks, and the manual has the benchmark's."""
    _, _, sweep, benchmark, analyst = blocks("README.md", "sh")
    assert benchmark == blocks("docs/comparing.md", "sh")[-1]
    (label,) = blocks("docs/page.md", "sh")
    write_geotiff("scene.tif", SYNTHETIC.cube)
    write_fields(SYNTHETIC.ids, np.array([f"crop {index}" for index in range(301)], object))
    for command in commands(analyst):
        hsijax_command(*command)
    assert len(np.unique(read_first_band("map.tif"))) == 3
    with browser.command(*commands(label)[0][1:], "port=0") as (_, address):
        assert address.startswith("http://127.0.0.1:")
    runs, report = commands(sweep)
    hsijax_command(*runs, *own_data, "repeats=1", "figures=false")
    assert "df_elm" in hsijax_command(*report)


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


def test_an_editor_sees_the_options_of_every_named_method():
    stub = ast.parse((ROOT / "hsijax" / "methods" / "__init__.pyi").read_text("utf-8"))
    seen = {node.name: node for node in stub.body if isinstance(node, ast.FunctionDef)}
    for name in filter(str.islower, hsijax.methods.__all__):
        options = list(inspect.signature(getattr(hsijax.methods, name)).parameters)
        assert [own.arg for own in seen[name].args.kwonlyargs] == options
        assert all(option in ast.get_docstring(seen[name]) for option in options)


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
def test_the_walk_from_polygons_to_an_assessed_map(real_file, hsijax_command):
    cube, ids, truth = (
        next(iter(np.load(real_file(f"scenes/polygons/north_carolina{end}.npz")).values()))
        for end in ("", "_labels", "_full_map")
    )
    names = np.array(
        ["?", "developed", "agriculture", "herbaceous", "shrubland", "forest", "water", "sediment"],
        object,
    )
    write_geotiff("scene.tif", cube, nodata=None)
    write_fields(ids, names)
    for line in blocks("docs/assessing.md", "sh")[0].splitlines():
        if line.startswith("hsijax"):
            hsijax_command(*shlex.split(line)[1:])
            continue
        header, *rows = (row.split(",") for row in Path("check.csv").read_text().splitlines())
        answered = (
            [n, names[truth[int(row), int(col)]], row, col, *rest] for n, _, row, col, *rest in rows
        )
        Path("check.csv").write_text("\n".join(map(",".join, [header, *answered])))
    found = hsijax.assess("map.tif", "check.csv")
    mapped = np.array(found.legend.names)[found.legend.encode(read_first_band("map.tif"))]
    assert (
        found.oa_interval[0]
        < 100 * np.mean((mapped == names[truth])[truth > 0])
        < found.oa_interval[1]
    )
    assert found.summary() in Path("assessment.html").read_text()


@pytest.mark.slow
def test_the_walk_from_captures_to_verdicts(hsijax_command):
    rng, kinds = np.random.default_rng(0), ["tray", "sound", "mouldy"]
    materials = 0.4 + 0.2 * np.sin(np.arange(24) / np.array([[9], [4], [3.6]]))
    seeds = {"monday": [1, 2, 2, 1], "tuesday": [2, 1, 1, 1], "wednesday": [2, 2, 1, 2]}
    for day, classes in seeds.items():
        truth, lamp = (
            np.zeros((20, 40), int),
            rng.uniform(1000, 3000) * rng.uniform(0.8, 1, (40, 24)),
        )
        for index, k in enumerate(classes):
            truth[6:13, 10 * index + 2 : 10 * index + 8] = k
        shaded = materials[truth] * rng.uniform(0.7, 1.1, (20, 40, 1))
        images = {"": shaded, "WHITEREF_": np.ones((5, 1, 1)), "DARKREF_": np.zeros((5, 1, 1))}
        (folder := Path("scans", day, "capture")).mkdir(parents=True)
        for prefix, image in images.items():
            counts = rng.normal(100 + image * lamp, 5).astype(np.uint16)
            write_envi(folder / f"{prefix}{day}.raw", counts, "bil")
        if day == "monday":
            points = (f"{r},{c},{kinds[truth[r, c]]}" for r in (2, 8, 11) for c in range(0, 40, 2))
            Path("points.csv").write_text("\n".join(["row,col,class", *points]))
    for command in commands(blocks("docs/laboratory.md", "sh")[0]):
        hsijax_command(*command)
    for day, classes in seeds.items():
        with Path("maps", f"{day}_objects.csv").open(encoding="utf-8-sig") as file:
            assert [row["verdict"] for row in csv.DictReader(file)] == [kinds[k] for k in classes]


def test_the_assessment_from_python():
    truth = np.where(np.arange(36) % 5, SYNTHETIC.ids, 2 * (SYNTHETIC.ids > 0))
    low, high = run(blocks("docs/assessing.md"), ids=SYNTHETIC.ids, truth=truth).found.oa_interval
    assert low < 100 * np.mean((truth == SYNTHETIC.ids)[truth > 0]) < high < 100


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
def test_from_an_own_network_to_a_latex_table(hsijax_command, own_data, monkeypatch):
    (code,), (script,) = blocks("docs/networks.md"), blocks("docs/networks.md", "sh")
    assert len(code.splitlines()) + len(script.splitlines()) <= 40
    monkeypatch.setitem(sys.modules, "mine", run([code], __name__="__main__"))
    setup, sweep, report = script.splitlines()
    subprocess.run(setup, shell=True, check=True)
    hsijax_command(*shlex.split(sweep)[2:], *own_data, "repeats=2", "split.n=5")
    hsijax_command(*shlex.split(report)[1:])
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
