"""The networks that a new method is usually compared with."""

from hsijax.bands import PCA
from hsijax.classifiers import Network
from hsijax.classifiers.convolutional import PatchCNN, SpectralCNN
from hsijax.classifiers.network import TrunkNetwork
from hsijax.classifiers.published import SSFTT, HybridSN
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


def hybrid_sn(
    *,
    hybrid_bands: int = 30,
    window: int = 25,
    steps: int = 350,
    batch: int = 16,
    learning_rate: float = 1e-3,
    weight_decay: float = 0.05,
) -> Method:
    """The 3-D and 2-D network of Roy et al. (2020), on patches of whitened principal components.

    Args:
        hybrid_bands: how many components. For Pavia and Salinas it is 15, as the authors have it.
        window: the side of a patch, from 9.
        steps: of training.
        batch: the patches of each step.
        learning_rate: after the first sixth of the steps, where its cosine schedule starts.
        weight_decay: of AdamW.
    """
    patch = options.odd("window", options.integer("window", window, minimum=9))
    training = options.integer("steps", steps), batch, learning_rate, weight_decay
    network = TrunkNetwork(HybridSN(patch), patch, False, *training, warm_up=steps // 6)
    return Method(Standardised(PCA(options.integer("hybrid_bands", hybrid_bands))), network)


def ssftt(
    *,
    components: int = 30,
    window: int = 13,
    tokens: int = 4,
    steps: int = 200,
    batch: int = 32,
    learning_rate: float = 1e-3,
    weight_decay: float = 0.05,
) -> Method:
    """The transformer of Sun et al. (2022), on patches of whitened principal components.

    Args:
        components: how many.
        window: the side of a patch, from 5.
        tokens: into which a patch's pixels are pooled.
        steps: of training.
        batch: the patches of each step.
        learning_rate: at the start of its cosine schedule.
        weight_decay: of AdamW.
    """
    patch = options.odd("window", options.integer("window", window, minimum=5))
    build = SSFTT(options.integer("tokens", tokens))
    network = TrunkNetwork(build, patch, False, steps, batch, learning_rate, weight_decay)
    return Method(Standardised(PCA(options.integer("components", components))), network)
