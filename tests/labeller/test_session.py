"""The labelling page's loop, with no page."""

import jax
import numpy as np
import pytest
import rasterio
from matplotlib.path import Path as Outline
from scenes import SYNTHETIC, synthetic, write_geotiff
from scipy.spatial.distance import cdist

import hsijax
from hsijax import io
from hsijax.errors import InputError, OptionError
from hsijax.io.stored.sketches import SketchFiles, UnsavedError
from hsijax.labeller import check, edits
from hsijax.labeller.book import Sketchbook
from hsijax.labeller.messages import Add, Answer, Change, Merge, Polygon, Redo, Undo
from hsijax.labeller.session import Labelling
from hsijax.methods import preview
from hsijax.workflow import named_method

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
CUBE, IDS = SYNTHETIC.cube, SYNTHETIC.ids
FEW = np.where((np.indices(IDS.shape) % 4 == 2).all(axis=0), IDS, 0)
ALL = slice(0, 30, 1), slice(0, 36, 1)


def start(scene, output, method="spec_elm", tile=384):
    return Labelling(scene, named_method(method), output, name=method, count=12, seed=0, tile=tile)


def book_of(path, labels=FEW):
    return Sketchbook(SketchFiles(hsijax.Scene.from_arrays(CUBE, labels), path))


def same(one, other):
    return np.array_equal(one.labels, other.labels) and one[1:] == other[1:]


@pytest.mark.parametrize("size", [1, 3, 9])
def test_a_brush_covers_the_pixels_near_its_path_even_from_outside(size):
    rows, cols = np.indices((20, 30))
    for row in (8, -1):
        mask = edits.under_brush(np.array([[5.5, row + 0.5], [40.5, row + 0.5]]), size, (20, 30))
        np.testing.assert_array_equal(
            mask, np.hypot(rows - row, np.maximum(5 - cols, 0)) <= size / 2
        )


def test_a_polygon_covers_the_centres_that_it_holds():
    corners = np.array([[-3.2, 2.1], [25.3, 0.7], [11.1, 9.4], [17.9, 24.2]])
    centres = np.indices((20, 30))[::-1].reshape(2, -1).T + 0.5
    expected = Outline(corners).contains_points(centres).reshape(20, 30)
    np.testing.assert_array_equal(edits.inside_polygon(corners, (20, 30)), expected)


def test_every_change_is_on_disk_and_can_be_undone_and_redone(tmp_path):
    few = np.minimum(FEW, 9)
    book, stripe = book_of(tmp_path / "a.tif", few), np.indices(IDS.shape)[0] == 2
    changes = [
        Add("a", " deep  water "),
        Polygon("b", [(0, 2), (36, 2), (36, 3), (0, 3)], "a"),
        Answer("c", 5, 2, checking=False),
        Answer("d", 6, 0, checking=False),
        Change("e", 2, "=1+1 <b>森</b>", "#010203"),
        Merge("f", 5, 9),
        Merge("g", 10, 0),
    ]
    history = [book.sketch]
    for change in changes:
        book.edit(change)
        history.append(book.sketch)
        assert same(book_of(tmp_path / "a.tif", None).sketch, book.sketch)
    expected = np.where(stripe, 0, np.where(few == 5, 9, few))
    expected[0, 5] = 2
    with rasterio.open(tmp_path / "a.tif") as file:
        np.testing.assert_array_equal(file.read(1), expected)
        assert file.colormap(1)[2] == (1, 2, 3, 255)
    assert history[1].legend.names[-1] == "deep water"
    for move, keys, sketches in (
        (Undo, "gfedcba", history[-2::-1]),
        (Redo, "abcdefg", history[1:]),
    ):
        for key, sketch in zip(keys, sketches, strict=True):
            book = book_of(tmp_path / "a.tif", None)
            book.edit(move(f"{move} {key}", key))
            assert same(book.sketch, sketch)
    assert same(book_of(tmp_path / "a.tif", None).sketch, history[-1])


@pytest.mark.parametrize("name", ["", "  ", "class2", "?", "Unknown", "a\x1b"])
def test_a_name_that_would_be_misread_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"needs a name|already|cannot be told"):
        edits.add_class(book_of(tmp_path / "a.tif").sketch, name, 301)


def test_no_other_file_is_written_over(tmp_path, own_data, caplog):
    scene = io.read_scene(tmp_path / "cube.tif", tmp_path / "truth.tif")
    for name, cause in (
        ("cube.tif", "is an input"),
        ("truth.tif", "is not what"),
        ("a.png", ".tif"),
    ):
        with pytest.raises((InputError, OptionError), match=cause):
            start(scene, tmp_path / name)
    first, second = book_of(tmp_path / "a.tif"), book_of(tmp_path / "a.tif")
    first.edit(Add("a", "first"))
    with pytest.raises(UnsavedError, match="another program has changed"):
        second.edit(Add("b", "second"))
    assert book_of(tmp_path / "a.tif").sketch.legend.names[-1] == "first"
    assert "goes on from here, not from the labels given" in caplog.text
    with pytest.raises(InputError, match=r"not what `hsijax label` made for cube\.tif"):
        start(scene, tmp_path / "a.tif")


def test_with_every_row_a_landmark_the_live_model_is_kernel_ridge_regression():
    x, y = np.random.default_rng(0).normal(size=(2, 40, 6)).astype(np.float32)
    labels = np.where(np.arange(40) < 30, np.arange(40) % 3, -1)

    def kernel(a, b):
        return 1 / (1 + np.square(a[:, None] - b).sum(axis=2) / preview.SQUARED_WIDTH)

    alike = kernel(y, x[:30])
    system = kernel(x[:30], x[:30]) + np.eye(30) / preview.RHO
    scores = alike @ np.linalg.solve(system, np.eye(3)[labels[:30]])
    second, best = np.sort(scores)[:, 1:].T
    found = jax.jit(lambda: preview.glance(preview.fit_live(x, labels, 5), y))()
    np.testing.assert_array_equal(found.labels, scores.argmax(axis=1))
    np.testing.assert_allclose(found.doubt, 1 - (best - second.clip(0)).clip(0, 1), atol=0.01)
    np.testing.assert_allclose(
        found.novelty, 1 - np.exp(-(cdist(y, x[:30]).min(1) ** 2) / 2), atol=1e-5
    )


@pytest.mark.slow
def test_the_live_map_is_right_in_any_view_and_tiling_and_compiles_once(tmp_path, caplog):
    scene = hsijax.Scene.from_arrays(CUBE, FEW)
    whole = start(scene, tmp_path / "a.tif").preview.look(scene.labels, ALL)
    assert np.mean((scene.legend.decode(whole.labels) == IDS)[IDS > 0]) > 0.97
    tiled = start(scene, tmp_path / "a.tif", tile=12).preview
    shares = [tiled.look(scene.labels, ALL).ready for _ in range(9)]
    np.testing.assert_allclose(shares, np.arange(1, 10) / 9)
    with jax.log_compiles():
        for box in (ALL, (slice(3, 29, 5), slice(10, 36, 5)), (slice(13, 14, 1), slice(0, 9, 1))):
            found = tiled.look(scene.labels, box)
            np.testing.assert_array_equal(found.labels, whole.labels[box])
            np.testing.assert_allclose(found.doubt, whole.doubt[box], atol=0.01)
        assert tiled.look(scene.legend.encode(IDS).clip(max=1), ALL).labels.max() == 1
    assert "Compiling" not in caplog.text


@pytest.mark.slow
def test_a_wrong_label_shows_as_painted_and_as_contradicted(tmp_path):
    labels, (row, col) = IDS.copy(), np.argwhere(IDS == 5)[150]
    labels[row, col] = 2
    work = start(hsijax.Scene.from_arrays(CUBE, labels), tmp_path / "a.tif")
    as_painted, as_mapped = work.book.sketch.legend.paint(np.arange(2))
    np.testing.assert_array_equal(work.picture("map", ALL)[0][row, col], as_painted)
    for _ in ("live", "saved"):
        picture = work.picture("contradictions", ALL)[0]
        np.testing.assert_array_equal(picture[row, col], as_mapped)
        assert picture[..., 3].mean() < 5
        saved = work.save()
    assert saved.contradictions[row, col] == 1


@pytest.mark.slow
def test_the_questions_are_suggests_and_an_undone_one_comes_again(tmp_path, own_data):
    work = start(io.read_scene(tmp_path / "cube.tif", None), tmp_path / "a.tif")
    for name in "abc":
        work.book.edit(Add(name, name))
    for _ in range(2):
        scene = io.read_scene(tmp_path / "cube.tif", tmp_path / "a.tif", few_labels=True)
        expected = hsijax.suggest(scene, "spec_elm")
        for pixel in (expected.rows * 36 + expected.cols).tolist():
            assert work.next_pixel() == pixel
            reply = [0, 2, 5, 300].index(IDS.flat[pixel])
            work.book.edit(Answer(str(pixel), pixel, reply, checking=False))
    work.book.edit(Undo("undo", str(pixel)))
    assert work.next_pixel() == pixel


@pytest.mark.slow
@pytest.mark.parametrize("names", [("soil", "water", "wood"), ("5", "2", "=x")])
def test_several_scenes_are_saved_and_checked_and_their_points_never_train(tmp_path, names):
    for name, cube, labels in (("s_a", CUBE, FEW), ("s_b", synthetic(seed=1).cube[:20], FEW[:20])):
        np.save(tmp_path / f"{name}.npy", cube)
        write_geotiff(tmp_path / f"given_{name[-1]}.tif", labels[..., None])
    cubes = str(tmp_path / "s_*.npy")
    scene = io.read_scene(cubes, str(tmp_path / "given_*.tif"))
    scene = scene.with_names(dict(zip((2, 5, 300), names, strict=True)))
    truth = io.join_scenes([hsijax.Scene.from_arrays(CUBE[:n], IDS[:n]) for n in (30, 20)])
    truth = truth.legend.decode(truth.labels)
    work = start(scene, tmp_path / "labels")
    assert scene.source.valid.flat[work.next_pixel()]
    check.begin(work)
    points = [point.pixel for point in edits.check_points(work.book.sketch)]
    for pixel in points:
        work.book.edit(Answer(str(pixel), pixel, int(truth.flat[pixel]), checking=True))
    check.finish(work)
    work.book.edit(Polygon("a", [(12, 0), (36, 0), (36, 15), (12, 15)], 5))

    work = start(io.read_scene(cubes, None), tmp_path / "labels")
    check.begin(work)
    found, again = check.finish(work), io.read_scene(cubes, str(tmp_path / "labels" / "*.tif"))
    assert len(points) == 12
    assert (again.labels.flat[points] < 0).all()
    np.testing.assert_array_equal(again.labels, work.book.sketch.labels)
    answered = [(point.pixel, point.answer) for point in work.book.sketch.asked if point.answer]
    pairs = [(i, again.legend.ids[work.saved.labels.flat[pixel]]) for pixel, i in answered]
    expected = [[pairs.count((true, mapped)) for mapped in found.ids] for true in found.ids]
    assert (found.counts.tolist(), found.legend.names) == (expected, names)
    model = hsijax.train(again, "spec_elm")
    with rasterio.open(tmp_path / "labels_maps" / "s_b.tif") as file:
        np.testing.assert_array_equal(file.read(1), model.predict(tmp_path / "s_b.npy"))
    check.begin(work, redraw=True)
    assert {point.round for point in edits.check_points(work.book.sketch)} == {2}
