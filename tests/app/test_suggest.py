"""A user labels the points that `suggest` writes, and hands the file back."""

import csv
import io
import sqlite3
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import shapely
from scenes import SYNTHETIC, TRANSFORM, write_geotiff

import hsijax

NAMES = ("Wiese", "Wald; alt", "Gewässer")
QUICK = ("method=spec_elm", "dataset=file")


def read_rows(path):
    raw = Path(path).read_bytes()
    marked = raw.startswith(b"\xef\xbb\xbf")
    text = raw.decode("utf-8-sig" if marked else "cp1252")
    return list(csv.DictReader(io.StringIO(text, newline=""), delimiter="," if marked else ";"))


def save_as_german_excel(path, rows):
    with Path(path).open("w", encoding="cp1252", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter=";")
        writer.writeheader()
        for row in rows:
            writer.writerow(row | {k: row[k].replace(".", ",") for k in ("x", "y") if k in row})


def field(row):
    return SYNTHETIC.fields[int(row["row"]), int(row["col"])]


@pytest.mark.parametrize("cube", [pytest.param("cube.npy", marks=pytest.mark.slow), "cube.tif"])
@pytest.mark.slow
def test_three_rounds_in_a_spreadsheet_end_with_a_map(hsijax_command, own_data, cube):
    np.save("cube.npy", SYNTHETIC.cube)
    job, saved = ["suggest", *QUICK, f"dataset.cube={cube}", "output=points.csv", "count=4"], b""
    for turn in (1, 2, 3):
        printed = hsijax_command(*job)
        assert ("changed" in printed) == (turn > 1)
        assert Path(f"points_round{turn}.png").stat().st_size
        assert Path("points.csv").read_bytes().startswith(saved)
        rows = read_rows("points.csv")
        assert [row["point"] for row in rows] == [str(n + 1) for n in range(4 * turn)]
        for row in rows[-4:]:
            assert row["class"] == ""
            assert turn < 3 or row["guess"] == NAMES[field(row)]
            # The third class appears only in the second round.
            row["class"] = "" if (turn, field(row)) == (1, 2) else NAMES[field(row)]
        save_as_german_excel("points.csv", [row | {"note": row.get("note", "ß")} for row in rows])
        saved = Path("points.csv").read_bytes()
    assert len({(row["row"], row["col"]) for row in rows}) == 12

    hsijax_command("train", *QUICK, f"dataset.cube={cube}", "dataset.labels=points.csv", "model=m")
    hsijax_command("predict", "model=m", f"cube={cube}", "output=map.npy")
    legend = hsijax.load("m").legend
    named = np.array(legend.names)[legend.encode(np.load("map.npy"))]
    assert np.mean(named == np.array(NAMES)[SYNTHETIC.fields]) > 0.99
    assert Path("points.csv").read_bytes() == saved


@pytest.mark.slow
def test_a_geopackage_keeps_what_was_typed_beside_other_labels(hsijax_command, own_data):
    write_geotiff("truth.tif", np.where(SYNTHETIC.ids == 2, SYNTHETIC.ids, 0)[..., None])
    job = ["suggest", *own_data, "output=points.gpkg", "count=4"]
    hsijax_command(*job)
    meta, _, shapes, values = pyogrio.raw.read("points.gpkg")
    table = dict(zip(meta["fields"], values, strict=True))
    cols, rows = ~TRANSFORM * shapely.get_coordinates(shapely.from_wkb(shapes)).T
    np.testing.assert_allclose([rows, cols], [table["row"] + 0.5, table["col"] + 0.5])
    fields = SYNTHETIC.fields[table["row"], table["col"]]
    assert set(fields) == {1, 2}  # and none where the labels are
    answers = ["?" if own == 2 else "Wald" for own in fields]
    with sqlite3.connect("points.gpkg") as file:
        file.create_function("ST_IsEmpty", 1, bool)
        for name in ("ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):
            file.create_function(name, 1, id)
        file.execute("ALTER TABLE points ADD COLUMN note TEXT")
        typed = zip(answers, table["point"].tolist(), strict=True)
        file.executemany("UPDATE points SET class = ?, note = 'mine' WHERE point = ?", typed)
    file.close()
    hsijax_command(*job)
    meta, _, _, values = pyogrio.raw.read("points.gpkg")
    table = dict(zip(meta["fields"], values, strict=True))
    assert table["class"].tolist() == answers + [None] * 4
    assert table["note"].tolist() == ["mine"] * 4 + [None] * 4
    assert 2 not in SYNTHETIC.fields[table["row"][4:], table["col"][4:]]
    scene = hsijax.io.read_scene("cube.tif", ["truth.tif", "points.gpkg"])
    assert (scene.legend.ids, scene.legend.names) == ((1, 2), ("Wald", "Class 2"))


def test_no_other_file_is_written_over(hsijax_command, own_data):
    np.save("cube.npy", SYNTHETIC.cube)
    Path("mine.csv").write_text("row,col,class\n3,4,a\n")
    job = ["suggest", *QUICK, "dataset.cube=cube.npy"]
    assert "not a file of suggestions" in hsijax_command(*job, "output=mine.csv", status=1)
    assert "needs a georeferenced cube" in hsijax_command(*job, "output=a.gpkg", status=1)
    assert "count" in hsijax_command(*job, "output=a.csv", "count=0", status=1)
    assert Path("mine.csv").read_text() == "row,col,class\n3,4,a\n"
    assert not list(Path().glob("a*"))
