"""Layers and masks, from files and arrays to a map."""

import numpy as np
import pytest
import rasterio
import scipy.io
from PIL import Image
from scenes import SYNTHETIC, read_first_band, write_geotiff

import hsijax
from hsijax import bands, classifiers, features, fusion, io, methods
from hsijax.errors import InputError, OptionError
from hsijax.workflow import scene_features
from hsijax.workflow.inputs import resolve_method

rng = np.random.default_rng(0)
# The last two classes have one spectrum, and differ in height alone.
CUBE = np.where(SYNTHETIC.fields[..., None] == 0, SYNTHETIC.cube, rng.normal(900, 40, (30, 36, 8)))
CUBE, IDS = CUBE.astype("f4"), SYNTHETIC.ids
HEIGHTS = (12 * (SYNTHETIC.fields == 2) + rng.normal(100, 1, (30, 36))).astype("f4")
RADAR = rng.normal(-15, 2, (30, 36)).astype("f4")
CLOUD = np.zeros((30, 36), bool)
CLOUD[5:12, 20:30] = True
SCENE = hsijax.Scene.from_arrays(CUBE, IDS, layers=[HEIGHTS, RADAR])


@pytest.fixture(scope="module")
def model():
    return hsijax.train(SCENE, "spec_elm", preprocess=["snv"], split="per_class")


@pytest.mark.parametrize("balanced", [False, True])
def test_layers_are_scaled_by_their_own_valid_pixels(balanced):
    stacked = np.dstack([CUBE, HEIGHTS + 1e4 * CLOUD, RADAR, np.full((30, 36), 7.3)]).astype("f4")
    feature = fusion.WithLayers(features.Unscaled(), 3, balanced)
    taken = feature.extract(feature.survey(stacked, ~CLOUD), stacked).take(np.flatnonzero(~CLOUD))
    clear = stacked[~CLOUD].astype(float)
    size = np.sqrt(clear[:, :8].var(axis=0).sum() / 2) if balanced else 1
    expected = (clear - clear.mean(axis=0))[:, 8:10] / clear.std(axis=0)[8:10]
    np.testing.assert_allclose(taken[:, :8], clear[:, :8])
    np.testing.assert_allclose(taken[:, 8:10] / size, expected, atol=0.05)
    assert not taken[:, 10].any()


def test_layers_skip_the_spectral_steps_and_are_a_part():
    method, _ = resolve_method("ck_kelm", SCENE, None, ["snv"])
    parts = scene_features(method.feature, SCENE).parts
    assert set(parts) == {"means", "spectra", "layers"}
    heights = parts["layers"].take(np.arange(30 * 36))[:, 0]
    assert np.corrcoef(heights, HEIGHTS.ravel())[0, 1] > 0.99999
    shares = dict(zip(method.classifier.kernel.names, method.classifier.kernel.shares, strict=True))
    assert shares == pytest.approx({"means": 1.6 / 3, "spectra": 0.4 / 3, "layers": 1 / 3})


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        methods.spec_svm(),
        methods.Method(features.Spectra(), fusion.DecisionFusion(classifiers.KELM())),
        methods.cnn1d(steps=300),
    ],
    ids=["svm", "fusion", "network"],
)
def test_a_method_tells_apart_what_differs_only_in_height(method):
    assert hsijax.evaluate(SCENE, method, repeats=1, figures=False).oa > 95


@pytest.mark.parametrize(
    "method",
    ["sam", methods.Method(features.SpectralViews(), fusion.OnPart(classifiers.KELM(), "shape"))],
)
def test_a_method_that_cannot_use_them_refuses(method):
    with pytest.raises(OptionError, match="cannot use the scene's layers"):
        hsijax.evaluate(SCENE, method)


def test_a_model_maps_with_its_layers_whole_and_in_tiles(model, tmp_path):
    model.save(tmp_path / "a.model")
    loaded, whole = hsijax.load(tmp_path / "a.model"), model.predict_proba(SCENE)
    assert np.mean(whole.argmax(axis=2) == SYNTHETIC.fields) > 0.98
    tiled = loaded.predict_proba(CUBE, layers=np.dstack([HEIGHTS, RADAR]), tile=16)
    np.testing.assert_allclose(tiled, whole, atol=1e-3)


@pytest.mark.slow
def test_training_in_tiles_and_on_several_scenes_reads_the_layers():
    method = methods.Method(features.Standardised(bands.PCA(2)), classifiers.KELM())
    for scenes, tile in ((SCENE, 16), ([SCENE, SCENE], 384)):
        trained = hsijax.train(scenes, method, split="per_class", tile=tile)
        assert np.mean(trained.predict(SCENE)[2:] == IDS[2:]) > 0.98
    with pytest.raises(OptionError, match="has no layers"):
        io.join_scenes([SCENE, hsijax.Scene.from_arrays(CUBE, IDS)])


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        (None, "the model has layers .* but cube has no layers"),
        (HEIGHTS, r"but cube has layers \(1 plane"),
        ([RADAR, HEIGHTS], "fit far better in another order"),
        ([HEIGHTS * 100, RADAR], "values of another size"),
        ([HEIGHTS[1:], RADAR], "but the cube's grid is 30 x 36"),
        ([HEIGHTS.T, RADAR], "it is 36 x 30, and the cube 30 x 36"),
    ],
)
def test_wrong_layers_are_refused(model, layers, message):
    with pytest.raises((InputError, OptionError), match=message):
        model.predict(CUBE, layers=layers)


def test_only_fill_and_gaps_are_no_data_in_a_layer(caplog):
    heights = np.where(SYNTHETIC.fields == 2, HEIGHTS, 0)
    heights[4, 4], heights[5, 5], heights[6, 6], heights[7, 7] = 9000, -9999, np.nan, -3.4e38
    scene = hsijax.Scene.from_arrays(CUBE, IDS, layers=heights)
    assert np.argwhere(~scene.source.valid).tolist() == [[5, 5], [6, 6], [7, 7]]
    assert "-9999 is taken for that" in caplog.text
    assert scene.cube(with_layers=True)[4, 4, 8] == 9000
    unguessed = hsijax.Scene.from_arrays(CUBE, IDS, layers=heights, nodata="none")
    assert np.count_nonzero(~unguessed.source.valid) == 1


def test_what_is_masked_changes_nothing():
    def run(cube):
        scene = hsijax.Scene.from_arrays(cube, IDS, mask=CLOUD)
        results = hsijax.evaluate(scene, "spec_elm", repeats=1)
        trained = hsijax.train(scene, "spec_elm", split="per_class")
        maps = results.train[0], results.test[0], results.predicted[0], trained.predict(scene)
        return np.array([*maps, trained.predict(cube, mask=CLOUD, adapt="moments", tile=16)])

    maps = run(SYNTHETIC.cube)
    np.testing.assert_array_equal(maps, run(SYNTHETIC.cube + 5000 * CLOUD[..., None].astype("f4")))
    assert not maps[:, CLOUD].any()
    assert maps[2:, ~CLOUD].all()
    with pytest.raises(InputError, match="masks every pixel"):
        hsijax.Scene.from_arrays(CUBE, IDS, mask=np.ones((30, 36)))


def test_files_must_lie_on_the_cubes_grid(tmp_path):
    cube = write_geotiff(tmp_path / "cube.tif", CUBE)
    moved = rasterio.Affine(30, 0, 365_030, 0, -30, 5_810_000)
    shifted = write_geotiff(tmp_path / "dsm.tif", HEIGHTS[..., None], moved)
    for key in ("layers", "mask"):
        with pytest.raises(InputError, match=r"dsm.tif: is not on the grid .* it lies elsewhere"):
            io.read_scene(cube, None, **{key: shifted})
    scipy.io.savemat(tmp_path / "both.mat", {"dsm": HEIGHTS, "radar": RADAR})
    with pytest.raises(OptionError, match=r"name one, as in both.mat:NAME"):
        io.read_scene(cube, None, layers=tmp_path / "both.mat")
    scene = io.read_scene(cube, None, layers=[f"{tmp_path}/both.mat:radar"])
    np.testing.assert_array_equal(scene.cube(with_layers=True)[..., 8], RADAR)


@pytest.mark.slow
def test_each_of_many_cubes_gets_its_own_layers_and_mask(hsijax_command, tmp_path):
    for name, flip in (("a", 1), ("b", -1)):
        images = {"cube": CUBE, "ids": IDS, "dsm": HEIGHTS, "radar": RADAR, "cloud": CLOUD * 1.0}
        for kind, image in images.items():
            write_geotiff(tmp_path / f"{kind}_{name}.tif", np.atleast_3d(image)[::flip])
    keys = "dataset=file", "dataset.cube=cube_*.tif", "dataset.labels=ids_*.tif", "method=spec_elm"
    extras = "dataset.layers=[dsm_*.tif,radar_*.tif]", "dataset.mask=[none,cloud_b.tif]"
    hsijax_command("train", *keys, *extras, "split=per_class", "model=m")
    assert "radar_a.tif" in hsijax_command("inspect", "m")
    job = "predict", "model=m", "cube=cube_*.tif", "output=maps", "skip_finished=true"
    job = *job, "layers=[dsm_*.tif,radar_*.tif]", "mask=cloud_*.tif"
    hsijax_command(*job)
    ids = read_first_band(tmp_path / "maps" / "cube_b.tif")[::-1]
    assert np.mean(ids[2:] == np.where(CLOUD, 0, IDS)[2:]) > 0.98
    assert "skipped 2" in hsijax_command(*job)
    write_geotiff(tmp_path / "cloud_a.tif", np.zeros((30, 36, 1), "u1"))
    assert "Wrote 2" in hsijax_command(*job)
    one = "predict", "model=m", "cube=cube_a.tif"
    swapped = hsijax_command(*one, "layers=[radar_a.tif,dsm_a.tif]", "output=x.tif", status=1)
    assert "are in another order" in swapped
    over = hsijax_command(*one, "layers=[dsm_a.tif,radar_a.tif]", "output=dsm_a.tif", status=1)
    assert "input" in over


@pytest.mark.slow
def test_auto_finds_a_tower_by_its_height(hsijax_command, real_file):
    case = real_file("faults/height_layer")
    keys = f"dataset.cube={case}/hsi.tif", f"dataset.labels={case}/labels.tif", "preprocess=[snv]"
    hsijax_command("train", "dataset=file", *keys, f"dataset.layers=[{case}/dsm.tif]", "model=m")
    keys = f"cube={case}/hsi.tif", f"layers=[{case}/dsm.tif]"
    hsijax_command("predict", "model=m", *keys, "output=map.npy")
    right, heights = (
        np.load("map.npy") == np.load(case / "expected_map.npy"),
        read_first_band(case / "dsm.tif"),
    )
    assert right.mean() > 0.97
    assert right[heights > 0.8 * heights.max()].all()


@pytest.mark.slow
def test_on_houston_spectra_with_lidar_beat_either_alone(real_file):
    with np.load(real_file("benchmarks/houston_2013/training_pixels.npz")) as file:
        spectra, lidar, ids = (file[key][:, None] for key in ("spectra", "lidar", "labels"))

    def accuracy(cube, **layers):
        scene = hsijax.Scene.from_arrays(cube, ids, nodata="none", **layers)
        split = hsijax.evaluation.splits.per_class(scene.labels, n=20)
        return hsijax.evaluate(scene, "spec_elm", split=split, repeats=4, figures=False).oa.mean()

    alone, both = (accuracy(spectra), accuracy(lidar)), accuracy(spectra, layers=lidar)
    assert both > max(alone) + 5


def test_trento_has_its_lidar(real_file, tmp_path, monkeypatch):
    folder = real_file("benchmarks/trento")
    for name in ("allgrd.mat", "Italy_lidar.mat"):
        (tmp_path / name).symlink_to(folder / name)
    scipy.io.savemat(tmp_path / "Italy_hsi.mat", {"data": rng.random((166, 600, 63), "f4")})
    monkeypatch.setenv("HSIJAX_DATA", str(tmp_path))
    heights = io.load_scene("trento", layers="lidar").cube(with_layers=True)[..., 63:]
    np.testing.assert_allclose(heights, scipy.io.loadmat(folder / "Italy_lidar.mat")["data"], 1e-6)
    with pytest.raises(OptionError, match="has no LiDAR"):
        io.load_scene("indian_pines", layers="lidar")


def test_a_mask_as_a_gis_or_a_painter_saves_it(tmp_path):
    cube, ones = write_geotiff(tmp_path / "cube.tif", CUBE), CLOUD[..., None].astype("u1")
    write_geotiff(tmp_path / "mask.tif", ones, nodata=0)
    for name, alpha in (("opaque.png", 255 + 0 * ones), ("clear.png", 255 * ones)):
        Image.fromarray(np.dstack([255 * ones, 0 * ones, 0 * ones, alpha])).save(tmp_path / name)
    for name in ("mask.tif", "opaque.png"):
        valid = io.read_scene(cube, None, mask=tmp_path / name).source.valid
        np.testing.assert_array_equal(valid, ~CLOUD, name)
    with pytest.raises(InputError, match="masks every pixel"):  # as what is transparent is not 0
        io.read_scene(cube, None, mask=tmp_path / "clear.png")
