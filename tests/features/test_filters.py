"""Morphology against scikit-image, and the recursive filter against a literal loop."""

import jax
import numpy as np
import pytest
from scenes import SYNTHETIC
from skimage import morphology
from sklearn.decomposition import PCA

import hsijax
from hsijax import bands, features, memory, methods, testing
from hsijax.errors import OptionError
from hsijax.workflow.pipeline.tiles import tiles

rng = np.random.default_rng(0)


def literal_filter(image, sigma_s, sigma_r):
    out = image.astype(float)
    for k in (1, 2, 3):
        a = np.exp(-np.sqrt(2) / (sigma_s * np.sqrt(3) * 2 ** (3 - k) / np.sqrt(4**3 - 1)))
        for line, guide in (*zip(out, image, strict=True), *zip(out.T, image.T, strict=True)):
            d = 1 + sigma_s / sigma_r * np.abs(np.diff(guide))
            for i in range(1, len(line)):
                line[i] += a ** d[i - 1] * (line[i - 1] - line[i])
            for i in reversed(range(len(line) - 1)):
                line[i] += a ** d[i] * (line[i + 1] - line[i])
    return out


@pytest.mark.parametrize("shape", [(9, 13), (1, 5)])
def test_the_recursive_filter_is_the_loop(shape):
    images = rng.random((*shape, 2), "f4")
    found = jax.jit(features.recursive_filter)(images, sigma_s=7.0, sigma_r=0.9)
    for band in (0, 1):
        expected = literal_filter(images[..., band], 7, 0.9)
        np.testing.assert_allclose(found[..., band], expected, atol=1e-5)


def test_beyond_its_reach_even_a_flat_scene_moves_by_under_the_stated_error():
    reach = features.RecursiveFiltered(sigma_s=6).reach

    def centre(half):
        frame = np.pad(np.zeros((2 * half + 1,) * 2, "f4"), 2 * reach - half, constant_values=1)
        filtered = features.recursive_filter(frame[..., None], sigma_s=6, sigma_r=1e9)
        return filtered[2 * reach, 2 * reach, 0]

    assert centre(reach) < 1e-3 < centre(reach * 2 // 3)


@pytest.mark.parametrize("shape", [(23, 31), (2, 3)])
def test_the_profile_is_scikit_images(shape):
    images, radii, expected = rng.integers(0, 9, (*shape, 2)).astype("f4"), (1, 2, 5), []
    for image in np.moveaxis(images, 2, 0):
        for radius in radii[::-1]:
            grown = morphology.dilation(image, morphology.disk(radius), mode="ignore")
            expected.append(morphology.reconstruction(grown, image, "erosion"))
        expected.append(image)
        for radius in radii:
            shrunk = morphology.erosion(image, morphology.disk(radius), mode="ignore")
            expected.append(morphology.reconstruction(shrunk, image))
    found = jax.jit(lambda x: features.morphological_profile(x, radii=radii))(images)
    np.testing.assert_array_equal(found, np.dstack(expected))


def test_a_reconstruction_follows_a_winding_path_to_its_end_or_for_its_steps():
    mask = np.ones((21, 20), "f4")
    mask[1::4, :-1] = mask[3::4, 1:] = 0
    markers = np.zeros((2, *mask.shape), "f4")
    markers[0, 0, 0] = 1
    np.testing.assert_array_equal(
        jax.vmap(features.reconstruct, (0, None))(markers, mask), [mask, 0 * mask]
    )
    assert features.reconstruct(markers[0], mask, steps=3).sum() == 4


def test_the_features_of_epfs_are_the_recipes():
    cube, method = SYNTHETIC.cube[:12, 6:20], methods.epfs_elm(groups=3, components=4)
    means = np.dstack([run.mean(axis=2) for run in np.split(cube, [3, 6], axis=2)])
    means = (means - means.min(axis=(0, 1))) / np.ptp(means, axis=(0, 1))
    sigmas = (30, 0.3), (115, 0.6), (200, 0.9)
    stack = [literal_filter(means[..., k], *pair).ravel() for pair in sigmas for k in range(3)]
    expected = PCA(4, whiten=True).fit_transform(np.transpose(stack))
    found = jax.jit(lambda x: method.extract(method.survey(x), x).take(np.arange(168)))(cube)
    np.testing.assert_allclose(np.abs(found), np.abs(expected), rtol=0.01, atol=0.01)


def test_with_fewer_bands_than_groups_each_is_its_own():
    np.testing.assert_array_equal(bands.average_bands(SYNTHETIC.cube, groups=20), SYNTHETIC.cube)


@pytest.mark.slow
def test_a_whole_reconstruction_takes_the_scene_as_one_tile_and_ignores_no_data(tmp_path):
    method = methods.Method(methods.emp_svm(radii=(1, 2)).feature, hsijax.classifiers.KELM())
    testing.check_feature(method.feature)
    cube = SYNTHETIC.cube.copy()
    cube[10:14, 8:30] = np.nan
    scene = hsijax.Scene.from_arrays(cube, SYNTHETIC.ids)
    hsijax.train(scene, method, split="per_class").save(tmp_path / "model")
    ids = hsijax.load(tmp_path / "model").predict(cube, tile=7)
    assert len(tiles(method, ids.shape, size=7)) == 1
    assert not ids[10:14, 8:30].any()
    assert np.mean((ids == SYNTHETIC.ids)[scene.labels >= 0]) > 0.97


@pytest.mark.parametrize("name", ["emp_svm", "epfs_elm"])
def test_a_scene_too_large_for_a_long_reach_is_refused(name, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 8e9)
    with pytest.raises(OptionError, match=r"makes tiles of .* regrowth or a lower sigma_s"):
        tiles(getattr(methods, name)(), (9000, 9000), size=384)
    assert len(tiles(methods.emp_svm(regrowth=50), (9000, 9000), size=384)) > 500
