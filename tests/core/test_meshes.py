"""On two simulated devices, which only a new process can have."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from jax.sharding import NamedSharding, PartitionSpec
from scenes import SYNTHETIC

from examples import EXAMPLES
from hsijax import io, methods
from hsijax.evaluation import splits

ROOT, SPEC = Path(__file__).parents[2], PartitionSpec("splits")
SMALL = {"patch": 3, "wavelength": 3.0, "window": 5, "filter_window": 3, "iterations": 2}
SMALL |= {"lbp_bands": 2, "gabor_bands": 2, "points": 4, "steps": 2, "reduction": "pca"}


@pytest.mark.slow
@pytest.mark.parametrize("what", ["functions", "named_methods", "the_manuals_example"])
def test_make_mesh_and_shard_map_take(what):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2", "PYTHONPATH": str(ROOT / "tests")}
    subprocess.run([sys.executable, __file__, what], env=environment, check=True, timeout=230)


def both_ways(function, inputs):
    """The function over the leading axis, with explicit sharding and under `shard_map`."""
    mesh = jax.make_mesh((2,), ("splits",))
    mapped = jax.shard_map(jax.vmap(function), mesh=mesh, in_specs=SPEC, out_specs=SPEC)
    inputs = jax.device_put(inputs, NamedSharding(mesh, SPEC))
    return [jax.jit(each).lower(inputs) for each in (jax.vmap(function), mapped)], inputs


def functions():
    for name, example in EXAMPLES.items():
        if example.traceable and example.arrays:
            print(name)
            pair = jax.tree.map(lambda leaf: np.stack([leaf, leaf]), example.arrays)
            both_ways(lambda arrays, example=example: example(**arrays), pair)


def named_methods():
    split, keys = splits.per_class(SYNTHETIC.labels, n=5), jax.random.split(jax.random.key(0), 4)
    names = "spec_elm svm_mrf rf_nrs spec_src bilateral_mf_kelm mrelbp_svm auto ard_elm cnn2d"
    for name in names.split():
        build = getattr(methods, name)
        method = build(
            **{k: v for k, v in SMALL.items() if k in inspect.signature(build).parameters}
        )

        def trial(key, method=method):
            features = method.extract(method.survey(SYNTHETIC.cube), SYNTHETIC.cube)
            return method.predict(
                method.fit(key, features, split.draw(key)), features, np.arange(99)
            )

        print(name)
        lowered, sharded = both_ways(trial, keys)
        for each in lowered if name == "spec_elm" else ():
            found = each.compile()(sharded)
            assert [shard.data.shape[0] for shard in found.addressable_shards] == [2, 2]
            np.testing.assert_allclose(found, jax.jit(jax.vmap(trial))(keys), atol=0.02)


def the_manuals_example():
    page = (ROOT / "docs" / "clusters.md").read_text("utf-8").partition("## Several devices")[2]
    found = {}
    io.load_scene = lambda _: io.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids)
    exec(re.search(r"(?s)```python\n(.*?)```", page)[1], found)
    np.testing.assert_allclose(found["explicit"], found["manual"], atol=1e-3)
    assert len(found["explicit"].addressable_shards) == 2


if __name__ == "__main__":
    globals()[sys.argv[1]]()
