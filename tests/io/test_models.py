import json
import zipfile

import equinox as eqx
import jax
import numpy as np
import pytest
from scenes import SYNTHETIC

from hsijax import classifiers, features, io, methods
from hsijax.errors import InputError
from hsijax.evaluation import splits
from hsijax.io.stored.models import MANIFEST


@pytest.fixture(scope="module")
def saved():
    method, key = methods.Method(features.Spectra(), classifiers.ELM(20)), jax.random.key(0)
    stats = method.survey(SYNTHETIC.cube)
    train = splits.per_class(SYNTHETIC.labels, n=3).draw(key)
    model = jax.jit(method.fit)(key, method.extract(stats, SYNTHETIC.cube), train)
    legend = io.Legend((1, 7, 70000), ("é", "<b>", '"\n'), ("#010203",) * 3)
    return io.SavedModel(method, stats, model, legend, io.Sensor(9, tuple(range(1, 9))))


@pytest.fixture
def path(saved, tmp_path):
    io.save_model(tmp_path / "a.model", saved)
    return tmp_path / "a.model"


def assert_equal(loaded, saved):
    assert eqx.tree_equal(*((m.method, m.stats, m.model) for m in (loaded, saved)))
    assert (loaded.legend, loaded.sensor) == (saved.legend, saved.sensor)


def test_round_trip(saved, path):
    assert_equal(io.load_model(path), saved)


def test_damage_is_refused_or_harmless(saved, path):
    original, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for place in rng.integers(0, len(original), 60):
        path.write_bytes(original[:place])
        with pytest.raises(InputError, match=r"a\.model"):
            io.load_model(path)
        path.write_bytes(original[:place] + bytes([original[place] ^ 4]) + original[place + 1 :])
        try:
            assert_equal(io.load_model(path), saved)
        except InputError:
            refused += 1
    assert refused > 30


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "format version 99"),
        ({"classes": [{"id": 0, "name": "a", "colour": "#000000"}] * 3}, "no id of its own"),
        ({"classes": [{"id": 1, "name": "a", "colour": "red"}]}, "no name or colour"),
        ({"sensor": {"bands": 3, "used": list(range(8))}}, "not among those of its sensor"),
        ({"sensor": {"bands": 9, "used": [0], "wavelengths": [1]}}, "wavelengths do not match"),
        ({"ranges": {"low": [0], "median": [1], "high": [2]}}, "ranges do not match"),
        ({"method": {"type": "os.system", "fields": {}}}, "unknown kind of part"),
        ({"classes": [{"id": 1, "name": "a", "colour": "#000000"}]}, "classes do not match"),
    ],
)
def test_a_foreign_manifest_is_refused(path, change, message):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[MANIFEST] = json.dumps(json.loads(members[MANIFEST]) | change)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    with pytest.raises(InputError, match=message):
        io.load_model(path)


def test_a_failed_write_keeps_the_old_model(saved, path, monkeypatch):
    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", full_disk)
    with pytest.raises(InputError, match="No space left"):
        io.save_model(path, saved)
    assert list(path.parent.iterdir()) == [path]
    assert_equal(io.load_model(path), saved)
