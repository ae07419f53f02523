import jax
import numpy as np
import pytest
from scenes import IDS, SYNTHETIC, read_first_band

import hsijax
from hsijax.errors import InputError
from hsijax.evaluation import splits

RIGHT = np.array(IDS)[SYNTHETIC.fields]


def test_rounds_from_python_share_one_program(caplog):
    cube, ids = SYNTHETIC.cube.copy(), np.zeros_like(SYNTHETIC.ids)
    cube[:5] = np.nan
    scene = hsijax.Scene.from_arrays(cube)
    for turn in range(3):
        caplog.clear()
        with jax.log_compiles():
            found = hsijax.suggest(scene.with_labels(ids), "spec_elm", count=3)
        assert turn == 0 or "Compiling" not in caplog.text
        assert found.rows.min() >= 5
        assert not ids[found.rows, found.cols].any()
        np.testing.assert_array_equal(found.guesses, RIGHT[found.rows, found.cols] * (turn > 0))
        ids[found.rows, found.cols] = RIGHT[found.rows, found.cols]
    assert len(found.plot().axes) == 6


@pytest.mark.slow
def test_a_scene_in_tiles_gets_the_same_points():
    scene = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids * (np.arange(36) == 3))
    whole = hsijax.suggest(scene, "lbp_spec_elm", count=4)
    tiled = hsijax.suggest(scene, "lbp_spec_elm", count=4, tile=16)
    np.testing.assert_array_equal([tiled.rows, tiled.cols], [whole.rows, whole.cols])


def test_novelty_marks_a_class_that_did_not_train(hsijax_command, own_data, tmp_path):
    scene = hsijax.Scene.from_arrays(SYNTHETIC.cube, np.where(RIGHT == 300, 0, SYNTHETIC.ids))
    hsijax.train(scene, "spec_elm", split=splits.per_class(scene.labels, n=20)).save("m")
    model = hsijax.load("m")
    layer = model.novelty(SYNTHETIC.cube)
    assert 0 <= layer[RIGHT != 300].max() < 0.6 < layer[RIGHT == 300].min() <= 1
    assert np.count_nonzero(layer < 1e-4) == 40  # the training pixels
    job = ["predict", "model=m", "cube=cube.tif", "output=map.tif", "novelty=new.tif"]
    assert "360 pixels are too novel" in hsijax_command(*job, "max_novelty=0.6")
    np.testing.assert_allclose(read_first_band("new.tif"), layer, atol=1e-6)
    np.testing.assert_array_equal(read_first_band("map.tif"), np.where(RIGHT == 300, 0, RIGHT))


def test_a_model_of_the_first_release_says_that_it_has_no_novelty(request):
    folder = request.path.parents[1] / "io" / "released" / "1"
    with pytest.raises(InputError, match="train it again"):
        hsijax.load(folder / "df_elm.model").novelty(np.load(folder / "cube.npy"))
