"""Keep a network's convolutions fast inside a loop, on a CPU."""

import warnings
from collections.abc import Callable
from typing import Any

import jax
from jaxtyping import Array


def with_channels_last(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function of arrays, with each convolution's axes in the order that a CPU wants.

    XLA reorders them itself, but only outside loops. Inside, it falls back to code that is many
    times slower. This edits the traced function, and so reaches a gradient's convolutions too.
    JAX has no stable way to do that, so if the edit fails, the function runs as it is.
    """

    def call(*arguments: Any) -> Any:
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        try:
            results = _edited(traced)(*jax.tree.leaves(arguments))
            return jax.tree.unflatten(jax.tree.structure(shapes), results)
        except Exception as error:
            warnings.warn(f"convolutions are slow on a CPU with this JAX: {error!r}", stacklevel=2)
            return function(*arguments)

    return call


def _edited(traced: Any) -> Callable[..., Any]:
    from jax.extend import core

    convolution = core.primitives.conv_general_dilated_p
    steps = [_reordered(step) if step.primitive is convolution else step for step in traced.eqns]
    return core.jaxpr_as_fun(core.ClosedJaxpr(traced.jaxpr.replace(eqns=steps), traced.consts))


def _reordered(step: Any) -> Any:
    """One call of a jitted function, in place of a convolution."""
    image_axes, kernel_axes, result_axes = step.params["dimension_numbers"]
    count = len(image_axes)
    channels_last = (0, count - 1, *range(1, count - 1))
    wanted = channels_last, (count - 1, count - 2, *range(count - 2)), channels_last

    @jax.jit
    def convolve(image: Array, kernel: Array) -> Array:
        moved = map(jax.numpy.moveaxis, (image, kernel), (image_axes, kernel_axes), wanted)
        options = step.params | {"dimension_numbers": jax.lax.ConvDimensionNumbers(*wanted)}
        # The barriers keep XLA from folding the moves back in.
        result = step.primitive.bind(*jax.lax.optimization_barrier(list(moved)), **options)
        return jax.numpy.moveaxis(jax.lax.optimization_barrier(result), channels_last, result_axes)

    (call,) = jax.make_jaxpr(lambda *pair: convolve(*pair))(*(v.aval for v in step.invars)).eqns
    return call.replace(invars=step.invars, outvars=step.outvars)
