"""What the label file remembers of its edits, so that a restart changes nothing for the page."""

import base64
import hashlib
import zlib
from collections.abc import Sequence
from typing import Literal, Self

import msgspec
import numpy as np
from msgspec import Struct

from hsijax.errors import InputError
from hsijax.io.labels.legend import Asked, Legend
from hsijax.io.stored.sketches import Sketch
from hsijax.labeller import messages

VERSION = 1
MOST_STEPS = 500
MOST_BYTES = 2**21  # as each stroke writes them all


def digest(values: np.ndarray) -> str:
    return hashlib.sha256(np.ascontiguousarray(values).data).hexdigest()[:16]


class Reversal(Struct, frozen=True):
    """What turns a sketch into the one before it. It is far smaller than either.

    Attributes:
        labels: the steps between the pixels that changed, and then their old classes.
        legend: the old one, if it changed.
        lost: the points that the edit took away, and `gained` those that it brought.
    """

    labels: bytes
    legend: Legend | None
    lost: tuple[Asked, ...]
    gained: tuple[Asked, ...]

    @classmethod
    def between(cls, before: Sketch, after: Sketch) -> Self:
        pixels = np.flatnonzero(after.labels != before.labels)
        rows = np.array([np.diff(pixels, prepend=0), before.labels.flat[pixels]], "<i4")
        old, new = set(before.asked), set(after.asked)
        legend = None if before.legend == after.legend else before.legend
        return cls(zlib.compress(rows.tobytes()), legend, tuple(old - new), tuple(new - old))

    def __call__(self, sketch: Sketch) -> Sketch:
        steps, classes = np.frombuffer(zlib.decompress(self.labels), "<i4").reshape(2, -1)
        labels = sketch.labels.copy()
        labels.flat[np.cumsum(steps)] = classes
        kept = [point for point in sketch.asked if point not in self.gained]
        asked = sorted([*kept, *self.lost], key=lambda point: point.number)
        return Sketch(labels, self.legend or sketch.legend, tuple(asked))


class Step(Struct, frozen=True):
    """An edit. While it is undone, it has no `reversal`."""

    edit: messages.Undoable
    reversal: Reversal | None


def latest(steps: Sequence[Step]) -> tuple[Step, ...]:
    """As many as are kept, and at least one."""
    sizes = np.cumsum([len(msgspec.json.encode(step)) for step in steps[::-1]])
    return tuple(steps[-int(np.sum(sizes <= MOST_BYTES).clip(1, MOST_STEPS)) :])


class Check(Struct, frozen=True):
    """The state of the latest sample. Its other fields are digests, or None if not yet known.

    Attributes:
        sampled: of the map that it was drawn from.
        judged: of the map that it judges now.
        answers: of the answers, as they were when their figures were first shown.
    """

    status: Literal["open", "paused", "done", "dropped"] = "done"
    sampled: str | None = None
    judged: str | None = None
    answers: str | None = None

    @property
    def is_under_way(self) -> bool:
        return self.status in ("open", "paused")


class History(Struct, frozen=True):
    """It is written with the labels, in one step.

    Attributes:
        labels: their digest, as another program may change them and keep this.
        made: the key of every edit so far.
        class_ids: the id for the key of every class that there ever was.
        steps: the latest edits, in their order.
        redoable: the keys of those that were undone since the last of them, in that order.
    """

    version: int = VERSION
    revision: int = 0
    labels: str = ""
    made: tuple[str, ...] = ()
    class_ids: dict[str, int] = {}
    steps: tuple[Step, ...] = ()
    redoable: tuple[str, ...] = ()
    check: Check = Check()

    def to_text(self) -> str:
        return base64.b64encode(zlib.compress(msgspec.json.encode(self), 1)).decode()

    @classmethod
    def from_text(cls, text: str) -> Self:
        encoded = zlib.decompress(base64.b64decode(text))
        if msgspec.json.decode(encoded)["version"] > VERSION:
            raise InputError("these labels are from a newer hsijax; upgrade to go on with them")
        return msgspec.json.decode(encoded, type=cls)
