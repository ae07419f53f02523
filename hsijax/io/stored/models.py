"""Saved models: a zip of one JSON document and .npy arrays, with no pickle."""

import json
import logging
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np

from hsijax.errors import InputError
from hsijax.io.cube import Ranges
from hsijax.io.cube.moments import Moments
from hsijax.io.cube.sensor import Sensor, UnscaledSensor
from hsijax.io.labels.legend import Legend
from hsijax.io.paths import FilePath, existing_file, reading
from hsijax.io.raster import Layer
from hsijax.io.stored.runs import check_version, plain
from hsijax.io.stored.serialise import TYPES, decode, encode
from hsijax.io.stored.staging import staged
from hsijax.io.stored.trust import trusted_types
from hsijax.methods import Method, Model
from hsijax.methods.similarity import Reference

logger = logging.getLogger(__name__)

FORMAT_VERSION = 7
MANIFEST = "hsijax-model.json"
_TREES = ("method", "stats", "model", "reference")


@dataclass(frozen=True)
class SavedModel:
    """All that is needed to treat a new scene exactly as the training scene was treated.

    `ranges` are those of the training scene's bands, against which a new scene is checked.
    `reference` holds the training pixels by which a new pixel's novelty is judged. `band_names`
    are those of the training file's bands. `trained_as` is the format version whose rules its
    training cubes were read by. Those last changed in version 3.
    `footprints` say where its training pixels lie, for each grid. `widths` are those of the
    training file's bands, if known. `prepared_ranges` are the `ranges` after any preprocessing.
    `layers` are those that a cube must bring, and `moments` what it can be adapted to.
    """

    method: Method
    stats: Any
    model: Model
    legend: Legend
    sensor: Sensor
    notes: dict[str, Any] = field(default_factory=dict)
    ranges: Ranges | None = field(default=None, kw_only=True)
    reference: Reference | None = field(default=None, kw_only=True)
    band_names: tuple[str, ...] | None = field(default=None, kw_only=True)
    footprints: dict[str, str] = field(default_factory=dict, kw_only=True)
    widths: tuple[float, ...] | None = field(default=None, kw_only=True)
    prepared_ranges: Ranges | None = field(default=None, kw_only=True)
    trained_as: int = field(default=3, kw_only=True)
    layers: tuple[Layer, ...] = field(default=(), kw_only=True)
    moments: Moments | None = field(default=None, kw_only=True)

    @property
    def planes(self) -> int:
        """How many bands and layers its method reads."""
        return len(self.sensor.used) + sum(len(layer.ranges) for layer in self.layers)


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
    trees = {name: encode(getattr(saved, name), arrays) for name in _TREES}
    for dtype in (a.dtype for a in arrays if getattr(a.dtype, "kind", "V") not in "biufc"):
        raise InputError(f"this method cannot be saved: it holds an array of {dtype}")
    if '"__main__:' in json.dumps(trees):
        logger.warning("%s: has parts of the running script, which alone can load it again", path)
    manifest = {
        "format_version": FORMAT_VERSION,
        "classes": saved.legend.entries(),
        "sensor": saved.sensor._asdict(),
        "band_names": saved.band_names,
        "footprints": saved.footprints,
        "trained_as": saved.trained_as,
        "units": "stored" if isinstance(saved.sensor, UnscaledSensor) else "physical",
        "ranges": saved.ranges and saved.ranges._asdict(),
        "prepared_ranges": saved.prepared_ranges and saved.prepared_ranges._asdict(),
        "widths": saved.widths,
        "layers": [layer._asdict() for layer in saved.layers],
        "moments": saved.moments and saved.moments._asdict(),
        "notes": plain(saved.notes),
        "arrays": len(arrays),
        **trees,
    }
    with staged(Path(path)) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(MANIFEST, json.dumps(manifest, indent=1))
        for index, array in enumerate(arrays):
            with archive.open(f"{index}.npy", "w", force_zip64=True) as file:
                np.lib.format.write_array(file, np.asarray(array), allow_pickle=False)


def load_model(path: FilePath, *, trust: Sequence[str] = ()) -> SavedModel:
    """Read a model. Of the modules that it names, only those in `trust` are imported."""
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
        if manifest["format_version"] == 1:
            manifest |= {"units": "stored", "ranges": None, "reference": None}
        if manifest["format_version"] <= 2:
            manifest |= {
                **dict.fromkeys(("band_names", "widths", "prepared_ranges")),
                "footprints": {},
                "trained_as": manifest["format_version"],
            }
        if manifest["format_version"] <= 6:
            manifest |= {"layers": [], "moments": None}
        types = TYPES | trusted_types([manifest[key] for key in _TREES], trust)
        method, stats, model, known = (decode(manifest[key], arrays, types) for key in _TREES)
        sensor, ranges = _sensor(manifest)
        legend = Legend.from_entries(manifest["classes"])
        stats, model = eqx.combine(
            jax.device_put(eqx.filter((stats, model), _is_array)), (stats, model)
        )
        saved = SavedModel(
            method,
            stats,
            model,
            legend,
            sensor,
            dict(manifest["notes"]),
            ranges=ranges,
            reference=known,
            band_names=manifest["band_names"] and tuple(map(str, manifest["band_names"])),
            footprints={key: str(text) for key, text in manifest["footprints"].items()},
            widths=manifest["widths"] and tuple(map(float, manifest["widths"])),
            prepared_ranges=_ranges(manifest["prepared_ranges"]),
            trained_as=int(manifest["trained_as"]),
            layers=tuple(
                Layer(str(layer["name"]), decode(layer["ranges"], []))
                for layer in manifest["layers"]
            ),
            moments=manifest["moments"]
            and Moments(*(tuple(manifest["moments"][key]) for key in Moments._fields)),
        )
        _check_consistent(saved)
    return saved


def _is_array(leaf: Any) -> bool:
    return isinstance(leaf, np.ndarray)


def _sensor(manifest: dict[str, Any]) -> tuple[Sensor, Ranges | None]:
    kind = {"stored": UnscaledSensor, "physical": Sensor}[manifest["units"]]
    sensor = kind(**{key: decode(value, []) for key, value in manifest["sensor"].items()})
    bands, used, wavelengths = sensor
    whole = all(type(number) is int for number in (bands, *used))
    if not (whole and used and len(set(used)) == len(used) and 0 <= min(used) <= max(used) < bands):
        raise ValueError("the bands that it uses are not among those of its sensor")
    if wavelengths is not None and np.array(wavelengths, float).shape != (bands,):
        raise ValueError("its sensor's wavelengths do not match its bands")
    for key in ("band_names", "widths"):
        if manifest[key] is not None and len(manifest[key]) != bands:
            raise ValueError(f"its {key.replace('_', ' ')} do not match its bands")
    if (ranges := _ranges(manifest["ranges"])) and len(ranges.low) != len(used):
        raise ValueError("its ranges do not match its bands")
    return sensor, ranges


def _ranges(stored: dict[str, list[float]] | None) -> Ranges | None:
    ranges = stored and Ranges(**{key: tuple(values) for key, values in stored.items()})
    if ranges and not (len(set(map(len, ranges))) == 1 and np.isfinite(ranges).all()):
        raise ValueError("its ranges do not match its bands")
    return ranges or None


def _check_consistent(saved: SavedModel) -> None:
    def scores(cube: jax.Array) -> jax.Array:
        features = saved.method.extract(saved.stats, cube)
        return saved.method.predict(saved.model, features, np.zeros(1, np.int32))  # type: ignore[arg-type]

    cube = jax.ShapeDtypeStruct((8, 8, saved.planes), np.float32)
    if saved.moments and np.shape(saved.moments) != (2, len(saved.sensor.used)):
        raise ValueError("its moments do not match its bands")
    if eqx.filter_eval_shape(scores, cube).shape != (1, len(saved.legend.ids)):
        raise ValueError("its classes do not match its weights")
