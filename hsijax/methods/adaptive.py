"""Methods that adapt to their scene: one untuned for all, and one that weights the bands."""

from collections.abc import Sequence

from hsijax.bands import LPE, MNF
from hsijax.classifiers import ARD, KELM, Classifier, Discriminant
from hsijax.core import options
from hsijax.features import LBP, Feature, ScaleSpace, SpectralViews
from hsijax.fusion import Committee, Fallback, OnPart, Propagation, Stack
from hsijax.kernels import RBF, Composite
from hsijax.methods.contract import Method
from hsijax.methods.li2015 import SPECTRA
from hsijax.methods.parts import kelm
from hsijax.methods.recipe import recipe
from hsijax.methods.scaling_up import on_landmarks

HANDICAP = 1.15  # of whatever reads neighbours, which flatter held-out pixels
RHO = (1.0, 10.0, 100.0, 1000.0)
_LINEAR = {
    "linear": OnPart(Discriminant(), "spectra.scaled"),
    "shape": OnPart(Discriminant(), "spectra.shape"),
}


def auto(
    *,
    components: int = 12,
    lag: int = 2,
    rounds: Sequence[int] = (3, 6, 12, 24, 40),
    texture: bool = True,
    spread: int = 48,
    fallback: bool = True,
    landmarks: int | None = None,
) -> Method:
    """A kernel ELM on an edge-aware scale space, pooled with three classifiers of single pixels.

    The defaults are meant for every scene. The options exist to measure what each part adds.

    Args:
        components: of the MNF transform.
        lag: the distance between the pixels whose difference MNF takes as noise.
        rounds: the diffusion steps from each scale to the next. The last three scales are used.
        texture: whether to include LBP.
        spread: the diffusion steps of the training labels, or 0 for none.
        fallback: whether to pool with the classifiers of single pixels.
        landmarks: put the kernel ELMs on so many landmarks, as `train` does for many labels.
    """
    bands = MNF(options.integer("components", components), lag)
    scales = ScaleSpace(bands, tuple(options.instance("rounds", rounds, Sequence)))
    coarsest = [f"scale.{level}" for level in range(len(rounds) + 1)][-3:]
    features: dict[str, Feature] = {"spectra": SpectralViews(), "scale": scales}
    shares = {"spectra.scaled": 0.1} | dict.fromkeys(coarsest, 0.25)
    if options.instance("texture", texture, bool):
        features["lbp"], shares["lbp"] = LBP(LPE(7), radius=1.0), 0.15
    classifier: Classifier = KELM(Composite(RBF(0.7), shares), RHO)
    if options.integer("spread", spread, minimum=0):
        classifier = Propagation(classifier, "scale.0", coarsest[0], scales.contrast, spread)
    if options.instance("fallback", fallback, bool):
        kernels = Fallback(classifier, _on_views("scale.0"), HANDICAP)
        classifier = Committee({"kernels": kernels, **_LINEAR}, {"kernels": HANDICAP})
    method = Method(Stack(features), classifier)
    return method if landmarks is None else on_landmarks(method, landmarks)


def auto_on_spectra() -> Method:
    """Those members of `auto` that read one pixel, for training spectra that lie in no scene."""
    members = {"kernels": _on_views("spectra.scaled"), **_LINEAR}
    return Method(Stack({"spectra": SpectralViews()}), Committee(members, {"kernels": HANDICAP}))


def _on_views(third: str) -> Classifier:
    views = dict.fromkeys(("spectra.ranks", "spectra.shape", third), 1 / 3)
    return KELM(Composite(RBF(1.0), views), RHO)


ard_elm = recipe(
    "ard_elm", "Kernel ELM on spectra, with a learnt weight for each band.", SPECTRA, kelm, ARD
)
