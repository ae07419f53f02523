"""Keep compiled programs from one command to the next."""

import os
import warnings
from pathlib import Path

import jax

from hsijax.io.datasets import cache_folder


def enable_cache() -> None:
    """Turn on JAX's persistent cache, unless it cannot be written.

    JAX keys each entry by the program, its own version and the device, so none goes stale.
    JAX_COMPILATION_CACHE_DIR moves the cache, and JAX_ENABLE_COMPILATION_CACHE=false turns it off.
    """
    # After a full disk or a damaged entry JAX just compiles again.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    folder = Path(jax.config.jax_compilation_cache_dir or cache_folder() / "compiled")  # type: ignore[attr-defined]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
