"""Keep programs from one command to the next, in caches that bound themselves."""

import contextlib
import functools
import glob
import os
import re
import warnings
from pathlib import Path
from typing import Any

import jax
from omegaconf import DictConfig, OmegaConf

from hsijax.catalogue import cache_folder
from hsijax.workflow.program_cache import programs_cached_in, prune

MOST_BYTES = 2**29
_OUR_PROGRAMS = (
    r"jit_(_draw|_survey|_extract|_run_batch|_predict(_window|_batch)?|fit_and_validate)-"
)
_UNREADABLE = "Error reading persistent compilation cache entry for '(.+?)'"


def enable_cache() -> None:
    """Turn on JAX's persistent cache, unless it cannot be written.

    JAX keys each entry by the program, its own version and the device, so none goes stale.
    JAX_COMPILATION_CACHE_DIR moves the cache, and JAX_ENABLE_COMPILATION_CACHE=false turns it off.
    """
    folder = compiled_folder()
    # After a full disk or a damaged entry JAX warns, and just compiles again.
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
    warnings.filterwarnings("always", _UNREADABLE)
    if getattr(warnings.showwarning, "func", None) is not _mend:
        warnings.showwarning = functools.partial(_mend, folder, warnings.showwarning)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
        # JAX's own bound locks the folder for each entry. A folder that the user named may be
        # shared, and there only our programs count.
        ours = r".*-cache" if folder == cache_folder() / "compiled" else _OUR_PROGRAMS
        prune((path for path in folder.iterdir() if re.match(ours, path.name)), MOST_BYTES)


def traced_programs(config: DictConfig) -> contextlib.AbstractContextManager[None]:
    """The cache of those. A plug-in can change anything, so its job does without."""
    has_plug_in = re.search(r"_target_: (?!hsijax\.)", OmegaConf.to_yaml(config))
    if has_plug_in or not jax.config.jax_enable_compilation_cache:  # type: ignore[attr-defined]
        return contextlib.nullcontext()
    return programs_cached_in(compiled_folder() / "hsijax-traced")


def compiled_folder() -> Path:
    return Path(jax.config.jax_compilation_cache_dir or cache_folder() / "compiled")  # type: ignore[attr-defined]


def _mend(folder: Path, show: Any, message: Any, *details: Any, **more: Any) -> None:
    """Remove a program's entries when one is damaged, as JAX never writes over an entry."""
    if found := re.match(_UNREADABLE, str(message)):
        for entry in folder.glob(f"{glob.escape(found[1])}-*cache"):
            with contextlib.suppress(OSError):
                entry.unlink()
    else:
        show(message, *details, **more)
