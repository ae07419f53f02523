"""Saved models: a zip of one JSON document and .npy arrays, with no pickle."""

import json
import logging
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from hsijax.errors import InputError
from hsijax.io.cube import CubeSource, band_ranges, scan_cube
from hsijax.io.formats import FilePath, existing_file, reading
from hsijax.io.labels import Legend
from hsijax.io.raster import Raster
from hsijax.io.runs import check_version, plain
from hsijax.io.serialise import decode, encode
from hsijax.io.staging import staged
from hsijax.methods import Method, Model

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
MANIFEST = "hsijax-model.json"


class Sensor(NamedTuple):
    """The training file's number of bands, those used (from 0), and its wavelengths if known."""

    bands: int
    used: tuple[int, ...]
    wavelengths: tuple[float, ...] | None = None

    @classmethod
    def of(cls, source: CubeSource) -> "Sensor":
        return cls(source.raster.shape[2], source.bands, source.raster.wavelengths)

    def scan(self, raster: Raster) -> CubeSource:
        """Take the training bands from another cube, which must be of the same sensor."""
        if raster.shape[2] != self.bands:
            raise InputError(
                f"{raster.path}: has {raster.shape[2]} bands, "
                f"but the model was trained on {self.bands}"
            )
        if self.wavelengths and raster.wavelengths:
            own, other = np.array(self.wavelengths), np.array(raster.wavelengths)
            # Headers use nanometres or micrometres, and calibrations drift a little.
            if not any(np.allclose(other * unit, own, rtol=0.02) for unit in (1, 1e3, 1e-3)):
                raise InputError(
                    f"{raster.path}: its {len(other)} bands span {other[0]:g} to {other[-1]:g}, "
                    f"and are not the model's {len(own)}, which span {own[0]:g} to {own[-1]:g}"
                )
        if bad := sorted(set(raster.bad_bands) & set(self.used)):
            logger.warning("%s: the model uses bands %s, marked bad", raster.path, band_ranges(bad))
        return scan_cube(raster, self.used)


@dataclass(frozen=True)
class SavedModel:
    """All that is needed to treat a new scene exactly as the training scene was treated."""

    method: Method
    stats: Any
    model: Model
    legend: Legend
    sensor: Sensor
    notes: dict[str, Any] = field(default_factory=dict)


def check_saveable(method: Method) -> None:
    """Raise, with the reason, if the method cannot carry over to another scene."""
    encode(method, [])


def is_model_file(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return MANIFEST in archive.namelist()


def save_model(path: FilePath, saved: SavedModel) -> None:
    """Write a model atomically."""
    arrays: list[np.ndarray] = []
    trees = {name: encode(getattr(saved, name), arrays) for name in ("method", "stats", "model")}
    manifest = {
        "format_version": FORMAT_VERSION,
        "classes": saved.legend.entries(),
        "sensor": saved.sensor._asdict(),
        "notes": plain(saved.notes),
        "arrays": len(arrays),
        **trees,
    }
    with staged(Path(path)) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(MANIFEST, json.dumps(manifest, indent=1))
        for index, array in enumerate(arrays):
            with archive.open(f"{index}.npy", "w", force_zip64=True) as file:
                np.lib.format.write_array(file, array, allow_pickle=False)


def load_model(path: FilePath) -> SavedModel:
    """Read a model. Nothing that the file names is imported or run."""
    path = existing_file(path)
    with reading(path):
        if not is_model_file(path):
            raise InputError(f"{path}: is not an hsijax model, or is cut short")
        with zipfile.ZipFile(path) as archive:
            manifest = json.loads(archive.read(MANIFEST))
            check_version(path, manifest["format_version"], FORMAT_VERSION)
            if damaged := archive.testzip():
                raise InputError(f"{path}: is damaged (the checksum of {damaged} is wrong)")
            arrays = [
                np.lib.format.read_array(archive.open(f"{index}.npy"), allow_pickle=False)
                for index in range(manifest["arrays"])
            ]
        method, stats, model = (
            decode(manifest[key], arrays) for key in ("method", "stats", "model")
        )
        sensor = Sensor(**{key: decode(value, []) for key, value in manifest["sensor"].items()})
        legend = Legend.from_entries(manifest["classes"])
        stats, model = jax.device_put((stats, model))
        saved = SavedModel(method, stats, model, legend, sensor, manifest["notes"])
        _check_consistent(saved)
    return saved


def _check_consistent(saved: SavedModel) -> None:
    def scores(cube: jax.Array) -> jax.Array:
        features = saved.method.extract(saved.stats, cube)
        return saved.method.predict(saved.model, features, np.zeros(1, np.int32))  # type: ignore[arg-type]

    cube = jax.ShapeDtypeStruct((8, 8, len(saved.sensor.used)), np.float32)
    if eqx.filter_eval_shape(scores, cube).shape != (1, len(saved.legend.ids)):
        raise ValueError("its classes do not match its weights")
