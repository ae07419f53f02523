import os
import subprocess
import sys

import pytest

SWEEP = """
import sys
from pathlib import Path

from hsijax import memory
from hsijax.app import cli

def maps_after(*job):
    assert cli.main([*job, *sys.argv[1:]]) == 0
    return Path("/proc/self/maps").read_text().count("\\n")

first = maps_after("split.n=3")
growth = maps_after("split.n=4") - first
memory.MOST_MAPS = first
assert maps_after("-m", "split.n=5,6,7") < first + growth
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the limit on memory maps is Linux's")
def test_a_long_sweep_lets_go_of_its_programs(own_data, tmp_path):
    job = [*own_data, "method=sam", "repeats=1", "figures=false"]
    subprocess.run([sys.executable, "-c", SWEEP, *job], cwd=tmp_path, check=True, timeout=200)


@pytest.mark.slow
@pytest.mark.parametrize("writable", [True, False])
def test_the_cache_is_used_where_it_can_be_written(own_data, tmp_path, writable):
    cache = tmp_path / ("cache" if writable else "cube.tif") / "compiled"
    job = [*own_data, "method=spec_elm", "repeats=1", "figures=false"]
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)}
    done = subprocess.run(
        [sys.executable, "-m", "hsijax", *job],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0
    assert "Warning" not in done.stderr
    assert (cache.is_dir() and any(cache.iterdir())) == writable


@pytest.mark.slow
def test_the_cache_mends_and_bounds_itself(own_data, tmp_path):
    def run():
        job = [*own_data, "method=spec_elm", "repeats=1", "figures=false"]
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
        environment.pop("JAX_COMPILATION_CACHE_DIR", None)
        command = [sys.executable, "-m", "hsijax", *job]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0
        assert b"Warning" not in done.stderr

    run()
    (entry,) = tmp_path.glob("hsijax/compiled/jit__run_batch*-cache")
    entry.write_bytes(b"damaged")
    with (old := entry.with_name("jit_old-cache")).open("wb") as file:
        file.truncate(2**30)
    os.utime(old, (0, 0))
    run()
    run()
    assert entry.stat().st_size > 1000
    assert not old.exists()
