"""The features of a few pixels, from scenes that are too large or too many to hold."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from hsijax.core import TrainingSet, checks
from hsijax.core.modules import inherits
from hsijax.features import Dense, FeatureMap
from hsijax.features.diffusion import Levels
from hsijax.features.views import Views
from hsijax.features.windows import mirror, window_pixels
from hsijax.fusion import Stacked
from hsijax.fusion.layers import Layered
from hsijax.io import Scene
from hsijax.io.mosaic import Corners, lay_out, window
from hsijax.methods import Method
from hsijax.workflow.pipeline.features import tile_features
from hsijax.workflow.pipeline.tiles import in_box, tiles
from hsijax.workflow.progress import Progress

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
            name: Sampled(self.pixels, part, self.grid) for name, part in self.column.parts.items()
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


def with_margins(train: TrainingSet, scene: Scene, reach: int) -> TrainingSet:
    """Training sets on the grid of `sample_features`, which for no reach is the scene's."""
    margin, corners, grid = _layout(scene, reach)
    if not margin:
        return train
    shift = (np.add(corners, margin) - scene.corners)[
        scene.member_map().flat[np.asarray(train.pixels)]
    ]
    rows, cols = np.unravel_index(train.pixels, scene.labels.shape)
    pixels = np.ravel_multi_index((rows + shift[..., 0], cols + shift[..., 1]), grid)
    return dataclasses.replace(train, pixels=pixels.astype(np.int32), grid=grid)  # type: ignore[arg-type]


def _layout(scene: Scene, reach: int) -> tuple[int, Corners, tuple[int, int]]:
    """Each of several scenes gets a mirrored margin, so that no window looks into another."""
    if not reach or len(scene.members) == 1:
        return 0, scene.corners, scene.source.shape
    shapes = [tuple(np.add(member.source.shape, 2 * reach)) for member in scene.members]
    return reach, *lay_out(shapes, gap=0)


def sample_features(
    method: Method,
    stats: Any,
    scene: Scene,
    pixels: Int[np.ndarray, " n"],
    *,
    reach: int,
    size: int,
    progress: Progress,
) -> FeatureMap:
    """The features within `reach` of some pixels, from the tiles that hold them."""
    margin, corners, grid = _layout(scene, reach)
    wanted = np.unique(window_pixels(np.unique(pixels), grid, size=2 * reach + 1))  # type: ignore[arg-type]
    places: Any = np.unravel_index(wanted, grid)
    jobs = []
    for member, corner in zip(scene.members, corners, strict=True):
        shape = member.source.shape
        rows = np.flatnonzero(in_box(places, window(corner, tuple(np.add(shape, 2 * margin)))))
        local: Any = [
            mirror(at[rows] - start - margin, length)
            for at, start, length in zip(places, corner, shape, strict=True)
        ]
        for tile in tiles(method, shape, size=size):
            if (inside := in_box(local, tile.core)).any():
                in_tile = tile.local(*(at[inside] for at in local))
                jobs.append((member.source, tile, rows[inside], in_tile))
    column: Any = None
    for source, tile, rows, in_tile in progress(jobs, "Tiles", len(jobs)):
        features = tile_features(method, stats, source, tile)
        for start in range(0, len(rows), BLOCK):
            block = np.resize(np.arange(start, min(start + BLOCK, len(rows))), BLOCK)  # one shape
            piece = jax.device_get(_column(features, in_tile[block]))
            if column is None:
                column = jax.tree.map(lambda leaf: _room(leaf, len(wanted)), piece)
            for whole, part in zip(*map(jax.tree.leaves, (column, piece)), strict=True):
                if np.ndim(part) == 3:
                    whole[rows[block]] = part
        del features
    return jax.device_put(Sampled(jnp.asarray(wanted), column, grid))


def _room(leaf: np.ndarray, pixels: int) -> np.ndarray:
    return np.empty((pixels, *leaf.shape[1:]), leaf.dtype) if np.ndim(leaf) == 3 else leaf


@eqx.filter_jit
def _column(features: FeatureMap, pixels: Int[Any, " n"]) -> FeatureMap:
    """Those pixels as a scene one pixel wide, whose 3-D arrays, and no others, run along it.

    Our own maps stay as compact as they are stored. Of others, only `take` and `parts` are known.
    """

    def column(node: Any) -> FeatureMap:
        def is_plain(*kinds: type) -> bool:
            return any(inherits(type(node), kind, "take", "parts", "shape") for kind in kinds)

        if is_plain(Dense, Views):
            values = node.values.reshape(-1, 1, node.values.shape[2])[pixels]
            return eqx.tree_at(lambda whole: whole.values, node, values)
        if is_plain(Stacked, Levels, Layered):
            return jax.tree.map(
                column, node, is_leaf=lambda x: x is not node and isinstance(x, FeatureMap)
            )
        parts = {name: part for name, part in node.parts.items() if part is not node}
        return _Taken(
            node.take(pixels)[:, None], None, tuple(map(column, parts.values())), tuple(parts)
        )

    return column(features)
