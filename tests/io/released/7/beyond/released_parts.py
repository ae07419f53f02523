"""The parts that layered.model names."""

import equinox as eqx
import jax


class Net(eqx.Module):
    perceptron: eqx.nn.MLP

    def __init__(self, dims, classes, *, key):
        self.perceptron = eqx.nn.MLP(dims, classes, 8, 1, jax.nn.gelu, key=key)

    def __call__(self, vector):
        return self.perceptron(vector)
