"""The page in a real browser. Any error in its console fails a test."""

import errno
import io
import os
import socket
from urllib.parse import urlsplit

import numpy as np
import pytest
import rasterio
from browser import LAPTOP, Tab, chromium, command
from PIL import Image
from scenes import SYNTHETIC

import hsijax
from hsijax import labeller
from hsijax.labeller import edits

pytestmark = pytest.mark.slow
IDS = SYNTHETIC.ids
HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture
def open_tab():
    tabs = []

    def opened(address):
        tabs.append(Tab(context, address))
        return tabs[-1]

    with chromium() as browser:
        context = browser.new_context(viewport=LAPTOP)
        yield opened
    assert [error for tab in tabs for error in tab.errors] == []


class Served:
    """The synthetic scene with a few labels of each class, whose server can be started again."""

    def __init__(self, folder):
        few = np.zeros_like(IDS)
        few[4::9, 2::4] = IDS[4::9, 2::4]
        names = {2: "soil", 5: HOSTILE, 300: "水"}
        self.scene, self.folder = hsijax.Scene.from_arrays(SYNTHETIC.cube, few, names=names), folder
        self.start(port=0)

    def start(self, port=None):
        port = urlsplit(self.address).port if port is None else port
        output = self.folder / "labels.tif"
        server = labeller.start(self.scene, output, "spec_elm", port=port, browser=False, count=12)
        self.address, self.close = server.address, server.close


@pytest.fixture
def serve(tmp_path):
    served = Served(tmp_path)
    yield served
    served.close()


def stored(folder, name="labels.tif"):
    with rasterio.open(folder / name) as file:
        return file.read(1)


def colour_at(tab, x, y):
    """As it shows on the screen."""
    ((left, top),) = tab.on_screen([(x, y)])
    shot = tab.page.screenshot(clip={"x": left, "y": top, "width": 1, "height": 1})
    return "#{:02x}{:02x}{:02x}".format(*Image.open(io.BytesIO(shot)).getpixel((0, 0)))


def centres(class_id):
    return np.argwhere(class_id == IDS)[:, ::-1] + 0.5


def expect_errors(tab, *texts):
    """The browser itself logs each request that fails."""
    assert tab.errors
    assert all(any(text in error for text in texts) for error in tab.errors), tab.errors
    tab.errors.clear()


def lose_the_answer(tab, stop):
    """Let the server make the next edit, and `stop` it before the page hears of that."""

    def deliver(route):
        assert route.fetch().ok
        stop()
        route.abort()

    tab.page.route("**/edit?*", deliver, times=1)


def wait_for(tab, selector, text):
    tab.page.locator(selector, has_text=text).wait_for()


def close(*tabs):
    """Of which each has tried a server that was gone, or had a new token."""
    for tab in tabs:
        tab.page.close()
        expect_errors(tab, "net::ERR_", "403")


def test_from_a_bare_cube_through_a_killed_server_to_a_model(
    open_tab, own_data, tmp_path, hsijax_command
):
    keys = [*own_data[:2], "method=spec_elm"]
    with command(*keys, "port=0", cwd=tmp_path) as (process, address):
        tab = open_tab(address)
        tab.page.locator("#opacity").fill("1")
        elsewhere = centres(5)[150]
        bare = colour_at(tab, *elsewhere)
        tab.press("[")
        for name, class_id in (("soil", 2), ("water", 5)):
            tab.fill_in("a", name)
            tab.drag(*centres(class_id)[[0, 5]])
        tab.drawn()
        soil, water = (entry["colour"] for entry in tab.state()["classes"])
        assert colour_at(tab, *elsewhere) == water != bare
        tab.press("Control+z")
        tab.drawn()
        assert colour_at(tab, *elsewhere) == soil
        assert set(stored(tmp_path).flat) == {0, 1}
        tab.press("Control+y", "n")
        asked = tab.question()
        tab.press("2")
        unknown = tab.question()
        tab.press("?", "Escape", "f")
        tab.drawn()
        lose_the_answer(tab, lambda: (process.kill(), process.wait()))
        tab.press("r")
        tab.page.locator("dialog[open] input").fill("lake")
        tab.press("Enter")
        wait_for(tab, "#status.failing", "1 change is NOT saved")
        before = stored(tmp_path)
        tab.drag(centres(5)[150])
        wait_for(tab, "#status.failing", "2 changes are NOT saved")
        close(tab)
    assert (before.flat[asked], before.flat[unknown]) == (2, 0)

    with command(*keys, f"port={urlsplit(address).port}", cwd=tmp_path) as (_, address):
        tab = open_tab(address)
        assert (tab.state()["answers"], len(tab.state()["steps"])) == (2, 8)
        before[int(elsewhere[1]), int(elsewhere[0])] = 2  # which waited in the browser
        np.testing.assert_array_equal(stored(tmp_path), before)
        tab.press("Control+s")
        tab.page.wait_for_selector("dialog[open]:has-text('labels.model and labels_map.tif')")
        tab.page.close()
    hsijax_command("train", *keys, "dataset.labels=labels.tif", "model=again.model")
    hsijax_command("predict", "model=again.model", "cube=cube.tif", "output=again.tif")
    np.testing.assert_array_equal(stored(tmp_path, "again.tif"), stored(tmp_path, "labels_map.tif"))
    models = [hsijax.load(tmp_path / name) for name in ("labels.model", "again.model")]
    assert models[0].legend == models[1].legend == ((1, 2), ("soil", "lake"), (soil, water))
    assert models[0].notes == models[1].notes
    np.testing.assert_allclose(*(m.predict_proba(SYNTHETIC.cube) for m in models), atol=1e-3)


def test_tools_and_classes_in_two_tabs(open_tab, serve, tmp_path):
    tab, other = open_tab(serve.address), open_tab(serve.address)
    assert other.page.locator("#classes .name").all_inner_texts() == ["soil", HOSTILE, "水"]
    tab.press("3", "p")
    for corner in ((1, 1), (9, 1), (9, 4), (1, 4)):
        tab.drag(corner)
    tab.press("Enter")
    tab.state()
    other.press("e")
    other.drag((4.5, 2.5))
    other.press("1", "d")
    other.drag((20.5, 2.5), (25.5, 2.5))
    other.state()
    expected = np.zeros((4, IDS.shape[1]))
    expected[1:4, 1:9], expected[1:4, 3:6], expected[2, 20] = 300, 0, 2
    np.testing.assert_array_equal(stored(tmp_path)[:4], expected)
    other.fill_in("r", "bare soil")
    other.fill_in("o", "#123456")
    other.press("3")
    other.fill_in("g", "bare soil")
    tab.page.wait_for_selector("#classes:has-text('bare soil'):not(:has-text('水'))")
    tab.page.reload()
    tab.drawn()
    assert colour_at(tab, 7.5, 2.5) == "#123456"
    assert set(stored(tmp_path).flat) == {0, 2, 5}


def test_each_picture_and_layer_differs_and_the_spectrum_follows_the_pointer(open_tab, serve):
    tab = open_tab(serve.address)
    tab.drag(centres(5)[100])  # as the first class, which the model will not believe
    tab.page.mouse.move(0, 0)
    shots = []
    for layer in ("map", "doubt", "novelty", "contradictions"):
        tab.drawn(layer)
        shots.append(tab.page.locator("#view").screenshot())
        tab.press("l")
    tab.press("v")
    shots.append(tab.page.locator("#view").screenshot())
    for change in (lambda: tab.press("c"), lambda: tab.page.locator("#clip").fill("10")):
        change()
        while (shot := tab.page.locator("#view").screenshot()) == shots[-1]:
            assert not tab.errors
        shots.append(shot)
    assert len(set(shots)) == len(shots)
    tab.page.mouse.move(*tab.on_screen([(7.5, 3.5)])[0])
    tab.page.wait_for_selector("#position:text('row 3, column 7')")


def test_what_waits_through_a_restart_keeps_its_class_and_its_undo(open_tab, serve, tmp_path):
    tab, other = open_tab(serve.address), open_tab(serve.address)
    for each, column in ((tab, 0.5), (other, 1.5)):
        each.press("d")
        each.drag((column, 0.5))
        each.state()
    serve.close()
    tab.press("Control+z", "a")
    tab.page.locator("dialog[open] input").fill("new")
    tab.press("Enter")
    wait_for(tab, "#classes [aria-pressed=true]", "waiting")
    tab.drag((2.5, 0.5))
    tab.drag((2.5, 15.5))
    wait_for(tab, "#advice", "The server does not answer")
    assert "4 changes are NOT saved" in tab.page.inner_text("#status")
    hatching = {colour_at(tab, 2.2 + step / 8, 15.5) for step in range(5)}
    assert min(hatching) < "#30" < max(hatching)
    serve.start()
    wait_for(tab, "#advice", "was started again")
    open_tab(serve.address)  # which hands its token to the old tabs
    assert [entry["name"] for entry in tab.state()["classes"]][3:] == ["new"]
    assert stored(tmp_path)[0, :3].tolist() == [0, 2, 301]
    tab.drag((3.5, 0.5))
    tab.state()
    other.press("Control+z")
    other.state()
    assert stored(tmp_path)[0, :4].tolist() == [0, 0, 301, 301]
    close(tab, other)


def test_an_edit_whose_answer_was_lost_is_made_once_even_from_another_port(
    open_tab, serve, tmp_path
):
    tab = open_tab(serve.address)
    lose_the_answer(tab, serve.close)
    tab.press("a")
    tab.page.locator("dialog[open] input").fill("new")
    tab.press("Enter")
    wait_for(tab, "#status.failing", "1 change is NOT saved")
    tab.press("d")
    tab.drag((0.5, 0.5))
    with tab.page.expect_download() as download:
        tab.page.click("#export")
    download.value.save_as(tmp_path / "waiting.json")
    with socket.create_server(("127.0.0.1", urlsplit(serve.address).port)):  # so that it differs
        serve.start(port=0)
    moved = open_tab(serve.address)
    wait_for(moved, "#advice", "has not saved 2 changes")
    for _ in range(2):
        moved.page.set_input_files("#import-file", tmp_path / "waiting.json")
        wait_for(moved, "#classes li:last-child .count", "1")
        assert len(moved.state()["steps"]) == 2
    assert stored(tmp_path)[0, 0] == 301
    close(tab)


def test_a_refused_edit_is_kept_until_it_is_retried_or_discarded(
    open_tab, serve, tmp_path, monkeypatch
):
    tab = open_tab(serve.address)
    tab.press("d")
    with monkeypatch.context() as patch:
        patch.setattr(edits, "under_brush", None)
        tab.drag((0.5, 0.5))
        wait_for(tab, "#advice", "hsijax failed with TypeError")
    tab.page.on("dialog", lambda warning: warning.accept())
    tab.page.reload()
    wait_for(tab, "#status", "1 change is NOT saved")
    tab.page.click("#retry")
    tab.state()
    tab.press("a")
    tab.page.locator("dialog[open] input").fill("Soil")
    tab.press("Enter")
    wait_for(tab, "#advice", "there is a class 'Soil' already")
    tab.press("d")
    tab.drag((1.5, 0.5))
    tab.press("3")
    tab.drag((2.5, 0.5))
    tab.page.click("#discard:has-text('and 1 change built on it')")
    tab.state()
    assert stored(tmp_path)[0, :3].tolist() == [2, 0, 300]
    tab.page.evaluate(
        """import('./api.js').then(({ edit }) => {
            edit({ kind: "brush", size: 1, id: 2, points: Array(2 ** 17).fill([1.5, 1.5]) });
        })"""
    )
    wait_for(tab, "#advice", "too many points")
    tab.page.click("#discard")
    wait_for(tab, "#status", "All labels are saved")
    expect_errors(tab, "500", "400")


def test_the_check_holds_every_tab_and_shows_what_assess_finds(open_tab, serve, tmp_path):
    tab, other = open_tab(serve.address), open_tab(serve.address)
    tab.drawn()
    tab.press("v")
    bare = colour_at(tab, 10.5, 10.5)
    tab.press("v", "m")
    pixels = [tab.question()]
    assert other.question() == pixels[0]
    judged = stored(tmp_path, "labels_map.tif")
    tab.answer(0)
    tab.question()
    tab.press("Escape")
    wait_for(other, "#paused", "paused at 1 of 12")
    other.press("f", "b")
    other.drag((0, 29), (36, 29))
    other.state()
    serve.close()
    other.page.close()
    other.errors.clear()
    serve.start()
    other = open_tab(serve.address)
    for key in ("", "l", "v", "Control+s"):
        other.press(*filter(None, [key]))
        assert colour_at(other, 10.5, 10.5) == bare
    other.page.close()
    tab.page.reload()
    tab.page.click("#resume")
    tab.question()
    tab.press("Backspace")
    wait_for(tab, "#question", "You answered “Cannot tell”")
    assert tab.question() == pixels[0]
    tab.answer(int(IDS.flat[pixels[0]]))
    for _ in range(11):
        pixels.append(tab.question())
        tab.answer(int(IDS.flat[pixels[-1]]))
    title = tab.page.inner_text("dialog[open] h2")
    found = hsijax.assess(tmp_path / "labels_map.tif", tmp_path / "labels_check1.csv")
    assert (title, found.counts.sum() + found.unsure) == (found.summary(), 12)
    assert found.ground == IDS.size
    assert tab.page.locator("dialog td", has_text=HOSTILE).count()
    np.testing.assert_array_equal(stored(tmp_path, "labels_map.tif"), judged)
    assert not stored(tmp_path).flat[pixels].any()

    reused, report = "were drawn for an earlier map", tmp_path / "labels_assessment.html"
    assert reused not in report.read_text(encoding="utf-8")
    tab.page.click("dialog button[value=yes]")
    tab.press("m")
    wait_for(tab, "dialog[open]", reused)
    assert reused in report.read_text(encoding="utf-8")
    tab.page.click("dialog button[value=no]")
    wait_for(tab, "#question", "Check 1 of 12")
    tab.page.click("#question .give-up")
    tab.page.click("dialog button[value=yes]")
    tab.page.wait_for_selector("#question", state="hidden")
    tab.press("f")
    tab.drawn()
    assert colour_at(tab, 10.5, 10.5) != bare
    tab.errors[:] = [e for e in tab.errors if "403" not in e and "net::ERR_" not in e]


def test_a_full_disk_is_said_and_loses_nothing(open_tab, serve, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    tab = open_tab(serve.address)
    tab.press("d")
    tab.drag((0.5, 0.5))
    tab.state()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        tab.drag((1.5, 0.5))
        tab.drag((2.5, 0.5))
        tab.page.wait_for_selector("#status:has-text('2 changes are NOT'):has-text('No space')")
        assert stored(tmp_path)[0, :3].tolist() == [2, 0, 0]
    tab.page.wait_for_selector("#status:has-text('All labels are saved')")
    assert stored(tmp_path)[0, :3].tolist() == [2, 2, 2]
    expect_errors(tab, "507")
