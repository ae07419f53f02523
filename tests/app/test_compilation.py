import os
import subprocess
import sys

import pytest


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
