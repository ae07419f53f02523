"""A key that is given is used, or refused."""

import numpy as np
import pytest
from scenes import SYNTHETIC, write_geotiff

from hsijax.errors import OptionError
from hsijax.io import read_scene

OF_LABELS = {"class_field": "kind", "name_field": "kind", "colour_field": "kind"}
OF_LABELS |= {"coordinates": "pixels", "labels_variable": "kind", "test_labels_variable": "kind"}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_geotiff("cube.tif", SYNTHETIC.cube)
    write_geotiff("truth.tif", SYNTHETIC.ids[..., None])
    np.savez("cubes.npz", kept=SYNTHETIC.cube, other=SYNTHETIC.cube)
    (tmp_path / "points.csv").write_text("row,col,class,kind\n0,1,9,2\n1,30,9,5\n")


@pytest.mark.parametrize(
    ("key", "value"), [*OF_LABELS.items(), ("cube_variable", "kept"), ("band_axis", 0)]
)
def test_images_refuse_what_is_for_arrays_tables_and_shapes(key, value):
    with pytest.raises(OptionError, match=f"^{key}: "):
        read_scene("cube.tif", "truth.tif", **{key: value})


def test_a_table_in_text_has_no_sheets():
    with pytest.raises(OptionError, match=r"labels_variable: points\.csv has no named"):
        read_scene("cube.tif", "points.csv", labels_variable="kind")


def test_a_key_may_be_meant_for_only_some_of_the_files():
    scene = read_scene("cube.tif", ["truth.tif", "points.csv"], class_field="kind", band_axis=2)
    assert scene.legend.decode(scene.labels)[[0, 1], [1, 30]].tolist() == [2, 5]
    joined = read_scene(["cube.tif", "cubes.npz"], None, cube_variable="kept")
    assert len(joined.members) == 2
