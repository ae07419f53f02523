"""Edge-aware diffusion (Perona and Malik 1990), and the scale space that it builds."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from hsijax.bands import MNF, Reduction
from hsijax.bands.base import Cube, Valid
from hsijax.core import checks, median, options
from hsijax.core.devices import on_cpu
from hsijax.core.meshes import fori_loop
from hsijax.core.modules import continuous, fixed
from hsijax.core.shapes import checked
from hsijax.features.base import Dense, Feature, FeatureMap

STEP = 0.24  # explicit diffusion on four neighbours is stable below 1/4


class Conductance(NamedTuple):
    """How freely each pixel exchanges with the one below it and the one to its right, in [0, 1]."""

    down: Float[Array, "rows-1 cols"]
    right: Float[Array, "rows cols-1"]


@checked
def conductance(guide: Float[Array, "rows cols dims"], *, contrast: ArrayLike = 1.0) -> Conductance:
    """g = (1 + contrast |guide_p - guide_q|^2)^-2 between neighbours p and q.

    Source: after Perona and Malik (1990).

    Examples:
        >>> jax.tree.leaves(conductance(np.array([[[0.0], [1.0]]] * 2), contrast=1.0))[1].tolist()
        [[0.25], [0.25]]
    """
    contrast = jnp.asarray(checks.scalar("contrast", contrast, zero=True), guide.dtype)
    steps = (jnp.sum(jnp.diff(guide, axis=axis) ** 2, axis=2) for axis in (0, 1))
    return Conductance(*((1 + contrast * squared) ** -2 for squared in steps))


@checked
def diffuse(
    images: Float[Array, "rows cols images"], flow: Conductance, *, steps: int
) -> Float[Array, "rows cols images"]:
    """Run du/dt = div(g grad u) to the time 0.08 steps (steps + 1), with closed borders.

    The semi-iterative scheme (Hafner et al. 2016) spreads a point over about 0.4 `steps` pixels,
    where plain steps would manage their square root. Unlike an implicit solve, it reaches exactly
    `steps` pixels, so tiles can be exact.

    Examples:
        >>> flow = conductance(cube, contrast=1e-5)
        >>> bool(diffuse(cube, flow, steps=3)[:10, :10, 0].std() < cube[:10, :10, 0].std())
        True
    """
    rows, cols, count = images.shape
    steps = options.repeats("steps", steps)
    # In a flattened image the neighbours are fixed offsets, and no flow crosses a border.
    down = STEP * jnp.pad(_stable(flow.down), ((1, 1), (0, 0))).ravel()
    right = STEP * jnp.pad(jnp.pad(_stable(flow.right), ((0, 0), (0, 1))).ravel(), (1, 0))
    size = rows * cols

    def step(k: Int[Array, ""], state: tuple[Array, Array]) -> tuple[Array, Array]:
        now, previous = state
        weights = (down[:-cols], down[cols:], right[:-1], right[1:])
        # Fused with the sum below, the padding would keep it from being vectorised on a CPU.
        padded = jax.lax.optimization_barrier(jnp.pad(now, cols))
        change = sum(
            weight * (padded[cols + offset : cols + offset + size] - now)
            for offset, weight in zip((-cols, cols, -1, 1), weights, strict=True)
        )
        alpha = (4 * k.astype(now.dtype) + 2) / (2 * k.astype(now.dtype) + 3)
        return alpha * (now + change) + (1 - alpha) * previous, now

    def diffused(image: Float[Array, " size"]) -> Float[Array, " size"]:
        # In two steps the images return to their own buffers, so neither is copied.
        return fori_loop(0, steps, step, (image, image), unroll=2)[0]

    flat = images.reshape(size, count).T
    if on_cpu():  # in place, as XLA would set aside the results of all later rounds from the start
        flat = fori_loop(0, count, lambda i, flat: flat.at[i].set(diffused(flat[i])), flat)
    else:
        flat = jax.vmap(diffused)(flat)
    return flat.T.reshape(images.shape)


def _stable(flow: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    values = checks.on_host(flow)
    return checks.or_nan(
        checks.require(~((values < 0) | (values > 1)), "flow: must lie in [0, 1]"), flow
    )


class Levels(FeatureMap):
    """The levels of a scale space, as the parts "0", "1" and so on."""

    levels: tuple[Dense, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return self.levels[0].shape

    def take(self, pixels: Int[Array, " n"]) -> Float[Array, "n dims"]:
        return jnp.concatenate([level.take(pixels) for level in self.levels], axis=1)

    @property
    def parts(self) -> dict[str, FeatureMap]:
        return {str(index): level for index, level in enumerate(self.levels)}


class ScaleSpaceStats(NamedTuple):
    bands: Any
    unit: Float[Array, ""]


class ScaleSpace(Feature):
    """The images of `bands`, then the same after each of several rounds of edge-aware diffusion.

    Values are in units of the median step between neighbouring pixels. Each round finds its edges
    in the result of the last, and after the first, which removes the noise, at `contrast`.
    """

    bands: Reduction = MNF()
    rounds: tuple[int, ...] = fixed((3, 6, 12, 24, 40))
    contrast: float = continuous(12.0)

    def __check_init__(self) -> None:
        options.instance("bands", self.bands, Reduction)
        options.number("contrast", self.contrast)
        for steps in self.rounds or (None,):
            options.integer("rounds", steps)

    def survey(self, cube: Cube, valid: Valid = None) -> ScaleSpaceStats:
        bands = self.bands.survey(cube, valid)
        squared = jnp.sum(jnp.diff(self.bands.apply(bands, cube), axis=0) ** 2, axis=2)
        both = True if valid is None else valid[1:] & valid[:-1]
        middle = median(squared, where=both & (squared != 0))
        return ScaleSpaceStats(bands, jnp.sqrt(jnp.where(middle == 0, 1, middle)))

    def extract(self, stats: ScaleSpaceStats, cube: Cube) -> Levels:
        levels = [self.bands.apply(stats.bands, cube) / stats.unit]
        for index, steps in enumerate(self.rounds):
            flow = conductance(levels[-1], contrast=self.contrast if index else 1.0)
            levels.append(diffuse(levels[-1], flow, steps=steps))
        return Levels(tuple(Dense(level) for level in levels))

    @property
    def reach(self) -> int:
        return sum(self.rounds)
