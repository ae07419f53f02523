"""Cut a scene into tiles, each with a halo as wide as the method's reach."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Bool, Int

from hsijax.core import options
from hsijax.core.modules import all_parts
from hsijax.features import LBP
from hsijax.fusion import WithLayers
from hsijax.memory import check_memory
from hsijax.methods import Method

TILE = 384
SMALLEST_TILE, LARGEST_TILE = 128, 1024
TILE_BYTES = 7e8  # for each core; larger tiles save little more of their halos
MEMORY_SHARE = 1 / 4
WINDOW_BYTES = 2000  # for each pixel of a window that is filtered whole


class Tile(NamedTuple):
    """The `core` that a tile answers for, and the `window` that it reads, in the scene."""

    core: tuple[slice, slice]
    window: tuple[slice, slice]

    def grown(self, margin: int) -> "Tile":
        """With a core that is that much wider, as far as the window goes."""
        down, across = (
            slice(max(core.start - margin, window.start), min(core.stop + margin, window.stop))
            for core, window in zip(self.core, self.window, strict=True)
        )
        return Tile((down, across), self.window)

    def local(self, rows: np.ndarray, cols: np.ndarray) -> Int[np.ndarray, "..."]:
        """Scene positions as flat indices into the window."""
        down, across = self.window
        flat = (rows - down.start) * (across.stop - across.start) + cols - across.start
        return flat.astype(np.int32)


def tiles(method: Method, shape: tuple[int, int], *, size: int, margin: int = 0) -> list[Tile]:
    """Cores of about `size` a side at most, with a halo of the method's reach and a `margin`.

    All windows have one shape, so one compilation serves. Each starts on the features' grid.
    """
    size, halo = options.integer("tile", size), method.reach + margin
    stride = math.lcm(*(part.stride for part in all_parts(method) if isinstance(part, LBP)))
    down, across = (_spans(length, size, halo, stride) for length in shape)
    if halo > size:  # then no smaller tile would help
        rows, cols = (spans[0][1].stop for spans in (down, across))
        task = f"its reach makes tiles of {rows:,} x {cols:,} pixels, which"
        remedy = "crop the scene, or shorten the reach, as with regrowth or a lower sigma_s"
        check_memory("method", rows * cols * WINDOW_BYTES, task, remedy)
    return [Tile((rows[0], cols[0]), (rows[1], cols[1])) for rows in down for cols in across]


def _spans(length: int, size: int, halo: int, stride: int) -> list[tuple[slice, slice]]:
    count = 1 if length <= size + 2 * halo else -(-length // size)
    step, halo = (-(-pixels // stride) * stride for pixels in (-(-length // count), halo))
    width = min(step + min(count - 1, 2) * halo, length)
    width += (length - width) % stride
    spans = []
    for start in range(0, length, step):
        # At the scene's edge the window slides inwards, so that its border is the true one.
        first = min(max(start - halo, 0), length - width)
        spans.append((slice(start, min(start + step, length)), slice(first, first + width)))
    return spans


def tile_for(method: Method, shape: tuple[int, int], pixel_bytes: float, *, memory: float) -> int:
    """A `size` for `tiles` that wastes little on halos, and needs a small part of the `memory`."""

    def largest(budget: float) -> float:
        pixels = budget / pixel_bytes
        return pixels / min(*shape, math.sqrt(pixels)) - 2 * method.reach

    size = min(max(largest(TILE_BYTES), 3 * method.reach), largest(memory * MEMORY_SHARE))
    return int(np.clip(size, SMALLEST_TILE, LARGEST_TILE))


def pixel_bytes(method: Method, stats: Any, *, bands: int, classes: int) -> float:
    """About how much memory each pixel of a window takes while it is mapped."""
    probe = jax.ShapeDtypeStruct((12, 12, bands), np.float32)
    arrays = jax.tree.leaves(eqx.filter_eval_shape(method.extract, stats, probe))
    stored = sum(x.size * x.dtype.itemsize for x in arrays if np.ndim(x) == 3) / 12**2
    # Intermediates add half to the features. The cube as read and the scores have copies.
    copies = 3 if isinstance(method.feature, WithLayers) else 1  # as it is joined, and taken apart
    return 1.5 * stored + 4 * bands * copies + 16 * classes


def shifted(box: tuple[slice, slice], by: Iterable[int]) -> tuple[slice, slice]:
    down, across = (slice(span.start + n, span.stop + n) for span, n in zip(box, by, strict=True))
    return down, across


def in_box(places: Any, box: tuple[slice, slice]) -> Bool[np.ndarray, " places"]:
    """Which of the `places`, given as rows and columns, lie in the box."""
    (rows, cols), (down, across) = places, box
    return (down.start <= rows) & (rows < down.stop) & (across.start <= cols) & (cols < across.stop)
