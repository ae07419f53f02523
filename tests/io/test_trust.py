"""Models with a user's own parts."""

import importlib
import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scenes import SYNTHETIC

import hsijax
from hsijax import classifiers, features, methods
from hsijax.errors import InputError, OptionError
from hsijax.io.stored.models import MANIFEST, check_saveable

SOURCE = '''
from pathlib import Path
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from equinox.nn import Linear

from hsijax import classifiers, features, kernels, methods

Path("imported").touch()


def ordinary(*arguments, **options):
    Path("called").touch()


class Plain:
    __init__ = ordinary


class Scale(NamedTuple):
    factor: jax.Array


class Scaled(features.Feature):
    powers: list

    def survey(self, cube, valid=None):
        return Scale(1 / jnp.max(cube))

    def extract(self, stats, cube):
        return features.Dense(jnp.concatenate([(cube * stats.factor) ** p for p in self.powers], 2))

    @property
    def reach(self):
        return 0


class Wide(kernels.RBF):
    pass


class Hidden(classifiers.Classifier):
    """Its state holds a layer of Equinox, with activations."""

    inner: classifiers.Classifier

    def fit(self, key, maps, train):
        layer = eqx.nn.MLP(16, 16, 32, 1, key=key)
        fit = self.inner.fit(key, self._through(layer, maps), train)
        return fit._replace(state=(layer, fit.state))

    def predict(self, state, maps, pixels):
        return self.inner.predict(state[1], self._through(state[0], maps), pixels)

    def _through(self, layer, maps):
        return features.Dense(jax.vmap(jax.vmap(layer))(maps.values))


def method():
    return methods.Method(Scaled([1, 2]), Hidden(classifiers.KELM(Wide())))
'''


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    (folder / "own_parts.py").write_text(SOURCE)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.chdir(folder)
        scene = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids)
        model = hsijax.train(
            scene, importlib.import_module("own_parts").method(), split="per_class"
        )
        model.save(folder / "a.model")
    del sys.modules["own_parts"]
    return folder / "a.model", model.predict_proba(SYNTHETIC.cube)


@pytest.fixture
def module(tmp_path, monkeypatch):
    """The source where it can be imported, but has not been."""
    (tmp_path / "own_parts.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    yield tmp_path / "own_parts.py"
    sys.modules.pop("own_parts", None)


def edited(path, to, old, new):
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(to, "w") as archive:
        for name in source.namelist():
            data = source.read(name)
            if name == MANIFEST:
                text = json.dumps(json.loads(data))
                assert old in text
                data = text.replace(old, new)
            archive.writestr(name, data)
    return to


def test_nothing_is_imported_until_it_is_trusted(saved, module):
    path, expected = saved
    for trust in ((), ["json"]):
        with pytest.raises(OptionError, match=r"parts from own_parts.*trust=\[own_parts\]"):
            hsijax.load(path, trust=trust)
    assert "own_parts" not in sys.modules
    assert not module.with_name("imported").exists()
    model = hsijax.load(path, trust=["own_parts"])
    np.testing.assert_allclose(model.predict_proba(SYNTHETIC.cube), expected, atol=1e-5)
    assert module.with_name("imported").exists()


@pytest.mark.parametrize("name", ["ordinary", "Plain", "Linear", "Path", "eqx.nn.Linear", "Gone"])
def test_a_trusted_name_gives_only_the_modules_own_parts(saved, module, name):
    path = edited(saved[0], module.with_name("b.model"), ':Scale"', f':{name}"')
    with pytest.raises(InputError, match="that module defines none such"):
        hsijax.load(path, trust=["own_parts"])
    assert not module.with_name("called").exists()


def test_changed_fields_and_a_missing_module_are_named(saved, module):
    module.write_text(SOURCE.replace("powers", "exponents"))
    with pytest.raises(InputError, match="has the fields powers, but that class now has exponents"):
        hsijax.load(saved[0], trust=["own_parts"])
    path = edited(saved[0], module.with_name("b.model"), "own_parts:", "lost:")
    with pytest.raises(OptionError, match=r"cannot import lost.*PYTHONPATH"):
        hsijax.load(path, trust=["lost"])


def test_what_could_not_be_loaded_is_not_saved():
    class Local(features.Unscaled):
        pass

    with pytest.raises(InputError, match="must be defined at the top of a module"):
        check_saveable(methods.Method(Local(), classifiers.KELM()))
    with pytest.raises(InputError, match="holds the function max"):
        check_saveable(methods.Method(features.Unscaled(), classifiers.Network(max)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("perceptron", "mlp", "fields perceptron, but that class now has mlp"),
        (" 8,", " 9,", "other shapes"),
    ],
)
def test_a_network_whose_class_has_changed_is_refused(old, new, message, tmp_path, monkeypatch):
    folder = Path(__file__).parent / "released" / "7" / "beyond"
    source = (folder / "released_parts.py").read_text()
    (tmp_path / "released_parts.py").write_text(source.replace(old, new))
    monkeypatch.syspath_prepend(tmp_path)
    sys.modules.pop("released_parts", None)
    with pytest.raises(InputError, match=message):
        hsijax.load(folder / "layered.model", trust=["released_parts"])
    del sys.modules["released_parts"]
