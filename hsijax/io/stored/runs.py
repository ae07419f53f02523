"""The files of a run: results.json and predictions.npz."""

import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from hsijax.errors import InputError
from hsijax.evaluation import confusion_matrix, macro_f1, mean_iou
from hsijax.io.labels.legend import Legend
from hsijax.io.paths import FilePath, existing_file, reading
from hsijax.io.stored.staging import staged, writing

FORMAT_VERSION = 1
RESULTS = "results.json"
PREDICTIONS = "predictions.npz"
FAILURE = "error.txt"
SKIPPED = "skipped.txt"
_NEEDED = (
    *("method", "oa", "aa", "kappa", "per_class", "confusion", "config"),
    *("calibration_error", "control_oa", "within_reach", "reach"),
)
FIGURES = ("map.png", "confusion.png", "band_weights.png", "curve.png")


def clear_run(folder: Path) -> None:
    """Remove what would let an earlier run in the folder pass for the next."""
    with writing(folder):
        for name in (RESULTS, FAILURE, SKIPPED, *FIGURES):
            (folder / name).unlink(missing_ok=True)


def file_stamps(files: Iterable[Path]) -> dict[str, list[int]]:
    """Each file's size and time, by which a later change is noticed."""
    found = {str(path): path.stat() for path in files if path.exists()}
    return {path: [stat.st_size, stat.st_mtime_ns] for path, stat in found.items()}


def write_results(folder: Path, results: Mapping[str, Any]) -> None:
    """Write results.json atomically. It is written last, so it marks a complete run."""
    document = plain({"format_version": FORMAT_VERSION, **results})
    with staged(folder / RESULTS) as path:
        path.write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def read_results(folder: FilePath) -> dict[str, Any]:
    """Read a run's results.json. One that lacks mIoU and macro F1 gets them from its maps."""
    path = existing_file(Path(folder, RESULTS))
    with reading(path):
        results = json.loads(path.read_text(encoding="utf-8"))
        check_version(path, results["format_version"], FORMAT_VERSION)
        if lacking := [key for key in _NEEDED if key not in results]:
            raise InputError(f"{path}: is damaged, as it lacks {', '.join(lacking)}")
        if "miou" not in results and Path(folder, PREDICTIONS).is_file():
            results |= plain(class_means(_confusions(results, read_predictions(folder))))
    return results


def _confusions(
    results: dict[str, Any], maps: dict[str, np.ndarray]
) -> Int[np.ndarray, "splits classes classes"]:
    legend, matrices = Legend.from_entries(results["per_class"]), []
    for test, predicted in zip(maps["test"], maps["predicted"], strict=True):
        pair = (legend.encode(ids[test > 0]).astype(int) for ids in (test, predicted))
        matrices.append(confusion_matrix(*pair, classes=len(legend.ids)))
    return np.array(matrices)


def write_predictions(folder: Path, maps: Mapping[str, np.ndarray]) -> None:
    with staged(folder / PREDICTIONS) as path:
        np.savez_compressed(path, **maps)  # type: ignore[arg-type]


def read_predictions(folder: FilePath) -> dict[str, np.ndarray]:
    """Read a run's `train`, `test` and `predicted` maps."""
    path = existing_file(Path(folder, PREDICTIONS))
    with reading(path), np.load(path, allow_pickle=False) as archive:
        return {name: archive[name] for name in ("train", "test", "predicted")}


def check_version(path: Path, found: int, known: int) -> None:
    if not 1 <= found <= known:
        raise InputError(
            f"{path}: has format version {found}, and this hsijax reads up to {known}; upgrade it"
        )


def summary(values: Float[np.ndarray, " splits"] | list[float]) -> dict[str, Any]:
    """The mean and sample standard deviation of the values that are not NaN."""
    values = np.asarray(values, float)
    known = values[~np.isnan(values)]
    mean = known.mean() if len(known) else np.nan
    return {
        "mean": mean,
        "std": known.std(ddof=1) if len(known) > 1 else 0 * mean,
        "values": values,
    }


def percent(shares: Any) -> dict[str, Any]:
    return summary(100 * np.asarray(shares))


def class_means(confusion: Int[np.ndarray, "splits classes classes"]) -> dict[str, Any]:
    return {"miou": percent(mean_iou(confusion)), "macro_f1": percent(macro_f1(confusion))}


def plain(value: Any) -> Any:
    """Arrays as lists and NaN as None, for JSON."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
