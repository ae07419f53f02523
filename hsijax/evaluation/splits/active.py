"""A split whose training pixels are chosen by a rule, and labelled from the ground truth."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from hsijax.core import TrainingSet, options, padded_training_set, training_set
from hsijax.core.meshes import on_any_mesh, scan
from hsijax.core.shapes import checked
from hsijax.errors import InputError, OptionError
from hsijax.evaluation.acquisition import PENDING, Rule, as_rule, believe
from hsijax.evaluation.splits.base import Labels, Split
from hsijax.features import FeatureMap
from hsijax.methods import Method
from hsijax.methods.similarity import reference, similarity

POOL = 2500


class Questions(NamedTuple):
    """The pixels in the order of asking, and their classes, with -1 where the truth is blank."""

    pixels: Int[Array, " n"]
    answers: Int[Array, " n"]


class ActiveSplit(Split):
    """Half of the `candidates` may be asked about, and the other labelled ones are tested."""

    candidates: Int[np.ndarray, " candidates"]
    rule: Rule
    classes: int = eqx.field(static=True)
    n: int = eqx.field(static=True)
    batch: int = eqx.field(static=True)

    @on_any_mesh
    def draw(self, key: PRNGKeyArray) -> TrainingSet:
        raise InputError("an active split needs the features: use its `ask`, or hsijax.evaluate")

    @property
    def pool_size(self) -> int:
        """How many of the askable pixels the rule chooses from."""
        return max(POOL, 4 * self.n)

    def askable(self, key: PRNGKeyArray) -> Int[Array, " half"]:
        """A random half of the candidates, in random order."""
        return jax.random.permutation(key, self.candidates)[: len(self.candidates) // 2]

    def ask(
        self, key: PRNGKeyArray, askable: Int[Array, " half"], method: Method, features: FeatureMap
    ) -> Questions:
        """Start from no labels, and see each only after asking for it."""
        pool, rounds = askable[: self.pool_size], -(-self.n // self.batch)
        gram = similarity(reference(method, features, pool), features, pool)

        def one_round(known: tuple[Array, Array], turn: Array) -> tuple[tuple[Array, Array], None]:
            belief = believe(gram, known[0].ravel(), known[1].ravel(), classes=self.classes)
            fresh = ~jnp.isin(jnp.arange(len(pool)), known[0])
            scarce = belief.open.sum() < self.batch  # the budget is spent in any case
            belief = belief._replace(open=jnp.where(scarce, fresh, belief.open))
            chosen = self.rule.choose(jax.random.fold_in(key, turn), belief, self.batch)
            answers = jnp.maximum(jnp.ravel(self.labels)[pool[chosen]], -1).astype(jnp.int32)
            asked = known[0].at[turn].set(chosen.astype(jnp.int32))
            return (asked, known[1].at[turn].set(answers)), None

        empty = jnp.full((rounds, self.batch), -1, jnp.int32)
        asked, answers = scan(
            one_round, (empty, jnp.full_like(empty, PENDING)), jnp.arange(rounds)
        )[0]
        asked, answers = asked.ravel()[: self.n], answers.ravel()[: self.n]
        return Questions(jnp.where(asked >= 0, pool[asked], -1), answers)

    def after(self, questions: Questions, spent: int) -> TrainingSet:
        """The padded training set of the first `spent` questions."""
        answers = np.where(np.arange(self.n) < spent, questions.answers, -1)
        return padded_training_set(questions.pixels, answers, classes=self.classes)  # type: ignore[arg-type]


@checked
def active(
    labels: Labels,
    *,
    n: int = 80,
    rule: str | Rule = "informative",
    batch: int = 10,
    askable: Bool[np.ndarray, "*grid"] | None = None,
) -> Split:
    """`n` labels in all, asked for `batch` at a time, from a random half of the labelled pixels.

    The other half is tested, so that asking cannot remove the hard pixels from the test.

    Source: hsijax's own.

    Args:
        labels: the ground truth.
        n: the budget.
        rule: "informative", "margin", "random", or a `Rule`.
        batch: the questions of one round.
        askable: further pixels, such as all valid ones. Asking about a blank one costs a label.

    Examples:
        >>> active(scene.labels, n=20, batch=5).batch
        5
    """
    classes = training_set(labels).num_classes
    candidates = np.flatnonzero((labels >= 0) | (False if askable is None else askable))
    if options.integer("n", n, minimum=2) > len(candidates) // 2:
        raise OptionError(
            "n", f"must be at most the {len(candidates) // 2} pixels that may be asked"
        )
    batch = min(options.integer("batch", batch), int(n))
    return ActiveSplit(labels, candidates.astype(np.int32), as_rule(rule), classes, int(n), batch)
