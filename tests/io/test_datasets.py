import functools
import hashlib
import http.server
import threading

import numpy as np
import pytest
from tensorly.datasets import load_indian_pines

from hsijax.errors import InputError
from hsijax.io import datasets, load_scene
from hsijax.io.datasets import Download

DIGEST = hashlib.sha256(b"scene").hexdigest()


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setattr(datasets, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setenv("HSIJAX_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "good").write_bytes(b"scene")
    (tmp_path / "bad").write_bytes(b"<html>")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield lambda *names: (
            Download(
                "a.mat", tuple(f"http://127.0.0.1:{running.server_port}/{n}" for n in names), DIGEST
            ),
        )
        running.shutdown()


def test_a_mirror_serves_when_the_origin_fails_and_the_cache_serves_next(server, tmp_path):
    (path,) = datasets.fetch(server("missing", "bad", "good"))
    assert path.read_bytes() == b"scene"
    assert datasets.fetch(server("missing")) == [path]
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "a.mat").touch()
    assert datasets.fetch(server("missing")) == [tmp_path / "data" / "a.mat"]


def test_a_failed_download_says_what_to_put_where(server, tmp_path):
    with pytest.raises(InputError, match=r"(?s)404.*wrong checksum.*cache.*HSIJAX_DATA.*a\.mat"):
        datasets.fetch(server("missing", "bad"))
    assert not list((tmp_path / "cache").iterdir())


def test_indian_pines_is_tensorlys():
    scene, expected = load_scene("indian_pines"), load_indian_pines()
    np.testing.assert_array_equal(scene.cube(), expected.tensor)
    np.testing.assert_array_equal(scene.labels + 1, expected.ticks[0])


def test_the_older_ground_truth(real_file):
    scene = load_scene("indian_pines", labels=real_file("scenes/92AV3GT.GIS"))
    assert ((scene.labels >= 0).sum(), (scene.labels == 0).sum()) == (10_366, 54)
