"""The features of the training pixels, from scenes that are too large or too many to hold."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from hsijax.core import TrainingSet, checks
from hsijax.features import Dense, FeatureMap
from hsijax.features.diffusion import Levels
from hsijax.features.views import Views
from hsijax.features.windows import mirror, window_pixels
from hsijax.fusion import Stacked
from hsijax.io import Scene
from hsijax.io.mosaic import lay_out, window
from hsijax.methods import Method
from hsijax.workflow.progress import Progress
from hsijax.workflow.tiling import tile_features, tiles

BLOCK = 512


class Sampled(FeatureMap):
    """The features of some `pixels` of a scene, in ascending order. All others are NaN.

    `column` holds them as a scene that is one pixel wide.
    """

    pixels: Int[Array, " n"]
    column: FeatureMap
    grid: tuple[int, int] = eqx.field(static=True)

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid

    def take(self, pixels: Int[Array, " m"]) -> Float[Array, "m dims"]:
        row = jnp.searchsorted(self.pixels, pixels).clip(max=len(self.pixels) - 1)
        return checks.or_nan(jnp.asarray(self.pixels)[row] == pixels, self.column.take(row))

    @property
    def parts(self) -> dict[str, FeatureMap]:
        return {
            name: Sampled(self.pixels, own, self.grid) for name, own in self.column.parts.items()
        }

    @property
    def complete(self) -> bool:
        return False


class _Taken(Dense):
    """What any feature map gave, with its parts."""

    inner: tuple[FeatureMap, ...] = ()
    names: tuple[str, ...] = eqx.field(static=True, default=())

    @property
    def parts(self) -> dict[str, FeatureMap]:
        return dict(zip(self.names, self.inner, strict=True)) or super().parts


def training_features(
    method: Method, stats: Any, scene: Scene, train: TrainingSet, *, size: int, progress: Progress
) -> tuple[FeatureMap, TrainingSet]:
    """The features that `fit` can reach from some training sets, and those sets on their grid."""
    sources, reach = [member.source for member in scene.members], method.classifier.fit_reach
    plans = [tiles(source.shape, size=size, halo=method.reach) for source in sources]
    if len(sources) == len(plans[0]) == 1:
        return tile_features(method, stats, scene.source, plans[0][0]), train
    # Each of several scenes gets a mirrored margin, so that no window looks into another.
    margin = reach * (len(sources) > 1)
    corners, grid = lay_out([tuple(np.add(own.shape, 2 * margin)) for own in sources], gap=0)
    train = _moved(train, scene, np.add(corners, margin), grid)
    wanted = np.unique(window_pixels(np.unique(train.pixels), grid, size=2 * reach + 1))  # type: ignore[arg-type]
    places: Any = np.unravel_index(wanted, grid)
    owned = []
    for source, corner, plan in zip(sources, corners, plans, strict=True):
        own = np.flatnonzero(
            _inside(places, window(corner, tuple(np.add(source.shape, 2 * margin))))
        )
        local: Any = [
            mirror(at[own] - start - margin, n)
            for at, start, n in zip(places, corner, source.shape, strict=True)
        ]
        for tile in plan:
            if (inside := _inside(local, tile.core)).any():
                owned.append((source, tile, own[inside], tile.local(*(at[inside] for at in local))))
    column: Any = None
    for source, tile, own, pixels in progress(owned, "Tiles", len(owned)):
        features = tile_features(method, stats, source, tile)
        for start in range(0, len(own), BLOCK):
            block = np.resize(np.arange(start, min(start + BLOCK, len(own))), BLOCK)  # one shape
            piece = jax.device_get(_column(features, pixels[block]))
            if column is None:
                column = jax.tree.map(lambda x: _room(x, len(wanted)), piece)
            for whole, part in zip(*map(jax.tree.leaves, (column, piece)), strict=True):
                if np.ndim(part) == 3:
                    whole[own[block]] = part
        del features
    return jax.device_put(Sampled(jnp.asarray(wanted), column, grid)), train


def _room(leaf: np.ndarray, pixels: int) -> np.ndarray:
    return np.empty((pixels, *leaf.shape[1:]), leaf.dtype) if np.ndim(leaf) == 3 else leaf


def _moved(
    train: TrainingSet, scene: Scene, corners: np.ndarray, grid: tuple[int, int]
) -> TrainingSet:
    if len(corners) == 1:
        return train
    shift = (corners - scene.corners)[scene.member_map().flat[np.asarray(train.pixels)]]
    rows, cols = np.unravel_index(train.pixels, scene.labels.shape)
    pixels = np.ravel_multi_index((rows + shift[..., 0], cols + shift[..., 1]), grid)
    return dataclasses.replace(train, pixels=pixels.astype(np.int32), grid=grid)  # type: ignore[arg-type]


@eqx.filter_jit
def _column(features: FeatureMap, pixels: Int[Any, " n"]) -> FeatureMap:
    """Those pixels as a scene one pixel wide, whose 3-D arrays, and no others, run along it.

    Our own maps stay as compact as they are stored. Of others, only `take` and `parts` are known.
    """

    def column(own: Any) -> FeatureMap:
        if type(own) in (Dense, Views):
            values = own.values.reshape(-1, 1, own.values.shape[2])[pixels]
            return dataclasses.replace(own, values=values)
        if type(own) in (Stacked, Levels):
            return jax.tree.map(
                column, own, is_leaf=lambda x: x is not own and isinstance(x, FeatureMap)
            )
        parts = {name: part for name, part in own.parts.items() if part is not own}
        return _Taken(
            own.take(pixels)[:, None], None, tuple(map(column, parts.values())), tuple(parts)
        )

    return column(features)


def _inside(places: Any, box: tuple[slice, slice]) -> np.ndarray:
    down, across = (
        (own.start <= at) & (at < own.stop) for at, own in zip(places, box, strict=True)
    )
    return down & across
