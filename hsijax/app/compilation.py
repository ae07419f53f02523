"""Keep programs and features from one command to the next, in caches that bound themselves."""

import contextlib
import functools
import glob
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
from omegaconf import DictConfig, OmegaConf

from hsijax.errors import OptionError
from hsijax.io.datasets import cache_folder
from hsijax.io.stored.shelf import Shelf
from hsijax.workflow.kept_features import remembered_on
from hsijax.workflow.kept_programs import supplied_from

MOST_BYTES, TRACED_BYTES, FEATURE_GB = 2**29, 2**26, "2"
_UNREADABLE = "Error reading persistent compilation cache entry for '(.+?)'"


def enable_cache() -> None:
    """Turn on JAX's persistent cache, unless it cannot be written.

    JAX keys each entry by the program, its own version and the device, so none goes stale.
    JAX_COMPILATION_CACHE_DIR moves the cache, and JAX_ENABLE_COMPILATION_CACHE=false turns it off.
    """
    folder = _compiled_folder()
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
        _prune(folder)


@contextlib.contextmanager
def own_caches(command: str, config: DictConfig) -> Iterator[None]:
    """Those of traced programs and features. A plug-in can change anything, so gets neither."""
    with contextlib.ExitStack() as stack:
        if not re.search(r"_target_: (?!hsijax\.)", OmegaConf.to_yaml(config)):
            if (features := _feature_shelf()).most_bytes:
                stack.enter_context(remembered_on(features))
            if jax.config.jax_enable_compilation_cache:  # type: ignore[attr-defined]
                programs = Shelf(_compiled_folder() / "hsijax-traced", TRACED_BYTES)
                job = _outline(config) if command == "run" else None
                stack.enter_context(supplied_from(programs, job=job))
        yield


def _outline(config: DictConfig) -> list[str]:
    """What jobs that run the same programs mostly have in common."""
    keys = ("dataset.name", "method._target_", "split", "repeats", "figures")
    return [str(OmegaConf.select(config, key, throw_on_resolution_failure=False)) for key in keys]


def _feature_shelf() -> Shelf:
    size = os.environ.get("HSIJAX_FEATURE_CACHE_GB") or FEATURE_GB
    if not re.fullmatch(r"\d+(\.\d*)?|\.\d+", size):
        raise OptionError("HSIJAX_FEATURE_CACHE_GB", f"must be a number, or 0; got {size!r}")
    folder = Path(os.environ.get("HSIJAX_FEATURE_CACHE_DIR") or cache_folder() / "features")
    return Shelf(folder.expanduser(), int(float(size) * 1e9))


def _compiled_folder() -> Path:
    return Path(jax.config.jax_compilation_cache_dir or cache_folder() / "compiled")  # type: ignore[attr-defined]


def _mend(folder: Path, show: Any, message: Any, *details: Any, **more: Any) -> None:
    """Remove a program's entries when one is damaged, as JAX never writes over an entry."""
    if found := re.match(_UNREADABLE, str(message)):
        for entry in folder.glob(f"{glob.escape(found[1])}-*cache"):
            with contextlib.suppress(OSError):
                entry.unlink()
    else:
        show(message, *details, **more)


def _prune(folder: Path) -> None:
    """Drop the entries that were used longest ago. JAX's own bound locks the folder for each."""
    # A folder that the user named may be shared, and there only our programs' entries count.
    own = folder == cache_folder() / "compiled"
    pattern = re.compile(
        r".*-cache"
        if own
        else r"jit__(draw|survey|extract|run_batch|predict)-|jit_fit_and_validate-"
    )
    entries = []
    with contextlib.suppress(OSError):  # another job may be pruning too
        entries = [(path, path.stat()) for path in folder.iterdir() if pattern.match(path.name)]
    room = MOST_BYTES
    for path, stat in sorted(entries, key=lambda entry: -max(entry[1].st_atime, entry[1].st_mtime)):
        if (room := room - stat.st_size) < 0:
            with contextlib.suppress(OSError):
                path.unlink()
