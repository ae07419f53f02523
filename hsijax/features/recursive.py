"""The recursive filter that follows edges, as Kang et al. (2014, 2017) use it."""

import math

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from hsijax.bands import BandGroups, Reduction
from hsijax.bands.base import Cube, Valid
from hsijax.core import checks, options
from hsijax.core.meshes import scan
from hsijax.core.modules import continuous, fixed
from hsijax.core.shapes import checked
from hsijax.errors import OptionError
from hsijax.features.base import Dense, Feature, ScaledStats
from hsijax.features.scaling import min_max, rescale

TOLERANCE = 1e-3  # of an image's range

Images = Float[Array, "rows cols images"]


@checked
def recursive_filter(
    images: Images, *, sigma_s: ArrayLike, sigma_r: ArrayLike, rounds: int = 3
) -> Images:
    """out[i] = x[i] + a^d[i] (out[i-1] - x[i]), along each row and back, and then each column.

    d[i] = 1 + (sigma_s / sigma_r) |g[i] - g[i-1]|, where each image is its own guide g. Round k of
    K has a = exp(-sqrt(2) / s), with s = sigma_s sqrt(3) 2^(K-k) / sqrt(4^K - 1).

    Source: the domain transform's filter, as in the code of Kang et al. (2014).

    Examples:
        >>> step = np.array([[[0.0], [0.02], [1.0], [1.0]]])
        >>> np.round(recursive_filter(step, sigma_s=200, sigma_r=0.01).ravel()).tolist()
        [0.0, 0.0, 1.0, 1.0]
    """
    sigma_s = jnp.asarray(checks.scalar("sigma_s", sigma_s), images.dtype).reshape(())
    sigma_r = jnp.asarray(checks.scalar("sigma_r", sigma_r), images.dtype).reshape(())
    across, down = (
        1 + sigma_s / sigma_r * jnp.abs(jnp.diff(guide, axis=0))
        for guide in (images.swapaxes(0, 1), images)
    )

    def one_round(images: Images, share: Float[Array, ""]) -> tuple[Images, None]:
        for distances in (across, down):
            pulls = jnp.exp(-math.sqrt(2) / (share * sigma_s) * distances)
            images = _there_and_back(images.swapaxes(0, 1), pulls)
        return images, None

    return scan(one_round, images, jnp.array(_shares(rounds), images.dtype))[0]


def _shares(rounds: int) -> list[float]:
    """Each round's s, over sigma_s. Their squares sum to 1."""
    halvings = range(options.integer("rounds", rounds) - 1, -1, -1)
    return [math.sqrt(3 * 4**power / (4**rounds - 1)) for power in halvings]


def _there_and_back(
    lines: Float[Array, "length lines images"], pulls: Float[Array, "length-1 lines images"]
) -> Float[Array, "length lines images"]:
    def step(previous: Array, here: tuple[Array, Array]) -> tuple[Array, Array]:
        value, pull = here
        return (value + pull * (previous - value),) * 2

    pulls = jnp.pad(pulls, ((1, 1), (0, 0), (0, 0)))
    lines = scan(step, lines[0], (lines, pulls[:-1]))[1]
    return scan(step, lines[-1], (lines, pulls[1:]), reverse=True)[1]


class RecursiveFiltered(Feature):
    """The images of `bands` in [0, 1], after `recursive_filter` with each pair of sigmas.

    The filter has no end. Its `reach` is where even a flat scene moves a value by under 0.001 of
    the image's range, which is about six times the largest `sigma_s`.
    """

    bands: Reduction
    sigma_s: tuple[float, ...] = fixed()
    sigma_r: tuple[float, ...] = continuous()

    def __init__(
        self,
        bands: Reduction = BandGroups(),  # noqa: B008, as a part never changes
        sigma_s: options.Grid = 200.0,
        sigma_r: options.Grid = 0.3,
    ) -> None:
        self.bands = options.instance("bands", bands, Reduction)
        self.sigma_s = options.grid("sigma_s", sigma_s)
        self.sigma_r = options.grid("sigma_r", sigma_r)
        if len(self.sigma_s) != len(self.sigma_r):
            raise OptionError("sigma_r", f"needs one value for each sigma_s, got {sigma_r}")

    def survey(self, cube: Cube, valid: Valid = None) -> ScaledStats:
        bands = self.bands.survey(cube, valid)
        return ScaledStats(bands, min_max(self.bands.apply(bands, cube), valid))

    def extract(self, stats: ScaledStats, cube: Cube) -> Dense:
        images = rescale(stats.scaling, self.bands.apply(stats.inner, cube))
        pairs = zip(self.sigma_s, self.sigma_r, strict=True)
        filtered = [recursive_filter(images, sigma_s=s, sigma_r=r) for s, r in pairs]
        return Dense(jnp.concatenate(filtered, axis=2))

    @property
    def reach(self) -> int:
        # A value is the mean over a random walk, whose steps are at most exponential with the means
        # m, m/2 and m/4. It passes r on one of four sides with a chance under 4 (8/3) exp(-r/m).
        mean = max(self.sigma_s) * _shares(3)[0] / math.sqrt(2)
        return math.ceil(mean * math.log(4 * 8 / 3 / TOLERANCE))
