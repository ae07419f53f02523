"""The caches of traced programs and of features change no result, and fail no run."""

import os
import shutil
import subprocess
import sys
import threading
import types
from pathlib import Path

import jax
import numpy as np
import pytest
from scenes import SYNTHETIC, write_geotiff

import hsijax
from hsijax import features
from hsijax.errors import InputError
from hsijax.evaluation.program import Program
from hsijax.features.mrelbp import CodeHistograms
from hsijax.features.weighting import Weighted
from hsijax.io.stored.shelf import PIECE_BYTES, Shelf
from hsijax.workflow import cache_keys, kept_features, kept_programs
from hsijax.workflow.extraction import features_at

KEYS, ARRAYS = [c * 64 for c in "abc"], [np.arange(250, dtype="f4").reshape(50, 5).T, np.True_]


@pytest.fixture(autouse=True)
def _source_as_imported(monkeypatch):
    """Source that was saved a moment before the tests began would turn the caches off."""
    monkeypatch.setattr(cache_keys, "IMPORTED", np.inf)


def test_a_shelf_drops_what_was_used_longest_ago_and_nothing_of_others(tmp_path):
    shelf = Shelf(tmp_path, 2500)
    (tmp_path / "mine.entry").write_bytes(bytes(9000))
    for age, key in enumerate(KEYS[:2]):
        shelf.put(key, {"a": 1}, ARRAYS)
        os.utime(tmp_path / f"{key}.entry", (age, age))
    np.testing.assert_equal(shelf.get(KEYS[0]), ({"a": 1}, ARRAYS))
    shelf.put(KEYS[2], None, ARRAYS)
    shelf.put("d" * 64, None, 4 * ARRAYS)  # which is larger than the shelf
    assert sorted(path.name[0] for path in tmp_path.iterdir()) == ["a", "c", "m"]


def test_an_entry_of_many_pieces_comes_back_whole(tmp_path):
    large = np.random.default_rng(0).integers(2**16, size=(PIECE_BYTES + 1, 1), dtype="u2")
    arrays, shelf = [*ARRAYS, large, np.zeros((0, 3)), np.float32(2)], Shelf(tmp_path, 10**8)
    shelf.put(KEYS[0], None, arrays)
    for found, expected in zip(shelf.get(KEYS[0])[1], arrays, strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)


def test_any_damage_is_a_miss(tmp_path):
    shelf, path = Shelf(tmp_path, 10**6), tmp_path / f"{KEYS[0]}.entry"
    shelf.put(KEYS[0], {"a": 1}, ARRAYS)
    whole = path.read_bytes()
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 2]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            assert shelf.get(KEYS[0]) is None
    Shelf(path / "below a file", 10**6).put(KEYS[0], None, ARRAYS)


def test_a_key_covers_options_shapes_contents_and_settings():
    def key(*arguments):
        return cache_keys.key_of(print, *cache_keys.flatten(arguments), contents=True)

    cube, lbp = SYNTHETIC.cube, features.LBP()
    keys = [key(own, cube) for own in (lbp, features.LBP(radius=1.0), features.Gabor())]
    keys += [key(features.Gabor(aspect=0.6), cube)]
    keys += [key(lbp, own) for own in (cube[::-1], cube.reshape(36, 30, 8), cube.view("i4"))]
    with jax.enable_x64(True):
        keys.append(key(lbp, cube))
    assert len(set(keys)) == len(keys)
    assert key(features.LBP(), cube.copy()) == keys[0]
    with pytest.raises(InputError, match="not part of hsijax"):
        key(type("LBP", (features.LBP,), {})(), cube)


def test_source_that_is_newer_than_the_process_gets_no_key(monkeypatch):
    monkeypatch.setattr(cache_keys, "IMPORTED", -np.inf)
    cache_keys._code.cache_clear()
    with pytest.raises(InputError, match="as it was imported"):
        cache_keys.key_of(print, None, [], contents=False)


def test_a_module_that_loads_during_a_run_hides_no_part(monkeypatch):
    late = types.ModuleType("hsijax.reports.late")
    late.LBP = type("LBP", (tuple,), {"__module__": late.__name__})
    monkeypatch.setitem(sys.modules, late.__name__, late)
    assert cache_keys.unflatten(*cache_keys.flatten(features.LBP())) == features.LBP()


def test_another_thread_may_import_while_the_parts_are_listed(monkeypatch):
    def import_and_match(name, match=cache_keys._TRACED.match):
        monkeypatch.setitem(sys.modules, "loaded_meanwhile", types.ModuleType("loaded_meanwhile"))
        return match(name)

    monkeypatch.setattr(cache_keys, "_TRACED", types.SimpleNamespace(match=import_and_match))
    assert cache_keys.flatten(features.LBP())[0]["type"] == "LBP"


@pytest.mark.slow
def test_a_second_run_neither_traces_nor_extracts(hsijax_command, own_data, monkeypatch, tmp_path):
    def run(*more):
        kept_programs.forget_programs()
        hsijax.workflow.forget_features()
        job = ["method=lbp_elm", "method.lbp_bands=2", "repeats=2", "figures=false", *more]
        hsijax_command(*own_data, *job, "hydra.run.dir=run")
        return hsijax.io.read_results("run")["held_out_loss"]["values"]

    monkeypatch.setenv("HSIJAX_FEATURE_CACHE_GB", "1")
    monkeypatch.setenv("HSIJAX_FEATURE_CACHE_DIR", "kept")
    first = run()
    with monkeypatch.context() as patch:
        patch.setattr(kept_programs, "_trace", pytest.fail)
        patch.setattr(hsijax.workflow.extraction, "extract", pytest.fail)
        assert run() == first
        assert run("seed=1") != first
    (entry,) = Path("kept").iterdir()
    entry.write_bytes(entry.read_bytes()[:-9] + bytes(9))
    assert run() == first
    scene = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids)
    plain = hsijax.evaluate(scene, hsijax.methods.lbp_elm(lbp_bands=2), repeats=2, figures=False)
    np.testing.assert_allclose(plain.held_out_loss, first, rtol=1e-3)
    stamp = (tmp_path / "cube.tif").stat()
    write_geotiff(tmp_path / "cube.tif", SYNTHETIC.cube[::-1])
    os.utime(tmp_path / "cube.tif", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert run() != first


@pytest.mark.parametrize("lazy", [False, True])
def test_only_the_pixels_asked_for_are_stored_unless_take_reads_others(tmp_path, lazy):
    values = np.random.default_rng(0).integers(1, 9, (30, 36, 40), "u1")
    histograms = CodeHistograms(values, np.array(1 / 9, "f4"), bins=9, patch=3)
    whole = Weighted(histograms, np.ones(360, "f4")) if lazy else features.Dense(values)
    some, others = np.array([0, 37, 1079]), np.array([5, 6, 7])

    def same(found):
        return found

    for pixels in (some, some, others, others):
        with kept_features.remembered_on(Shelf(tmp_path, 10**6)):
            found, known = kept_features.remembered(same, whole, pixels=pixels)
        np.testing.assert_array_equal(found.take(pixels), whole.take(pixels))
    assert known is others
    assert [path.stat().st_size > values.size for path in tmp_path.iterdir()] == [lazy, lazy]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["df_elm", "mf_kelm", pytest.param("mrelbp_svm", marks=pytest.mark.exhaustive)]
)
def test_stored_features_give_the_scores_and_the_map_of_fresh_ones(
    name, hsijax_command, own_data, monkeypatch, tmp_path
):
    write_geotiff(tmp_path / "truth.tif", (SYNTHETIC.ids * (np.arange(36) % 3 == 0))[..., None])
    monkeypatch.setenv("HSIJAX_FEATURE_CACHE_GB", "1")
    monkeypatch.setenv("HSIJAX_FEATURE_CACHE_DIR", "kept")
    own = ["method.components=2"] if name == "mrelbp_svm" else []

    def run(figures):
        hsijax_command(*own_data, *own, f"method={name}", "repeats=1", figures, "hydra.run.dir=run")
        found = hsijax.io.read_results("run")
        return found["calibration_error"], hsijax.io.read_predictions("run")["predicted"]

    fresh = run("figures=false"), run("figures=true")
    hsijax.workflow.forget_features()
    # The map must not be drawn from the few pixels' features that the first of these keeps.
    np.testing.assert_equal((run("figures=false"), run("figures=true")), fresh)


def test_without_a_shelf_nobody_gets_the_features_of_a_few_pixels(tmp_path):
    scene, feature = (
        hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids),
        features.WindowMeans(3),
    )
    few, others = np.arange(5), np.arange(5, 1080)
    for _ in range(2):
        hsijax.workflow.forget_features()
        with kept_features.remembered_on(Shelf(tmp_path, 10**6)):
            stored = features_at(feature, scene, few)
    expected = feature.extract(feature.survey(SYNTHETIC.cube), SYNTHETIC.cube).take(others)
    assert not np.allclose(stored.take(others), expected, atol=1e-5)
    np.testing.assert_allclose(features_at(feature, scene, few).take(others), expected, atol=1e-5)


def test_the_last_programs_of_a_job_load_ahead_but_serve_only_their_own_calls(
    tmp_path, monkeypatch
):
    def double(x):
        return 2 * x

    program, shelf, loaded = Program(double), Shelf(tmp_path, 10**6), threading.Event()
    with kept_programs.supplied_from(shelf, job="same"):
        program(np.arange(3))
    kept_programs.forget_programs()
    compile_entry = kept_programs._compile
    monkeypatch.setattr(
        kept_programs, "_compile", lambda entry: (compile_entry(entry), loaded.set())[0]
    )
    with kept_programs.supplied_from(shelf, job="other"):
        pass
    assert not loaded.is_set()
    with kept_programs.supplied_from(shelf, job="same"):
        assert loaded.wait(60)
        loaded.clear()
        assert program(np.arange(3)).tolist() == [0, 2, 4]
        assert not loaded.is_set()
        assert program(np.arange(2.0)).tolist() == [0, 2]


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
