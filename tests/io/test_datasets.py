import functools
import hashlib
import http.server
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from tensorly.datasets import load_indian_pines

from hsijax import catalogue
from hsijax.catalogue import SCENES, Download
from hsijax.errors import InputError, OptionError
from hsijax.io import datasets, has_scene, load_scene

DIGEST = hashlib.sha256(b"scene").hexdigest()


@pytest.fixture
def server(tmp_path, monkeypatch):
    for module in (catalogue, datasets):
        monkeypatch.setattr(module, "cache_folder", lambda: tmp_path / "cache")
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
    (path,) = datasets.fetch("salinas", server("missing", "bad", "good"))
    assert path.read_bytes() == b"scene"
    assert datasets.fetch("salinas", server("missing")) == [path]
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "a.mat").touch()
    assert datasets.fetch("salinas", server("missing")) == [tmp_path / "data" / "a.mat"]


def test_a_failed_download_says_what_to_put_where(server, tmp_path):
    with pytest.raises(InputError, match=r"(?s)404.*wrong checksum.*cache.*HSIJAX_DATA.*a\.mat"):
        datasets.fetch("salinas", server("missing", "bad"))
    assert not list((tmp_path / "cache").iterdir())


def test_indian_pines_is_tensorlys():
    scene, expected = load_scene("indian_pines"), load_indian_pines()
    np.testing.assert_array_equal(scene.cube(), expected.tensor)
    np.testing.assert_array_equal(scene.labels + 1, expected.ticks[0])


def test_the_older_ground_truth(real_file):
    scene = load_scene("indian_pines", labels=real_file("scenes/92AV3GT.GIS"))
    assert ((scene.labels >= 0).sum(), (scene.labels == 0).sum()) == (10_366, 54)


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "cache_folder", lambda: tmp_path / "cache")
    return lambda: monkeypatch.setenv("HSIJAX_DATA", str(tmp_path))


def noise(*shape):
    return np.random.default_rng(0).integers(1, 200, shape, "u1")


@pytest.mark.parametrize(
    ("name", "labelled", "fixed", "largest"),
    [
        ("trento", 30_214, (819, 29_395), "Vineyard"),
        ("houston_2013", 15_029, (2832, 12_197), "Residential"),
        ("ksc", 5211, None, "Water"),
        ("botswana", 3248, None, "Acacia woodlands"),
        ("pavia_centre", 148_152, None, "Water"),
    ],
)
@pytest.mark.slow
def test_the_real_labels_of_a_named_scene(
    name, labelled, fixed, largest, real_file, data, tmp_path
):
    entry, folder = SCENES[name], tmp_path / name
    shutil.copytree(real_file(f"benchmarks/{name}"), folder, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    data()
    assert not has_scene(name)
    scipy.io.savemat(folder / entry.files[0].name, {"data": noise(*entry.shape)})
    assert (has_scene(name), has_scene(name, fixed_split=True)) == (True, bool(fixed))
    for file in entry.files[1:]:
        assert hashlib.sha256(catalogue.locate(name, file).read_bytes()).hexdigest() == file.sha256
    scene = load_scene(name)
    counts = np.bincount(scene.labels[scene.labels >= 0])
    assert (counts.sum(), scene.test_labels) == (labelled, None)
    assert scene.legend.names == tuple(entry.names.values())
    assert scene.legend.names[counts.argmax()] == largest
    if fixed:
        scene = load_scene(name, fixed_split=True)
        assert ((scene.labels >= 0).sum(), (scene.test_labels >= 0).sum()) == fixed


def test_the_fixed_split_of_indian_pines(real_file):
    real_file("scenes/indian_pines_695_train.npz")
    scene = load_scene("indian_pines", fixed_split=True)
    assert ((scene.labels >= 0).sum(), (scene.test_labels >= 0).sum()) == (695, 9671)
    with pytest.raises(OptionError, match="ksc has no fixed split"):
        load_scene("ksc", fixed_split=True)


def test_muufl_is_found_in_its_struct(data, tmp_path, caplog):
    labels = np.resize(np.r_[-1.0, 1:12], (325, 220))
    lidar = np.array([{"z": np.ones((325, 220, 2))}] * 2, object)
    hsi = {"Data": noise(325, 220, 64), "Lidar": lidar, "sceneLabels": {"labels": labels}}
    scipy.io.savemat(tmp_path / SCENES["muufl"].files[0].name, {"hsi": hsi | {"valid": labels > 0}})
    data()
    scene = load_scene("muufl")
    np.testing.assert_array_equal(scene.labels, np.maximum(labels - 1, -1))
    assert scene.legend.names[-1] == "Cloth panels"
    assert not caplog.text


def test_a_scene_with_no_download_says_which_file_to_put_where(data, tmp_path):
    data()
    (tmp_path / "WHU_Hi_LongKou.mat").touch()
    with pytest.raises(
        InputError, match=r"(?s)no download.*Wuhan.*HSIJAX_DATA.*:\s+WHU_Hi_LongKou_gt.mat$"
    ):
        load_scene("whu_hi_longkou")


def test_the_manual_has_every_scene_with_its_size_and_its_credit():
    page = (Path(__file__).parents[2] / "docs" / "scenes.md").read_text("utf-8")
    for name, entry in SCENES.items():
        size = " x ".join(map(str, entry.shape))
        assert f"| `{name}` | {size}" in page
        assert entry.credit in page
