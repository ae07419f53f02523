"""Reordered convolutions give the same numbers, and a JAX that refuses the edit does too."""

import re
import sys

import jax
import numpy as np
import pytest

from hsijax.core.convolutions import with_channels_last

rng = np.random.default_rng(0)
IMAGES, FILTERS = rng.normal(size=(2, 3, 6, 5)), rng.normal(size=(4, 3, 3, 2))


def gradients(images, filters):
    def loss(images, filters):
        return (jax.lax.conv(images, filters, (2, 1), "SAME") ** 2).sum()

    return jax.grad(loss, (0, 1))(images, filters)


def check(function):
    reordered = jax.jit(function)(IMAGES, FILTERS)
    for found, expected in zip(reordered, jax.jit(gradients)(IMAGES, FILTERS), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-4)


def test_every_convolution_of_a_gradient_gets_its_channels_last():
    check(with_channels_last(gradients))
    text = jax.jit(with_channels_last(gradients)).lower(IMAGES, FILTERS).as_text()
    orders = re.findall(r"dim_numbers = (\[.*?\]x\[.*?\]->\[.*?\])", text)
    assert orders == ["[b, 0, 1, f]x[0, 1, i, o]->[b, 0, 1, f]"] * 3


@pytest.mark.parametrize("lost", ["module", "function"])
def test_a_change_of_jaxs_internals_costs_only_speed(lost, monkeypatch):
    if lost == "module":
        monkeypatch.setitem(sys.modules, "jax.extend", None)
    else:
        monkeypatch.setattr("jax.extend.core.jaxpr_as_fun", None)
    with pytest.warns(UserWarning, match="convolutions are slow"):
        check(with_channels_last(gradients))
