"""A book that makes each edit once, stores it, and can take any recent one back."""

import threading
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from hsijax.errors import InputError
from hsijax.io.stored.sketches import Sketch, SketchFiles
from hsijax.labeller import edits, messages
from hsijax.labeller.history import Check, History, Reversal, Step, digest, latest


class Sketchbook:
    """The latest `sketch` and its `history`, which are always on disk first.

    Any thread may read them or change them. To read both as they belong together, hold the `lock`.
    """

    def __init__(self, files: SketchFiles) -> None:
        self.files, self.sketch, self.lock = files, files.read(), threading.RLock()
        self._valid = files.scene.source.valid
        stored = map(History.from_text, files.histories())
        history = max(stored, key=lambda other: other.revision, default=History())
        if history.labels != _digest(self.sketch):
            history = replace(history, steps=(), redoable=())
        # A class that came from a file has no key yet. Its name keeps another file's from passing.
        keyed, (ids, names, _) = set(history.class_ids.values()), self.sketch.legend
        keys = {
            f"{i} {name[:100]}": i for i, name in zip(ids, names, strict=True) if i not in keyed
        }
        self.history = replace(history, class_ids=history.class_ids | keys)

    def edit(self, edit: messages.AnyEdit) -> None:
        """Make it, unless one with its key was made before."""
        with self.lock:
            if edit.key in self.history.made:
                return
            if isinstance(edit, messages.Undo | messages.Redo):
                sketch, history = self._toggled(edit.edit, undone=isinstance(edit, messages.Undo))
            else:
                _check_allowed(edit, self.history.check)
                sketch, history = self._extended(edit)
            self._store(sketch, replace(history, made=(*history.made, edit.key)))

    def set_check(self, check: Check, change: Callable[[Sketch], Sketch] | None = None) -> None:
        """What came before a check began cannot be undone, as the check rests on it."""
        with self.lock:
            history = replace(self.history, check=check)
            if change or (check.is_under_way and not self.history.check.is_under_way):
                history = replace(history, steps=(), redoable=())
            self._store(change(self.sketch) if change else self.sketch, history)

    def _extended(self, edit: messages.Undoable) -> tuple[Sketch, History]:
        class_ids = self.history.class_ids
        if isinstance(edit, messages.Add):
            class_ids = class_ids | {edit.key: max(class_ids.values(), default=0) + 1}
        sketch = edits.edited(self.sketch, edit, class_ids, self._valid)
        if isinstance(edit, messages.Add):  # so that it keeps this colour if it is made again
            edit = replace(edit, colour=sketch.legend.colours[-1])
        steps = (*self.history.steps, Step(edit, Reversal.between(self.sketch, sketch)))
        return sketch, replace(self.history, class_ids=class_ids, steps=latest(steps), redoable=())

    def _toggled(self, key: str, *, undone: bool) -> tuple[Sketch, History]:
        """Go back to before that edit, and make the later ones again, with it or without it."""
        history, sketch, verb = self.history, self.sketch, "undone" if undone else "redone"
        keys = [step.edit.key for step in history.steps]
        if key not in keys:
            raise InputError(
                f"that change cannot be {verb}, as it is too old, was discarded, or came before a "
                "check began or another program changed the labels"
            )
        first, steps = keys.index(key), list(history.steps)
        if not undone:
            _check_allowed(steps[first].edit, history.check)
        for step in reversed(steps[first:]):
            sketch = step.reversal(sketch) if step.reversal else sketch
        for index, step in enumerate(history.steps[first:], first):
            if undone if index == first else step.reversal is None:
                steps[index] = Step(step.edit, None)
                continue
            try:
                after = edits.edited(sketch, step.edit, history.class_ids, self._valid)
            except InputError as error:
                cause = error if index == first else "a later change rests on it; undo that first"
                raise InputError(f"that change cannot be {verb}: {cause}") from error
            steps[index], sketch = Step(step.edit, Reversal.between(sketch, after)), after
        redoable = (*(other for other in history.redoable if other != key), *[key] * undone)
        return sketch, replace(history, steps=tuple(steps), redoable=redoable)

    def _store(self, sketch: Sketch, history: History) -> None:
        history = replace(history, revision=history.revision + 1, labels=_digest(sketch))
        self.files.write(sketch, self.sketch, history.to_text())
        self.sketch, self.history = sketch, history


def _digest(sketch: Sketch) -> str:
    return digest(sketch.labels) + digest(np.array(sketch.legend.ids, np.int64))


def _check_allowed(edit: messages.Undoable, check: Check) -> None:
    is_renaming = isinstance(edit, messages.Change) and edit.name is not None
    if check.is_under_way and (is_renaming or isinstance(edit, messages.Merge)):
        raise InputError("the classes must stay as the map has them until its check is over")
    if isinstance(edit, messages.Answer) and edit.checking and not check.is_under_way:
        raise InputError("the check is over; begin it again to change an answer")
