import csv
import importlib

import pytest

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
    "comparison": ["li_indian_pines"],
    "auto": ["methods", "parts"],
    "regions": ["regions"],
    "active": ["curves", "novelty"],
    "gradients": ["band_weights", "tuning"],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", OUTPUTS)
def test_the_quick_setting_writes_its_tables(name, tmp_path):
    importlib.import_module(name).main(["--quick", "--with-training", "--out", str(tmp_path)])
    assert [path.name for path in tmp_path.iterdir()] == ["quick"]
    tmp_path /= "quick"
    for stem in OUTPUTS[name]:
        assert "not the real table" in (tmp_path / f"{stem}.md").read_text("utf-8")
        with (tmp_path / f"{stem}.csv").open(newline="", encoding="utf-8") as file:
            header, first, *_ = csv.reader(file)
        assert len(header) == len(first)
        assert any(character.isdigit() for character in first[-1])
        assert (tmp_path / f"{stem}.png").exists() == stem.startswith("figure")


def test_a_papers_table_has_its_number_its_splits_and_the_papers_figures(tmp_path):
    study = importlib.import_module("study").Study("li2015", "", ["--out", str(tmp_path)])
    rows = [["Asphalt", 30, "1.00"], ["OA", "", "2.00"], ["AA", "", "3.00"]]
    study.table("table_VI", "Pavia", ["class", "train", "df_elm"], rows, splits=4)
    title, _, header, _, *lines = (tmp_path / "tables.md").read_text("utf-8").splitlines()
    assert title == "### Li et al. (2015), Table VI: Pavia; 4 splits"
    assert header == "| class | train | df_elm | df_elm, paper |"
    assert [line.split("|")[-2].strip() for line in lines] == ["98.55", "99.25", ""]
