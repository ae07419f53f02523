"""Map a cube tile by tile, smooth the patches, join them, and sieve out the specks."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hsijax.core.options import integer, number
from hsijax.errors import InputError
from hsijax.io import SavedModel
from hsijax.io.cube import CubeSource
from hsijax.io.raster import Raster
from hsijax.memory import available_memory, device_memory, limit_loaded_programs
from hsijax.workflow.maps.inputs import MapOptions
from hsijax.workflow.pipeline.locality import check_local
from hsijax.workflow.pipeline.scores import Predictor, score_tiles
from hsijax.workflow.pipeline.tiles import Tile, pixel_bytes, shifted, tile_for, tiles
from hsijax.workflow.progress import silent

logger = logging.getLogger(__name__)

MOST_SIEVES = 10


class Patch(NamedTuple):
    """A `box` of a map. `labels` are classes from 0, or -1, and layers are NaN for no-data."""

    box: tuple[slice, slice]
    labels: Int[np.ndarray, "rows cols"] | None = None
    probabilities: Float[np.ndarray, "classes rows cols"] | None = None
    novelty: Float[np.ndarray, "1 rows cols"] | None = None


class Finish(NamedTuple):
    """The options that change a map, checked."""

    max_novelty: float | None
    smooth: float
    min_size: int

    @classmethod
    def of(cls, options: MapOptions) -> "Finish":
        limit = options.get("max_novelty")
        return cls(
            None if limit is None else number("max_novelty", limit, maximum=1),
            number("smooth", options.get("smooth") or 0, zero=True, maximum=100),
            integer("min_size", options.get("min_size") or 0, minimum=0),
        )


class Plan(NamedTuple):
    tiles: list[Tile]
    pixel_bytes: float


def plan_map(
    model: SavedModel, raster: Raster, options: MapOptions, *, for_any_machine: bool = False
) -> Plan:
    method, shape = model.method, raster.shape[:2]
    cost = pixel_bytes(method, model.stats, bands=model.planes, classes=len(model.legend.ids))
    if (size := options.get("tile")) is None:
        memory = math.inf if for_any_machine else min(available_memory(), device_memory())
        size = tile_for(method, shape, cost, memory=memory)
    margin = _smoothing_reach(Finish.of(options).smooth)
    return Plan(tiles(method, shape, size=size, margin=margin), cost)


def map_tiles(
    model: SavedModel,
    source: CubeSource,
    options: MapOptions,
    kinds: Iterable[str],
    plan: Plan | None = None,
    skipped: Sequence[Tile] = (),
) -> Iterator[Patch]:
    """A patch with those `kinds` of its fields, for each tile that has data."""
    (limit, sigma, _), kinds, classes = Finish.of(options), set(kinds), len(model.legend.ids)
    classified, novel = kinds != {"novelty"}, "novelty" in kinds or limit is not None
    if novel and model.reference is None:
        raise InputError("this model keeps no pixels to judge novelty by; train it again")
    limit_loaded_programs()
    plan = plan or plan_map(model, source.raster, options)
    if len(plan.tiles) > 1:
        check_local(model.method, model.stats, source, model.model)
    predictor = Predictor(
        model.method, model.model if classified else None, model.reference if novel else None
    )
    margin = _smoothing_reach(sigma)
    for tile, wide in score_tiles(
        predictor,
        model.stats,
        source,
        source.valid,
        plan.tiles,
        pixel_bytes=plan.pixel_bytes,
        progress=options.get("progress", silent),
        skipped=skipped,
        margin=margin,
    ):
        if sigma and classified:
            with np.errstate(divide="ignore"):
                wide[:, :, :classes] = np.log(_smoothed(np.exp(wide[:, :, :classes]), sigma))
        scores = wide[shifted(tile.core, (-span.start for span in tile.grown(margin).core))]
        patch = Patch(tile.core, novelty=scores[None, :, :, -1] if novel else None)
        if "labels" in kinds:
            kept = source.valid[tile.core] & (limit is None or scores[:, :, -1] <= limit)
            labels = np.where(kept, scores[:, :, :classes].argmax(axis=2), -1)
            patch = patch._replace(labels=labels.astype(np.int16))
        if "probabilities" in kinds:
            patch = patch._replace(probabilities=np.moveaxis(np.exp(scores[:, :, :classes]), -1, 0))
        yield patch


def _smoothing_reach(sigma: float) -> int:
    return math.ceil(3 * sigma)


def _smoothed(
    probabilities: Float[np.ndarray, "rows cols classes"], sigma: float
) -> Float[np.ndarray, "rows cols classes"]:
    """Gaussian means of the pixels that are not NaN. Nothing lies beyond the border."""
    from scipy.ndimage import gaussian_filter

    window = {"mode": "constant", "radius": _smoothing_reach(sigma), "axes": (0, 1)}
    sums = gaussian_filter(np.nan_to_num(probabilities), sigma, **window)
    return sums / np.where(
        np.isnan(probabilities[:, :, :1]), np.nan, sums.sum(axis=2, keepdims=True)
    )


def join(
    patches: Iterable[Patch], raster: Raster, options: MapOptions, **layers: Any
) -> Int[np.ndarray, "rows cols"]:
    """Classes from 0, or -1 for none. It fills the `layers`, which are named as a patch's."""
    limit, _, least = Finish.of(options)
    labels, too_novel = np.full(raster.shape[:2], -1, np.int16), 0
    for patch in patches:
        for kind, layer in layers.items():
            layer[:, *patch.box] = getattr(patch, kind)
        labels[patch.box] = patch.labels
        if limit is not None and patch.novelty is not None:
            too_novel += int(np.count_nonzero(patch.novelty > limit))
    if limit is not None:
        logger.warning("%s: %s pixels are too novel to classify", raster.path, f"{too_novel:,}")
    return _sieved(labels, least) if least else labels


def _sieved(labels: Int[np.ndarray, "rows cols"], size: int) -> Int[np.ndarray, "rows cols"]:
    """Give each patch of under `size` pixels the class of its largest neighbour.

    Patches join along sides. One that only no-data, -1, surrounds stays.
    """
    from rasterio.features import sieve

    size = min(size, labels.size - 1)
    for _ in range(MOST_SIEVES * (size > 1)):  # one pass leaves specks that only specks surround
        before, labels = labels, sieve(labels, size, mask=labels >= 0, connectivity=4)
        if np.array_equal(before, labels):
            break
    return labels
