"""The methods of Shang, Wu, Xu, Zhang and Wei (2019)."""

from hsijax.classifiers import KELM
from hsijax.classifiers.class_weight import ClassWeightLike
from hsijax.classifiers.kelm import RHO
from hsijax.core import options
from hsijax.features import Bilateral, Feature, WindowMeans
from hsijax.kernels import RBF, Composite, Kernel, MeanFilter
from hsijax.methods.parts import kelm, spectra
from hsijax.methods.recipe import recipe


def window_means(*, window: int = 9) -> Feature:
    return WindowMeans(window)


def bilateral(
    *, filter_window: int = 9, sigma_d: float = 3.0, sigma_r: float | None = None
) -> Feature:
    return Bilateral(options.odd("filter_window", filter_window), sigma_d, sigma_r)


def composite_kelm(
    *,
    kernel: Kernel = RBF(),
    mu: float = 0.8,
    rho: options.Grid = RHO,
    folds: int | None = None,
    class_weight: ClassWeightLike = None,
) -> KELM:
    mu = options.number("mu", mu, zero=True, maximum=1)
    return KELM(
        Composite(kernel, {"means": mu, "spectra": 1 - mu}), rho, folds, class_weight=class_weight
    )


def mean_filter_kelm(
    *,
    kernel: Kernel = RBF(0.25),
    window: int = 11,
    rho: options.Grid = RHO,
    folds: int | None = None,
    class_weight: ClassWeightLike = None,
) -> KELM:
    return KELM(MeanFilter(kernel, window), rho, folds, class_weight=class_weight)


ck_kelm = recipe(
    "ck_kelm",
    "Kernel ELM with a composite kernel of window means and spectra (Shang et al. 2019).",
    {"means": window_means, "spectra": spectra},
    composite_kelm,
)
bilateral_kelm = recipe(
    "bilateral_kelm",
    "Kernel ELM on bilaterally filtered spectra (Shang et al. 2019).",
    {"bilateral": bilateral},
    kelm,
)
mf_kelm = recipe(
    "mf_kelm",
    "Kernel ELM whose kernel is averaged over two pixels' windows (Shang et al. 2019).",
    {"spectra": spectra},
    mean_filter_kelm,
)
bilateral_mf_kelm = recipe(
    "bilateral_mf_kelm",
    "Kernel ELM with the mean-filter kernel, on filtered spectra (Shang et al. 2019).",
    {"bilateral": bilateral},
    mean_filter_kelm,
    kernel=RBF((0.0625, 0.25)),  # filtering draws a field's pixels closer together
)
