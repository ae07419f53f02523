import copy
import gc
import os
from pathlib import Path

import jax
import jaxtyping
import pytest
from scenes import SYNTHETIC, write_geotiff

jaxtyping.install_import_hook("hsijax", "shapes.check")

# Tests are small, so compiling is most of their time. The processes that they start inherit this.
os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"
jax.config.update("jax_disable_most_optimizations", True)
# XLA aborts on a flag that it has dropped, so each has the first release that may lack it.
FLAGS = {
    "--xla_cpu_use_fusion_emitters=false": (0, 11),
    "--xla_cpu_parallel_codegen_split_count=1": (0, 13),
}
os.environ.setdefault("XLA_FLAGS", " ".join(f for f in FLAGS if jax.__version_info__ < FLAGS[f]))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)  # tracing makes millions of objects that live long


@pytest.fixture(autouse=True, scope="session")
def _one_cache_for_the_run(tmp_path_factory, worker_id):
    """It starts empty, and all workers and the commands that they start share their programs."""
    own = tmp_path_factory.getbasetemp()
    cache = (own if worker_id == "master" else own.parent) / "cache"
    os.environ["XDG_CACHE_HOME"] = str(cache)
    jax.config.update("jax_compilation_cache_dir", str(cache / "hsijax" / "compiled"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


@pytest.fixture
def optimised():
    """Compile as users do, which pays on a real scene."""
    jax.config.update("jax_disable_most_optimizations", False)
    yield
    jax.config.update("jax_disable_most_optimizations", True)


@pytest.fixture(autouse=True)
def _own_random_numbers(request, monkeypatch):
    """A test's draws from its module's `rng` must not depend on which tests ran before it."""
    if hasattr(request.module, "rng"):
        monkeypatch.setattr(request.module, "rng", copy.deepcopy(request.module.rng))


@pytest.fixture
def unchecked():
    """Leave bad input to hsijax's own checks, as it is outside the tests."""
    jaxtyping.config.update("jaxtyping_disable", True)
    yield
    jaxtyping.config.update("jaxtyping_disable", False)


@pytest.fixture
def real_file():
    """A third-party file, by its path from the parent of $HSIJAX_DATA."""

    def find(name):
        path = Path(os.environ.get("HSIJAX_DATA", "/nowhere/scenes"), "..", name).resolve()
        if not path.exists():
            pytest.skip(f"needs {name} beside the folder that $HSIJAX_DATA names")
        return path

    return find


@pytest.fixture
def hsijax_command(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in an empty folder, and return what it printed."""
    from hsijax.app import cli

    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        found = cli.main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        assert found == status, captured.err
        return captured.out + captured.err

    return run


@pytest.fixture
def own_data(tmp_path):
    """The synthetic scene as cube.tif and truth.tif, and the keys that name them."""
    write_geotiff(tmp_path / "cube.tif", SYNTHETIC.cube)
    write_geotiff(tmp_path / "truth.tif", SYNTHETIC.ids[..., None])
    return ["dataset=file", "dataset.cube=cube.tif", "dataset.labels=truth.tif"]
