"""The types of the config keys. Defaults are in `conf/`."""

from dataclasses import dataclass
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import MISSING


@dataclass
class Dataset:
    name: str = MISSING
    labels: Any = None
    labels_variable: str | None = None
    class_field: str | None = None
    name_field: str | None = None
    colour_field: str | None = None
    nodata: Any = None
    bands: Any = None
    unlabelled: Any = None
    coordinates: str | None = None
    encoding: str | None = None
    exact_names: bool | None = None
    wavelengths: Any = None
    widths: Any = None
    library_scale: float | None = None
    layers: Any = None
    mask: Any = None
    # The papers' settings for the scene. Methods read them by interpolation.
    patch: int = 17
    lbp_bands: int = 7
    gabor_bands: int = 7
    bandwidth: float = 1.0
    superpixels: int = 100
    hybrid_bands: int = 30


@dataclass
class FileDataset(Dataset):
    cube: Any = None
    cube_variable: str | None = None
    band_axis: int | None = None
    white: Any = None
    dark: Any = None
    white_reflectance: Any = None
    saturation: float | None = None
    scan: str | None = None
    groups: Any = None


@dataclass
class Split:
    name: str = MISSING
    unknown: Any = None


@dataclass
class PerClassSplit(Split):
    n: int = MISSING


@dataclass
class FractionSplit(Split):
    fraction: float = MISSING


@dataclass
class CountsSplit(Split):
    counts: list[int] = MISSING


@dataclass
class StratifiedSplit(Split):
    total: int | None = None


@dataclass
class ClusteredSplit(PerClassSplit):
    buffer: int = MISSING


@dataclass
class RegionsSplit(PerClassSplit):
    regions: int = MISSING
    buffer: int | None = None


@dataclass
class BlocksSplit(PerClassSplit):
    size: int = MISSING
    fraction: float = MISSING
    buffer: int = MISSING


@dataclass
class TransferSplit(PerClassSplit):
    source: Any = None
    target: Any = None
    shots: int = MISSING


@dataclass
class ActiveSplit(PerClassSplit):
    rule: Any = MISSING
    batch: int = MISSING
    blanks: bool = MISSING


@dataclass
class MapsSplit(Split):
    train: Any = MISSING
    test: Any = MISSING
    train_variable: str | None = None
    test_variable: str | None = None


@dataclass
class StoredSplit(Split):
    path: str = MISSING


@dataclass
class Learning:
    dataset: Any = MISSING
    method: Any = MISSING
    preprocess: Any = None


@dataclass
class Fitting(Learning):
    split: Any = MISSING
    seed: int = MISSING
    validation: str = MISSING


@dataclass
class Run(Fitting):
    repeats: int = MISSING
    figures: bool = MISSING
    score_training: bool = MISSING
    batch: int | None = None
    pad: int | None = None
    adapt: str | None = None


@dataclass
class Benchmark(Run):
    add_method: Any = None
    repeats_by_split: Any = None
    repeats_by_method: Any = None


@dataclass
class Splits(Run):
    output: str = MISSING


@dataclass
class Score:
    dataset: Any = MISSING
    splits: str = MISSING
    predicted: Any = MISSING
    name: str = MISSING
    probabilities: Any = None
    predicted_variable: str | None = None
    probabilities_variable: str | None = None
    training_seconds: Any = None
    prediction_seconds: Any = None
    model_bytes: int | None = None
    device: str | None = None
    reach: int | None = None
    figures: bool = MISSING
    force: bool = False


@dataclass
class Train(Fitting):
    landmarks: int = 768
    most_labels: int = 1_000_000
    model: str = MISSING
    tile: int = MISSING


@dataclass
class Predict:
    model: str = MISSING
    cube: Any = MISSING
    output: str = MISSING
    probabilities: str | None = None
    novelty: str | None = None
    max_novelty: float | None = None
    smooth: float | None = None
    min_size: int | None = None
    objects: str | None = None
    cube_variable: str | None = None
    band_axis: int | None = None
    nodata: Any = None
    scale: float | None = None
    white: Any = None
    dark: Any = None
    white_reflectance: Any = None
    saturation: float | None = None
    scan: str | None = None
    layers: Any = None
    mask: Any = None
    adapt: str | None = None
    trust: Any = None
    resample: bool = False
    force: bool = False
    format: str = "tif"
    skip_finished: bool = False
    part: int = 1
    parts: int = 1
    tile: int | None = None


@dataclass
class Suggest(Learning):
    output: str = MISSING
    count: int = MISSING
    rule: Any = MISSING
    seed: int = MISSING
    tile: int = MISSING


@dataclass
class Label(Learning):
    output: str | None = None
    port: int | None = None
    browser: bool = MISSING
    count: int = MISSING
    seed: int = MISSING
    tile: int = MISSING


@dataclass
class Sample:
    map: str = MISSING
    output: str = MISSING
    count: int = MISSING
    seed: int = MISSING
    exclude: Any = None
    unlabelled: Any = None


@dataclass
class Assess:
    map: str = MISSING
    labels: Any = MISSING
    design: str | None = None
    output: str | None = None
    training: Any = None
    excluded: Any = None
    unlabelled: Any = None
    labels_variable: str | None = None
    labels_unlabelled: Any = None
    class_field: str | None = None
    name_field: str | None = None
    coordinates: str | None = None
    encoding: str | None = None


COMMANDS: dict[str, type] = {
    node.__name__.lower(): node
    for node in (Run, Splits, Score, Suggest, Label, Train, Predict, Sample, Assess)
}


def register() -> None:
    """Store each class as `schema/<its name>`, for the YAML files to extend."""
    splits: tuple[type, ...] = (Split, *Split.__subclasses__(), *PerClassSplit.__subclasses__())
    nodes: tuple[type, ...] = (Dataset, FileDataset, Benchmark, *splits, *COMMANDS.values())
    for node in nodes:
        ConfigStore.instance().store(group="schema", name=node.__name__, node=node)
