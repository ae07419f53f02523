"""The examples that make and check maps."""

import csv
import re
import shlex
from pathlib import Path

import browser
import numpy as np
import pyogrio.raw
import pytest
import shapely
from pages import ROOT, blocks, commands, run
from rasterio import features
from scenes import CRS, IDS, SYNTHETIC, TRANSFORM, read_first_band, write_envi, write_geotiff

import hsijax


def write_fields(ids, names):
    found = features.shapes(ids.astype("i4"), ids > 0, transform=TRANSFORM)
    outlines, classes = zip(*found, strict=True)
    shapes = shapely.to_wkb([shapely.geometry.shape(outline) for outline in outlines])
    fields = [names[np.array(classes, int)]]
    pyogrio.raw.write("fields.gpkg", shapes, fields, ["class"], crs=CRS, geometry_type="Polygon")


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
def test_the_labelling_loop():
    truth = np.array(IDS)[SYNTHETIC.fields]
    found = run(blocks("docs/labelling.md"), cube=SYNTHETIC.cube, truth=truth)
    assert np.count_nonzero(found.ids) == 15
    assert np.mean(found.model.predict(SYNTHETIC.cube) == truth) > 0.98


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
def test_the_readmes_commands(hsijax_command, own_data):
    """.ci/run runs the first two blocks, and the manual has a short form of the benchmark's."""
    _, _, sweep, benchmark, analyst = blocks("README.md", "sh")
    (whole, _), (short, _) = commands(benchmark), commands(blocks("docs/comparing.md", "sh")[-1])
    assert whole == short[: len(whole)]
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
