"""A whole baseline experiment: `python -m baseline METHOD CUBE LABELS TRAIN.npy OUT.npy`.

TRAIN.npy holds each split's training pixels, so that both sides solve the same problems.
"""

import itertools
import sys
from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from baseline import classifiers, features


def load(path: str) -> ndarray:
    if path.endswith(".npy"):
        return np.load(path)
    from scipy.io import loadmat

    return next(value for name, value in loadmat(path).items() if not name.startswith("__"))


def three_features(
    cube: ndarray, pixels: ndarray, patch: int, gabor_bands: int, bandwidth: float
) -> list[ndarray]:
    bands = features.lpe(cube, max(7, gabor_bands))
    counts = features.lbp_counts(cube[..., bands[:7]], patch)
    magnitudes = features.gabor(features.unit_range(cube[..., bands[:gabor_bands]]), 26, bandwidth)
    maps = (features.unit_range(cube, (0, 1)), counts, magnitudes)
    spectra, lbp, gabor = (m.reshape(-1, m.shape[2])[pixels] for m in maps)
    return [spectra, lbp / np.float32(patch**2), gabor]


def df_elm(cube: ndarray, pixels: ndarray, labels: ndarray, splits: ndarray) -> Iterator[ndarray]:
    parts = [classifiers.Vectors(x) for x in three_features(cube, pixels, 21, 10, 5)]
    for train in splits:
        one_hot, pooled = labels[train, None] == np.unique(labels), 0
        for part in parts:
            gammas = part.gammas(train, (1, 2))
            grams = [part.rbf(train, train, gamma) for gamma in gammas]
            best, weights, held_out = classifiers.kelm_search(grams, one_hot)
            slope, intercept = classifiers.platt(held_out, one_hot)
            blocks = (slice(start, start + 4096) for start in range(0, len(pixels), 4096))
            scores = np.vstack([part.rbf(block, train, gammas[best]) @ weights for block in blocks])
            pooled = pooled - np.logaddexp(0, -slope * scores - intercept)
        yield pooled.argmax(axis=1)


def rf_nrs(cube: ndarray, pixels: ndarray, labels: ndarray, splits: ndarray) -> Iterator[ndarray]:
    parts = three_features(cube, pixels, 17, 7, 1)
    grid = np.array([w for w in itertools.product(range(11), repeat=3) if sum(w) == 10]) / 10
    for train in splits:
        own, held_out, found = labels[train], [], []

        def loss(residuals: ndarray, own: ndarray = own) -> float:
            return classifiers.held_out_loss(-np.log(residuals), own[:, None] == np.unique(own))

        for x in parts:
            tried = {
                lam: classifiers.nrs(x[train], own, x[train], lam, True) for lam in (0.3, 1, 3)
            }
            lam, residuals = min(tried.items(), key=lambda item: loss(item[1]))
            scale = residuals.min(axis=1).mean()
            held_out.append(residuals / scale)
            found.append(classifiers.nrs(x[train], own, x, lam) / scale)
        weights = grid[np.argmin([loss(fused) for fused in np.tensordot(grid, held_out, 1)])]
        yield np.tensordot(weights, found, 1).argmin(axis=1)


def mf_kelm(cube: ndarray, pixels: ndarray, labels: ndarray, splits: ndarray) -> Iterator[ndarray]:
    # One kernel between all labelled pixels serves every split.
    gram = classifiers.mean_filter_gram(features.unit_range(cube, (0, 1)), pixels, 11, 0.25)
    for train in splits:
        one_hot = labels[train, None] == np.unique(labels)
        _, weights, _ = classifiers.kelm_search([gram[train][:, train]], one_hot)
        yield (weights.T @ gram[train]).argmax(axis=0)


def main(method: str, cube_path: str, labels_path: str, train_path: str, out_path: str) -> None:
    cube, truth = np.ascontiguousarray(load(cube_path), np.float32), load(labels_path).ravel()
    pixels = np.flatnonzero(truth)
    labels, splits = truth[pixels].astype(int) - 1, np.searchsorted(pixels, np.load(train_path))
    run = {"df_elm": df_elm, "rf_nrs": rf_nrs, "mf_kelm": mf_kelm}[method]
    np.save(out_path, np.array(list(run(cube, pixels, labels, splits)), np.uint8) + 1)


if __name__ == "__main__":
    main(*sys.argv[1:])
