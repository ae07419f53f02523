"""No exported function gives a wrong number. Concrete input gets an error, and traced input NaN."""

import functools
import inspect

import chex
import jax
import numpy as np
import pytest

from examples import CUBE, EXAMPLES, GRAM, LABELS, MAP, ONE_HOT, SEGMENTS, VALID
from hsijax import bands, classifiers, core, evaluation, features, fusion, kernels, spectra
from hsijax.errors import HsijaxError

pytestmark = pytest.mark.usefixtures("unchecked")

# Integers cannot be NaN, so they take a value that no sound result has.
MARKERS = {"lbp_codes": 15, "mrelbp_codes": 200, "window_histograms": 255}
# A sum over nothing is 0. The median says that it is 0 too.
ZERO_IF_EMPTY = {"matmul", "median", "confusion_matrix", "band_subsets"}
# Lengths that the options fix.
FIXED = {"pair_margins": {3}, "pair_votes": {3}, "svm_path": {9}, "with_spatial_folds": {6, 7}}
# Arguments that may have an axis of length 1, and functions that take any number of axes.
BROADCAST = {("median", "where"), ("bilateral_filter", "sigma_r")}
BROADCAST |= {("nrs_residuals", "usable"), ("src_residuals", "usable")}


def arrays_of(example):
    return jax.tree.flatten_with_path(example.arrays)


def with_leaf(example, index, change):
    leaves, tree = jax.tree.flatten(example.arrays)
    return tree.unflatten([change(leaf) if i == index else leaf for i, leaf in enumerate(leaves)])


@functools.cache
def compiled(name):
    return jax.jit(lambda arrays: EXAMPLES[name](**arrays))


def flagged(name, result):
    """Whether a result says that it is not a number, or that its solver failed."""
    for leaf in map(np.asarray, jax.tree.leaves(result)):
        marker = {"b": False, "i": -1, "u": MARKERS.get(name, -1)}.get(leaf.dtype.kind)
        if (~np.isfinite(leaf) if marker is None else leaf == marker).any():
            return True
    return False


def test_every_exported_function_has_an_example():
    packages = (core, spectra, bands, features, kernels, classifiers, fusion, evaluation)
    packages += (evaluation.splits,)
    exports = {name: getattr(package, name) for package in packages for name in package.__all__}
    functions = {name for name, value in exports.items() if inspect.isfunction(value)}
    assert functions - set(EXAMPLES) == {"run_trials"}  # which tests/evaluation covers


@pytest.mark.parametrize("name", [name for name, own in EXAMPLES.items() if own.arrays])
@pytest.mark.slow
def test_integers_give_what_floats_give(name):
    def narrow(array):
        kind = np.int16 if array.min() < 0 else np.uint16 if array.max() > 255 else np.uint8
        return array if array.dtype == bool else array.astype(kind)

    example = EXAMPLES[name]
    call = compiled(name) if example.traceable else lambda arrays: example(**arrays)
    expected = call(example.arrays)
    assert not (example.traceable and flagged(name, expected))
    found = call(jax.tree.map(narrow, example.arrays))
    chex.assert_trees_all_close(jax.tree.leaves(found), jax.tree.leaves(expected), rtol=1e-5)


@pytest.mark.parametrize("name", EXAMPLES)
def test_axes_that_must_agree_are_compared(name):
    example = EXAMPLES[name]
    leaves = arrays_of(example)[0]
    lengths = [n for _, leaf in leaves for n in leaf.shape] + list(FIXED.get(name, ()))
    for index, (path, leaf) in enumerate(leaves):
        for axis, n in enumerate(leaf.shape):
            if lengths.count(n) < 2 or getattr(path[-1], "name", "") == "converged":
                continue
            # A length of 1 is the dangerous one, as it would be broadcast.
            for length in {n - 1} | (set() if (name, path[0].key) in BROADCAST else {1}):
                cut = functools.partial(np.take, indices=np.arange(length), axis=axis)
                with pytest.raises(HsijaxError):
                    example(**with_leaf(example, index, cut))


@pytest.mark.parametrize("name", EXAMPLES)
def test_empty_input_is_refused_or_gives_nothing(name):
    example = EXAMPLES[name]
    for n in {n for leaf in jax.tree.leaves(example.arrays) for n in leaf.shape}:

        def emptied(leaf, n=n):
            return leaf[tuple(slice(0 if own == n else None) for own in leaf.shape)]

        try:
            result = example(**jax.tree.map(emptied, example.arrays))
        except HsijaxError:
            continue
        for leaf in jax.tree.leaves(result):
            assert np.isnan(leaf).all() or (name in ZERO_IF_EMPTY and not np.any(leaf))


@pytest.mark.parametrize("name", [name for name, own in EXAMPLES.items() if own.traceable])
def test_a_traced_nan_is_never_swallowed(name):
    def spoiled(leaf):
        leaf = np.array(leaf)
        leaf.flat[min(leaf.size - 1, 4) if name != "bilateral_filter" else 0] = np.nan
        return leaf

    example = EXAMPLES[name]
    for index, (path, leaf) in enumerate(arrays_of(example)[0]):
        if leaf.dtype.kind == "f":
            assert flagged(name, compiled(name)(with_leaf(example, index, spoiled))), path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shapes", "options"),
    [
        ("min_max", [(90, 90, 40)], {}),
        ("median_distance", [(300, 40)], {"where": np.arange(300) > 0}),
        ("pair_margins", [(3000, 36)], {"classes": 9}),
        ("lasso", [(270, 40), (128, 40)], {"lam": 5.0}),
    ],
)
def test_a_nan_is_not_lost_in_a_large_maximum(name, shapes, options):
    """XLA's maximum on a CPU keeps a NaN only in a small array."""
    arrays = [np.random.default_rng(0).random(shape, np.float32) for shape in shapes]
    arrays[-1].flat[44] = np.nan
    found = jax.jit(functools.partial(EXAMPLES[name].function, **options))(*arrays)
    assert flagged(name, found)


def one(array, value, at=4):
    array = np.array(array)
    array.flat[at] = value
    return array


NAN_CUBE, ZERO, MINUS = one(CUBE, np.nan), np.float32(0), np.float32(-1)
MEASURES = ("overall_accuracy", "average_accuracy", "kappa", "f1_score", "user_accuracy")
MEASURES += ("macro_f1", "mean_iou")
VALUES = [
    ("padded_training_set", {"labels": one(LABELS, 3)}),
    ("padded_training_set", {"labels": 0 * LABELS - 1}),
    *((name, {"valid": VALID & False}) for name in ("band_covariance", "min_max", "centre_levels")),
    ("band_subsets", {"ssim": np.full(5, np.nan, np.float32)}),
    ("select_bands", {"covariance": np.full((4, 4), np.nan, np.float32)}),
    ("select_bands", {"covariance": np.zeros((4, 4), np.float32)}),
    ("principal_axes", {"covariance": np.full((4, 4), np.inf, np.float32)}),
    *(("segment_axes", {"segments": one(SEGMENTS, value)}) for value in (-1, 3)),
    ("project_segments", {"stats": bands.SegmentAxes(MAP, np.ones((3, 4, 2), np.float32))}),
    *(("bilateral_filter", {"subsets": np.array(own)}) for own in ([1, 0, 1, 1], [-1] * 4)),
    ("bilateral_filter", {"sigma_r": np.zeros(4, np.float32)}),
    ("bilateral_filter", {"sigma_d": MINUS}),
    ("range_sigmas", {"subsets": np.array([0, 0, 12, 12])}),
    ("conductance", {"contrast": MINUS}),
    ("diffuse", {"flow": jax.tree.map(lambda own: 2 * own, EXAMPLES["diffuse"].arrays["flow"])}),
    *((name, {"images": NAN_CUBE}) for name in ("lbp_codes", "median_filter", "centre_levels")),
    ("mrelbp_codes", {"images": NAN_CUBE[..., :2]}),
    ("min_max", {"values": one(CUBE, np.inf)}),
    *(("window_histograms", {"codes": one(SEGMENTS[..., None], own)}) for own in (-1, 3)),
    *(("rbf", {"sigma": value}) for value in (ZERO, MINUS)),
    ("polynomial", {"gamma": MINUS}),
    ("mean_filter_kernel", {"first": np.array([0, -1])}),
    ("mean_filter_kernel", {"second": np.array([0, 1, 42])}),
    *((name, {"one_hot": ONE_HOT | True}) for name in ("fit_sharpness", "held_out_loss")),
    *((name, {"rho": MINUS}) for name in ("kelm_solve", "kelm_variance", "landmark_variance")),
    ("kelm_path", {"rho": np.array([1, 0], np.float32)}),
    *((name, {"rho": one(np.ones(9, "f4"), -1)}) for name in ("kelm_solve", "regularised")),
    ("smo", {"cost": one(np.ones(9, "f4"), -1)}),
    *((name, {"weights": one(np.ones(9, "f4"), -1)}) for name in ("svm_path", "fit_platt")),
    ("log_opinion_pool", {"weights": one(np.ones((6, 4), "f4"), -1)}),
    ("log_opinion_pool", {"weights": np.ones((6, 1), "f4") * np.arange(4, dtype="f4")}),
    *((name, {"lam": MINUS}) for name in ("lasso", "nrs_residuals", "src_residuals")),
    ("smo", {"signs": LABELS.astype(np.float32)}),
    ("smo", {"cost": MINUS}),
    ("smo", {"start": np.ones(9, np.float32)}),
    ("svm_path", {"costs": np.array([2, 1], np.float32)}),
    ("log_opinion_pool", {"weights": np.zeros(6, np.float32)}),
    *(
        (name, {"weights": one(np.ones(6, "f4"), -1)})
        for name in ("log_opinion_pool", "fuse_residuals")
    ),
    *(("confusion_matrix", {"predicted": one(LABELS, own)}) for own in (-1, 3)),
    *(("confusion_matrix", {"truth": one(LABELS, own)}) for own in (-2, 3)),
    ("confusion_matrix", {"predicted": LABELS + np.float32(0.5)}),
    *((name, {"confusion": np.full((3, 3), -1)}) for name in (*MEASURES, "producer_accuracy")),
    ("calibration_error", {"confidence": np.full(9, 95, np.float32)}),
]


@pytest.mark.parametrize(("name", "changed"), VALUES, ids=[name for name, _ in VALUES])
def test_a_value_out_of_range_is_an_error_or_nan(name, changed):
    with pytest.raises(HsijaxError):
        EXAMPLES[name](**changed)
    assert flagged(name, compiled(name)(EXAMPLES[name].arrays | changed))


@pytest.mark.parametrize(
    ("name", "changed"),
    [
        ("map_blocks", {"size": 0}),
        ("padded_training_set", {"largest": 2}),
        *(("training_set", {"labels": own}) for own in (MAP + 2, MAP / 2, MAP * 0, MAP > 0)),
        ("noise_covariance", {"lag": 0}),
        ("band_covariance", {"valid": MAP}),
        *((name, {"count": -1}) for name in ("select_bands", "principal_axes", "segment_axes")),
        ("superpixel_segments", {"cube": NAN_CUBE}),
        ("diffuse", {"steps": -1}),
        ("code_bins", {"points": -3}),
        *(
            ("gabor_bank", {key: 0})
            for key in ("wavelength", "bandwidth", "orientations", "aspect")
        ),
        ("gabor_magnitudes", {"bank": np.ones((2, 4, 4))}),
        *(("lbp_codes", {key: -1}) for key in ("points", "radius")),
        *((name, {"size": 4}) for name in ("window_mean", "median_filter", "window_histograms")),
        ("window_mean", {"image": np.ma.masked_less(CUBE, 3500)}),
        ("window_mean", {"image": CUBE + 1j}),
        ("rbf", {"sigma": np.ones(5)}),
        ("rbf", {"x": CUBE}),
        ("polynomial", {"degree": -1}),
        ("mean_filter_kernel", {"first": np.array([True, False])}),
        ("kelm_solve", {"targets": GRAM[0]}),
        *(("kelm_solve", {"rho": np.ones(shape)}) for shape in (8, (9, 1), (9, 9))),
        ("smo", {"cost": np.ones(8)}),
        *(
            ("log_opinion_pool", {"weights": np.ones(shape)})
            for shape in (4, (4, 6), (6, 7), (6, 1), (6, 7, 4))
        ),
        ("nrs_residuals", {"penalty": lambda squared: squared[0]}),
        ("nrs_residuals", {"penalty": 2}),
        ("fit_platt", {"optimiser": "adam"}),
        ("lasso", {"max_atoms": 0}),
        ("pair_margins", {"classes": 4}),
        ("potts_mean_field", {"iterations": -1}),
        *(("weight_grid", {key: 0}) for key in ("parts", "steps")),
        ("calibration_error", {"bins": 0}),
        ("mcnemar_z", {"first": LABELS}),
        ("paired_difference", {"level": 95}),
        ("is_clustered", {"labels": 0 * MAP - 1}),
        ("with_spatial_folds", {"shape": (7, 6), "regions": None}),
        ("with_spatial_folds", {"count": 1}),
        ("maps", {"test": np.where(MAP < 0, 3, -1)}),
        *(("split_keys", own) for own in ({"seed": -1}, {"seed": 2**32}, {"repeats": 0})),
    ],
)
def test_a_wrong_option_or_kind_of_array_is_an_error(name, changed):
    with pytest.raises(HsijaxError):
        EXAMPLES[name](**changed)


def test_right_values_where_integers_would_overflow():
    image = np.full((9, 9, 1), 4000, np.uint16)
    np.testing.assert_array_equal(features.window_mean(image, size=9), 4000)
    found = kernels.polynomial(image[0], image[0], degree=3, offset=0.0)
    np.testing.assert_allclose(found, 4000.0**6, rtol=1e-6)
    huge = np.full((3, 3, 1), 2**40)
    np.testing.assert_allclose(features.min_max(huge).offset, 2.0**40)


def test_a_stray_traced_class_spoils_the_accuracy():
    def accuracy(truth, predicted):
        return evaluation.overall_accuracy(evaluation.confusion_matrix(truth, predicted, classes=2))

    assert np.isnan(jax.jit(accuracy)(np.array([0, 0]), np.array([3, 3])))
    assert jax.jit(accuracy)(np.array([0, -1]), np.array([0, 3])) == 1
    with pytest.raises(HsijaxError, match="predicted: must lie from 0 to 1, but holds 3"):
        accuracy(jax.numpy.array([0, 0]), jax.numpy.array([3, 3]))
