import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from scenes import SYNTHETIC

from hsijax import evaluation, methods
from hsijax.errors import SolverError

pytestmark = pytest.mark.slow


def trials(method, repeats=5, **options):
    features = jax.jit(lambda cube: method.extract(method.survey(cube), cube))(SYNTHETIC.cube)
    draw_keys, keys = evaluation.splits.split_keys(0, repeats)
    train = jax.vmap(evaluation.splits.per_class(SYNTHETIC.labels, n=6).draw)(draw_keys)
    found = list(evaluation.run_trials(method, features, keys, train, np.arange(500), **options))
    return np.array([t.predicted for t in found]), np.array([t.confidence for t in found])


def assert_same(first, second):
    np.testing.assert_array_equal(first[0], second[0])
    np.testing.assert_allclose(first[1], second[1], atol=1e-3)


def test_the_batch_size_changes_nothing():
    assert_same(trials(methods.spec_elm(), batch=2), trials(methods.spec_elm(), batch=5))


def test_sharding_over_three_devices_changes_nothing():
    environment = {
        **os.environ,
        "JAX_NUM_CPU_DEVICES": "3",
        "PYTHONPATH": str(Path(__file__).parents[1]),
    }
    subprocess.run([sys.executable, __file__], env=environment, check=True, timeout=200)


def test_a_failed_solver_names_the_remedy():
    with pytest.raises(SolverError, match="raise lam or max_atoms"):
        trials(methods.spec_src(lam=1e-3, max_atoms=1), repeats=1)


if __name__ == "__main__":
    assert len(jax.devices()) == 3
    for method in (methods.lbp_spec_elm(patch=3), methods.spec_svm()):
        assert_same(trials(method), trials(method, devices=jax.devices()[:1]))
    assert_same(trials(method), trials(method, devices=np.array(jax.devices())))  # as a mesh has
