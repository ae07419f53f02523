"""Methods and splits by name, and scenes from lists."""

import inspect
import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hsijax import methods
from hsijax.core.options import choice
from hsijax.errors import OptionError
from hsijax.evaluation import splits
from hsijax.evaluation.splits import Split
from hsijax.evaluation.splits.active import ActiveSplit
from hsijax.evaluation.splits.by_class import ClusteredSplit, FixedSplit, RandomSplit
from hsijax.evaluation.splits.groups import RegionSplit, SceneSplit
from hsijax.io import Scene, join_scenes
from hsijax.io.scene import check_classes
from hsijax.methods import Method
from hsijax.methods.adaptive import auto_on_spectra
from hsijax.workflow.preparing import Steps, with_steps

logger = logging.getLogger(__name__)

NAMES = tuple(name for name in methods.__all__ if name.islower())
SplitLike = str | Split | Callable[[np.ndarray], Split]
"""The name of a split with its defaults, a `Split`, or a function from `scene.labels` to one."""

SPLITS = ("per_class", "fraction", "stratified", "clustered", "regions", "scenes", "active", "maps")
_KINDS = {
    ClusteredSplit: "clustered",
    FixedSplit: "maps",
    RandomSplit: "random",
    ActiveSplit: "active",
    RegionSplit: "regions",
    SceneSplit: "scenes",
}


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


def resolve_scene(scene: Scene | Sequence[Scene]) -> Scene:
    """One scene that has classes to learn, from one or from several."""
    given: Any = scene if isinstance(scene, list | tuple) else [scene]
    joined = scene if isinstance(scene, Scene) else join_scenes(given)
    check_classes(joined)
    return joined


def resolve_method(
    method: str | Method, scene: Scene, name: str | None, preprocess: Steps
) -> tuple[Method, str]:
    """The method behind its steps, and what to call it."""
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
    return with_steps(method, preprocess, scene), name or "custom"


def named_split(name: str, scene: Scene, **given: Any) -> Split:
    """The split that `split=name` makes on the command line, with any of its keys changed."""
    if name == "maps":
        if scene.test_labels is None:
            raise OptionError("split", "maps needs a scene that has test_labels")
        return splits.maps(scene.labels, scene.test_labels)
    if name == "scenes":
        return splits.scenes(scene.labels, scene.member_map(), **given)
    if name == "active" and given.pop("blanks", False):
        given["askable"] = scene.source.valid
    polygons = {"polygons": scene.regions} if name == "regions" else {}
    return getattr(splits, choice("split", name, (*SPLITS, "counts")))(
        scene.labels, **polygons, **given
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
