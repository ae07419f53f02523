"""What lets the pure functions run on a mesh of devices, however its axes are typed."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import equinox as eqx
import jax
from jax.sharding import PartitionSpec, auto_axes, get_abstract_mesh, use_abstract_mesh

Function = TypeVar("Function", bound=Callable[..., Any])


def on_any_mesh(function: Function) -> Function:
    """Leave it to the compiler to shard the inside, where `jax.make_mesh` wants each step told.

    Results are replicated, but for the axes of a surrounding `vmap`, which keep their sharding.
    """

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        leaves = (leaf for leaf in jax.tree.leaves((args, kwargs)) if isinstance(leaf, jax.Array))
        meshes = (jax.typeof(leaf).sharding.mesh for leaf in leaves)
        mesh = get_abstract_mesh()
        if mesh.empty and jax.device_count() > 1:
            mesh = next((each for each in meshes if each.explicit_axes), mesh)
        if not mesh.explicit_axes:
            return function(*args, **kwargs)
        arrays, rest = eqx.partition((args, kwargs), lambda leaf: isinstance(leaf, jax.Array))
        others = []

        def of_arrays(arrays: Any) -> Any:
            args, kwargs = eqx.combine(arrays, rest)
            result = function(*args, **kwargs)
            found, other = eqx.partition(result, lambda leaf: isinstance(leaf, jax.Array))
            others.append(other)
            return found

        with use_abstract_mesh(mesh):
            found = auto_axes(of_arrays, axes=mesh.explicit_axes, out_sharding=PartitionSpec())(
                arrays
            )
        return eqx.combine(found, others[0])

    return cast(Function, call)


def scan(step: Callable[..., Any], start: Any, xs: Any = None, **options: Any) -> Any:
    """`jax.lax.scan`, whose carry may start the same on all devices of a `shard_map`."""
    vary = _varying_as(lambda: step(start, jax.tree.map(lambda x: x[0], xs))[0])

    def varied(carry: Any, x: Any) -> Any:
        carry, y = step(carry, x)
        return vary(carry), y

    return jax.lax.scan(varied, vary(start), xs, **options)


def while_loop(goes_on: Callable[[Any], Any], step: Callable[[Any], Any], start: Any) -> Any:
    """`jax.lax.while_loop`, likewise."""
    vary = _varying_as(lambda: (goes_on(start), step(start)))
    return jax.lax.while_loop(goes_on, lambda carry: vary(step(carry)), vary(start))


def fori_loop(lower: Any, upper: Any, step: Callable[..., Any], start: Any, **options: Any) -> Any:
    """`jax.lax.fori_loop`, likewise."""
    vary = _varying_as(lambda: (upper, step(jax.numpy.asarray(lower), start)))
    lower = lower if isinstance(upper, int) else vary(lower)
    return jax.lax.fori_loop(lower, upper, lambda *now: vary(step(*now)), vary(start), **options)


def cond(is_first: Any, first: Callable[..., Any], second: Callable[..., Any], *xs: Any) -> Any:
    """`jax.lax.cond`, whose operands and branches need not all differ between devices."""
    vary = _varying_as(lambda: (is_first, xs, first(*xs), second(*xs)))
    branches = (lambda *xs, branch=branch: vary(branch(*xs)) for branch in (first, second))
    return jax.lax.cond(is_first, *branches, *vary(xs))


def _varying_as(example: Callable[[], Any]) -> Callable[[Any], Any]:
    """A function that types a tree as differing between devices wherever the example does."""
    if not get_abstract_mesh().manual_axes:
        return lambda tree: tree
    axes: set[str] = set()
    jax.eval_shape(lambda: axes.update(*map(_varying, jax.tree.leaves(example()))))

    def vary(leaf: Any) -> Any:
        return jax.lax.pcast(leaf, tuple(sorted(axes - _varying(leaf))), to="varying")

    return functools.partial(jax.tree.map, vary)


def _varying(leaf: Any) -> frozenset[str]:
    return jax.typeof(leaf).manual_axis_type.varying
