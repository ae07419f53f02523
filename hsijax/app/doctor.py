"""`hsijax doctor`: what is installed, and whether every device gives the CPU's answers."""

import platform
import shutil
import time
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import numpy as np

from hsijax import classifiers, features, fusion, kernels
from hsijax.app.compilation import compiled_folder
from hsijax.app.console import show
from hsijax.catalogue import cache_folder
from hsijax.core import TrainingSet
from hsijax.errors import InputError, SolverError
from hsijax.memory import device_memory
from hsijax.reports.tables import Table

TOLERANCE = 0.02  # of the spread of the scores
PACKAGES = ("hsijax", "jax", "jaxlib", "equinox", "optax", "numpy", "hydra-core")
GPU_FILES = (Path("/dev/nvidia0"), Path("/dev/kfd"))
CLASSES, EACH, PIXELS, BANDS = 3, 20, 600, 32


def main() -> None:
    try:
        devices, cpu = jax.local_devices(), jax.local_devices(backend="cpu")[0]
    except (RuntimeError, AssertionError) as error:
        raise InputError(
            f"JAX cannot start its devices and the CPU ({error}); check $JAX_PLATFORMS"
        ) from error
    show(Table("", ("", ""), list(_facts(devices)), left=2))
    rows, wrong = [], []
    for name, solver in _solvers().items():
        with jax.enable_x64(True):
            exact = _run(solver, cpu, np.float64)[0]
        runs = {
            device: _run(solver, device, np.float32) for device in dict.fromkeys([cpu, *devices])
        }
        for device, (scores, *seconds) in runs.items():
            gaps = [np.abs(scores - other).max() / np.ptp(exact) for other in (runs[cpu][0], exact)]
            if not np.max(gaps) <= TOLERANCE:
                wrong.append(f"{name} on {device}")
            times = (f"{spent:.3f}" for spent in seconds)
            rows.append((name, str(device), *times, *(f"{gap:.0e}" for gap in gaps)))
    header = "solver", "device", "first (s)", "warm (s)", "from the CPU", "from float64"
    show(Table("The largest differences, as shares of the scores' spread", header, rows, left=2))
    if wrong:
        raise SolverError(
            f"these differ by over {TOLERANCE}: {', '.join(wrong)}; "
            "JAX_PLATFORMS=cpu keeps jobs off an accelerator"
        )
    print("All devices agree.")


def _facts(devices: list[Any]) -> Iterator[tuple[str, str]]:
    yield "python", platform.python_version()
    yield from ((package, metadata.version(package)) for package in PACKAGES)
    for device in devices:
        yield str(device), f"{device.device_kind}, {device_memory(device) / 1e9:.1f} GB"
    has_gpu = shutil.which("nvidia-smi") or any(path.exists() for path in GPU_FILES)
    if has_gpu and devices[0].platform == "cpu":
        remedy = "install JAX's build for it, and check its driver and $JAX_PLATFORMS"
        yield "GPU", f"one seems to be present, but JAX does not use it; {remedy}"
    size = sum(path.stat().st_size for path in compiled_folder().rglob("*") if path.is_file())
    yield "programs", f"{compiled_folder()}, {size / 1e6:.0f} MB"
    yield "downloads", str(cache_folder())


def _solvers() -> dict[str, classifiers.Classifier]:
    """Each has one setting, so that no near tie between two can fall the other way."""
    kelm = classifiers.KELM(kernels.RBF(1.0), 1000.0)
    return {
        "KELM": kelm,
        "SVM": classifiers.SVM(kernels.RBF(1.0), 10.0),
        "NRS": classifiers.NRS(1.0),
        "SRC": classifiers.SRC(0.01),
        "LDA": classifiers.Discriminant(),
        "Platt": fusion.DecisionFusion(kelm),
    }


def _run(
    solver: classifiers.Classifier, device: Any, dtype: type
) -> tuple[np.ndarray, float, float]:
    """Its scores on overlapping classes, and the seconds of its first and its second call."""
    rng = np.random.default_rng(0)
    means = 10 + 0.4 * rng.normal(size=(CLASSES, 1, BANDS))
    cube: np.ndarray = (means + rng.normal(size=(CLASSES, PIXELS // CLASSES, BANDS))).astype(dtype)
    pixels = np.arange(PIXELS, dtype=np.int32)
    trained = pixels.reshape(CLASSES, -1)[:, :EACH].ravel()
    # Random folds would differ in float64.
    folds: Any = np.arange(len(trained)) % 5 == np.arange(5)[:, None]
    train = TrainingSet(trained, (EACH,) * CLASSES, folds)  # type: ignore[arg-type]

    @jax.jit
    def job(cube: jax.Array, train: TrainingSet, pixels: jax.Array) -> jax.Array:
        maps = features.Dense(cube)
        return solver.predict(solver.fit(jax.random.key(0), maps, train).state, maps, pixels)

    # A training pixel's own residual is rounding, whose logarithm would differ widely.
    inputs, seconds = jax.device_put((cube, train, np.setdiff1d(pixels, trained)), device), []
    for _ in range(2):
        start = time.perf_counter()
        scores = np.asarray(job(*inputs))
        seconds.append(time.perf_counter() - start)
    return scores, seconds[0], seconds[1]
