"""Baseline classifiers."""

import numpy as np
from numpy import ndarray

RHO = 10 ** np.arange(6, dtype=np.float32)


class Vectors:
    """Centred vectors and their squared lengths, computed once for all splits."""

    def __init__(self, x: ndarray) -> None:
        self.x = x - x.mean(axis=0)
        self.norms = np.vecdot(self.x, self.x)

    def distances(self, rows: ndarray | slice, cols: ndarray | slice) -> ndarray:
        squared = self.x[rows] @ (-2 * self.x[cols].T)
        squared += self.norms[rows, None]
        squared += self.norms[cols]
        return squared

    def rbf(self, rows: ndarray | slice, cols: ndarray | slice, gamma: float) -> ndarray:
        values = self.distances(rows, cols)
        values *= -gamma
        return np.exp(values, out=values)

    def gammas(self, pixels: ndarray, widths: tuple[float, ...]) -> list[float]:
        pairs = self.distances(pixels, pixels)[np.triu_indices(len(pixels), 1)]
        middle = float(np.quantile(pairs, 0.5, method="lower"))
        return [0.5 / (middle * width**2) for width in widths]


def kelm_search(grams: list[ndarray], one_hot: ndarray) -> tuple[int, ndarray, ndarray]:
    """The best Gram matrix's index, its weights and its leave-one-out scores."""
    targets, best = 2 * one_hot.astype(np.float32) - 1, (np.inf,)
    for index, gram in enumerate(grams):
        values, vectors = np.linalg.eigh(gram)  # SciPy's would wake a second, rival BLAS
        projected, squares = vectors.T @ targets, vectors**2
        for gain in 1 / (np.maximum(values, 0) + 1 / RHO[:, None]):
            weights = vectors @ (gain[:, None] * projected)
            errors = weights / (squares @ gain)[:, None]
            if (loss := np.sum(errors**2)) < best[0]:
                best = loss, index, weights, targets - errors
    return best[1:]


def platt(scores: ndarray, one_hot: ndarray) -> ndarray:
    """Slopes and intercepts of all classes at once, by Newton's method with backtracking."""
    positives = one_hot.sum(axis=0)
    targets = np.where(
        one_hot, (positives + 1) / (positives + 2), 1 / (len(scores) - positives + 2)
    )
    design = np.stack([scores, np.ones_like(scores)], axis=2).astype(float).transpose(1, 0, 2)

    def loss(params: ndarray) -> ndarray:
        logits = (design @ params)[..., 0]
        return np.sum(np.logaddexp(0, logits) - targets.T * logits, axis=1)

    params = np.zeros((scores.shape[1], 2, 1))
    for _ in range(100):
        p = 1 / (1 + np.exp(-design @ params))
        grad = design.mT @ (p - targets.T[..., None])
        if abs(grad).max() < 1e-5:
            break
        step, before = np.linalg.solve(design.mT @ (p * (1 - p) * design), grad), loss(params)
        while (worse := loss(params - step) > before + 1e-9).any():
            step[worse] /= 2
        params -= step
    return params[..., 0].T.astype(np.float32)


def held_out_loss(scores: ndarray, one_hot: ndarray) -> float:
    """The cross-entropy at the best temperature."""
    from scipy import optimize, special

    targets = (one_hot * len(scores) + 1 / scores.shape[1]) / (len(scores) + 1)

    def loss(level: float) -> float:
        return -np.sum(targets * special.log_softmax(np.exp(level) * scores, axis=1))

    return optimize.minimize_scalar(loss, bounds=(-4, 7), options={"xatol": 1e-2}).fun


def nrs(x: ndarray, labels: ndarray, y: ndarray, lam: float, leave_out: bool = False) -> ndarray:
    """Residuals by batched `numpy.linalg.solve`. With `leave_out`, y is x."""
    residuals = np.empty((len(y), labels.max() + 1), np.float32)
    y = y.astype(float)  # in float32 the Gram matrix of Gabor features is too coarse
    norms = np.vecdot(y, y)
    for k in range(residuals.shape[1]):
        members = np.flatnonzero(labels == k)
        atoms, diagonal = x[members].astype(float), np.arange(len(members))
        gram, products = atoms @ atoms.T, y @ atoms.T
        penalty = lam**2 * np.maximum(norms[:, None] - 2 * products + gram.diagonal(), 1e-12)
        if leave_out:
            penalty[members, diagonal] = 1e12
        for start in range(0, len(y), 256):
            block = slice(start, start + 256)
            systems = np.repeat(gram[None], len(y[block]), axis=0)
            systems[:, diagonal, diagonal] += penalty[block]
            a = np.linalg.solve(systems, products[block, :, None])[..., 0]
            residuals[block, k] = np.linalg.norm(y[block] - a @ atoms, axis=1)
    return residuals


def src(x: ndarray, labels: ndarray, y: ndarray, lam: float) -> ndarray:
    """Residuals by scikit-learn's LassoLars, with the Gram matrix computed once."""
    from sklearn.linear_model import LassoLars

    x, y = (
        v / np.linalg.norm(v, axis=1, keepdims=True) for v in (x.astype(float), y.astype(float))
    )
    lars = LassoLars(lam / 2 / x.shape[1], fit_intercept=False, fit_path=False, precompute=x @ x.T)
    a = lars.fit(x.T, y.T).coef_
    rebuilt = (a[:, labels == k] @ x[labels == k] for k in range(labels.max() + 1))
    return np.stack([np.linalg.norm(y - part, axis=1) for part in rebuilt], axis=1)


def svm(x: ndarray, train: ndarray, labels: ndarray, folds: ndarray) -> ndarray:
    """Search 3 widths and 4 costs on precomputed kernels, refit, and label every row of `x`."""
    from sklearn.svm import SVC

    vectors, classes, best = Vectors(x), labels.max() + 1, (np.inf,)
    first, second = np.triu_indices(classes, 1)
    for gamma in vectors.gammas(train, (0.5, 1, 2)):
        gram = vectors.rbf(train, train, gamma).astype(float)
        for cost in (1, 10, 100, 1000):
            svc = SVC(C=cost, kernel="precomputed", decision_function_shape="ovo")
            duels = np.full((len(train), classes, classes), np.inf)
            for fold in folds:
                svc.fit(gram[~fold][:, ~fold], labels[~fold])
                decisions, rows = svc.decision_function(gram[fold][:, ~fold]), np.where(fold)[0]
                duels[rows[:, None], first, second] = decisions
                duels[rows[:, None], second, first] = -decisions
            loss = held_out_loss(duels.min(axis=2), labels[:, None] == np.arange(classes))
            if loss < best[0]:
                best = loss, gamma, gram, svc
    _, gamma, gram, svc = best
    return svc.fit(gram, labels).predict(vectors.rbf(slice(None), train, gamma))


def mean_filter_gram(cube: ndarray, pixels: ndarray, window: int, width: float) -> ndarray:
    """The mean-filter kernel between `pixels`, by two box filters of the scene's pixel kernel."""
    from scipy.ndimage import uniform_filter

    rows, cols, bands = cube.shape
    vectors = Vectors(cube.reshape(-1, bands))
    (gamma,) = vectors.gammas(np.arange(0, rows * cols, -(-rows * cols // 512)), (width,))

    def window_means(images: ndarray) -> ndarray:
        smoothed = uniform_filter(images.reshape(-1, rows, cols), (1, window, window))
        return smoothed.reshape(len(images), -1)[:, pixels]

    half = np.empty((len(pixels), rows * cols), np.float32)
    for start in range(0, rows * cols, 512):
        block = slice(start, start + 512)
        half[:, block] = window_means(vectors.rbf(block, slice(None), gamma)).T
    return np.vstack([window_means(half[at : at + 512]) for at in range(0, len(pixels), 512)])
