"""The papers' methods in NumPy and float64, with loops and refits, and no part of hsijax.

Each equation is an entry of `PAPERS`, so that a test can replace one.
"""

import itertools

import numpy as np
from scipy import optimize, signal, special
from scipy.spatial.distance import cdist, pdist
from sklearn.linear_model import Lasso
from sklearn.svm import SVC


def lbp_codes(image):
    """riu2 on the four nearest neighbours."""
    padded = np.pad(image, 1, mode="symmetric")
    ring = [padded[1:-1, 2:], padded[:-2, 1:-1], padded[1:-1, :-2], padded[2:, 1:-1]]
    bits = np.array([neighbour >= image for neighbour in ring])
    return np.where((bits != np.roll(bits, 1, 0)).sum(0) <= 2, bits.sum(0), 5)


def gabor_bank(wavelength=3.0):
    """Two kernels of 5 x 5, with a bandwidth of 1 and an aspect of 0.5."""
    sigma, (row, col) = wavelength / np.pi * np.sqrt(np.log(2) / 2) * 3, np.mgrid[-2:3, -2:3]
    return np.array(
        [
            np.exp(-(a**2 + b**2 / 4) / (2 * sigma**2) + 2j * np.pi * a / wavelength)
            for a, b in ((col, row), (row, -col))
        ]
    )


def nrs_residual(atoms, y, lam):
    ridge = lam**2 * np.diag(((atoms - y) ** 2).sum(axis=1))
    return np.linalg.norm(y - np.linalg.solve(atoms @ atoms.T + ridge, atoms @ y) @ atoms)


def lasso(atoms, y, lam):
    solver = Lasso(lam / (2 * len(y)), fit_intercept=False, tol=1e-12, max_iter=10**6)
    return solver.fit(atoms.T, y).coef_


def smo(gram, signs, cost):
    machine, weights = SVC(kernel="precomputed", C=cost, tol=1e-8).fit(gram, signs), 0.0 * signs
    weights[machine.support_] = machine.dual_coef_[0]
    return weights, machine.intercept_[0]


PAPERS = {
    "rbf": lambda x, y, sigma: np.exp(-cdist(x, y, "sqeuclidean") / (2 * sigma**2)),
    "polynomial": lambda x, y, gamma: (gamma * x @ y.T) ** 2,
    "composite_kernel": lambda kernels, shares: np.tensordot(shares, kernels, 1),
    "mean_filter_weights": lambda window: np.full(window, 1 / window),
    "kelm_targets": lambda one_hot: 2.0 * one_hot - 1,
    "regularised": lambda gram, rho: gram + np.eye(len(gram)) / rho,
    "kelm_solve": lambda own, gram, t, rho: np.linalg.solve(own["regularised"](gram, rho), t),
    "landmark_solve": lambda own, zz, zt, rho: np.linalg.solve(own["regularised"](zz, rho), zt),
    "landmark_whitening": lambda gram: (
        np.linalg.inv(np.linalg.cholesky(gram + 1e-3 * np.diag(gram).mean() * np.eye(len(gram)))).T
    ),
    "elm_hidden": lambda x, weights, biases: special.expit(x @ weights + biases),
    "nrs_residuals": nrs_residual,
    "lasso": lasso,
    "smo": smo,
    "svm_decisions": lambda sums, bias: sums + bias,
    "pair_margins": lambda decisions: decisions.min(axis=2),
    "src_residuals": lambda differences: np.linalg.norm(differences, axis=2),
    "lbp_codes": lbp_codes,
    "mrelbp_codes": None,  # whose literal form is in test_texture.py, and which no edit builds on
    "recursive_filter": None,  # the same for these two, in test_filters.py
    "morphological_profile": None,
    "gabor_magnitudes": np.abs,
    "bilateral_filter": lambda w, around: np.einsum("pa,pad->pd", w, around) / w.sum(1)[:, None],
    "fit_platt": lambda *task: optimize.minimize(*task, "BFGS", "3-point", tol=1e-11).x,
    "gabor_bank": gabor_bank,
    "bilateral_weights": lambda spectral, spatial: np.exp(-spectral / 0.5 - spatial / 18),
    "platt_log_probs": lambda slope, bias, scores: special.log_expit(slope * scores + bias),
    "log_opinion_pool": lambda log_probs: special.log_softmax(np.mean(log_probs, 0), 1),
    "fuse_residuals": lambda residuals, weights: np.tensordot(weights, residuals, 1),
}


def windows(image, size):
    """Each pixel's window, as (pixels, size * size, dims)."""
    padded = np.pad(image, [(size // 2,) * 2] * 2 + [(0, 0)], mode="symmetric")
    around = (padded[r : r + size, c : c + size] for r, c in np.ndindex(image.shape[:2]))
    return np.array([window.reshape(size * size, -1) for window in around])


def table(image):
    return image.reshape(-1, image.shape[2])


def median_distance(x):
    distances = pdist(x)
    return np.quantile(distances[distances > 0], 0.5, method="lower")


class Literal:
    """Each classifier gives the scores of all pixels, and the training pixels' held-out scores."""

    def __init__(self, own, pixels, labels):
        self.own, self.pixels, self.labels = own, pixels, labels
        self.one_hot = labels[:, None] == np.arange(labels.max() + 1)

    def both(self, scores_from, folds=None):
        """`scores_from` takes the positions of the training pixels that it may use."""
        places = np.arange(len(self.pixels))
        held_out = np.zeros(self.one_hot.shape)
        for fold in np.eye(len(places), dtype=bool) if folds is None else folds:
            held_out[fold] = scores_from(places[~fold], self.pixels[fold])
        return scores_from(places, slice(None)), held_out

    # Features.

    def histograms(self, cube, equation):
        codes = self.own[equation](cube[..., 0])
        return windows(np.eye(6)[codes], 3).mean(axis=1)

    def gabor(self, cube):
        bank, image = (
            self.own["gabor_bank"](),
            (cube[..., 0] - cube[..., 0].min()) / np.ptp(cube[..., 0]),
        )
        responses = (signal.convolve2d(image, own, "same", "symm") for own in bank)
        return table(self.own["gabor_magnitudes"](np.dstack(list(responses)) / abs(bank[0]).sum()))

    def bilateral(self, cube):
        scaled = (cube - cube.min((0, 1))) / np.ptp(cube, (0, 1))
        around, spatial = windows(scaled, 3), np.array([2, 1, 2, 1, 0, 1, 2, 1, 2])
        weights = self.own["bilateral_weights"](((around - around[:, 4:5]) ** 2).sum(2), spatial)
        return self.own["bilateral_filter"](weights, around)

    # Kernels, between all pixels and the training pixels.

    def rbf(self, x):
        return self.own["rbf"](x, x[self.pixels], median_distance(x[self.pixels]))

    def polynomial(self, x):
        return self.own["polynomial"](x, x[self.pixels], 1 / (x[self.pixels] ** 2).sum(1).mean())

    def mean_filter(self, cube, size, sigma):
        around, along = windows(cube, size), self.own["mean_filter_weights"](size)
        flat, weights = around.reshape(-1, cube.shape[2]), np.outer(along, along).ravel()
        columns = (self.own["rbf"](flat, around[q], sigma) @ weights for q in self.pixels)
        return np.column_stack([column.reshape(len(around), -1) @ weights for column in columns])

    # Classifiers.

    def kelm(self, kernel, rho, folds=None):
        gram, targets = kernel[self.pixels], self.own["kelm_targets"](self.one_hot)

        def scores(kept, at):
            weights = self.own["kelm_solve"](self.own, gram[kept][:, kept], targets[kept], rho)
            return kernel[at][:, kept] @ weights

        return self.both(scores, folds)

    def landmarks(self, x, places, rho):
        landmarks = x[self.pixels[places]]
        kernel = self.own["rbf"](x, landmarks, median_distance(landmarks))
        z = kernel @ self.own["landmark_whitening"](kernel[self.pixels[places]])
        known, targets = z[self.pixels], self.own["kelm_targets"](self.one_hot)

        def scores(kept, at):
            sums = known[kept].T @ known[kept], known[kept].T @ targets[kept]
            return z[at] @ self.own["landmark_solve"](self.own, *sums, rho)

        return self.both(scores)

    def nrs(self, x, lam):
        def scores(kept, at):
            classes = [x[self.pixels[kept][members]] for members in self.one_hot[kept].T]
            return -np.log([[self.own["nrs_residuals"](a, y, lam) for a in classes] for y in x[at]])

        return self.both(scores)

    def src(self, x, lam):
        x = x / np.linalg.norm(x, axis=1, keepdims=True)

        def scores(kept, at):
            atoms, members = x[self.pixels[kept]], self.one_hot[kept].T
            rebuilt = [(self.own["lasso"](atoms, y, lam) * members) @ atoms for y in x[at]]
            return -np.log(self.own["src_residuals"](x[at][:, None] - rebuilt))

        return self.both(scores)

    def svm(self, kernel, cost, folds):
        classes = self.one_hot.shape[1]

        def scores(kept, at):
            margins = np.full((len(kernel[at]), classes, classes), np.inf)
            for a, b in itertools.combinations(range(classes), 2):
                pair = kept[np.isin(self.labels[kept], (a, b))]
                gram, signs = kernel[self.pixels[pair]][:, pair], 2 * (self.labels[pair] == a) - 1
                weights, bias = self.own["smo"](gram, signs, cost)
                margins[:, a, b] = self.own["svm_decisions"](kernel[at][:, pair] @ weights, bias)
                margins[:, b, a] = -margins[:, a, b]
            return self.own["pair_margins"](margins)

        return self.both(scores, folds)

    # Fusions, of what the classifiers give.

    def platt(self, scores, held_out):
        log_p, results = self.own["platt_log_probs"], np.zeros((2, *scores.shape))

        def loss(line, column, targets):
            return -np.sum(targets * log_p(*line, column) + (1 - targets) * log_p(*-line, column))

        for k, positive in enumerate(self.one_hot.T):
            n, others = positive.sum(), (~positive).sum()
            problem = held_out[:, k], np.where(positive, (n + 1) / (n + 2), 1 / (others + 2))
            best = self.own["fit_platt"](loss, [1, 0], problem)
            results[0, :, k] = log_p(*best, scores[:, k])
            results[1, : len(held_out), k] = log_p(*best, held_out[:, k])
        return results[0], results[1, : len(held_out)]

    def pool(self, members):
        calibrated = zip(*(self.platt(*member) for member in members), strict=True)
        return tuple(self.own["log_opinion_pool"](np.array(each)) for each in calibrated)

    def fused(self, members, weights):
        residuals = (np.exp(-np.array(each)) for each in zip(*members, strict=True))
        return tuple(-np.log(self.own["fuse_residuals"](each, weights)) for each in residuals)
