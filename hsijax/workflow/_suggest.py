"""`suggest`: say where to label next."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray, UInt

from hsijax import reports
from hsijax.core import options
from hsijax.errors import InputError, OptionError
from hsijax.evaluation.acquisition import NO_CLASS, PENDING, Rule, as_rule, believe
from hsijax.evaluation.compiled import Program, trace_floats
from hsijax.evaluation.splits.base import check_seed
from hsijax.features import FeatureMap
from hsijax.io import Scene
from hsijax.io.labels.legend import Asked
from hsijax.io.paths import FilePath
from hsijax.io.stored.questions import check_questions, write_questions
from hsijax.io.stored.staging import check_outputs, staged
from hsijax.methods import Method
from hsijax.methods.similarity import reference, similarity
from hsijax.reports.tables import ShownAsTable
from hsijax.workflow.inputs import Steps, resolve_method
from hsijax.workflow.pipeline.base import open_pipeline
from hsijax.workflow.pipeline.tiles import TILE
from hsijax.workflow.progress import Progress, silent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

logger = logging.getLogger(__name__)

# Every round has these shapes, so one program serves them all.
POOL, PLACES, CLASS_STEP = 2400, 800, 32
MOST_POINTS = 200


@dataclass(frozen=True, repr=False, eq=False)
class Suggestions(ShownAsTable):
    """The pixels to label next, best first. It shows as a table.

    Attributes:
        rows: of the pixels.
        cols: their columns.
        guesses: the class id that each seems to have, or 0 before any is known.
        changed: the share of the map that the last round's answers changed, if there were any.
    """

    scene: Scene
    rows: Int[np.ndarray, " count"]
    cols: Int[np.ndarray, " count"]
    guesses: UInt[np.ndarray, " count"]
    changed: float | None

    @property
    def round(self) -> int:
        return max((point.round for point in self.scene.asked), default=0) + 1

    @property
    def numbers(self) -> list[int]:
        """Each point's number, which goes on from those of earlier rounds."""
        last = max((point.number for point in self.scene.asked), default=0)
        return list(range(last + 1, last + 1 + len(self.rows)))

    def table(self) -> reports.Table:
        columns = (self.numbers, self._names(), self.rows, self.cols)
        rows = [[str(cell) for cell in row] for row in zip(*columns, strict=True)]
        note = ""
        if self.changed is not None:
            note = f"The last round's answers changed {self.changed:.1%} of the map."
        return reports.Table(f"Round {self.round}", ("point", "guess", "row", "col"), rows, 2, note)

    def plot(self) -> "Figure":
        """A numbered close-up of each point, with its spectrum."""
        titles = [
            f"Point {n}\nguess: {name}" if name else f"Point {n}"
            for n, name in zip(self.numbers, self._names(), strict=True)
        ]
        return reports.close_ups(self.scene, self.rows, self.cols, titles)

    def save(self, path: FilePath) -> Path:
        """Write the points to a .csv or .gpkg, and return the path of their sheet beside it.

        A file that the scene's labels came from gains the new points, and keeps all that it holds.
        """
        path = Path(path).expanduser()
        sheet = path.with_name(f"{path.stem}_round{self.round}.png")
        check_outputs([sheet], inputs=self.scene.files)
        table = {"point": self.numbers, "row": self.rows, "col": self.cols, "guess": self._names()}
        check_questions(path, self.scene)
        with staged(sheet) as draft:
            self.plot().savefig(draft, dpi="figure")
            write_questions(path, self.scene, table | {"round": [self.round] * len(self.rows)})
        return sheet

    def _names(self) -> list[str]:
        """As the user would type them, which for a class with no name is its id."""
        named = zip(self.scene.legend.ids, self.scene.legend.names, strict=True)
        names = {0: ""} | {i: str(i) if name == f"Class {i}" else name for i, name in named}
        return [names[i] for i in self.guesses.tolist()]


def suggest(
    scene: Scene,
    method: str | Method = "auto",
    *,
    preprocess: Steps = None,
    count: int = 10,
    rule: str | Rule = "informative",
    seed: int = 0,
    tile: int = TILE,
    progress: Progress = silent,
) -> Suggestions:
    """Choose the next `count` pixels to label, given the scene's labels so far, or none.

    Args:
        scene: the cube and its labels. `scene.with_labels` swaps those, and keeps its features.
        method: whose features and kernel say which pixels are alike.
        preprocess: steps of `hsijax.spectra` before the method, such as ["derivative", "snv"].
        count: how many pixels.
        rule: "informative", "margin", "random", or a `Rule`.
        seed: of the pool of candidates, which changes from round to round.
        tile: the side of the pieces in which a large scene is read.
        progress: such as `rich.progress.track`, to show a bar.

    Examples:
        >>> hsijax.suggest(hsijax.Scene.from_arrays(cube), "spec_elm", count=3).numbers
        [1, 2, 3]
    """
    options.instance("scene", scene, Scene).check_no_library()
    if options.integer("count", count) > MOST_POINTS:
        raise OptionError(
            "count", f"must be at most {MOST_POINTS}, as answers guide the next round"
        )
    method, rule = resolve_method(method, scene, None, preprocess)[0], as_rule(rule)
    known = int(np.count_nonzero(scene.labels >= 0)) + len(scene.asked)
    rng = np.random.default_rng([check_seed(seed), known])
    seen, answers = _known(scene, rng)
    pool = np.concatenate([seen, _candidates(scene, rng, POOL - len(seen))]).astype(np.int32)
    recent = np.isin(seen, _last_answered(scene))
    places = np.full((3, PLACES), -1, np.int32)
    places[:, : len(seen)] = np.arange(len(seen)), answers, np.where(recent, PENDING, answers)
    features = open_pipeline(method, scene, tile=tile, progress=progress).features_at(pool)
    inputs: Any = (jax.random.key(rng.integers(2**31)), trace_floats(method), features, rule, pool)
    classes = -(-max(len(scene.legend.ids), 1) // CLASS_STEP) * CLASS_STEP
    chosen, now, before = jax.device_get(_round(*inputs, places, classes, int(count)))
    if not len(chosen := chosen[chosen >= 0]):
        raise InputError("no pixel is left to ask about: all are labelled, or like an unknown one")
    if len(chosen) < count:
        logger.warning("only %d pixels are left to ask about", len(chosen))
    changed = float(np.mean((now != before)[len(seen) :])) if recent.any() else None
    rows, cols = np.unravel_index(pool[chosen], scene.labels.shape)
    return Suggestions(scene, rows, cols, scene.legend.decode(now[chosen]), changed)


def _asked_here(scene: Scene) -> list[Asked]:
    return [point for point in scene.asked if point.is_here]


def _known(scene: Scene, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The pixels that were asked about or labelled, and their answers. Of many, a sample."""
    answers = np.where(scene.labels >= 0, scene.labels, PENDING).ravel()
    suggested = (point for point in _asked_here(scene) if not point.design)
    asked = [point for point in suggested if scene.source.valid.flat[point.pixel]]
    answers[[point.pixel for point in asked if point.unknown and answers[point.pixel] < 0]] = (
        NO_CLASS
    )
    first = np.array([point.pixel for point in asked], int)
    pixels = rng.permutation(np.union1d(np.flatnonzero(answers >= 0), first))
    # Points that were asked about come first, and then the classes take turns.
    pixels = pixels[np.argsort(answers[pixels], kind="stable")]
    turn = np.arange(len(pixels)) - np.searchsorted(answers[pixels], answers[pixels])
    kept = pixels[np.argsort(np.where(np.isin(pixels, first), -1, turn), kind="stable")[:PLACES]]
    return kept, answers[kept]


def _last_answered(scene: Scene) -> list[int]:
    """The pixels that got a class in the latest round in which any did."""
    answered = [point for point in _asked_here(scene) if scene.labels.flat[point.pixel] >= 0]
    latest = max((point.round for point in answered), default=0)
    return [point.pixel for point in answered if point.round == latest]


def _candidates(scene: Scene, rng: np.random.Generator, count: int) -> np.ndarray:
    free = scene.source.valid & (scene.all_labels < 0)
    free.flat[[point.pixel for point in _asked_here(scene)]] = False
    pixels = np.flatnonzero(free)
    return rng.choice(pixels, min(count, len(pixels)), replace=False)


@Program
def _round(
    key: PRNGKeyArray,
    method: Method,
    features: FeatureMap,
    rule: Rule,
    pool: Int[Array, " pool"],
    places: Int[Array, "3 places"],
    classes: int,
    count: int,
) -> Any:
    """The batch, and the pool's classes with and without the last round's answers."""
    gram = similarity(reference(method, features, pool), features, pool)
    beliefs = [believe(gram, places[0], answers, classes=classes) for answers in places[1:]]
    maps = (
        jnp.where(jnp.isfinite(b.scores.max(axis=1)), b.scores.argmax(axis=1), -1) for b in beliefs
    )
    return rule.choose(key, beliefs[0], count), *maps
