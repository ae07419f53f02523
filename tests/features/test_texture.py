import itertools

import jax
import numpy as np
import pytest
from scipy import ndimage, signal
from skimage.feature import local_binary_pattern
from skimage.filters import gabor_kernel

from hsijax import features

rng = np.random.default_rng(0)
IMAGES = rng.random((21, 24, 2), np.float32)


@pytest.mark.filterwarnings("ignore:Applying `local_binary_pattern`")
@pytest.mark.parametrize(("mapping", "method"), [("u2", "nri_uniform"), ("riu2", "uniform")])
@pytest.mark.parametrize(("m", "r"), [(2, 3), (4, 1), (6, 2), (8, 2), (10, 1.5), (18, 3)])
def test_lbp_equals_scikit_image(m, r, mapping, method):
    codes = jax.jit(lambda x: features.lbp_codes(x, points=m, radius=r, mapping=mapping))(IMAGES)
    padded = np.pad(IMAGES[..., 1], 3, mode="symmetric")
    expected = local_binary_pattern(padded, m, r, method)[3:-3, 3:-3]
    # At the border a neighbour can be the centre's own mirror image, which is a tie.
    np.testing.assert_array_equal(codes[2:-2, 2:-2, 1], expected[2:-2, 2:-2])


def test_a_flat_region_has_one_code():
    flat = np.full((7, 7, 1), 0.1234567, np.float32)
    assert np.unique(features.lbp_codes(flat)).tolist() == [57]
    assert np.unique(features.lbp_codes(flat, strict=True)).tolist() == [0]


def test_the_example_of_lis_figure_is_not_uniform():
    image = np.array([[0, 9, 0], [9, 5, 9], [0, 0, 0]], np.float32)[..., None]
    assert features.lbp_codes(image, points=4, radius=1, mapping="riu2")[1, 1, 0] == 3
    image[0, 1] = 0
    assert features.lbp_codes(image, points=4, radius=1, mapping="riu2")[1, 1, 0] == 5


@pytest.mark.parametrize("size", [1, 5, 17, 21, 31])
def test_window_histograms_count_literally(size):
    codes = (rng.random((12, 9, 2)) ** 6 * 5).astype(np.uint8)
    padded = np.pad(codes, [(size // 2,) * 2] * 2 + [(0, 0)], mode="symmetric")
    found = np.asarray(jax.jit(lambda c: features.window_histograms(c, bins=5, size=size))(codes))
    for row, col, k in itertools.product(range(12), range(9), range(2)):
        expected = np.bincount(padded[row : row + size, col : col + size, k].ravel(), minlength=5)
        np.testing.assert_array_equal(found[row, col, 5 * k : 5 * k + 5], expected)


@pytest.mark.parametrize("bandwidth", [1, 5])
def test_gabor_kernels_equal_scikit_image(bandwidth):
    bank = features.gabor_bank(wavelength=8, bandwidth=bandwidth)
    sigma = 8 / np.pi * np.sqrt(np.log(2) / 2) * (2**bandwidth + 1) / (2**bandwidth - 1)
    for k, kernel in enumerate(bank):
        expected = gabor_kernel(1 / 8, k * np.pi / 8, bandwidth=bandwidth, sigma_y=2 * sigma)
        top, left = (len(kernel) - np.array(expected.shape)) // 2
        inner = kernel[top : len(kernel) - top, left : len(kernel) - left]
        np.testing.assert_allclose(inner, expected * 4 * np.pi * sigma**2, atol=1e-9)


@pytest.mark.parametrize("wavelength", [3, 16])  # the second kernel is far larger than the image
def test_gabor_magnitudes_equal_direct_convolution_under_vmap(wavelength):
    bank = features.gabor_bank(wavelength=wavelength, orientations=3)
    stack = np.stack([IMAGES, IMAGES[::-1]])
    found = jax.jit(jax.vmap(lambda x: features.gabor_magnitudes(x, bank)))(stack)
    padded = np.pad(stack[1, :, :, 1].astype(float), bank.shape[-1] // 2, mode="symmetric")
    expected = np.stack([abs(signal.convolve2d(padded, k, mode="valid")) for k in bank], axis=-1)
    np.testing.assert_allclose(found[1, :, :, 3:], expected, atol=1e-3, rtol=1e-4)


def test_min_max():
    values = np.dstack([IMAGES * 7 - 3, np.ones((21, 24), np.float32)])
    scaled = features.rescale(features.min_max(values), values)
    np.testing.assert_allclose(scaled.min((0, 1)), [0, 0, 0])
    np.testing.assert_allclose(scaled.max((0, 1)), [1, 1, 0], rtol=1e-6)


@pytest.mark.parametrize("size", [1, 3, 9])
def test_medians_equal_scipy(size):
    images = np.round(IMAGES * 40 - 20) / 3  # with ties, zeros and both signs
    found = jax.jit(lambda x: features.median_filter(x, size=size))(images)
    np.testing.assert_array_equal(found, ndimage.median_filter(images, (size, size, 1)))


def literal_mrelbp(image):
    def riu2(bits):
        return np.where((bits != np.roll(bits, 1, 0)).sum(0) <= 2, bits.sum(0), 9)

    grid = np.mgrid[: image.shape[0], : image.shape[1]]
    centre = ndimage.median_filter(image, 3)
    inner, codes, ties = centre, [], []
    for radius in (2, 4, 6, 8):
        filtered = ndimage.median_filter(image, radius + 1)
        steps = [radius * np.array([-np.sin(a), np.cos(a)]) for a in np.arange(8) * np.pi / 4]
        places = [grid + step.round(9)[:, None, None] for step in steps]
        ring = np.array(
            [ndimage.map_coordinates(filtered, at, order=1, mode="reflect") for at in places]
        )
        ni, rd = ring - ring.mean(0), ring - inner
        codes.append(riu2(ni >= -1e-12) + 10 * riu2(rd >= -1e-12) + 100 * (centre >= centre.mean()))
        ties.append(np.minimum(abs(ni), abs(rd)).min(0) < 1e-6)
        inner = ring
    return np.dstack(codes), np.dstack(ties)


def test_mrelbp_equals_the_literal_equations():
    extract = jax.jit(lambda x: features.mrelbp_codes(x, features.centre_levels(x)))
    found = np.asarray(extract(IMAGES))[:, :, 0]
    expected, ties = literal_mrelbp(IMAGES[..., 0].astype(float))
    np.testing.assert_array_equal(found[~ties], expected[~ties])
    assert ties.mean() < 0.5
    assert (found == expected).mean() > 0.999  # exact ties included
    assert np.unique(extract(np.full_like(IMAGES, 0.25))).tolist() == [188]


def test_code_histograms_equal_the_dense_ones():
    codes = rng.integers(0, 200, (10, 13, 3)).astype(np.uint8)
    lazy = features.CodeHistograms(codes, np.float32(1), 200, 7).take(np.arange(130))
    dense = features.window_histograms(codes, bins=200, size=7)
    np.testing.assert_array_equal(lazy, dense.reshape(130, -1))
