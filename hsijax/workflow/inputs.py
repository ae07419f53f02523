"""What a caller names or lists, made into a scene, a method with its steps, and a split."""

import inspect
import logging
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np

from hsijax import methods
from hsijax.classifiers.class_weight import ClassWeight
from hsijax.core.options import choice, integer
from hsijax.errors import OptionError, options_under
from hsijax.evaluation import splits
from hsijax.evaluation.splits import Split
from hsijax.evaluation.splits.across import TransferSplit
from hsijax.evaluation.splits.active import ActiveSplit
from hsijax.evaluation.splits.by_class import ClusteredSplit, FixedSplit, RandomSplit
from hsijax.evaluation.splits.groups import BlockSplit, RegionSplit, SceneSplit
from hsijax.evaluation.splits.stored import StoredSplit
from hsijax.features import Prepared, Unscaled
from hsijax.features.prepared import Step, parse_steps
from hsijax.fusion import WithLayers
from hsijax.io import Legend, Scene, join_scenes
from hsijax.io.cube.resampling import Bands, bands_of
from hsijax.io.scene import check_classes
from hsijax.io.stored.splits import read_splits
from hsijax.methods import Method
from hsijax.methods.adaptive import auto_on_spectra
from hsijax.methods.layers import with_layers
from hsijax.spectra.filters import spacing
from hsijax.workflow.stored_splits import on_scene
from hsijax.workflow.transfer import between

logger = logging.getLogger(__name__)

NAMES = tuple(name for name in methods.__all__ if name.islower())
GAP = 2.5  # times the usual spacing, from which on bands are missing between two wavelengths

Steps = Sequence[Step] | None
SplitLike = str | Split | Callable[[np.ndarray], Split]
"""The name of a split with its defaults, a `Split`, or a function from `scene.labels` to one."""

REPEATS = 10  # by default
SPLITS = (
    *("per_class", "fraction", "stratified", "clustered", "regions", "scenes", "active"),
    *("blocks", "transfer", "maps", "fixed", "stored"),
)
_KINDS = {
    ClusteredSplit: "clustered",
    FixedSplit: "maps",
    TransferSplit: "transfer",
    RandomSplit: "random",
    ActiveSplit: "active",
    RegionSplit: "regions",
    BlockSplit: "blocks",
    SceneSplit: "scenes",
    StoredSplit: "stored",
}


def resolve_scene(scene: Scene | Sequence[Scene]) -> Scene:
    """One scene that has classes to learn, from one or from several."""
    scenes: Any = scene if isinstance(scene, list | tuple) else [scene]
    joined = scene if isinstance(scene, Scene) else join_scenes(scenes)
    check_classes(joined)
    return joined


def named_method(name: str, scene: Scene | None = None, **options: Any) -> Method:
    """The method that `method=name` builds on the command line, with any of its `options` changed.

    For a named scene, that includes the papers' settings for the scene, such as LBP's patch.

    Examples:
        >>> named_method("lbp_elm", patch=9).reach
        6
    """
    build = getattr(methods, choice("method", name, NAMES))
    known = inspect.signature(build).parameters
    settings = {
        key: value for key, value in (scene.settings if scene else {}).items() if key in known
    }
    if "lbp_bands" not in known:  # the scene's patch is Li's, and Barburiceanu has one for all
        settings.pop("patch", None)
    return build(**settings | options)


def resolve_method(
    method: str | Method, scene: Scene, name: str | None, preprocess: Steps
) -> tuple[Method, str]:
    """The method behind its steps and beside the scene's layers, and what to call it."""
    if isinstance(method, str):
        name = name or method
        method = named_method(method, scene)
    if not isinstance(method, Method):
        raise OptionError(
            "method",
            f"must be a name or a Method, such as Method(feature, classifier); got {method!r}",
        )
    if scene.library and name == "auto":
        logger.warning("a library's spectra have no neighbours, so auto uses its spectral members")
        method = auto_on_spectra()
    method = _with_steps(method, preprocess, scene)
    if scene.layer_count:
        method = with_layers(method, scene.layer_count)
    return method, name or "custom"


def with_classes(method: Method, legend: Legend) -> Method:
    """With its class weights in the order of the legend, whose ids and names they may use."""
    names = list(zip(legend.ids, legend.names, strict=True))

    def is_weight(node: Any) -> bool:
        return isinstance(node, ClassWeight)

    def in_order(node: Any) -> Any:
        return node.in_order(names) if is_weight(node) else node

    with options_under("method"):
        return jax.tree.map(in_order, method, is_leaf=is_weight)


def _with_steps(method: Method, steps: Steps, scene: Scene) -> Method:
    """Each step gets the gaps, wavelengths and widths that it needs, unless it has them."""
    if not steps:
        return method
    source, bound = scene.sources[0], list[Step]()
    raster, numbers = source.raster, np.array(source.bands)
    bands = raster.wavelengths and bands_of(raster.wavelengths, raster.widths).only(source.bands)
    try:
        for name, options in parse_steps(steps):
            if name in ("savitzky_golay", "derivative"):
                options = {"gaps": _gaps(numbers, bands or None)} | options
            elif name == "continuum_removal":
                options = {"wavelengths": bands.centres if bands else numbers} | options
            elif name == "resample":
                if not (bands and options.get("to")):
                    problem = "resample needs wavelengths: the cube's, and the new ones as `to`"
                    raise OptionError("steps", problem)
                options = {"wavelengths": bands.centres, "widths": bands.widths} | options
                bands, numbers = bands_of(options["to"], None), np.arange(len(options["to"]))
            elif name == "absorbance" and not bound and max(source.ranges.median) > 2:
                raise OptionError(
                    "steps", "absorbance needs reflectance from 0 to 1, and not counts"
                )
            bound.append({name: options})
        # With no feature to speak of, so that a step's own error names the step.
        cube = jax.ShapeDtypeStruct((1, 1, len(source.bands)), np.float32)
        jax.eval_shape(Prepared(Unscaled(), bound).survey, cube)
    except OptionError as error:
        key = "preprocess" if error.option == "steps" else f"preprocess: {error.option}"
        raise OptionError(key, error.problem) from error

    def spectral(whole: Method) -> Any:
        return whole.feature.feature if isinstance(whole.feature, WithLayers) else whole.feature

    return eqx.tree_at(spectral, method, Prepared(spectral(method), bound))


def _gaps(numbers: np.ndarray, bands: Bands | None) -> list[int]:
    """After bands that were dropped here or before the file was made, or at a second detector."""
    is_gap = np.abs(np.diff(numbers)) > 1
    if bands:
        steps = np.diff(bands.centres)
        is_gap |= np.abs(steps) > GAP * spacing(bands.centres)[1:]
        is_gap |= steps * np.median(steps) < 0
    return (np.flatnonzero(is_gap) + 1).tolist()


def named_split(name: str, scene: Scene, **options: Any) -> Split:
    """The split that `split=name` makes on the command line, with any of its keys changed.

    The key `unknown` is not among them, as it is an argument of `evaluate`.
    """
    if "unknown" in options:
        raise OptionError(
            "unknown", "give it to `evaluate`, or train on scene.without_classes(...)"
        )
    if name == "stored":
        if set(options) != {"path"}:
            raise OptionError("path", "is the one option of stored splits, and names their file")
        return on_scene(scene, read_splits(options["path"]), str(options["path"]))
    if name in ("maps", "fixed"):
        if scene.test_labels is None:
            how = ", as load_scene(name, fixed_split=True) gives" * (name == "fixed")
            raise OptionError("split", f"{name} needs a scene that has test_labels{how}")
        return splits.maps(scene.labels, scene.test_labels)
    if name == "transfer":
        return between(scene, **options)
    groups = scene.group_map()
    if name == "scenes":
        return splits.scenes(
            scene.labels, scene.member_map() if groups is None else groups, **options
        )
    if name == "active" and options.pop("blanks", False):
        options["askable"] = scene.source.valid
    polygons = (
        {"polygons": scene.regions if groups is None else groups + 1} if name == "regions" else {}
    )
    return getattr(splits, choice("split", name, (*SPLITS, "counts")))(
        scene.labels, **polygons, **options
    )


def resolve_split(split: SplitLike, scene: Scene) -> tuple[Split, str]:
    """The split, and the name of its kind."""
    if isinstance(split, str):
        return named_split(choice("split", split, SPLITS), scene), split
    made = split(scene.labels) if callable(split) else split
    if not isinstance(made, Split):
        problem = (
            f"must be a name, or a Split such as splits.per_class(scene.labels, n=5); got {made!r}"
        )
        raise OptionError("split", problem)
    names = (name for kind, name in _KINDS.items() if isinstance(made, kind))
    return made, next(names, type(made).__name__)


def scored_split(split: SplitLike | None, scene: Scene, repeats: int) -> tuple[Split, str, int]:
    """A run's split, the name of its kind, and how many of them it runs."""
    repeats = integer("repeats", repeats)
    default = "per_class" if scene.members[0].group is None else "scenes"
    default = default if scene.test_labels is None else "maps"
    made, kind = resolve_split(default if split is None else split, scene)
    if isinstance(made, SceneSplit):
        repeats = _turns(made.count, repeats)
    if isinstance(made, StoredSplit):
        if repeats not in (REPEATS, count := len(made.tested)):
            raise OptionError("repeats", f"all {count} stored split(s) are run; leave this key out")
        repeats = count
    return made, kind, repeats


def _turns(scenes: int, repeats: int) -> int:
    """How many splits test every scene once."""
    if repeats < 2:
        raise OptionError("repeats", "must be at least 2, to hold out scenes in turn")
    if repeats < scenes:
        logger.warning(
            "each of the %d splits holds out several of the %d labelled scenes; "
            "repeats=%d holds them out one at a time",
            *(repeats, scenes, scenes),
        )
    return min(repeats, scenes)
