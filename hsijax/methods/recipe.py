"""Named methods as recipes: a list of parts whose options add up to one flat signature."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any

from hsijax.classifiers import Classifier
from hsijax.errors import OptionError
from hsijax.features import Feature
from hsijax.fusion import Stack
from hsijax.methods.contract import Method
from hsijax.methods.option_help import OPTION_HELP


def recipe(
    name: str,
    summary: str,
    features: dict[str, Callable[..., Feature]],
    classifier: Callable[..., Classifier],
    fusion: Callable[..., Classifier] | None = None,
    **defaults: Any,
) -> Callable[..., Method]:
    """Make the function that builds a named method.

    Args:
        name: the function's name.
        summary: the start of its docstring, which goes on with the options.
        features: functions that build features, by name. Several are stacked.
        classifier: a function that builds the classifier.
        fusion: a function that wraps the classifier, which is its first argument.
        **defaults: defaults that differ from the parts' own.

    Returns:
        A function that takes the keyword-only options of all parts, and hands each part its own.
    """
    parts = [*features.values(), classifier, *([fusion] if fusion else [])]
    parameters = {key: value for part in parts for key, value in _options(part).items()}
    for key, default in defaults.items():
        parameters[key] = parameters[key].replace(default=default)

    def build(**given: Any) -> Method:
        for key in given.keys() - parameters.keys():
            raise OptionError(key, f"{name} has no such option; it has {', '.join(parameters)}")

        def call(part: Callable[..., Any], *args: Any) -> Any:
            options = {key: given.get(key, parameters[key].default) for key in _options(part)}
            return part(*args, **options)

        built = {key: call(part) for key, part in features.items()}
        feature = Stack(built) if len(built) > 1 else next(iter(built.values()))
        return Method(feature, call(fusion, call(classifier)) if fusion else call(classifier))

    build.__name__ = build.__qualname__ = name
    build.__module__ = "hsijax.methods"
    build.__doc__ = _docstring(name, summary, parameters)
    build.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        list(parameters.values()), return_annotation=Method
    )
    return build


@functools.cache
def _options(part: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    annotations = inspect.get_annotations(part)  # which a module's signature lacks
    return {
        key: value.replace(annotation=annotations[key])
        for key, value in inspect.signature(part).parameters.items()
        if value.kind is value.KEYWORD_ONLY
    }


def _docstring(name: str, summary: str, keys: Iterable[str]) -> str:
    arguments = "".join(f"    {key}: {OPTION_HELP[key]}\n" for key in keys)
    use = f"On the command line it is `method={name}`, with the same options."
    return f"{summary}\n\n{use}\n\nArgs:\n{arguments}"
