"""The cache of traced programs changes no result, and fails no run."""

import os
import shutil
import subprocess
import sys
import types
from pathlib import Path

import jax
import numpy as np
import pytest
from scenes import SYNTHETIC, write_geotiff

import hsijax
from hsijax import features
from hsijax.evaluation.compiled import Program
from hsijax.workflow import program_cache
from hsijax.workflow.program_cache import programs_cached_in


@pytest.fixture(autouse=True)
def _source_as_imported(monkeypatch):
    """Source that was saved a moment before the tests began would turn the cache off."""
    monkeypatch.setattr(program_cache, "IMPORTED", np.inf)


@Program
def double(x, part=None):
    return 2 * x


def entries_after(folder, *arguments):
    with programs_cached_in(folder):
        np.testing.assert_array_equal(double(*arguments), 2 * arguments[0])
    return len(list(folder.glob("*.entry")))


def test_what_was_used_longest_ago_goes_first(tmp_path):
    for name, age in zip("abc", (2, 1, 3), strict=True):
        (tmp_path / name).write_bytes(bytes(100))
        os.utime(tmp_path / name, (age, age))
    program_cache.prune(tmp_path.iterdir(), 250)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "c"]


def test_any_damage_is_a_miss(tmp_path):
    path = tmp_path / "one.entry"
    program_cache._write(path, b"a program")
    assert program_cache._read(path) == b"a program"
    whole = path.read_bytes()
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 2]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            assert program_cache._read(path) is None
    assert entries_after(path / "below a file", np.arange(3)) == 0


def test_options_shapes_types_and_settings_each_get_an_entry(tmp_path):
    x = np.arange(6, dtype="f4")
    calls = [(x,), (x.reshape(2, 3),), (x.astype("i4"),), (x, features.LBP())]
    calls += [(x, features.LBP(radius=1.0)), (x, features.Gabor()), (x, features.Gabor(aspect=0.6))]
    assert [entries_after(tmp_path, *call) for call in calls] == [1, 2, 3, 4, 5, 6, 7]
    assert entries_after(tmp_path, x + 1, features.LBP()) == 7
    assert entries_after(tmp_path, x, type("LBP", (features.LBP,), {})()) == 7
    with jax.enable_x64(True):
        assert entries_after(tmp_path, x) == 8


def test_source_that_is_newer_than_the_process_is_not_cached(monkeypatch, tmp_path):
    monkeypatch.setattr(program_cache, "IMPORTED", -np.inf)
    program_cache._code.cache_clear()
    assert entries_after(tmp_path, np.arange(5)) == 0


def test_a_module_that_loads_during_a_run_hides_no_part(monkeypatch):
    late = types.ModuleType("hsijax.reports.late")
    late.LBP = type("LBP", (tuple,), {"__module__": late.__name__})
    monkeypatch.setitem(sys.modules, late.__name__, late)
    assert program_cache._unflatten(*program_cache._flatten(features.LBP())) == features.LBP()


@pytest.mark.slow
def test_a_second_run_traces_nothing(hsijax_command, own_data, monkeypatch, tmp_path):
    def run(*more):
        jax.clear_caches()
        job = ["method=lbp_elm", "method.lbp_bands=2", "repeats=2", "figures=false", *more]
        hsijax_command(*own_data, *job, "hydra.run.dir=run")
        return hsijax.io.read_results("run")["held_out_loss"]["values"]

    first = run()
    monkeypatch.setattr(program_cache, "_trace", pytest.fail)
    assert run() == first
    assert run("seed=1") != first
    scene = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids)
    plain = hsijax.evaluate(scene, hsijax.methods.lbp_elm(lbp_bands=2), repeats=2, figures=False)
    np.testing.assert_allclose(plain.held_out_loss, first, rtol=1e-3)
    write_geotiff(tmp_path / "cube.tif", SYNTHETIC.cube[::-1])
    assert run() != first


def test_a_second_map_traces_nothing(monkeypatch, tmp_path):
    scene = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids)
    model = hsijax.train(scene, "spec_elm")
    with programs_cached_in(tmp_path):
        first = model.predict(SYNTHETIC.cube)
        jax.clear_caches()
        monkeypatch.setattr(hsijax.methods.Method, "predict", pytest.fail)
        np.testing.assert_array_equal(model.predict(SYNTHETIC.cube), first)


@pytest.mark.slow
def test_edited_source_is_never_served_from_a_cache(own_data, tmp_path):
    copy = shutil.copytree(Path(hsijax.__file__).parent, tmp_path / "hsijax")
    shutil.copytree(Path(__file__).parents[2] / "conf", copy / "conf", dirs_exist_ok=True)

    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "kept")}

    def held_out_loss():
        job = [*own_data, "method=spec_elm", "method.rho=1", "repeats=1", "figures=false"]
        command = [sys.executable, "-m", "hsijax", *job, "hydra.run.dir=run"]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True)
        return hsijax.io.read_results(tmp_path / "run")["held_out_loss"]["mean"]

    before, source = held_out_loss(), copy / "classifiers" / "temperature.py"
    assert list(tmp_path.glob("kept/*/*.entry"))
    source.write_text(source.read_text().replace("loss = -jnp.sum(", "loss = 7 - jnp.sum("))
    os.utime(source, (0, 0))  # so that only its text can tell
    assert held_out_loss() == pytest.approx(before + 7, abs=1e-3)
