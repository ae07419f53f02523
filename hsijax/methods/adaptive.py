"""One untuned method for every scene."""

from collections.abc import Sequence

from hsijax.bands import LPE, MNF
from hsijax.classifiers import KELM, Classifier
from hsijax.core import options
from hsijax.features import LBP, Feature, ScaleSpace, Spectra
from hsijax.fusion import Fallback, Propagation, Stack
from hsijax.kernels import RBF, Composite
from hsijax.methods.contract import Method


def auto(
    *,
    components: int = 12,
    lag: int = 2,
    rounds: Sequence[int] = (3, 6, 12, 24, 40),
    texture: bool = True,
    spread: int = 48,
    fallback: bool = True,
) -> Method:
    """Kernel ELM on an edge-aware scale space, with label propagation and a fallback on spectra.

    The defaults are meant for every scene. The options exist to measure what each part adds.

    Args:
        components: of the MNF transform.
        lag: the distance between the pixels whose difference MNF takes as noise.
        rounds: the diffusion steps from each scale to the next. The last three scales are used.
        texture: whether to include LBP.
        spread: the diffusion steps of the training labels, or 0 for none.
        fallback: whether to blend with `spec_elm` where spatial features do not validate better.
    """
    bands = MNF(options.integer("components", components), lag)
    scales = ScaleSpace(bands, tuple(options.instance("rounds", rounds, Sequence)))
    coarsest = [f"scale.{level}" for level in range(len(rounds) + 1)][-3:]
    features: dict[str, Feature] = {"spectra": Spectra(), "scale": scales}
    shares = {"spectra": 0.1} | dict.fromkeys(coarsest, 0.25)
    if options.instance("texture", texture, bool):
        features["lbp"], shares["lbp"] = LBP(LPE(7), radius=1.0), 0.15
    classifier: Classifier = KELM(Composite(RBF(0.7), shares), rho=(1.0, 10.0, 100.0, 1000.0))
    if options.integer("spread", spread, minimum=0):
        classifier = Propagation(classifier, "scale.0", coarsest[0], scales.contrast, spread)
    if options.instance("fallback", fallback, bool):
        classifier = Fallback(classifier, KELM(Composite(RBF(), {"spectra": 1.0})))
    return Method(Stack(features), classifier)
