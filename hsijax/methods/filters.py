"""The filters that a spatial method is usually compared with: Kang et al.'s, and morphology."""

from hsijax.bands import PCA, BandGroups
from hsijax.core import options
from hsijax.features import Chain, Feature, Profiles, RecursiveFiltered, Standardised
from hsijax.features.morphology import RADII
from hsijax.methods.parts import kelm, svm
from hsijax.methods.recipe import recipe


def emp(
    *, components: int = 4, radii: tuple[int, ...] = RADII, regrowth: int | None = None
) -> Feature:
    steps = None if regrowth is None else options.integer("regrowth", regrowth, minimum=0)
    bands = PCA(options.integer("components", components))
    return Chain(Profiles(bands, radii, steps), Standardised())


def ifrf(
    *, groups: int = 20, sigma_s: options.Grid = 200.0, sigma_r: options.Grid = 0.3
) -> Feature:
    return RecursiveFiltered(BandGroups(options.integer("groups", groups)), sigma_s, sigma_r)


def epfs(
    *,
    groups: int = 15,
    sigma_s: options.Grid = (30.0, 115.0, 200.0),
    sigma_r: options.Grid = (0.3, 0.6, 0.9),
    components: int = 30,
) -> Feature:
    filtered = ifrf(groups=groups, sigma_s=sigma_s, sigma_r=sigma_r)
    return Chain(filtered, Standardised(PCA(options.integer("components", components))))


emp_svm = recipe(
    "emp_svm", "SVM on extended morphological profiles of principal components.", {"emp": emp}, svm
)
ifrf_svm = recipe(
    "ifrf_svm",
    "SVM on averaged bands after the recursive filter (Kang et al. 2014).",
    {"ifrf": ifrf},
    svm,
)
epfs_svm = recipe(
    "epfs_svm",
    "SVM on whitened components of three recursive filters (Kang et al. 2017).",
    {"epfs": epfs},
    svm,
)
epfs_elm = recipe(
    "epfs_elm", "Kernel ELM on the features of `epfs_svm` (Kang et al. 2017).", {"epfs": epfs}, kelm
)
