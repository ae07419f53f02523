import jax
import numpy as np
import pytest
from skimage.metrics import structural_similarity
from sklearn.decomposition import PCA

from hsijax import bands
from hsijax.errors import InputError


def mixed_cube(seed, count=12):
    rng = np.random.default_rng(seed)
    return (50 + rng.normal(size=(15, 15, count)) @ rng.normal(size=(count, count))).astype("f4")


def prediction_errors(spectra, chosen):
    design = np.column_stack([np.ones(len(spectra)), spectra[:, chosen]])
    return np.linalg.norm(spectra - design @ np.linalg.lstsq(design, spectra)[0], axis=0)


@pytest.mark.parametrize("seed", range(4))
def test_lpe_equals_literal_regression(seed):
    cube = mixed_cube(seed)
    spectra = cube.reshape(-1, 12).astype(float)
    chosen = jax.jit(bands.LPE(6).survey)(cube).tolist()
    assert prediction_errors(spectra, chosen[1:2]).argmax() == chosen[0]
    for count in range(1, 6):
        assert prediction_errors(spectra, chosen[:count]).argmax() == chosen[count]


def test_lpe_never_takes_a_constant_or_nan_band():
    cube = mixed_cube(0, count=5)
    cube[:, :, 1], cube[3, 3, 2] = 1234.567, np.nan
    assert set(bands.LPE(5).survey(cube).tolist()) == {0, 3, 4}


def test_invalid_pixels_do_not_count():
    cube, valid = mixed_cube(1), np.arange(225).reshape(15, 15) % 4 > 0
    expected = np.cov(cube[valid].T, bias=True)
    cube[~valid] = np.nan
    np.testing.assert_allclose(bands.band_covariance(cube, valid)[1], expected, atol=1e-4)


def test_pca_equals_scikit_learn():
    cube, pca = mixed_cube(2), bands.PCA(3)
    expected = PCA(3).fit_transform(cube.reshape(-1, 12).astype(float))
    np.testing.assert_allclose(
        pca.apply(pca.survey(cube), cube).reshape(-1, 3), expected, atol=1e-3
    )


def test_superpca_projects_uncentred_pixels_on_each_region():
    cube = np.tile(mixed_cube(3), (2, 2, 1))
    segments = np.digitize(np.arange(900), [70, 670]).reshape(30, 30)  # one spans three chunks
    found = bands.project_segments(bands.segment_axes(cube, segments, superpixels=3, count=2), cube)
    for region in range(3):
        own = cube[segments == region].astype(float)
        expected = own @ PCA(2).fit(own).components_.T
        np.testing.assert_allclose(found[segments == region], expected, atol=5e-3)
    with pytest.raises(InputError, match="outside jit"):
        jax.jit(bands.SuperPCA().survey)(cube)


def test_ssim_equals_scikit_image_with_one_window():
    cube = mixed_cube(4).astype(float)
    settings = {"win_size": 15, "data_range": np.ptp(cube), "use_sample_covariance": False}
    expected = [
        structural_similarity(cube[..., b], cube[..., b + 1], **settings) for b in range(11)
    ]
    np.testing.assert_allclose(bands.neighbour_ssim(cube), expected, atol=1e-4)


def test_subsets_end_at_the_deepest_drops():
    ssim = np.full(49, 0.995, np.float32)
    ssim[[2, 14, 17, 34]] = 0.1, 0.6, 0.8, 0.7  # 2 is too near the end, and 17 too near 14
    np.testing.assert_array_equal(bands.band_subsets(ssim), np.repeat([0, 1, 2], [15, 20, 15]))
    assert not bands.band_subsets(np.full(49, 0.995, np.float32)).any()
