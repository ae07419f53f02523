"""Make the API reference say what would otherwise have to be looked up in the source.

It adds the signatures that exist only at run time, and spells out our constants and type aliases.
"""

import dataclasses
import inspect
import re
from typing import Any

import griffe


class Signatures(griffe.Extension):
    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        value = griffe.dynamic_import(cls.path)
        is_plain = issubclass(value, BaseException | dict) or inspect.isabstract(value)
        if "__init__" not in cls.members and not is_plain:  # an Equinox module or a named tuple
            cls.set_member("__init__", constructor(cls, value))
        for name, member in list(cls.members.items()):
            is_argument = member.is_attribute and name in cls.parameters
            is_hook = member.is_special and name not in ("__init__", "__call__")
            if (is_argument or is_hook) and not member.docstring:
                cls.del_member(name)

    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        func.returns = spelt_out(func.returns, func)
        for parameter in func.parameters:
            parameter.annotation = spelt_out(parameter.annotation, func)
            if isinstance(parameter.default, griffe.Expr) or parameter.default == "...":
                value = griffe.dynamic_import(func.path.removesuffix(".__init__"))
                parameter.default = defaults(value)[parameter.name]

    def on_attribute(self, *, attr: griffe.Attribute, **_: Any) -> None:
        attr.annotation = spelt_out(attr.annotation, attr)
        if attr.parent and attr.parent.is_class and isinstance(attr.value, griffe.Expr):
            attr.value = None  # how the constructor checks it


def constructor(cls: griffe.Class, value: type) -> griffe.Function:
    listed = [griffe.Parameter("self", kind=griffe.ParameterKind.positional_or_keyword)]
    known = defaults(value)
    for name, own in inspect.signature(value).parameters.items():
        kind, default = griffe.ParameterKind[own.kind.name.lower()], known.get(name)
        listed.append(
            griffe.Parameter(name, annotation=field_type(cls, name), kind=kind, default=default)
        )
    return griffe.Function("__init__", parameters=griffe.Parameters(*listed))


def field_type(cls: griffe.Class, name: str) -> str | None:
    for owner in (cls, *cls.mro()):
        if name in owner.members:
            return spelt_out(owner.members[name].annotation, owner)
        if name in owner.parameters:
            return spelt_out(owner.parameters[name].annotation, owner)
    return None


def spelt_out(annotation: griffe.Expr | str | None, within: griffe.Object) -> str | None:
    """With each of our type aliases replaced by what it stands for."""
    if not isinstance(annotation, griffe.Expr):
        return annotation
    if isinstance(annotation, griffe.ExprName | griffe.ExprAttribute):
        if annotation.canonical_path.startswith("hsijax."):
            named = within.modules_collection[annotation.canonical_path]
            if named.is_attribute and not isinstance(named.value, griffe.ExprCall):  # a TypeVar
                return spelt_out(named.value, within)
        return annotation.canonical_name
    return "".join(spelt_out(part, within) or "" for part in annotation.iterate(flat=False))


def defaults(value: Any) -> dict[str, str]:
    """Those of a function or a class, as they are at run time."""
    found = {name: own.default for name, own in inspect.signature(value).parameters.items()}
    for field in dataclasses.fields(value) if dataclasses.is_dataclass(value) else ():
        if callable(field.default_factory):
            found[field.name] = field.default_factory()
    return {
        name: re.sub(r"np\.float64\((.*?)\)", r"\1", getattr(default, "__name__", repr(default)))
        for name, default in found.items()
        if default is not inspect.Parameter.empty
    }
