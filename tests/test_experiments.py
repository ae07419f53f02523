import csv
import importlib

import numpy as np
import pytest

import hsijax
from hsijax.catalogue import SCENES
from hsijax.io import datasets
from hsijax.workflow import named_method, named_split

OUTPUTS = {
    "li2015": [
        "table_IV",
        "table_VI",
        "table_IX",
        "table_X",
        "figure_5",
        "figure_9_pavia_university",
    ],
    "peng2015": ["table_3", "table_8", "table_9", "figure_5", "figure_7_pavia_university_nrs"],
    "shang2019": ["table_1", "figure_3"],
    "deshmukh": ["table_3"],
    "barburiceanu2019": ["table_I", "table_III", "table_IV", "table_V", "table_VI"],
    "comparison": ["li_indian_pines", "clustered"],
    "auto": ["methods", "parts"],
    "regions": ["regions"],
    "active": ["curves", "novelty"],
    "gradients": ["band_weights", "tuning"],
}
# A cell of each script's tables: its table, row and column, and the method that it is about.
CELLS = {
    "li2015": ("table_VI", 16, "lbp_elm", "lbp_elm"),
    "peng2015": ("table_9", 16, "spec_nrs", "spec_nrs"),
    "shang2019": ("table_1", 16, "spec_elm", "spec_elm"),
    "deshmukh": ("table_3", 0, "r = 1", named_method("lbp_elm", points=2, radius=1.0)),
    "barburiceanu2019": ("table_III", 0, "riu2_svm", "riu2_svm"),
    "comparison": ("li_indian_pines", 0, "hsijax", "spec_elm"),
    "auto": ("methods", 0, "auto", "auto"),
    "regions": ("regions", 0, "svc", "svc"),
    "active": ("curves", 0, "3 labels", "auto"),
    "gradients": ("band_weights", 0, "ard_elm", "ard_elm"),
}


@pytest.fixture
def coarse_pines(tmp_path_factory, monkeypatch):
    """Every second row and column, and every eighth band, in place of Indian Pines."""
    folder = tmp_path_factory.mktemp("pines")
    cube, truth = map(np.load, datasets._indian_pines())
    np.save(folder / "cube.npy", coarse := cube[::2, ::2, ::8])
    np.save(folder / "truth.npy", truth[::2, ::2])
    files = [folder / "cube.npy", folder / "truth.npy"]
    monkeypatch.setattr(datasets, "_indian_pines", lambda: files)
    monkeypatch.setitem(SCENES, "indian_pines", SCENES["indian_pines"]._replace(shape=coarse.shape))
    monkeypatch.chdir(folder)  # as the command keeps the last scene that it read from a folder


def quick_accuracy(method, active):
    """What a quick trial must find, with no part of the scripts."""
    scene = hsijax.io.load_scene("indian_pines")
    split = named_split("active" if active else "per_class", scene, n=3)
    options = {"split": split, "repeats": 1, "figures": False, "score_training": True}
    record = hsijax.evaluate(scene, method, **options).record
    return (record if active else record["with_training"])["oa"]["mean"]


@pytest.mark.slow
@pytest.mark.parametrize("name", OUTPUTS)
def test_the_quick_setting_writes_its_tables(name, tmp_path, coarse_pines):
    importlib.import_module(name).main(["--quick", "--with-training", "--out", str(tmp_path)])
    assert [path.name for path in tmp_path.iterdir()] == ["quick"]
    tmp_path /= "quick"
    for stem in OUTPUTS[name]:
        assert "not the real table" in (tmp_path / f"{stem}.md").read_text("utf-8")
        with (tmp_path / f"{stem}.csv").open(newline="", encoding="utf-8") as file:
            header, first, *_ = csv.reader(file)
        assert len(header) == len(first)
        assert (tmp_path / f"{stem}.png").exists() == stem.startswith("figure")
    stem, row, column, method = CELLS[name]
    with (tmp_path / f"{stem}.csv").open(newline="", encoding="utf-8") as file:
        cell = list(csv.DictReader(file))[row][column]
    assert float(cell) == pytest.approx(quick_accuracy(method, name == "active"), abs=0.1)


def test_a_papers_table_has_its_number_its_splits_and_the_papers_figures(tmp_path):
    study = importlib.import_module("study").Study("li2015", "", ["--out", str(tmp_path)])
    rows = [["Asphalt", 30, "1.00"], ["OA", "", "2.00"], ["AA", "", "3.00"]]
    study.table("table_VI", "Pavia", ["class", "train", "df_elm"], rows, splits=4)
    title, _, header, _, *lines = (tmp_path / "tables.md").read_text("utf-8").splitlines()
    assert title == "### Li et al. (2015), Table VI: Pavia; 4 splits"
    assert header == "| class | train | df_elm | df_elm, paper |"
    assert [line.split("|")[-2].strip() for line in lines] == ["98.55", "99.25", ""]


def test_publishing_replaces_the_marked_table_and_nothing_else(tmp_path):
    page = "Text.\n\n<!-- a.py one -->\n\n{}\nMore.\n\n<!-- a.py two -->\n\n| kept |\n"
    (tmp_path / "README.md").write_text(page.format("| old |\n| 1 |\n"))
    importlib.import_module("manual").publish("a", "one", "### Title\n\n| \\1 |\n| 3 |\n", tmp_path)
    assert (tmp_path / "README.md").read_text() == page.format("| \\1 |\n| 3 |\n")


@pytest.mark.parametrize("shorter", ["| a | b |\n", "| a |\n| 3 |\n", "| a | b |\n| 3 |  |\n"])
def test_publishing_keeps_a_table_that_would_lose_a_scene(shorter, tmp_path, capsys):
    page = "<!-- a.py one -->\n\n| a | b |\n| 1 | 2 |\n"
    (tmp_path / "README.md").write_text(page)
    importlib.import_module("manual").publish("a", "one", shorter, tmp_path)
    assert (tmp_path / "README.md").read_text() == page
    assert "keeps its table 'one'" in capsys.readouterr().out


@pytest.mark.slow
def test_intervals_hold_the_truth_on_a_poor_map_and_a_nearly_perfect_one():
    truth = hsijax.io.load_scene("indian_pines").labels + 1
    rng, coverage = np.random.default_rng(0), importlib.import_module("intervals").coverage
    for wrong in (0.6, 0.005):
        ids = np.where(rng.random(truth.shape) < wrong, rng.integers(1, 17, truth.shape), truth)
        _, _, overall, area, _, _, width = map(float, coverage(ids, truth, 300, 200))
        assert (overall >= 92, area >= 92, width <= 15) == (True, True, True)
