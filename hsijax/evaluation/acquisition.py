"""Rules that choose which pixels to label next, from a pool of candidates."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.core import checks, options
from hsijax.core.arrays import einsum, matmul, unit_length
from hsijax.core.linalg import inverse_root, solve_positive
from hsijax.core.meshes import scan
from hsijax.core.modules import continuous
from hsijax.core.shapes import checked
from hsijax.errors import OptionError

__all__ = ["NO_CLASS", "PENDING", "Belief", "Informative", "Margin", "Random", "Rule", "believe"]

NOISE = 0.01
NO_CLASS = -1
"""The answer for a pixel whose class nobody can tell."""
PENDING = -2
"""The answer for a pixel that was asked about, and has none yet."""
ALIKE = 0.985  # a lower value closes whole classes that have no label yet


class Belief(NamedTuple):
    """What a Gaussian process on targets of +1 and -1 knows of a pool of pixels.

    Attributes:
        covariance: its posterior, given every pixel that was asked about.
        scores: its mean, or minus infinity for a class that has not been seen.
        open: the pixels that may be asked about.
    """

    covariance: Float[Array, "pool pool"]
    scores: Float[Array, "pool classes"]
    open: Bool[Array, " pool"]

    @property
    def margins(self) -> Float[Array, " pool"]:
        """Between each pixel's two best scores, or 0 until two classes have been seen."""
        best, second = jax.lax.top_k(self.scores, 2)[0].T
        return jnp.where(jnp.isfinite(second), best - second, 0)


@checked
def believe(
    gram: Float[Array, "pool pool"],
    asked: Int[Array, " places"],
    answers: Int[Array, " places"],
    *,
    classes: int,
) -> Belief:
    """Condition on the pixels that were asked about. It is a kernel ELM with rho = 100.

    A pixel is closed once it is asked about, or if it is most like one that has no class. That
    similarity is the cosine between two rows of `gram`, which noise hardly lowers.

    Source: hsijax's own, on the kernel ELM of Li et al. (2015), eq. 17.

    Args:
        gram: the pool's kernel, with ones on its diagonal.
        asked: positions in the pool, or -1 for an empty place, so that rounds share one shape.
        answers: each one's class, or `NO_CLASS`, or `PENDING`.
        classes: how many there may be.

    Examples:
        >>> belief = believe(np.eye(3), np.array([0, 1]), np.array([0, 1]), classes=2)
        >>> Informative().choose(key, belief, 1).tolist()
        [2]
    """
    classes, gram = options.integer("classes", classes, minimum=2), jnp.asarray(gram)
    sound = checks.within("asked", asked, -1, len(gram))
    sound = checks.everywhere(sound & checks.within("answers", answers, PENDING, classes))
    filled = jnp.asarray(asked) >= 0
    labelled = filled & (answers >= 0)

    def system(used: Bool[Array, " places"]) -> tuple[Array, Array]:
        cross = jnp.where(used[:, None], gram[asked], 0)
        square = jnp.where(used[None, :], cross[:, asked], 0)
        return cross, square + NOISE * jnp.eye(len(square), dtype=square.dtype)

    cross, matrix = system(labelled)
    one_hot = labelled[:, None] & (answers[:, None] == jnp.arange(classes)[None, :])
    weights = solve_positive(matrix, jnp.where(one_hot, 1, -1).astype(gram.dtype))
    scores = jnp.where(jnp.any(one_hot, axis=0)[None, :], matmul(cross.T, weights), -jnp.inf)
    cross, matrix = system(filled)
    explained = matmul(inverse_root(matrix).T, cross)
    alike = matmul(unit_length(cross), unit_length(gram).T)
    unknown = jnp.max(alike, axis=0, where=(answers == NO_CLASS)[:, None], initial=0)
    hopeless = unknown > jnp.max(alike, axis=0, where=labelled[:, None], initial=ALIKE)
    fresh = ~jnp.isin(jnp.arange(len(gram)), asked)
    return Belief(
        checks.or_nan(sound, gram - einsum("ap,aq->pq", explained, explained)),
        checks.or_nan(sound, scores),
        fresh & ~hopeless & sound,
    )


class Rule(eqx.Module):
    """Chooses a batch. A subclass defines `value`, and the batch is filled one pixel at a time.

    After each, the covariance shrinks as if that pixel were labelled, which needs no label. So a
    rule that reads the covariance gets a diverse batch.
    """

    @abc.abstractmethod
    def value(self, key: PRNGKeyArray, belief: Belief) -> Float[Array, " pool"]:
        """What asking about each pixel is worth. The key is the same throughout a batch."""

    def choose(self, key: PRNGKeyArray, belief: Belief, count: int) -> Int[Array, " {count}"]:
        """Positions in the pool, or -1 once no pixel is open."""

        def pick(belief: Belief, _: None) -> tuple[Belief, Int[Array, ""]]:
            values = jnp.where(belief.open, self.value(key, belief), -jnp.inf)
            best = jnp.argmax(values)
            column = belief.covariance[best]
            shrunk = belief.covariance - jnp.outer(column / (column[best] + NOISE), column)
            sound = belief.open[best] & ~jnp.isnan(values[best])
            after = Belief(shrunk, belief.scores, belief.open.at[best].set(False))
            return after, jnp.where(sound, best, -1)

        return scan(pick, belief, length=options.integer("count", count))[1]


class Informative(Rule):
    """How much variance a label would remove from the pixels that are in doubt.

    That is sum_i w_i S_ij^2 / (S_jj + noise) over the open pixels, where S is the covariance and
    w_i = exp(-margin_i / doubt).
    """

    doubt: float = continuous(0.4)

    def __check_init__(self) -> None:
        options.number("doubt", self.doubt)

    def value(self, key: PRNGKeyArray, belief: Belief) -> Float[Array, " pool"]:
        weights = jnp.exp(-belief.margins / jnp.asarray(self.doubt, belief.scores.dtype))
        removed = jnp.sum(belief.covariance**2 * (weights * belief.open)[None, :], axis=1)
        return removed / (jnp.diagonal(belief.covariance) + NOISE)


class Random(Rule):
    """Any open pixel, with equal chances."""

    def value(self, key: PRNGKeyArray, belief: Belief) -> Float[Array, " pool"]:
        return jax.random.uniform(key, belief.open.shape, belief.scores.dtype)


class Margin(Rule):
    """The pixels whose two best scores are closest, or random ones until two classes are known."""

    def value(self, key: PRNGKeyArray, belief: Belief) -> Float[Array, " pool"]:
        return jnp.where(jnp.any(belief.margins), -belief.margins, Random().value(key, belief))


RULES = {"informative": Informative, "margin": Margin, "random": Random}


def as_rule(rule: str | Rule) -> Rule:
    if isinstance(rule, str):
        return RULES[options.choice("rule", rule, RULES)]()
    if not isinstance(rule, Rule):
        raise OptionError("rule", f"must be one of {', '.join(RULES)}, or a Rule; got {rule!r}")
    return rule
