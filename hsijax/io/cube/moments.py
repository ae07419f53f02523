"""Each band's mean and deviation, and a cube that is made to have another's."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hsijax.io.cube.source import CubeSource, Ranges
from hsijax.io.raster import Gains, take_bands

logger = logging.getLogger(__name__)

ADAPTATIONS = ("moments",)
MOST_PIXELS, BLOCK = 2**18, 4096


class Moments(NamedTuple):
    """Those of each band in use, in physical units."""

    mean: tuple[float, ...]
    deviation: tuple[float, ...]

    @classmethod
    def of(cls, sources: Sequence[CubeSource]) -> "Moments":
        """Over the valid pixels that are not wild, or an even sample of very many."""
        step = -(-sum(np.count_nonzero(source.valid) for source in sources) // MOST_PIXELS)
        centre = np.array(sources[0].ranges.median)  # so that the squares lose no digits
        count, sums = 0, np.zeros((2, len(centre)))
        for source in sources:
            for rows, strip in source.raster.strips():
                down, across = np.argwhere(source.valid[rows])[::step].T
                for start in range(0, len(down), BLOCK):
                    block = strip[down[start : start + BLOCK], across[start : start + BLOCK]]
                    block = take_bands(block[None], source.bands)[0]
                    x = source.raster.physical(block[~source.is_wild(block)], source.bands) - centre
                    count, sums = count + len(x), sums + np.array([x.sum(0), (x * x).sum(0)])
        mean, square = sums / max(count, 1)
        deviation = np.sqrt(np.maximum(square - mean**2, 0))
        return cls(tuple((centre + mean).tolist()), tuple(deviation.tolist()))


def adapted(source: CubeSource, to: Moments) -> CubeSource:
    """Each band as (x - mean) / deviation * deviation' + mean'. A constant one is only moved."""
    logger.warning(
        "%s: each band is given the training scene's mean and deviation, which assumes a like mix "
        "of classes; mask any clouds, or they will count",
        source.raster.path,
    )
    (mean, deviation), bands = np.array(Moments.of([source])), list(source.bands)
    gain = np.divide(to.deviation, deviation, out=np.ones(len(bands)), where=deviation > 0)
    offset, count = to.mean - gain * mean, source.raster.shape[2]
    gains, offsets = np.array(source.raster.scaling or ((1.0,) * count, (0.0,) * count))
    gains[bands], offsets[bands] = gains[bands] * gain, offsets[bands] * gain + offset
    raster = replace(source.raster, scaling=Gains(tuple(gains.tolist()), tuple(offsets.tolist())))
    ranges = Ranges(*map(tuple, (source.ranges * gain + offset).tolist()))
    return replace(source, raster=raster, ranges=ranges)
