import http.client
import io
import json
import socket
import threading
import time
import uuid
from contextlib import closing
from urllib.parse import urlencode, urlsplit

import numpy as np
import pytest
from PIL import Image
from scenes import SYNTHETIC
from waitress.trigger import trigger

import hsijax
from hsijax import labeller
from hsijax.errors import OptionError

WHOLE = {"top": 0, "left": 0, "bottom": 30, "right": 36, "step": 1}
BANDS = SYNTHETIC.cube.shape[2]


@pytest.fixture
def server(tmp_path):
    centres = np.linspace(400, 900, BANDS)
    scene = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids, wavelengths=list(centres))
    with labeller.start(scene, tmp_path / "a.tif", "spec_elm", port=0, browser=False) as started:
        yield started


def ask(server, path, body=None, headers={}, **query):  # noqa: B006
    address = urlsplit(server.address)
    query = {"token": address.query.removeprefix("token="), **query}
    connection = http.client.HTTPConnection(address.netloc)
    method, text = ("GET", None) if body is None else ("POST", json.dumps(body))
    connection.request(method, f"{path}?{urlencode(query)}", text, headers)
    response = connection.getresponse()
    return response.status, response.read()


def edit(server, **change):
    return ask(server, "/edit", {"key": str(uuid.uuid4()), **change})


@pytest.mark.parametrize("path", ["/", "/main.js", "/style.css", "/state", "/edit", "/nowhere"])
def test_every_request_needs_the_token_and_this_host(server, path, tmp_path):
    body = {"kind": "add", "key": "1", "name": "x"} if path == "/edit" else None
    for token in ("", "wrong", "é"):
        assert ask(server, path, body, token=token)[0] == 403
    for headers in (
        {"Host": "example.invalid"},
        {"Host": "localhost.example.invalid"},
        {"Origin": "http://example.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ):
        assert ask(server, path, body, headers)[0] == 403
    assert not list(tmp_path.iterdir())
    tunnel = {"Host": "localhost:9999", "Origin": "http://localhost:9999"}
    assert ask(server, path, body, tunnel)[0] == (404 if path == "/nowhere" else 200)


def test_only_the_pages_own_files_are_served(server):
    for path in ("/index.html", "/../routes.py", "/%2e%2e/server.py", "/page/main.js"):
        assert ask(server, path)[0] == 404


def test_a_request_past_the_size_is_refused(server):
    assert ask(server, "/edit", {}, {"Content-Length": str(2**20 + 1)})[0] == 413


def test_bad_requests_are_refused_and_change_nothing(server, tmp_path):
    for change, cause in (
        ({"kind": "brush", "points": [[1, 1]], "size": 1, "id": 7}, "no class 7"),
        ({"kind": "brush", "points": [], "size": 1, "id": 2}, "points"),
        ({"kind": "brush", "points": [[1e30, 1]], "size": 1, "id": 2}, "points"),
        ({"kind": "answer", "pixel": 10**6, "id": 2, "checking": False}, "no data"),
        ({"kind": "answer", "pixel": 1, "id": 2, "checking": True}, "the check is over"),
        ({"kind": "add", "name": "x", "path": "x"}, "unknown field"),
        ({"kind": "polygon", "points": [[1, 1]], "id": "a key"}, "never added"),
        ({"kind": "undo", "edit": "a key"}, "too old"),
        ({"kind": "undo"}, "missing required field `edit`"),
        ({"kind": "change", "id": 2, "colour": "url(x)"}, "not a colour"),
    ):
        status, text = edit(server, **change)
        assert (status, cause in text.decode()) == (400, True), text
    for query in ({"bottom": 31}, {"step": 0}, {"top": -1}, {"red": BANDS}):
        assert ask(server, "/image", **WHOLE | query)[0] == 400
    assert ask(server, "/layer", layer="other", **WHOLE)[0] == 400
    assert not list(tmp_path.iterdir())


def test_an_edit_that_comes_twice_is_made_once(server):
    for name in "abb":
        edit(server, kind="add", name=name, key=name)
    for kind in ("undo", "redo", "undo"):
        state = json.loads(edit(server, kind=kind, edit="b", key=kind)[1])
    assert [entry["name"] for entry in state["classes"][3:]] == ["a", "b"]


def test_pictures_and_spectra_are_the_cubes(server):
    centres = np.linspace(400, 900, BANDS)
    bands = [int(np.abs(centres - colour).argmin()) for colour in (640, 550, 465)]
    assert json.loads(ask(server, "/scene")[1])["presets"][0] == ["True colour", bands]
    view = {"top": 3, "left": 4, "bottom": 20, "right": 36, "step": 2, "clip": 0}
    png = ask(server, "/image", **view, **dict(zip(("red", "green", "blue"), bands, strict=True)))
    values = SYNTHETIC.cube[..., bands].astype(float)
    expected = 255 * (values - values.min(axis=(0, 1))) / np.ptp(values, axis=(0, 1))
    found = np.array(Image.open(io.BytesIO(png[1])))
    np.testing.assert_allclose(found[..., :3], expected[3:20:2, 4::2], atol=1)

    spectra = SYNTHETIC.cube.reshape(-1, BANDS).astype(float)
    first = np.linalg.svd(spectra - spectra.mean(axis=0), full_matrices=False)[0][:, 0]
    shown = np.array(Image.open(io.BytesIO(ask(server, "/image", **WHOLE, clip=0)[1])))
    assert abs(np.corrcoef(first, shown[..., 0].ravel())[0, 1]) > 0.99  # as a sample gives the axes

    spectrum = json.loads(ask(server, "/spectrum", row=3, col=7)[1])["values"]
    np.testing.assert_allclose(spectrum, SYNTHETIC.cube[3, 7])
    ids = SYNTHETIC.ids.copy()
    for _ in range(2):
        means = json.loads(ask(server, "/means")[1])["means"]
        for i in (2, 5, 300):
            np.testing.assert_allclose(means[str(i)], SYNTHETIC.cube[ids == i].mean(0), rtol=1e-5)
        edit(server, kind="polygon", points=[[0, 0], [20, 0], [20, 9], [0, 9]], id=300)
        ids[:9, :20] = 300


def test_the_port_is_on_loopback_and_is_freed(server, tmp_path):
    address = urlsplit(server.address)
    scene = hsijax.Scene.from_arrays(SYNTHETIC.cube)
    with pytest.raises(OptionError, match="is in use; port=0"):
        labeller.start(scene, tmp_path / "b.tif", port=address.port, browser=False)
    with socket.socket() as other:  # which a listener on all addresses would refuse
        other.bind(("127.0.0.2", address.port))
    server.close()
    labeller.start(scene, tmp_path / "b.tif", port=address.port, browser=False).close()


def test_no_thread_writes_to_a_pipe_that_closing_has_freed(server, monkeypatch):
    wake, woken, was_closed = trigger._physical_pull, threading.Event(), {}

    def held_up(pipe):  # while another thread wakes the loop
        who = "closer" if woken.is_set() else "request"
        woken.set()
        wake(pipe)
        time.sleep({"closer": 0.1, "request": 0.5}[who])
        was_closed[who] = pipe._closed

    monkeypatch.setattr(trigger, "_physical_pull", held_up)
    with closing(http.client.HTTPConnection(urlsplit(server.address).netloc)) as connection:
        connection.request("GET", "/")
        assert woken.wait(60)
        server.close()
    assert was_closed == {"closer": False, "request": False}
