"""Two tabs edit one label file through restarts and resends, against a model of what was meant."""

import numpy as np
import pytest
import rasterio
from scenes import SYNTHETIC

import hsijax
from hsijax.errors import InputError
from hsijax.io.stored.sketches import SketchFiles
from hsijax.labeller import history
from hsijax.labeller.book import Sketchbook
from hsijax.labeller.messages import Add, Change, Merge, Polygon, Redo, Undo

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
SCENE = hsijax.Scene.from_arrays(SYNTHETIC.cube[:6, :7])


def opened(folder):
    return Sketchbook(SketchFiles(SCENE, folder / "a.tif"))


def box(key, class_key, top=0, bottom=6, left=0, right=7):
    return Polygon(key, [(left, top), (right, top), (right, bottom), (left, bottom)], class_key)


def shown(book):
    """The classes' names by their keys, and each pixel's key."""
    key_of = {class_id: key for key, class_id in book.history.class_ids.items()}
    keys = [key_of[class_id] for class_id in book.sketch.legend.ids]
    names = dict(zip(keys, book.sketch.legend.names, strict=True))
    return names, np.array([*keys, 0], object)[book.sketch.labels].tolist()


def meant(edits):
    """The same, from a blank page. It raises KeyError if an edit's class is not there."""
    names, pixels = {0: None}, np.zeros((6, 7), object)
    for edit in edits:
        if isinstance(edit, Add):
            names[edit.key] = edit.name
            continue
        if edit.id not in names or getattr(edit, "into", 0) not in names:
            raise KeyError(edit)
        if isinstance(edit, Polygon):
            (left, top), _, (right, bottom), _ = edit.points
            pixels[top:bottom, left:right] = edit.id
        elif isinstance(edit, Change):
            names[edit.id] = edit.name
        else:
            pixels[pixels == edit.id] = edit.into
            del names[edit.id]
    return {key: name for key, name in names.items() if key}, pixels.tolist()


def random_edit(rng, key, known, own):
    """By a tab that knows some classes, which may be gone or may still wait."""
    kind = rng.choice(["add", "box", "box", "box", "change", "merge", "undo", "undo", "redo"])
    if kind == "add" or len(known) < 2:
        return Add(key, f"class of {key}")
    one, other = rng.choice(known, 2, replace=False).tolist()
    if kind in ("undo", "redo") and own:
        return (Undo if kind == "undo" else Redo)(key, str(rng.choice(own[-3:])))
    if kind == "change":
        return Change(key, one, f"name of {key}")
    if kind == "merge":
        return Merge(key, one, [other, 0][rng.integers(2)])
    top, left = rng.integers(5, size=2).tolist()
    return box(key, one if rng.random() < 0.8 else 0, top, top + 2, left, left + 3)


@pytest.mark.parametrize("seed", range(3))
def test_nothing_is_lost_doubled_or_given_to_another_class(tmp_path, seed):
    rng, book = np.random.default_rng(seed), opened(tmp_path)
    outboxes, own, answered = ([], []), ([], []), []
    made, undone, ids, refusals = [], set(), {}, 0
    for turn in range(160):
        tab = rng.integers(2)
        outbox, event = outboxes[tab], rng.random()
        if event < 0.1:
            book = opened(tmp_path)
        elif event < 0.2 and answered:  # whose answer was lost
            book.edit(answered[rng.integers(len(answered))])
        elif event < 0.55 or not outbox:
            known = [*shown(book)[0], *(edit.key for edit in outbox if isinstance(edit, Add))]
            outbox.append(edit := random_edit(rng, f"{tab}-{turn}", known, own[tab]))
            own[tab].extend([] if isinstance(edit, Undo | Redo) else [edit.key])
        else:
            edit = outbox.pop(0)
            is_toggle = isinstance(edit, Undo | Redo)
            then = made if is_toggle else [*made, edit]
            without = undone - {edit.edit} if is_toggle else undone
            without = without | {edit.edit} if isinstance(edit, Undo) else without
            try:
                if is_toggle and edit.edit not in [other.key for other in made]:
                    raise KeyError(edit)
                meant(other for other in then if other.key not in without)
            except KeyError:
                refusals += 1
                with pytest.raises(InputError, match=r"no class|never added|cannot be"):
                    book.edit(edit)
            else:
                book.edit(edit)
                made, undone, answered = then, without, [*answered, edit]
        assert shown(book) == meant(edit for edit in made if edit.key not in undone)
        assert all(ids.setdefault(i, key) == key for key, i in book.history.class_ids.items())
    assert shown(opened(tmp_path)) == shown(book)
    assert refusals and undone and len(answered) > 30


def test_an_undo_that_a_later_change_rests_on_names_the_cause(tmp_path):
    book = opened(tmp_path)
    book.edit(Add("a", "soil"))
    book.edit(box("b", "a"))
    with pytest.raises(InputError, match="a later change rests on it"):
        book.edit(Undo("c", "a"))


def test_old_steps_are_forgotten_but_never_made_twice(tmp_path, monkeypatch):
    monkeypatch.setattr(history, "MOST_STEPS", 2)
    book = opened(tmp_path)
    for edit in (Add("a", "soil"), box("b", "a"), box("c", 0, 3), box("d", 0, 2), box("b", "a")):
        book.edit(edit)
    assert np.sum(book.sketch.labels == 0) == 2 * 7
    with pytest.raises(InputError, match="too old"):
        book.edit(Undo("e", "b"))


def test_labels_that_another_program_changed_are_kept_and_end_the_undoing(tmp_path):
    book = opened(tmp_path)
    book.edit(Add("a", "soil"))
    book.edit(box("b", "a", 3))
    with rasterio.open(tmp_path / "a.tif", "r+") as file:
        file.write(np.ones((6, 7), file.dtypes[0]), 1)
    book = opened(tmp_path)
    with pytest.raises(InputError, match="another program"):
        book.edit(Undo("c", "b"))
    assert (book.sketch.labels == 0).all()


def test_a_long_history_is_stored_whole_and_a_newer_one_is_refused(tmp_path, monkeypatch):
    book, rng = opened(tmp_path), np.random.default_rng(0)
    for key in "abc":
        book.edit(Polygon(key, list(map(tuple, rng.random((15_000, 2)).tolist())), 0))
    assert len(book.history.to_text()) > 2**20
    assert opened(tmp_path).history == book.history
    monkeypatch.setattr(history, "VERSION", 0)
    with pytest.raises(InputError, match="from a newer hsijax"):
        opened(tmp_path)
