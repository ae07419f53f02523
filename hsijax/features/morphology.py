"""Openings and closings by reconstruction, and the extended morphological profile."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from hsijax.bands import PCA, Reduction
from hsijax.bands.base import Cube, Valid
from hsijax.core import options
from hsijax.core.derivatives import refuse_gradient
from hsijax.core.meshes import while_loop
from hsijax.core.modules import UNBOUNDED, fixed
from hsijax.core.shapes import checked
from hsijax.features.base import Dense, Feature

RADII = (2, 4, 6, 8, 10)

Image = Float[Array, "rows cols"]


@checked
def reconstruct(marker: Image, mask: Image, *, steps: int | None = None) -> Image:
    """Repeat r = min(the largest r in each 3 x 3 window, mask) from r = min(marker, mask).

    It goes on until nothing changes, or for at most so many `steps`, which is then its reach.

    Source: `skimage.morphology.reconstruction`, by dilation.

    Examples:
        >>> reconstruct(np.array([[2.0, 0, 0, 0]]), np.array([[2.0, 3, 1, 3]])).tolist()
        [[2.0, 2.0, 1.0, 1.0]]
    """
    marker, mask = refuse_gradient((marker, mask), "a reconstruction is not differentiated")
    most = UNBOUNDED if steps is None else options.repeats("steps", steps)
    # Flattened behind a column of -inf, the neighbours are plain slices, which XLA vectorises.
    rows, width = len(mask), mask.shape[1] + 1
    marker, mask = (_bordered(image, (0, 0), (0, 1)).ravel() for image in (marker, mask))

    def grow(state: tuple[Array, Bool[Array, ""], Int[Array, ""]]) -> tuple[Array, ...]:
        image, _, count = state
        padded = jax.lax.optimization_barrier(_bordered(image, (width + 1, width + 1)))
        starts = (row * width + col for row in range(3) for col in range(3))
        widest = functools.reduce(jnp.maximum, (padded[at : at + len(image)] for at in starts))
        grown = jax.lax.optimization_barrier(jnp.minimum(widest, mask))
        return grown, jnp.any(grown > image), count + 1

    start = jnp.minimum(marker, mask), jnp.array(True), jnp.array(0)
    flat = while_loop(lambda state: state[1] & (state[2] < most), grow, start)[0]
    return flat.reshape(rows, width)[:, :-1]


@checked
def morphological_profile(
    images: Float[Array, "rows cols images"],
    *,
    radii: Sequence[int] = RADII,
    steps: int | None = None,
) -> Float[Array, "rows cols profile"]:
    """Each image's closings from the largest disk down, the image, and its openings up again.

    An opening is `reconstruct(the least value in the disk, image)`, with those `steps`. A closing
    is minus the opening of minus the image. A disk ends at the scene's border.

    Source: the extended morphological profile, with the disks of `skimage.morphology.disk`.

    Examples:
        >>> peak = np.array([[[1.0], [1.0], [5.0], [1.0], [1.0]]])
        >>> morphological_profile(peak, radii=[1])[0, 2].tolist()
        [5.0, 5.0, 1.0]
    """
    radii = _checked_radii(radii)

    def openings(image: Image) -> Float[Array, "radii rows cols"]:
        markers = jnp.stack([-_dilated(-image, radius) for radius in radii])
        # One by one, as each takes its own number of steps.
        return jax.lax.map(lambda marker: reconstruct(marker, image, steps=steps), markers)

    planes = jnp.moveaxis(images, 2, 0)
    opened, closed = jnp.split(jax.lax.map(openings, jnp.concatenate([planes, -planes])), 2)
    profiles = jnp.concatenate([-closed[:, ::-1], planes[:, None], opened], axis=1)
    return jnp.moveaxis(profiles.reshape(-1, *images.shape[:2]), 0, 2)


def _checked_radii(radii: Sequence[int]) -> list[int]:
    return [options.integer("radii", radius) for radius in options.numbers("radii", radii) or [0]]


def _bordered(image: Float[Array, "..."], *widths: tuple[int, int]) -> Float[Array, "..."]:
    return jnp.pad(image, widths, constant_values=-jnp.inf)


def _dilated(image: Image, radius: int) -> Image:
    """The largest value in the disk, which is a union of rectangles."""
    heights = {math.isqrt(radius**2 - row**2): row for row in range(radius + 1)}

    def in_rectangle(across: int, down: int) -> Image:
        largest = image
        for window in ((1, 2 * across + 1), (2 * down + 1, 1)):
            largest = jax.lax.reduce_window(largest, -jnp.inf, jax.lax.max, window, (1, 1), "SAME")
        return largest

    return functools.reduce(jnp.maximum, (in_rectangle(*halves) for halves in heights.items()))


class Profiles(Feature):
    """The `morphological_profile` of the images of `bands`.

    A whole reconstruction can cross the scene, which is then its one tile. `steps` bounds that.
    """

    bands: Reduction = eqx.field(default_factory=lambda: PCA(4))
    radii: tuple[int, ...] = fixed(RADII)
    steps: int | None = fixed(None)

    def __check_init__(self) -> None:
        options.instance("bands", self.bands, Reduction)
        _checked_radii(self.radii)
        if self.steps is not None:
            options.integer("steps", self.steps, minimum=0)

    def survey(self, cube: Cube, valid: Valid = None) -> Any:
        return self.bands.survey(cube, valid)

    def extract(self, stats: Any, cube: Cube) -> Dense:
        images = self.bands.apply(stats, cube)
        return Dense(morphological_profile(images, radii=self.radii, steps=self.steps))

    @property
    def reach(self) -> int:
        return UNBOUNDED if self.steps is None else max(_checked_radii(self.radii)) + self.steps
