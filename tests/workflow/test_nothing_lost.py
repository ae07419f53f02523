"""Points that were answered, and inputs and maps in a folder, under unusual use."""

import os
import sqlite3
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import shapely
from matplotlib.figure import Figure
from rasterio import warp
from scenes import CRS, SYNTHETIC, TRANSFORM, write_geotiff

import hsijax
from hsijax.errors import InputError
from hsijax.io import read_scene
from hsijax.io.stored.staging import locked
from hsijax.workflow import Suggestions


@pytest.fixture(autouse=True)
def _in_a_folder(own_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Suggestions, "plot", lambda _: Figure((1, 1)))


def asking(labels=None, row=3, guess=0, cube="cube.tif", **options):
    scene = read_scene(cube, labels, few_labels=True, **options)
    return Suggestions(scene, np.array([row]), np.array([7]), np.array([guess], "u1"), None)


def test_a_geopackage_that_an_editor_holds_open():
    asking().save("a.gpkg")
    found = asking("a.gpkg")
    editor = sqlite3.connect("a.gpkg")
    editor.execute("PRAGMA journal_mode=WAL")
    editor.execute("SELECT * FROM points").fetchall()
    assert Path("a.gpkg-wal").stat().st_size == 0
    with pytest.raises(InputError, match="still open"):
        found.save("a.gpkg")
    editor.close()
    found.save("a.gpkg")
    assert pyogrio.read_info("a.gpkg")["features"] == 2


def test_a_layer_that_was_reprojected():
    asking().save("utm.gpkg")
    meta, _, _, values = pyogrio.raw.read("utm.gpkg")
    x, y = TRANSFORM @ (np.array([7.5, 7.5]), np.array([3.5, 20.5]))
    degrees = np.transpose(warp.transform(CRS, "EPSG:4326", x, y))
    first = shapely.to_wkb(shapely.points(degrees[:1]))
    pyogrio.raw.write(
        "a.gpkg", first, values, meta["fields"], crs="EPSG:4326", geometry_type="Point"
    )
    asking("a.gpkg", row=20).save("a.gpkg")
    found = shapely.get_coordinates(shapely.from_wkb(pyogrio.raw.read("a.gpkg")[2]))
    np.testing.assert_allclose(found, degrees, atol=1e-9)


def test_the_given_encoding_and_a_link_are_kept():
    Path("real.csv").write_text("point,class,guess,row,col\n1,森林,,5,5\n", "shift_jis")
    Path("a.csv").symlink_to("real.csv")
    asking("a.csv", guess=1, encoding="shift_jis").save("a.csv")
    assert Path("a.csv").is_symlink()
    assert Path("real.csv").read_text("shift_jis").splitlines()[1:] == [
        "1,森林,,5,5",
        "2,,森林,3,7",
    ]
    asking(encoding="shift_jis").save("new.csv")
    assert asking("new.csv", encoding="shift_jis").numbers == [2]


@pytest.mark.parametrize("name", ["a.csv", "a.gpkg"])
def test_of_two_runs_at_once_only_one_appends(name):
    asking().save(name)
    first, second = asking(name, row=4), asking(name, row=5)
    first.save(name)
    with pytest.raises(InputError, match="gained points"):
        second.save(name)
    assert asking(name).numbers == [3]
    Path(f".{name}.lock").mkdir()
    with pytest.raises(InputError, match="another run"):
        asking(name).save(name)


def test_a_lock_is_refused_while_it_is_held_and_leaves_nothing_behind():
    asking().save("a.csv")
    with locked(Path("a.csv").resolve()), pytest.raises(InputError, match="another run"):
        asking("a.csv").save("a.csv")
    asking("a.csv").save("a.csv")
    assert asking("a.csv").numbers == [3]
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("encoding", ["utf-16-be", "utf-16-le", "utf-8"])
@pytest.mark.parametrize("mark", ["\ufeff", ""])
def test_rows_are_added_in_the_files_own_encoding(encoding, mark):
    text = f"{mark}point,class,guess,row,col\r\n1,森林,,5,5\r\n"
    Path("a.csv").write_bytes(text.encode(encoding))
    asking("a.csv", guess=1).save("a.csv")
    assert Path("a.csv").read_bytes() == f"{text}2,,森林,3,7\r\n".encode(encoding)


def test_points_off_a_crop_keep_their_numbers():
    asking(row=25).save("a.csv")
    asking("a.csv", cube=write_geotiff("crop.tif", SYNTHETIC.cube[:10])).save("a.csv")
    assert [point.number for point in asking("a.csv").scene.asked] == [1, 2]


@pytest.mark.slow
def test_maps_in_a_folder():
    model = hsijax.train(read_scene("cube.tif", "truth.tif"), "spec_elm", split="per_class")
    before = write_geotiff(Path("cube_novelty.tif"), SYNTHETIC.cube).read_bytes()
    with pytest.raises(InputError, match=r"cube_novelty\.tif: is an input"):
        model.write_maps("cube*.tif", "maps", novelty=".")
    assert Path("cube_novelty.tif").read_bytes() == before

    def status(cube, model=model, **options):
        return model.write_maps([cube], "maps", skip_finished=True, **options)[0].status

    Path("older").mkdir()
    os.utime(write_geotiff("older/cube.tif", SYNTHETIC.cube[::-1]), (0, 0))
    assert [status(cube) for cube in ("cube.tif", "cube.tif", "older/cube.tif")] == [
        "written",
        "skipped",
        "written",
    ]
    assert status("older/cube.tif", tile=64) == "skipped"
    assert status("older/cube.tif", scale=1.1) == "written"
    other = hsijax.train(read_scene("cube.tif", "truth.tif"), "spec_elm", split="per_class", seed=1)
    assert status("older/cube.tif", other, scale=1.1) == "written"
