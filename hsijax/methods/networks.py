"""The convolutional networks that a new method is usually compared with."""

from hsijax.bands import PCA
from hsijax.classifiers import Network
from hsijax.classifiers.convolutional import PatchCNN, SpectralCNN
from hsijax.core import options
from hsijax.features import Standardised
from hsijax.methods.contract import Method


def cnn1d(
    *,
    filters: int = 20,
    units: int = 100,
    steps: int = 2000,
    learning_rate: float = 3e-3,
    weight_decay: float = 0.05,
) -> Method:
    """The network of Hu et al. (2015) on standardised spectra, trained by AdamW.

    Args:
        filters: of the convolution along the spectrum.
        units: of the hidden layer.
        steps: of training, on 64 pixels each.
        learning_rate: at the start of its cosine schedule.
        weight_decay: of AdamW.
    """
    build = SpectralCNN(options.integer("filters", filters), options.integer("units", units))
    network = Network(build, steps=steps, learning_rate=learning_rate, weight_decay=weight_decay)
    return Method(Standardised(), network)


def cnn2d(
    *,
    components: int = 20,
    window: int = 9,
    channels: int = 32,
    steps: int = 1000,
    learning_rate: float = 3e-3,
    weight_decay: float = 0.05,
) -> Method:
    """Two convolutions on turned and flipped patches of whitened principal components.

    Args:
        components: how many.
        window: the side of a patch, from 5.
        channels: of the first convolution. The second has twice as many.
        steps: of training, on 64 patches each.
        learning_rate: at the start of its cosine schedule.
        weight_decay: of AdamW.
    """
    build = PatchCNN(options.integer("channels", channels))
    patch = options.odd("window", options.integer("window", window, minimum=5))
    network = Network(
        build, patch, True, steps, learning_rate=learning_rate, weight_decay=weight_decay
    )
    return Method(Standardised(PCA(options.integer("components", components))), network)
