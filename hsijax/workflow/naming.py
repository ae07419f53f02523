"""Methods by name, and scenes from lists."""

import inspect
from collections.abc import Sequence
from typing import Any

from hsijax import methods
from hsijax.core.options import choice
from hsijax.errors import OptionError
from hsijax.io import Scene, join_scenes
from hsijax.io.scene import check_classes
from hsijax.methods import Method

NAMES = tuple(name for name in methods.__all__ if name.islower())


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


def resolve_method(method: str | Method, scene: Scene, name: str | None) -> tuple[Method, str]:
    """The method, and what to call it."""
    if isinstance(method, str):
        return named_method(method, scene), name or method
    if not isinstance(method, Method):
        raise OptionError(
            "method",
            f"must be a name or a Method, such as Method(feature, classifier); got {method!r}",
        )
    return method, name or "custom"
