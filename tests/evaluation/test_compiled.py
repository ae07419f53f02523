import jax
import numpy as np
import pytest
from threadpoolctl import threadpool_info

from hsijax.evaluation.compiled import Program, map_compiled


@Program
def count_up(x, steps):
    return jax.lax.fori_loop(0, steps, lambda _, x: x + 1, x)


@pytest.mark.parametrize("workers", [1, 3, 9])
def test_results_keep_their_order(workers):
    steps = [1_000_000, 3, 50_000, 1, 2]
    calls = [(np.zeros((), np.float32), np.array(count, np.int32)) for count in steps]
    assert list(map_compiled(count_up, calls, workers=workers)) == steps


def test_workers_keep_the_callers_float64():
    with jax.enable_x64(True):
        found = list(map_compiled(count_up, [(np.array(1e-12), 1)] * 2, workers=2))
    assert found == [1 + 1e-12] * 2


def test_stopping_early_starts_few_calls_and_restores_blas():
    before, calls = threadpool_info(), iter([(np.zeros(()), 1)] * 10)
    results = map_compiled(count_up, calls, workers=2)
    next(results)
    results.close()
    assert len(list(calls)) == 7
    assert threadpool_info() == before
