"""Two published networks on patches of principal components. Each is a `build` with a trunk."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from hsijax.core.modules import fixed


class HybridSN(eqx.Module):
    """Three 3-D convolutions, one in 2-D, and two hidden layers (Roy et al. 2020)."""

    window: int = fixed(25)

    def __call__(self, dims: int, classes: int, *, key: PRNGKeyArray) -> eqx.nn.Sequential:
        keys, relu = jax.random.split(key, 7), eqx.nn.Lambda(jax.nn.relu)
        depths = _depths(dims, 7, 5, 3)
        trunk: list[Any] = [
            eqx.nn.Lambda(lambda patch: patch[None]),
            *(_Convolution(1, 8, depths[0], keys[0]), relu),
            *(_Convolution(8, 16, depths[1], keys[1]), relu),
            *(_Convolution(16, 32, depths[2], keys[2]), relu),
            *(_Convolution(32, 64, depths[3], keys[3]), relu),
            eqx.nn.Lambda(lambda volumes: volumes[:, 0]),
        ]
        head: list[Any] = [
            eqx.nn.Lambda(jnp.ravel),
            eqx.nn.Linear(64 * (self.window - 8) ** 2, 256, key=keys[4]),
            *(relu, eqx.nn.Dropout(0.4), eqx.nn.Linear(256, 128, key=keys[5])),
            *(relu, eqx.nn.Dropout(0.4), eqx.nn.Linear(128, classes, key=keys[6])),
        ]
        return eqx.nn.Sequential([eqx.nn.Sequential(trunk), eqx.nn.Sequential(head)])


class SSFTT(eqx.Module):
    """Two convolutions, whose pixels are pooled into tokens for a transformer (Sun et al. 2022)."""

    tokens: int = fixed(4)

    def __call__(self, dims: int, classes: int, *, key: PRNGKeyArray) -> eqx.nn.Sequential:
        keys, relu = jax.random.split(key, 5), eqx.nn.Lambda(jax.nn.relu)
        depths = _depths(dims, 3)
        trunk: list[Any] = [
            eqx.nn.Lambda(lambda patch: patch[None]),
            *(_Convolution(1, 8, depths[0], keys[0]), _batch_norm(8), relu),
            *(_Convolution(8, 64, depths[1], keys[1]), _batch_norm(64), relu),
            eqx.nn.Lambda(lambda volumes: volumes[:, 0]),
        ]
        head: list[Any] = [
            *(_Tokeniser(64, self.tokens, keys[2]), eqx.nn.Dropout(0.1)),
            _Encoder(64, 8, keys[3]),
            eqx.nn.Lambda(lambda tokens: tokens[0]),
            eqx.nn.Linear(64, classes, key=keys[4]),
        ]
        return eqx.nn.Sequential([eqx.nn.Sequential(trunk), eqx.nn.Sequential(head)])


class _Convolution(eqx.Module):
    """An unpadded one of `depth` x 3 x 3. Over all of the depth, it is the papers' 2-D one.

    It is one matrix product, which a CPU runs three times as fast as XLA's own convolution.
    """

    weight: Float[Array, "3 depth inputs 3 outputs"]
    bias: Float[Array, " outputs"]

    def __init__(self, inputs: int, outputs: int, depth: int, key: PRNGKeyArray) -> None:
        # Each filter starts as a mean over its window. From noise, learning that takes many steps.
        mixture = jax.nn.initializers.he_normal()(key, (depth, inputs, outputs))
        self.weight = jnp.tile(mixture[None, :, :, None] / 9, (3, 1, 1, 3, 1))
        self.bias = jnp.zeros(outputs)

    def __call__(
        self, volumes: Float[Array, "inputs planes rows cols"], *, key: PRNGKeyArray
    ) -> Float[Array, "outputs _ rows-2 cols-2"]:
        (_, planes, rows, cols), depth = volumes.shape, self.weight.shape[1]
        x = jnp.moveaxis(volumes, 0, 3)
        shifted = [
            x[plane : plane + planes - depth + 1, row : row + rows - 2]
            for row in range(3)
            for plane in range(depth)
        ]
        stacked = jax.lax.optimization_barrier(jnp.concatenate(shifted, axis=3))
        products = stacked @ self.weight.reshape(stacked.shape[3], -1)
        by_column = jnp.split(jax.lax.optimization_barrier(products), 3, axis=3)
        total = sum(part[:, :, col : col + cols - 2] for col, part in enumerate(by_column))
        return jnp.moveaxis(total + self.bias[None, None, None], 3, 0)


class _Tokeniser(eqx.Module):
    """T = softmax(X W_a)^T X W_v over the pixels X, behind a class token, plus their positions."""

    attention: Float[Array, "width tokens"]
    values: Float[Array, "width width"]
    class_token: Float[Array, "1 width"]
    positions: Float[Array, "tokens+1 width"]

    def __init__(self, width: int, tokens: int, key: PRNGKeyArray) -> None:
        keys, glorot = jax.random.split(key, 3), jax.nn.initializers.glorot_normal()
        self.attention = glorot(keys[0], (width, tokens))
        self.values = glorot(keys[1], (width, width))
        self.class_token = jnp.zeros((1, width))
        self.positions = 0.02 * jax.random.normal(keys[2], (tokens + 1, width))

    def __call__(
        self, planes: Float[Array, "width side side"], *, key: PRNGKeyArray
    ) -> Float[Array, "tokens width"]:
        pixels = planes.reshape(len(planes), -1).T
        tokens = jax.nn.softmax(pixels @ self.attention, axis=0).T @ pixels @ self.values
        return jnp.concatenate([self.class_token, tokens]) + self.positions


class _Encoder(eqx.Module):
    """Attention and then a perceptron, each on normalised tokens, and each added to them."""

    norm: eqx.nn.LayerNorm
    attention: eqx.nn.MultiheadAttention
    dropout: eqx.nn.Dropout
    perceptron: eqx.nn.Sequential

    def __init__(self, width: int, heads: int, key: PRNGKeyArray) -> None:
        keys = jax.random.split(key, 3)
        biases = {f"use_{name}_bias": True for name in ("query", "key", "value", "output")}
        self.norm, self.dropout = eqx.nn.LayerNorm(width), eqx.nn.Dropout(0.1)
        self.attention = eqx.nn.MultiheadAttention(heads, width, **biases, key=keys[0])  # type: ignore[arg-type]
        self.perceptron = eqx.nn.Sequential(
            [
                eqx.nn.LayerNorm(width),
                *(eqx.nn.Linear(width, 8, key=keys[1]), eqx.nn.Lambda(jax.nn.gelu), self.dropout),
                *(eqx.nn.Linear(8, width, key=keys[2]), self.dropout),
            ]
        )

    def __call__(
        self, tokens: Float[Array, "tokens width"], *, key: PRNGKeyArray
    ) -> Float[Array, "tokens width"]:
        keys, normal = jax.random.split(key, len(tokens) + 1), jax.vmap(self.norm)(tokens)
        tokens += self.dropout(self.attention(normal, normal, normal), key=keys[0])
        return tokens + jax.vmap(self.perceptron)(tokens, key=keys[1:])


def _batch_norm(channels: int) -> eqx.nn.BatchNorm:
    return eqx.nn.BatchNorm(channels, "batch", momentum=0.9, mode="batch")


def _depths(planes: int, *wanted: int) -> list[int]:
    """Those of successive filters, as far as the planes go, and of a last one over all the rest."""
    depths = []
    for depth in (*wanted, planes):
        depths.append(min(depth, planes))
        planes -= depths[-1] - 1
    return depths
