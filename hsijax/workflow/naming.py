"""Methods by name."""

import inspect
from typing import Any

from hsijax import methods
from hsijax.core.options import choice
from hsijax.errors import OptionError
from hsijax.io import Scene
from hsijax.methods import Method

NAMES = tuple(name for name in methods.__all__ if name.islower())


def named_method(name: str, scene: Scene | None = None, **options: Any) -> Method:
    """The method that `method=name` builds on the command line, with any of its `options` changed.

    For a named scene, that includes the papers' settings for the scene, such as LBP's patch.
    """
    build = getattr(methods, choice("method", name, NAMES))
    known = inspect.signature(build).parameters
    settings = {
        key: value for key, value in (scene.settings if scene else {}).items() if key in known
    }
    if "lbp_bands" not in known:  # the scene's patch is Li's, and Barburiceanu has one for all
        settings.pop("patch", None)
    return build(**settings | options)


def resolve_method(method: str | Method, scene: Scene, name: str | None) -> tuple[Method, str]:
    """The method, and what to call it."""
    if not isinstance(scene, Scene):
        raise OptionError(
            "scene",
            f"must be a Scene, got {type(scene).__name__}; "
            "hsijax.Scene.from_arrays(cube, labels) makes one",
        )
    if isinstance(method, str):
        return named_method(method, scene), name or method
    if not isinstance(method, Method):
        raise OptionError(
            "method",
            f"must be a name or a Method, such as Method(feature, classifier); got {method!r}",
        )
    return method, name or "custom"
