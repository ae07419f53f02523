"""Any part of a scene as a picture, and its spectra, for the labelling page."""

import io
import threading
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int, Integer, Real, UInt8

from hsijax.io import Legend
from hsijax.io.cube import CubeSource
from hsijax.io.raster import STRIP_VALUES
from hsijax.io.wavelengths import in_nanometres
from hsijax.reports.figures import colour_bands

Box = tuple[slice, slice]
Picture = UInt8[np.ndarray, "rows cols 4"]
PRESETS = {"True colour": (640, 550, 465), "False colour": (850, 660, 550)}
NEAR = 50  # nm
BLOCK = 128


def band_presets(source: CubeSource) -> dict[str, list[int]]:
    """Red, green and blue, as places among the bands in use."""
    found = {}
    if source.raster.wavelengths:
        centres = in_nanometres(source.raster.wavelengths)[list(source.bands)]
        for name, wanted in PRESETS.items():
            gaps = np.abs(centres[:, None] - wanted)
            if gaps.min(axis=0).max() <= NEAR:
                found[name] = gaps.argmin(axis=0).tolist()
    found.setdefault("False colour", colour_bands(len(source.bands)))
    return found


def band_titles(source: CubeSource) -> list[str]:
    """Each band in use by its number from 1, with its wavelength or its name."""
    raster = source.raster
    details = raster.band_names or [""] * raster.shape[2]
    if raster.wavelengths:
        details = [f"{centre:.0f} nm" for centre in in_nanometres(raster.wavelengths)]
    return [f"{band + 1}: {details[band]}".removesuffix(": ") for band in source.bands]


class Composites:
    """Pictures of a cube that share one stretch, which comes from some `typical` spectra."""

    def __init__(self, source: CubeSource, typical: Real[np.ndarray, "pixels bands"]) -> None:
        self.source, self.typical = source, typical.astype(np.float32)
        centred = self.typical - self.typical.mean(axis=0)
        axes = np.linalg.eigh(np.atleast_2d(np.cov(centred.T, bias=True)))[1][:, ::-1]
        axes = axes[:, np.arange(3) % axes.shape[1]]
        self.axes = (axes * np.where(axes.sum(axis=0) < 0, -1, 1)).astype(np.float32)

    def picture(self, box: Box, bands: Sequence[int] | None, clip: float) -> Picture:
        """Of three bands, or else the principal components, with `clip` percent cut at each end."""
        (down, across), source = box, self.source
        used = source.bands if bands is None else tuple(source.bands[band] for band in bands)
        line = (across.stop - across.start) * source.raster.shape[2]
        height, strips = max(STRIP_VALUES // line // down.step, 1) * down.step, []
        for top in range(down.start, down.stop, height):
            rows = slice(top, min(top + height, down.stop))
            stored = source.raster.read(rows, slice(across.start, across.stop))
            values = source.raster.physical(stored[:: down.step, :: across.step][..., used], used)
            values = np.where(source.valid[rows, across][:: down.step, :, None], values, 0)
            strips.append(values @ self.axes if bands is None else values)
        typical = self.typical @ self.axes if bands is None else self.typical[:, bands]
        low, high = np.percentile(typical, (clip, 100 - clip), axis=0)
        image = np.clip((np.vstack(strips) - low) / np.where(high > low, high - low, 1), 0, 1)
        return (255 * np.dstack([image, source.valid[box]])).round().astype(np.uint8)


def heat_picture(values: Float[np.ndarray, "rows cols"], shown: np.ndarray) -> Picture:
    """From dark at 0 to bright at 1."""
    from matplotlib import colormaps

    return colormaps["magma"](values, bytes=True) * shown[..., None]


def coarse(labels: Integer[np.ndarray, "rows cols"], step: int) -> Integer[np.ndarray, "_ _"]:
    """Every `step`-th row and column, without losing a lone point."""
    for axis in (0, 1):
        labels = np.maximum.reduceat(labels, np.arange(0, labels.shape[axis], step), axis)
    return labels


def to_png(picture: Picture) -> bytes:
    from PIL import Image

    Image.fromarray(picture).save(file := io.BytesIO(), "png", compress_level=1)
    return file.getvalue()


class ClassMeans:
    """Each class's mean spectrum. A call reads the cube only where the labels have changed."""

    def __init__(self, source: CubeSource) -> None:
        self.source, self._lock = source, threading.Lock()
        self._ids: np.ndarray = np.zeros(source.shape, np.uint8)
        # By id: the sum of the spectra, and then their number.
        self._sums: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(len(source.bands) + 1))

    def __call__(
        self, labels: Int[np.ndarray, "rows cols"], legend: Legend
    ) -> dict[int, Float[np.ndarray, " bands"]]:
        with self._lock:
            ids = np.where(self.source.valid, legend.decode(labels), 0)
            self._ids = self._ids.astype(np.result_type(ids, self._ids), copy=False)
            changed = ids != self._ids
            for corner in np.argwhere(coarse(changed.view(np.uint8), BLOCK)) * BLOCK:
                down, across = map(slice, corner, np.minimum(corner + BLOCK, ids.shape))
                spectra = self.source.read(down, across)[changed[down, across]]
                counted = np.column_stack([spectra, np.ones(len(spectra))])
                for sign, layer in ((-1, self._ids), (1, ids)):
                    members = layer[down, across][changed[down, across]]
                    for i in np.unique(members).tolist():
                        self._sums[i] += sign * counted[members == i].sum(axis=0)
                self._ids[down, across] = ids[down, across]
            return {i: sums[:-1] / sums[-1] for i, sums in self._sums.items() if i and sums[-1]}
