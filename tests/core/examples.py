"""A sound call of every exported pure function. Different axes have different lengths."""

import functools
from typing import NamedTuple

import numpy as np

from hsijax import bands, classifiers, core, evaluation, features, fusion, kernels, spectra
from hsijax.evaluation import splits

rng = np.random.default_rng(0)


def counts(*shape):
    """Whole numbers as a sensor gives them, whose sums and squares overflow 16 bits."""
    return rng.integers(3000, 4000, shape).astype(np.float32)


class Example(NamedTuple):
    function: object
    arrays: dict
    options: dict
    traceable: bool = True

    def __call__(self, **changed):
        return self.function(**self.arrays | self.options | changed)


def pure(function, options=None, /, **arrays):
    return Example(function, arrays, options or {})


def host(function, options=None, /, **arrays):
    return Example(function, arrays, options or {}, traceable=False)


CUBE, VALID = counts(6, 7, 4), np.arange(42).reshape(6, 7) % 5 > 0
X, Y = counts(9, 4), counts(5, 4)
LABELS = np.repeat([0, 1, 2], 3)
ONE_HOT = LABELS[:, None] == np.arange(3)
SCORES = (rng.integers(0, 3, (9, 3)) + 2 * ONE_HOT).astype(np.float32)
GRAM = (np.ones((9, 9)) + np.diag(rng.integers(1, 9, 9))).astype(np.float32)
TARGETS, TOGETHER = ONE_HOT.astype(np.float32), np.eye(9, dtype=bool)
CROSS, PRIOR = np.eye(5, 9, dtype=np.float32) + 1, np.full(5, 9, np.float32)
COVARIANCE = (np.ones((4, 4)) + np.diag([4, 1, 7, 2])).astype(np.float32)
MAP = (np.arange(42).reshape(6, 7) % 4 - 1).astype(np.int32)
SEGMENTS, SUBSETS = MAP % 3, np.array([0, 0, 1, 1], np.int32)
CONFUSION = np.array([[200, 3, 1], [2, 150, 9], [0, 4, 130]], np.float32)
ATOMS, USABLE = counts(3, 2, 4), np.ones((5, 3, 2), bool)
TRAIN = core.training_set(LABELS[None])
FLOW = features.Conductance(np.ones((5, 7), np.float32), np.ones((6, 6), np.float32))
PLATT = fusion.Platt(np.ones(3, np.float32), np.ones(3, np.float32), np.ones(3, bool))
MEASURES = (
    *(evaluation.overall_accuracy, evaluation.average_accuracy, evaluation.kappa),
    *(evaluation.producer_accuracy, evaluation.user_accuracy, evaluation.f1_score),
    *(evaluation.macro_f1, evaluation.mean_iou),
)

EXAMPLES = {
    example.function.__name__: example
    for example in (
        pure(core.map_blocks, {"function": lambda x: 2.0 * x, "size": 2}, items=X),
        pure(core.matmul, a=X, b=Y.T),
        pure(core.median, values=X, where=np.arange(36).reshape(9, 4) % 3 < 2),
        pure(core.squared_distances, x=X, y=Y),
        host(core.training_set, labels=MAP),
        pure(core.padded_training_set, {"classes": 3}, pixels=np.arange(9), labels=LABELS),
        *(pure(step, x=X) for step in (spectra.snv, spectra.unit_length, spectra.absorbance)),
        pure(spectra.msc, x=X, reference=Y[0]),
        pure(spectra.continuum_removal, {"wavelengths": [1, 2, 4, 5]}, x=X),
        pure(spectra.savitzky_golay, {"window": 3, "order": 1}, x=X),
        pure(spectra.resample, {"wavelengths": [1, 2, 3, 4], "to": [2, 3]}, x=X),
        pure(bands.average_bands, {"groups": 3}, cube=CUBE),
        pure(bands.band_covariance, cube=CUBE, valid=VALID),
        pure(bands.noise_covariance, cube=CUBE, valid=VALID),
        pure(bands.neighbour_ssim, cube=CUBE, valid=VALID),
        pure(bands.band_subsets, {"smallest": 1}, ssim=np.array([1, 1, 0, 1, 1], np.float32)),
        pure(bands.select_bands, {"count": 2}, covariance=COVARIANCE),
        pure(bands.principal_axes, {"count": 2}, covariance=COVARIANCE),
        pure(bands.project, projection=bands.Projection(counts(4), counts(4, 2)), cube=CUBE),
        pure(bands.segment_axes, {"superpixels": 3, "count": 2}, cube=CUBE, segments=SEGMENTS),
        pure(bands.project_segments, stats=bands.SegmentAxes(SEGMENTS, counts(3, 4, 2)), cube=CUBE),
        host(bands.superpixel_segments, {"superpixels": 4}, cube=CUBE, valid=VALID),
        pure(
            features.bilateral_filter,
            {"size": 3},
            cube=CUBE,
            sigma_r=counts(4),
            sigma_d=np.float32(300),
            subsets=SUBSETS,
        ),
        pure(
            features.bilateral_weights,
            {"spatial": 2.0},
            spectral=X,
            sigma_r=np.float32(50),
            sigma_d=np.float32(2),
        ),
        pure(features.range_sigmas, cube=CUBE, subsets=SUBSETS, valid=VALID),
        pure(features.centre_levels, images=CUBE, valid=VALID),
        pure(features.mrelbp_codes, images=CUBE[..., :2], levels=counts(2)),
        pure(features.median_filter, {"size": 3}, images=CUBE),
        pure(
            features.recursive_filter, images=CUBE, sigma_s=np.float32(9), sigma_r=np.float32(2000)
        ),
        pure(features.reconstruct, marker=CUBE[..., 0] - 400, mask=CUBE[..., 1]),
        pure(features.morphological_profile, {"radii": (1, 2)}, images=CUBE),
        pure(features.conductance, guide=CUBE, contrast=np.float32(1)),
        pure(features.diffuse, {"steps": 2}, images=CUBE, flow=FLOW),
        host(features.code_bins, {"points": 8, "mapping": "u2"}),
        host(features.gabor_bank, {"wavelength": 2.0}),
        pure(features.gabor_magnitudes, images=CUBE, bank=counts(2, 3, 3)),
        pure(features.lbp_codes, {"points": 4}, images=CUBE),
        pure(features.min_max, values=CUBE, valid=VALID),
        pure(features.rescale, scaling=features.Scaling(counts(4), counts(4)), values=CUBE),
        pure(features.window_histograms, {"bins": 3, "size": 3}, codes=SEGMENTS[..., None]),
        pure(features.window_mean, {"size": 5}, image=CUBE),
        pure(kernels.rbf, x=X, y=Y, sigma=np.float32(500)),
        pure(kernels.polynomial, {"degree": 2}, x=X, y=Y, gamma=np.float32(1)),
        pure(kernels.composite_kernel, kernels=[X, X[::-1]], shares=counts(2)),
        pure(kernels.landmark_whitening, gram=GRAM, present=LABELS < 2),
        host(kernels.mean_filter_weights, {"window": 3}),
        pure(kernels.median_distance, x=X, where=LABELS > 0),
        pure(
            kernels.mean_filter_kernel,
            {"kernel": functools.partial(kernels.rbf, sigma=500.0), "window": 3},
            cube=CUBE,
            first=np.array([0, 8]),
            second=np.array([1, 20, 41]),
        ),
        pure(classifiers.fit_sharpness, scores=SCORES, one_hot=ONE_HOT),
        pure(classifiers.held_out_loss, scores=SCORES, one_hot=ONE_HOT),
        pure(
            classifiers.kelm_solve, gram=GRAM, targets=TARGETS, rho=np.float32(9), together=TOGETHER
        ),
        pure(classifiers.kelm_targets, one_hot=ONE_HOT),
        pure(classifiers.regularised, gram=GRAM, rho=np.float32(9)),
        pure(classifiers.landmark_solve, scatter=GRAM, moments=TARGETS, rho=np.float32(9)),
        pure(
            classifiers.elm_hidden,
            x=SCORES,
            weights=1 - np.eye(3, 5, dtype="f4") * 3,
            biases=PRIOR - 13,
        ),
        pure(classifiers.svm_decisions, sums=X, biases=Y[0]),
        pure(classifiers.kelm_path, gram=GRAM, targets=TARGETS, rho=counts(2), together=TOGETHER),
        pure(classifiers.kelm_variance, gram=GRAM, cross=CROSS, prior=PRIOR, rho=np.float32(9)),
        pure(
            classifiers.landmark_variance,
            gram=GRAM,
            trained=CROSS[:4],
            cross=CROSS,
            prior=PRIOR,
            rho=np.float32(9),
        ),
        pure(classifiers.lasso, atoms=np.eye(3, 4, dtype="f4"), y=Y // 2000, lam=np.float32(1)),
        pure(classifiers.nrs_residuals, atoms=ATOMS, y=Y, lam=np.float32(1), usable=USABLE),
        pure(classifiers.src_residuals, atoms=ATOMS, y=Y, lam=np.float32(1), usable=USABLE),
        pure(classifiers.pair_margins, {"classes": 3}, decisions=SCORES),
        pure(classifiers.pair_votes, {"classes": 3}, decisions=SCORES),
        pure(classifiers.smo, gram=GRAM, signs=LABELS.astype("f4") - 1, cost=np.float32(2)),
        pure(classifiers.svm_path, {"train": TRAIN}, gram=GRAM, costs=np.array([1, 2], "f4")),
        pure(fusion.fit_platt, scores=SCORES, positive=ONE_HOT),
        pure(fusion.platt_log_probs, platt=PLATT, scores=SCORES),
        pure(fusion.log_opinion_pool, log_probs=-CUBE // 500, weights=counts(6)),
        pure(fusion.fuse_residuals, residuals=CUBE, weights=counts(6)),
        pure(fusion.potts_mean_field, {"beta": 1.0, "iterations": 2}, log_probs=-CUBE // 500),
        host(fusion.weight_grid, {"parts": 3}),
        pure(evaluation.confusion_matrix, {"classes": 3}, truth=LABELS, predicted=LABELS[::-1]),
        *(pure(measure, confusion=CONFUSION) for measure in MEASURES),
        pure(evaluation.calibration_error, confidence=TARGETS[:, 0], correct=LABELS > 0),
        pure(evaluation.mcnemar_z, first=LABELS > 0, second=LABELS > 1),
        host(evaluation.paired_difference, first=counts(5), second=counts(5)),
        host(evaluation.auroc, scores=counts(5), positive=np.arange(5) < 2),
        host(evaluation.is_clustered, labels=MAP),
        host(
            evaluation.with_spatial_folds,
            {"train": core.training_set(MAP), "shape": (6, 7)},
            regions=MAP,
        ),
        *(
            host(split, labels=MAP)
            for split in (splits.per_class, splits.fraction, splits.stratified, splits.clustered)
        ),
        host(splits.regions, labels=MAP, polygons=MAP + 1),
        host(splits.find_regions, labels=MAP, polygons=MAP + 1),
        host(splits.blocks, {"size": 2}, labels=MAP),
        host(splits.transfer, labels=MAP, source=VALID, target=~VALID),
        host(splits.scenes, labels=MAP, members=SEGMENTS),
        host(splits.active, {"n": 4}, labels=MAP, askable=VALID),
        host(splits.counts, {"counts": [1, 2, 3]}, labels=MAP),
        host(splits.maps, train=MAP, test=np.where(MAP < 0, 1, -1)),
        host(splits.fixed, {"train": core.training_set(MAP)}, labels=MAP),
        host(splits.split_keys, {"seed": 0, "repeats": 2}),
    )
}
