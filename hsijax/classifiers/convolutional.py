"""The two small networks of the named methods. Each class is a `build` for `Network`."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from hsijax.core.modules import fixed


class SpectralCNN(eqx.Module):
    """Filters along the spectrum, each a ninth of it long, then pooling and one hidden layer."""

    filters: int = fixed(20)
    units: int = fixed(100)

    def __call__(self, dims: int, classes: int, *, key: PRNGKeyArray) -> eqx.nn.Sequential:
        keys, length = jax.random.split(key, 3), -(-dims // 9)
        pool = -(-length // 5)
        pooled = (dims - length + 1) // pool

        def pooling(x: Float[Array, "filters _"]) -> Float[Array, " _"]:
            return jnp.tanh(x[:, : pooled * pool].reshape(-1, pool).max(axis=1))

        return eqx.nn.Sequential(
            [
                eqx.nn.Lambda(lambda x: x[None]),
                eqx.nn.Conv1d(1, self.filters, length, key=keys[0]),
                eqx.nn.Lambda(pooling),
                eqx.nn.Linear(self.filters * pooled, self.units, key=keys[1]),
                eqx.nn.Lambda(jnp.tanh),
                eqx.nn.Linear(self.units, classes, key=keys[2]),
            ]
        )


class PatchCNN(eqx.Module):
    """Two 3 x 3 convolutions of `channels` and twice as many, then the mean over the patch."""

    channels: int = fixed(32)

    def __call__(self, dims: int, classes: int, *, key: PRNGKeyArray) -> eqx.nn.Sequential:
        keys, relu = jax.random.split(key, 3), eqx.nn.Lambda(jax.nn.relu)
        return eqx.nn.Sequential(
            [
                eqx.nn.Conv2d(dims, self.channels, 3, key=keys[0]),
                relu,
                eqx.nn.Conv2d(self.channels, 2 * self.channels, 3, key=keys[1]),
                relu,
                eqx.nn.Lambda(lambda x: x.mean(axis=(1, 2))),
                eqx.nn.Linear(2 * self.channels, classes, key=keys[2]),
            ]
        )
