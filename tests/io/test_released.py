"""Files that a release stored must open in every later one. Never regenerate these."""

import shutil
from pathlib import Path

import jax
import numpy as np
import pytest
from scenes import SYNTHETIC
from sklearn import metrics

import hsijax
from hsijax import io
from hsijax.io.stored.sketches import SketchFiles
from hsijax.labeller import check, messages
from hsijax.labeller.book import Sketchbook
from hsijax.labeller.session import Labelling

RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize(
    "path", sorted(RELEASED.glob("*/*.model")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
@pytest.mark.slow
def test_a_stored_model_gives_its_stored_probabilities(path):
    saved, cube = io.load_model(path), np.load(path.parent / "cube.npy")

    @jax.jit
    def scores(cube):
        features = saved.method.extract(saved.stats, cube)
        return saved.method.predict(saved.model, features, np.arange(cube[..., 0].size))

    expected = np.load(path.with_suffix(".npy"))
    np.testing.assert_allclose(np.exp(scores(cube)).reshape(expected.shape), expected, atol=5e-3)
    if path.stem in (
        "df_elm",
        "svm_mrf",
        "sam_prepared",
    ):  # and through the checks and tiles of the workflow
        np.testing.assert_allclose(hsijax.load(path).predict_proba(cube), expected, atol=5e-3)
    assert saved.legend.ids == (2, 5, 300)


@pytest.mark.slow
def test_a_stored_model_gives_its_novelty_and_its_expected_accuracy():
    model, cube = hsijax.load(RELEASED / "2" / "auto.model"), np.load(RELEASED / "2" / "cube.npy")
    expected = np.load(RELEASED / "2" / "auto_novelty.npy")
    np.testing.assert_allclose(model.novelty(cube), expected, atol=5e-3)
    assert [row[0] for row in model.table().rows] == ["2", "5", "300"]


def test_a_stored_run_opens_and_is_reported(hsijax_command, tmp_path):
    run = shutil.copytree(RELEASED / "1" / "run", tmp_path / "run")
    results, maps = io.read_results(run), io.read_predictions(run)
    right = (maps["predicted"] == maps["test"])[maps["test"] > 0]
    assert results["oa"]["mean"] == pytest.approx(100 * right.mean())
    pairs = [(t[t > 0], p[t > 0]) for t, p in zip(maps["test"], maps["predicted"], strict=True)]
    for key, measure in (("miou", metrics.jaccard_score), ("macro_f1", metrics.f1_score)):
        expected = [100 * measure(*pair, average="macro") for pair in pairs]
        assert results[key]["values"] == pytest.approx(expected)
    assert "spec_elm" in hsijax_command("report", run)
    assert "with compilation" in (run / "tables" / "costs_1.md").read_text("utf-8")


@pytest.mark.parametrize("name", ["regions.npz", "regions.mat"])
def test_stored_splits_open_with_their_order_and_their_folds(name):
    scored = io.read_predictions(RELEASED / "splits" / "scored")
    labels = np.maximum(scored["train"], scored["test"])[0]
    scene = hsijax.Scene.from_arrays(SYNTHETIC.cube, labels)
    split = hsijax.workflow.named_split("stored", scene, path=RELEASED / "splits" / name)
    assert (split.as_drawn, split.train.counts, split.train.folds.shape[:2]) == (
        True,
        (50,) * 3,
        (2, 5),
    )
    np.testing.assert_array_equal(split.tested, scored["test"] > 0)


def test_a_stored_scored_run_is_reported(tmp_path):
    report = hsijax.reports.write_report(
        shutil.copytree(RELEASED / "splits" / "scored", tmp_path / "a")
    )
    assert report.summary.rows[0][1] == "Theirs"
    assert "given by the user,-,3.00,-" in (report.tables / "costs_1.csv").read_text()


def test_stored_labels_open_with_their_classes_and_points(tmp_path):
    path = shutil.copy(RELEASED / "3" / "labels.tif", tmp_path)
    sketch = SketchFiles(
        hsijax.Scene.from_arrays(np.load(RELEASED / "3" / "cube.npy")), Path(path)
    ).read()
    assert sketch.legend.names == ("soil", "water", "森", "not painted yet")
    assert np.bincount(sketch.labels[sketch.labels >= 0]).tolist() == [12, 10, 15]
    assert [(p.unknown, bool(p.design), p.answer) for p in sketch.asked[:3]] == [
        (True, False, 0),
        (False, True, 5),
        (False, True, 0),
    ]


def test_a_stored_history_is_undone_and_redone(tmp_path):
    path = Path(shutil.copy(RELEASED / "history" / "labels.tif", tmp_path))
    scene = hsijax.Scene.from_arrays(np.load(RELEASED / "3" / "cube.npy"))
    book = Sketchbook(SketchFiles(scene, path))
    assert (book.history.check.status, book.sketch.asked[0].answer) == ("paused", 2)
    assert (book.sketch.labels == 2).any()
    for edit in (messages.Add("a", "again"), messages.Redo("j", "h"), messages.Undo("k", "g")):
        book.edit(edit)
    assert book.sketch.legend.names == ("soil", "森", "wood")
    assert book.sketch.legend.colours[0] == "#010203"
    assert np.bincount(book.sketch.labels[book.sketch.labels >= 0]).tolist() == [8, 8]


@pytest.mark.slow
def test_the_check_in_stored_labels_goes_on_with_its_answers(tmp_path):
    path = Path(shutil.copy(RELEASED / "3" / "labels.tif", tmp_path))
    scene = hsijax.Scene.from_arrays(np.load(RELEASED / "3" / "cube.npy"))
    method = hsijax.workflow.named_method("spec_elm")
    work = Labelling(scene, method, path, name="spec_elm", count=6, seed=0, tile=384)
    check.begin(work)
    for point in work.book.sketch.asked[2:]:
        work.book.edit(messages.Answer(str(point.number), point.pixel, 2, checking=True))
    assessment = check.finish(work)
    assert assessment.counts.sum(axis=1).tolist()[:2] == [5, 1]
    assert assessment.ground == 12 * 15
    assert "drawn for this or an earlier map" in assessment.notes[0]


@pytest.mark.slow
def test_a_stored_model_opens_with_its_layers_moments_and_own_part(monkeypatch):
    monkeypatch.syspath_prepend(folder := RELEASED / "7" / "beyond")
    model = hsijax.load(folder / "layered.model", trust=["released_parts"])
    cube, heights = np.load(RELEASED / "7" / "cube.npy"), np.load(folder / "heights.npy")
    found = model.predict_proba(3 * cube + 50, layers=heights, adapt="moments")
    np.testing.assert_allclose(found, np.load(folder / "layered.npy"), atol=5e-3)
