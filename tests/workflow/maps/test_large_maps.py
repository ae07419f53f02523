"""Cheaper kernels, the choice of tiles, and one map from many jobs."""

import functools
import itertools
import shutil
import subprocess
import sys
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pytest
import rasterio
from scenes import IDS, SYNTHETIC, read_first_band, synthetic, write_geotiff
from sklearn.decomposition import PCA
from sklearn.metrics.pairwise import rbf_kernel

import hsijax
from hsijax import bands, classifiers, features, fusion, kernels, methods
from hsijax.core.modules import all_parts
from hsijax.errors import InputError, OptionError
from hsijax.evaluation import splits
from hsijax.fusion.components import OnComponents
from hsijax.io.stored import maps
from hsijax.kernels.low_rank import LowRank
from hsijax.methods.scaling_up import on_landmarks
from hsijax.workflow.maps import assemble
from hsijax.workflow.pipeline import scores, tiles

KEY, TRAIN = jax.random.key(0), splits.per_class(SYNTHETIC.labels, n=20).draw(jax.random.key(0))
HOLED = SYNTHETIC.cube + np.random.default_rng(0).normal(0, 300, SYNTHETIC.cube.shape).astype("f4")
HOLED[:14, :15] = np.nan  # more than a tile
SMALL = {"tile": 12, "smooth": 0.5, "min_size": 3, "max_novelty": 0.6}


def lbp(stride):
    return features.LBP(bands.PCA(2), patch=5, radius=1.0, stride=stride)


def extracted(feature, cube=SYNTHETIC.cube):
    return jax.jit(lambda cube: feature.extract(feature.survey(cube), cube))(cube)


@pytest.mark.parametrize("stride", [3, 7])
def test_a_pixel_gets_the_histogram_of_its_nearest_node(stride):
    fine = np.asarray(extracted(lbp(1)).take(np.arange(1080))).reshape(30, 36, -1)
    rows, cols = (
        [min(range(0, size, stride), key=lambda node: abs(node - at)) for at in range(size)]
        for size in (30, 36)
    )
    found = extracted(lbp(stride)).take(np.arange(1080))
    np.testing.assert_array_equal(found.reshape(30, 36, -1), fine[np.ix_(rows, cols)])


def test_a_coarse_term_is_the_kernels_sum():
    stack = extracted(fusion.Stack({"spectra": features.Spectra(), "lbp": lbp(2)}))
    shares, rng = {"lbp": 0.3, "spectra": 0.7}, np.random.default_rng(0)
    kernel = kernels.Composite(kernels.RBF(1.0), shares)
    grams, weights = jax.jit(kernel.grams)(stack, TRAIN.pixels), rng.normal(size=(60, 3))
    params = grams.params(0)
    for pixels in (rng.permutation(1080), rng.integers(400, 600, 1100)):  # which needs few nodes
        expected = 0
        for name, share in shares.items():
            x, y = (np.asarray(stack.parts[name].take(at)) for at in (pixels, TRAIN.pixels))
            squared = np.sum((x[:, None] - y) ** 2, axis=2)
            expected += share * np.exp(-squared / (2 * float(params[name]["sigma"]) ** 2)) @ weights
        found = jax.jit(kernel.expand)(params, grams.support, weights.astype("f4"), stack, pixels)
        np.testing.assert_allclose(found, expected, atol=1e-3)


def test_a_narrow_part_is_its_nystroem_approximation_and_a_wide_one_is_exact():
    stack = extracted(fusion.Stack({"spectra": features.Spectra(), "lbp": lbp(2)}))
    shares, weights = {"lbp": 0.3, "spectra": 0.7}, np.random.default_rng(0).normal(size=(60, 3))
    kernel = kernels.Composite(LowRank(kernels.RBF(0.3), rank=7, most_dims=8), shares)
    train, everywhere = np.random.default_rng(0).permutation(TRAIN.pixels), np.arange(1080)
    grams = jax.jit(kernel.grams)(stack, train)
    params = grams.params(0)
    texture, spectra = (
        rbf_kernel(
            stack.parts[name].take(everywhere), gamma=0.5 / float(params[name]["sigma"]) ** 2
        )
        for name in shares
    )
    cross = spectra[:, train[:7]].astype(float)
    approximate = cross @ np.linalg.solve(cross[train[:7]] + 1e-3 * np.eye(7), cross.T)
    expected = (0.3 * texture + 0.7 * approximate)[:, train]
    assert np.abs(approximate - spectra).max() > 0.1
    np.testing.assert_allclose(grams.matrices[0], expected[train], atol=1e-4)
    found = jax.jit(kernel.expand)(params, grams.support, weights.astype("f4"), stack, everywhere)
    np.testing.assert_allclose(found, expected @ weights, atol=1e-3)
    with pytest.raises(OptionError, match="must have one width"):
        LowRank(kernels.RBF(), rank=7, most_dims=8)


def test_an_empty_place_is_no_pivot():
    spectra, kernel = extracted(features.Spectra()), LowRank(kernels.RBF(0.3), rank=9, most_dims=8)
    pixels = TRAIN.pixels[::12]
    plain = jax.jit(kernel.grams)(spectra, pixels)
    padded = jax.jit(kernel.padded_grams)(spectra, np.resize(pixels, 12), np.arange(12) < 5)
    np.testing.assert_allclose(padded.matrices[:, :5, :5], plain.matrices, atol=1e-5)


def test_only_a_wide_gaussian_beside_views_gets_a_low_rank():
    def ranks(method, count):
        parts = all_parts(on_landmarks(method, count))
        return [part.rank for part in parts if isinstance(part, LowRank)]

    def own(base):
        kernel = kernels.Composite(base, {"spectra.scaled": 1, "scale.1": 1})
        return methods.Method(methods.auto().feature, classifiers.KELM(kernel))

    assert [ranks(methods.auto(), count) for count in (128, 256, 1536)] == [[], [128], [256]]
    assert ranks(own(kernels.RBF(1.0)), 768) == [128]
    for base in (kernels.RBF(0.2), kernels.RBF((1.0, 2.0)), kernels.Polynomial(2)):
        assert not ranks(own(base), 768)
    assert not ranks(methods.ck_kelm(), 768)


@pytest.mark.parametrize("count", [256, 1536])
def test_a_method_that_is_on_landmarks_stays_as_it_is(count):
    method = methods.auto(landmarks=count)
    assert eqx.tree_equal(on_landmarks(method, 768), method)


def test_components_are_those_of_scikit_learn():
    stack = extracted(fusion.Stack({"wide": features.Spectra(), "kept": features.WindowMeans(3)}))
    elm, everywhere = classifiers.KELM(kernels.RBF(1.0), 10), np.arange(1080)

    def scores(classifier, features):
        def run(features):
            return classifier.fit_predict(KEY, features, TRAIN, everywhere)[1]

        return jax.jit(run)(features)

    wide, kept = (np.asarray(part.take(everywhere)) for part in stack.parts.values())
    cut = PCA(2).fit(wide[TRAIN.pixels]).transform(wide)
    expected = scores(elm, features.Dense(np.hstack([cut, kept]).reshape(30, 36, -1)))
    np.testing.assert_allclose(scores(OnComponents(elm, ("wide",), 2), stack), expected, atol=2e-3)


def test_only_auto_on_few_landmarks_gets_a_coarse_grid():
    def strides(method, count):
        parts = all_parts(on_landmarks(method, count))
        return {part.stride for part in parts if isinstance(part, features.LBP)}

    assert strides(methods.auto(), 768) == {3}
    assert strides(methods.auto(), 1536) == strides(methods.df_elm(), 768) == {1}


def test_windows_start_on_the_grid_and_hold_the_halo_of_their_cores():
    for stride, length, size in itertools.product((1, 3, 4), range(1, 70, 3), (1, 5, 16, 30)):
        method = methods.Method(lbp(stride), classifiers.KELM())
        plan, reach = tiles.tiles(method, (length, 1), size=size, margin=2), method.reach + 2
        cores, windows = ([span[0] for span in spans] for spans in zip(*plan, strict=True))
        assert [at for core in cores for at in range(length)[core]] == list(range(length))
        assert len({window.stop - window.start for window in windows}) == 1
        for core, window in zip(cores, windows, strict=True):
            assert window.start % stride == 0
            assert 0 <= window.start <= max(core.start - reach, 0)
            assert min(core.stop + reach, length) <= window.stop <= length


@pytest.mark.slow
@pytest.mark.parametrize(("landmarks", "has_low_rank"), [(48, False), (160, True)])
def test_a_map_from_landmarks_does_not_depend_on_its_tiles(landmarks, has_low_rank, tmp_path):
    cube, _, ids, fields = synthetic(70, 77, 40)
    scene, method = hsijax.Scene.from_arrays(cube, ids), methods.auto(rounds=(2, 2))
    hsijax.train(scene, method, landmarks=landmarks, tile=20).save(tmp_path / "model")
    model = hsijax.load(tmp_path / "model")
    assert model.method.feature.features[2].stride > 1
    assert any(isinstance(part, LowRank) for part in all_parts(model.method)) == has_low_rank
    whole = model.predict_proba(cube)
    assert np.mean(whole.argmax(axis=2) == fields) > 0.99
    for tile in (10, 35):
        found = np.log(model.predict_proba(cube, tile=tile) + 1e-30)
        np.testing.assert_allclose(found, np.log(whole + 1e-30), atol=0.02)


@pytest.fixture(scope="module")
def model():
    return hsijax.train(
        hsijax.Scene.from_arrays(HOLED, SYNTHETIC.ids), "spec_elm", split="per_class"
    )


@pytest.fixture
def cube(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_geotiff("cube.tif", HOLED)


def test_tiles_shrink_to_fit_the_memory(model):
    def size(memory):
        return tiles.tile_for(model.method, (9000, 9000), 100, memory=memory)

    assert (size(16e6), size(64e6)) == (200, 400)  # a quarter of it, at 100 bytes a pixel
    assert (size(1), size(1e12)) == (tiles.SMALLEST_TILE, tiles.LARGEST_TILE)


def test_tiles_side_by_side_give_the_map_of_one_at_a_time(model, monkeypatch):
    monkeypatch.setattr(scores, "worker_count", lambda _: 3)
    with monkeypatch.context() as patch:
        patch.setattr(scores, "available_memory", lambda: 10**4)
        patch.delattr(scores, "_predict_window")
        expected = model.predict_proba(HOLED, tile=12)
    monkeypatch.delattr(scores, "tile_features")
    np.testing.assert_array_equal(model.predict_proba(HOLED, tile=12), expected)


def test_novelty_runs_no_classifier(model, monkeypatch):
    monkeypatch.delattr(methods.Method, "predict")
    np.testing.assert_array_equal(np.isnan(model.novelty(HOLED)), np.isnan(HOLED[..., 0]))


def test_a_job_that_dies_costs_only_the_tiles_that_it_had_left(model, cube):
    layers = {"probabilities": "p.npy", "novelty": "n.npy"}
    expected = model.write_map(cube, "plain.tif", **layers, **SMALL)
    plain, mapped = {name: np.load(name) for name in layers.values()}, []
    for name in plain:
        Path(name).unlink()

    def job(part, dies_at=None):
        def progress(tiles, description, total):
            for index, tile in enumerate(tiles):
                if index == dies_at:
                    raise KeyboardInterrupt
                mapped.append(str(tile.core))
                yield tile

        options = layers | SMALL | {"progress": progress}
        return model.write_part(cube, "map.tif", part=part, parts=3, **options)

    with pytest.raises(KeyboardInterrupt):
        job(2, dies_at=1)
    assert [job(1), job(3), Path("map.tif").exists()] == [False, False, False]
    assert [job(1), job(2), job(3)] == [False, True, True]
    assert len(mapped) == len(set(mapped)) == 8  # of 9, as one has no data
    np.testing.assert_array_equal(read_first_band("map.tif"), expected)
    for name, values in plain.items():
        np.testing.assert_array_equal(np.load(name), values)
    assert not Path(".map.tif.tiles").exists()


def test_a_tile_that_was_taken_away_is_not_stored_as_empty(model, cube):
    def robbed(tiles, description, total):  # as by another job that has joined them
        yield from tiles
        shutil.rmtree(".map.tif.tiles")

    job = functools.partial(model.write_part, cube, "map.tif", parts=2, tile=12)
    assert not job(part=1, progress=robbed)
    assert [job(part=2), job(part=1)] == [False, True]
    np.testing.assert_array_equal(read_first_band("map.tif"), model.predict(cube, tile=12))


def test_tiles_of_another_cube_or_option_or_damaged_ones_are_never_joined(model, cube):
    def job(part, **options):
        return model.write_part(cube, "map.tif", part=part, parts=2, tile=12, **options)

    assert not job(1, max_novelty=0.1)
    assert not job(2)
    write_geotiff(cube, HOLED[::-1])
    older = set(Path(".map.tif.tiles").iterdir())
    assert not job(1)
    damaged = max(set(Path(".map.tif.tiles").iterdir()) - older)
    damaged.write_bytes(damaged.read_bytes()[:-30])
    with pytest.raises(InputError, match="was damaged"):
        job(2)
    assert not Path("map.tif").exists()
    assert job(1)
    np.testing.assert_array_equal(read_first_band("map.tif"), model.predict(cube, tile=12))


def test_tiles_from_before_an_edit_of_the_source_are_never_joined(model, cube, monkeypatch):
    job = functools.partial(model.write_part, cube, "map.tif", parts=2, tile=12)
    assert not job(part=1)
    monkeypatch.setattr("hsijax.workflow.maps.shards.source_digest", lambda: "edited")
    assert [job(part=2), job(part=1)] == [False, True]


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["parallel", "slurm_local"])
def test_a_launcher_spreads_one_cube(launcher, model, cube):
    model.save("a.model")
    job = ["predict", "-m", f"hydra/launcher={launcher}", "model=a.model", f"cube={cube}"]
    command = [sys.executable, "-m", "hsijax", *job, "output=map.tif", "tile=12", "parts=2"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert len(list(Path("multirun").glob("*/*/[0-9]"))) == 2
    np.testing.assert_array_equal(read_first_band("map.tif"), model.predict(cube, tile=12))


def test_a_large_geotiff_has_tiles_and_overviews_of_the_commonest_class(model, tmp_path):
    blocks = np.random.default_rng(0).choice([0, 2], (350, 150))
    labels = np.kron(blocks, np.ones((2, 2), int))
    labels[::2, ::2] = 1  # which is outvoted in every block
    maps.write_map(tmp_path / "map.tif", labels, model.legend, None)
    with rasterio.open(tmp_path / "map.tif") as file:
        assert (file.block_shapes, file.overviews(1)) == ([(256, 256)], [2, 4])
        assert file.compression.name == "deflate"
    with rasterio.open(tmp_path / "map.tif", overview_level=0) as file:
        np.testing.assert_array_equal(file.read(1), np.array(IDS)[blocks])


def test_a_log_gets_the_time_left(model, cube, hsijax_command, monkeypatch):
    finished, make = [], assemble.Patch

    def in_a_minute(*fields, **named):
        finished.append(make(*fields, **named))
        return finished[-1]

    model.save("a.model")
    monkeypatch.setattr(assemble, "Patch", in_a_minute)
    # The first tile also waits ten minutes for compilation.
    monkeypatch.setattr("time.monotonic", lambda: 60.0 * len(finished) + 600 * bool(finished))
    log = hsijax_command("predict", "model=a.model", f"cube={cube}", "output=map.tif", "tile=12")
    assert "Tiles: 1 of 8\nTiles: 2 of 8, 0:06:00 left\n" in log
