import numpy as np
import pytest
from scenes import SYNTHETIC, write_geotiff

from hsijax import Scene
from hsijax.errors import OptionError
from hsijax.io import read_scene

CUBE, FIELDS = SYNTHETIC.cube, SYNTHETIC.fields
FEW = np.random.default_rng(0).random(FIELDS.shape) < 0.2


@pytest.mark.parametrize(("background", "notice"), [(255, "commonest"), (-1, "negative values")])
def test_a_background_is_unlabelled_with_a_notice(background, notice, caplog):
    scene = Scene.from_arrays(CUBE, np.where(FEW, FIELDS + 1, background))
    np.testing.assert_array_equal(scene.labels, np.where(FEW, FIELDS, -1))
    assert notice in caplog.text


def test_a_rare_255_is_a_class_and_the_key_makes_a_common_one_so(caplog):
    assert Scene.from_arrays(CUBE, FEW * np.array([85, 170, 255])[FIELDS]).legend.ids[-1] == 255
    common = Scene.from_arrays(CUBE, np.where(FEW, FIELDS + 1, 255), unlabelled=0)
    assert common.legend.ids == (1, 2, 3, 255)
    assert not caplog.text


def test_a_class_zero_gets_a_free_id_and_keeps_its_name(tmp_path, caplog):
    cube, ids = write_geotiff(tmp_path / "cube.tif", CUBE), np.where(FEW, FIELDS, 255)
    mask = write_geotiff(tmp_path / "mask.tif", ids.astype("u1")[..., None], nodata=255)
    assert read_scene(cube, mask).legend.ids == (1, 2)
    assert "0 may be a class; dataset.unlabelled=255" in caplog.text
    scene = read_scene(cube, mask, unlabelled=255)
    assert scene.legend[:2] == ((1, 2, 3), ("Class 1", "Class 2", "0"))
    np.testing.assert_array_equal(scene.legend.decode(scene.labels), FEW * np.r_[3, 1, 2][FIELDS])


def test_several_values_can_mean_no_class():
    assert Scene.from_arrays(CUBE, SYNTHETIC.ids, unlabelled=[0, 5]).legend.ids == (2, 300)
    with pytest.raises(OptionError, match="unlabelled: must be a number"):
        Scene.from_arrays(CUBE, SYNTHETIC.ids, unlabelled="background")
