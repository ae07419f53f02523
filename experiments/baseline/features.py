"""Baseline features. Images are (rows, cols, images), and borders are mirrored."""

import itertools
import warnings

import numpy as np
from numpy import ndarray
from scipy import fft


def mirror(images: ndarray, width: int) -> ndarray:
    return np.pad(images, [(width, width)] * 2 + [(0, 0)] * (images.ndim - 2), mode="symmetric")


def unit_range(values: ndarray, axis: tuple[int, ...] | None = None) -> ndarray:
    low = values.min(axis)
    return (values - low) / (values.max(axis) - low)


def lpe(cube: ndarray, count: int) -> list[int]:
    residual = np.cov(cube.reshape(-1, cube.shape[2]), rowvar=False, dtype=np.float32).astype(float)
    variance = residual.diagonal().copy()
    worst = (variance - residual**2 / variance[:, None]).argmax(axis=1)
    band = variance.argmax()
    while worst[worst[band]] != band:
        band = worst[band]
    chosen = [max(band, worst[band], key=variance.__getitem__)]
    while len(chosen) < count:
        column = residual[:, chosen[-1]]
        residual = residual - np.outer(column, column) / column[chosen[-1]]
        chosen.append(residual.diagonal().argmax())
    return chosen


def lbp_counts(images: ndarray, patch: int) -> ndarray:
    """u2 codes at (8, 2) by scikit-image, and their histograms by integral images."""
    from skimage.feature import local_binary_pattern

    rows, cols, count = images.shape
    counts = np.empty((rows, cols, count, 59), np.uint16)
    for index in range(count):
        with warnings.catch_warnings(action="ignore"):  # about floating-point images
            codes = local_binary_pattern(mirror(images[..., index], 2), 8, 2, "nri_uniform")
        codes = mirror(codes[2:-2, 2:-2].astype(np.uint8), patch // 2)
        # Sums wrap around in 16 bits, and their differences are still right.
        table = np.zeros((rows + patch, cols + patch, 59), np.uint16)
        table[1:, 1:] = codes[..., None] == np.arange(59, dtype=np.uint8)
        np.cumsum(np.cumsum(table, axis=0, out=table), axis=1, out=table)
        strips = table[patch:] - table[:-patch]
        np.subtract(strips[:, patch:], strips[:, :-patch], out=counts[:, :, index])
    return counts.reshape(rows, cols, -1)


def gabor(images: ndarray, wavelength: float, bandwidth: float) -> ndarray:
    sigma = wavelength / np.pi * np.sqrt(np.log(2) / 2) * (2**bandwidth + 1) / (2**bandwidth - 1)
    half = int(np.ceil(6 * sigma))
    y, x = np.mgrid[-half : half + 1, -half : half + 1]
    theta = np.arange(8)[:, None, None] * np.pi / 8
    a, b = x * np.cos(theta) + y * np.sin(theta), y * np.cos(theta) - x * np.sin(theta)
    bank = np.exp(-(a**2 + b**2 / 4) / (2 * sigma**2) + 2j * np.pi * a / wavelength)
    rows, cols, count = images.shape
    shape = [fft.next_fast_len(size + 2 * half) for size in (rows, cols)]
    transfer = fft.fft2((bank / abs(bank[0]).sum()).astype(np.complex64), shape, workers=-1)
    out = np.empty((count, 8, rows, cols), np.float32)
    for index in range(count):
        spectrum = fft.fft2(mirror(images[..., index], half), shape, workers=-1)
        response = fft.ifft2(spectrum * transfer, workers=-1, overwrite_x=True)
        np.abs(response[:, 2 * half :, 2 * half :][:, :rows, :cols], out=out[index])
    return np.ascontiguousarray(out.reshape(-1, rows, cols).transpose(1, 2, 0))


def bilateral(cube: ndarray, subsets: ndarray, sigma_r: ndarray, sigma_d: float = 3) -> ndarray:
    """A 9 x 9 window, in strips of rows that stay in cache."""
    out, (rows, cols) = np.empty_like(cube), cube.shape[:2]
    for subset in np.unique(subsets):
        own = np.flatnonzero(subsets == subset)
        padded, gain = mirror(cube[..., own], 4), np.float32(-0.5 / sigma_r[own[0]] ** 2)
        padded = np.ascontiguousarray(padded)
        for top in range(0, rows, 4):
            centre = padded[4:-4, 4:-4][top : top + 4]
            total, weights, work = np.zeros_like(centre), np.float32(0), np.empty_like(centre)
            for dy, dx in itertools.product(range(9), repeat=2):
                other = padded[top + dy : top + dy + len(centre), dx : dx + cols]
                np.subtract(other, centre, out=work)
                near = np.float32(((dy - 4) ** 2 + (dx - 4) ** 2) / (2 * sigma_d**2))
                weight = np.exp(gain * np.vecdot(work, work) - near)[..., None]
                total += np.multiply(weight, other, out=work)
                weights = weights + weight
            out[top : top + 4, :, own] = total / weights
    return out


def mrelbp_codes(images: ndarray) -> ndarray:
    from scipy import ndimage

    patterns = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
    uniform = (patterns != np.roll(patterns, 1, axis=1)).sum(axis=1) <= 2
    riu2 = np.where(uniform, patterns.sum(axis=1), 9).astype(np.uint8)

    def code(differences: ndarray) -> ndarray:
        return riu2[sum((d >= 0).view(np.uint8) << k for k, d in enumerate(differences))]

    out = np.empty((*images.shape, 4), np.uint8)
    for index in range(images.shape[2]):
        medians = [ndimage.median_filter(images[..., index], size) for size in (3, 5, 7, 9)]
        bright, inner, before = medians[0] >= medians[0].mean(), 0, medians[0]
        for scale, centre in enumerate(medians):
            ring = _ring(centre, 2 * scale + 2)
            radial = code(ring - inner + (centre - before))
            out[:, :, index, scale] = code(ring - ring.mean(axis=0)) + 10 * radial + 100 * bright
            inner, before = ring, centre
    return out


def code_counts(codes: ndarray, pixels: ndarray, patch: int = 17) -> ndarray:
    maps = mirror(codes.reshape(*codes.shape[:2], -1), patch // 2)
    offsets, size = 200 * np.arange(maps.shape[2]), 200 * maps.shape[2]
    out = np.empty((len(pixels), size), np.float32)
    for counts, row, col in zip(out, *np.unravel_index(pixels, codes.shape[:2]), strict=True):
        cells = maps[row : row + patch, col : col + patch] + offsets
        counts[:] = np.bincount(cells.ravel(), minlength=size)
    return out


def _ring(image: ndarray, radius: int) -> ndarray:
    padded, (rows, cols) = mirror(image, radius + 1), image.shape
    ring = np.zeros((8, rows, cols), np.float32)
    for sample, angle in zip(ring, np.arange(8) * np.pi / 4, strict=True):
        y, x = np.round(radius + 1 + radius * np.array([-np.sin(angle), np.cos(angle)]), 9)
        for row, col in itertools.product({int(y), int(np.ceil(y))}, {int(x), int(np.ceil(x))}):
            weight = np.float32((1 - abs(y - row)) * (1 - abs(x - col)))
            sample += weight * (padded[row : row + rows, col : col + cols] - image)
    return ring
