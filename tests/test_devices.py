"""What is meant for an accelerator, tried on a CPU."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from scenes import SYNTHETIC

import hsijax
from hsijax import memory, methods
from hsijax.errors import OptionError
from hsijax.evaluation import splits, trials
from hsijax.workflow.maps.assemble import plan_map
from hsijax.workflow.pipeline import scores

SCENE = hsijax.Scene.from_arrays(SYNTHETIC.cube + np.arange(36, dtype="f4")[:, None], SYNTHETIC.ids)
SPLIT = splits.per_class(SCENE.labels, n=4)
FULL = jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate\n...")


def evaluate(**options):
    return hsijax.evaluate(SCENE, "spec_elm", split=SPLIT, figures=False, **options)


def fail(monkeypatch, when):
    """Whenever `when(the number of calls so far, the splits in a batch)`."""
    real, calls = trials.map_compiled, []

    def map_compiled(program, batches, workers):
        calls.append(batches := list(batches))
        if when(len(calls), len(jax.tree.leaves(batches[0][3])[0])):
            raise FULL
        return real(program, batches, workers=workers)

    monkeypatch.setattr(trials, "worker_count", lambda _: 1)
    monkeypatch.setattr(trials, "map_compiled", map_compiled)


@pytest.mark.slow
def test_a_batch_that_does_not_fit_is_halved_and_no_split_is_lost(monkeypatch, caplog):
    expected = evaluate(repeats=9, batch=4)
    fail(monkeypatch, lambda call, batch: call > 3 and batch > 1)
    found = evaluate(repeats=9, batch=4)
    np.testing.assert_allclose(found.held_out_loss, expected.held_out_loss, rtol=0.01)
    assert len(set(expected.held_out_loss.round(4))) == 9
    assert "ran out of memory, so 1 split(s) ran at once" in caplog.text


def test_what_never_fits_gets_one_line_with_its_key(monkeypatch):
    model = hsijax.train(SCENE, "spec_elm", split=SPLIT)
    fail(monkeypatch, lambda *_: True)
    with pytest.raises(
        OptionError, match=r"^split: the device ran out of memory; .*split\.n.*scene$"
    ):
        evaluate()

    def full(*_):
        raise FULL

    monkeypatch.setattr(scores, "tile_features", full)
    with pytest.raises(OptionError, match=r"^tile: the device ran out of memory"):
        model.predict(SCENE)


def test_batches_tiles_and_refusals_follow_the_devices_memory(monkeypatch):
    model = hsijax.train(SCENE, "spec_elm", split=SPLIT)
    large = hsijax.Scene.from_arrays(np.tile(SYNTHETIC.cube[..., :2], (30, 30, 1))).source.raster
    found = []
    for limit in (10**8, 10**10):
        for module in (memory, trials):
            monkeypatch.setattr(module, "memory_limit", lambda _, limit=limit: limit)
        room = trials._splits_in_memory(model.method, None, SPLIT.draw(jax.random.key(0)), 9, None)
        found.append((room, len(plan_map(model, large, {}).tiles)))
    assert found[0][0] == 1 < 100 < found[1][0]
    assert found[0][1] > found[1][1]
    monkeypatch.setattr(memory, "memory_limit", lambda _: 10**6)
    with pytest.raises(OptionError, match="holding this scene needs"):
        evaluate()


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        methods.bilateral_mf_kelm(filter_window=3, window=3, rho=(1.0, 10.0)),
        methods.spec_nrs(lam=1.0),
        methods.spec_svm(cost=10.0),
        methods.Method(
            hsijax.features.ScaleSpace(hsijax.bands.PCA(2), (2,)), hsijax.classifiers.Discriminant()
        ),
    ],
    ids=["filters", "nrs", "svm", "diffusion"],
)
def test_work_side_by_side_gives_what_turns_give(method, monkeypatch):
    def traced():
        def job(key, cube):
            features = method.extract(method.survey(cube), cube)
            return np.e ** method.fit_predict(key, features, SPLIT.draw(key), np.arange(1080))[1]

        inputs = jax.random.split(jax.random.key(0)), SYNTHETIC.cube
        program = jax.jit(jax.vmap(job, (0, None))).trace(*inputs)
        return str(program.jaxpr), program.lower().compile()(*inputs)

    in_turns = traced()
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    together = traced()
    assert together[0] != in_turns[0]
    np.testing.assert_allclose(together[1], in_turns[1], atol=5e-3)


@pytest.mark.slow
def test_the_doctor_names_a_device_that_disagrees(hsijax_command, tmp_path, monkeypatch):
    (tool := tmp_path / "nvidia-smi").touch(0o755)
    monkeypatch.setenv("PATH", str(tool.parent), prepend=os.pathsep)
    printed = hsijax_command("doctor")
    assert "All devices agree" in printed
    assert jax.default_backend() != "cpu" or "JAX does not use it" in " ".join(printed.split())
    code = """
import sys, jax
from hsijax.app import cli, doctor

put, solvers = jax.device_put, doctor._solvers()
doctor._solvers = lambda: {"KELM": solvers["KELM"]}
def lossy(inputs, device):
    return put((inputs[0].round() if device.id else inputs[0], *inputs[1:]), device)
jax.device_put = lossy
sys.exit(cli.main(["doctor"]))
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"}
    run = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert run.returncode == 1
    assert run.stderr.splitlines()[-1].count("KELM on ") == 1
    assert "1; JAX_PLATFORMS=cpu" in run.stderr


@pytest.mark.slow
def test_the_jobs_of_a_local_launcher_share_the_gpu(tmp_path):
    (tmp_path / "probe.py").write_text(
        "import os, hsijax\n"
        "def method(**_):\n"
        "    names = 'XLA_PYTHON_CLIENT_PREALLOCATE', 'XLA_CLIENT_MEM_FRACTION'\n"
        "    raise hsijax.errors.InputError(str([os.environ.get(name) for name in names]))"
    )
    job = "-m", "hydra/launcher=parallel", "method=sam", "method._target_=probe.method"
    environment = {key: value for key, value in os.environ.items() if "_CLIENT_" not in key}
    command = [sys.executable, "-m", "hsijax", *job]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "['false', '0.375']" in run.stderr
