# Written by .ci/stub.py from the source. Edit that, and run the script.

from collections.abc import Sequence

from optax import GradientTransformation

from hsijax.classifiers.class_weight import ClassWeightLike
from hsijax.classifiers.nrs import Penalty
from hsijax.kernels import Kernel, SceneKernel
from hsijax.methods.contract import Method, Model
from hsijax.methods.tuning import Tuned
from hsijax.methods.tuning import tune as tune

__all__ = [
    "Method",
    "Model",
    "Tuned",
    "ard_elm",
    "auto",
    "bilateral_kelm",
    "bilateral_mf_kelm",
    "ck_kelm",
    "cnn1d",
    "cnn2d",
    "df_elm",
    "df_svm",
    "emp_svm",
    "epfs_elm",
    "epfs_svm",
    "ff_elm",
    "ff_svm",
    "gabor_elm",
    "gabor_nrs",
    "gabor_spec_elm",
    "gabor_spec_svm",
    "gabor_src",
    "gabor_svm",
    "hybrid_sn",
    "ifrf_svm",
    "lbp_elm",
    "lbp_nrs",
    "lbp_spec_elm",
    "lbp_spec_svm",
    "lbp_src",
    "lbp_svm",
    "lda",
    "mf_kelm",
    "mrelbp_svm",
    "nearest_pixel",
    "random_forest",
    "rf_nrs",
    "rf_src",
    "riu2_svm",
    "sam",
    "spec_elm",
    "spec_nrs",
    "spec_src",
    "spec_svm",
    "ssftt",
    "svc",
    "svm_mrf",
]

def ard_elm(
    *,
    kernel: SceneKernel = ...,
    rho: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0, 10000.0, 100000.0),
    folds: int | None = None,
    class_weight: ClassWeightLike = None,
    steps: int = 20,
    rate: float = 0.1,
    shrinkage: float = 0.3,
    smoothness: float = 3.0,
) -> Method:
    """Kernel ELM on spectra, with a learnt weight for each band.

    On the command line it is `method=ard_elm`, with the same options.

    Args:
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        rho: the inverse of the ridge penalty. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
        steps: of Adam, on the bands' weights.
        rate: its step size.
        shrinkage: the pull of each weight towards 1.
        smoothness: the pull between the weights of neighbouring bands.
    """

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

def bilateral_kelm(
    *,
    filter_window: int = 9,
    sigma_d: float = 3.0,
    sigma_r: float | None = None,
    kernel: SceneKernel = ...,
    rho: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0, 10000.0, 100000.0),
    folds: int | None = None,
    class_weight: ClassWeightLike = None,
) -> Method:
    """Kernel ELM on bilaterally filtered spectra (Shang et al. 2019).

    On the command line it is `method=bilateral_kelm`, with the same options.

    Args:
        filter_window: the side of the bilateral filter's window.
        sigma_d: its width in space, in pixels.
        sigma_r: the filter's width in value. A bilateral one's None is estimated from the scene.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        rho: the inverse of the ridge penalty. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def bilateral_mf_kelm(
    *,
    filter_window: int = 9,
    sigma_d: float = 3.0,
    sigma_r: float | None = None,
    kernel: Kernel = ...,
    window: int = 11,
    rho: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0, 10000.0, 100000.0),
    folds: int | None = None,
    class_weight: ClassWeightLike = None,
) -> Method:
    """Kernel ELM with the mean-filter kernel, on filtered spectra (Shang et al. 2019).

    On the command line it is `method=bilateral_mf_kelm`, with the same options.

    Args:
        filter_window: the side of the bilateral filter's window.
        sigma_d: its width in space, in pixels.
        sigma_r: the filter's width in value. A bilateral one's None is estimated from the scene.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        window: the side of the window that is averaged.
        rho: the inverse of the ridge penalty. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def ck_kelm(
    *,
    window: int = 9,
    kernel: Kernel = ...,
    mu: float = 0.8,
    rho: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0, 10000.0, 100000.0),
    folds: int | None = None,
    class_weight: ClassWeightLike = None,
) -> Method:
    """Kernel ELM with a composite kernel of window means and spectra (Shang et al. 2019).

    On the command line it is `method=ck_kelm`, with the same options.

    Args:
        window: the side of the window that is averaged.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        mu: the share of the window means in the kernel.
        rho: the inverse of the ridge penalty. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def cnn1d(
    *,
    filters: int = 20,
    units: int = 100,
    steps: int = 2000,
    learning_rate: float = 0.003,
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

def cnn2d(
    *,
    components: int = 20,
    window: int = 9,
    channels: int = 32,
    steps: int = 1000,
    learning_rate: float = 0.003,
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

def df_elm(
    *,
    reduction: str = "lpe",
    lbp_bands: int = 7,
    patch: int = 17,
    points: int = 8,
    radius: float = 2.0,
    mapping: str = "u2",
    strict: bool = False,
    gabor_bands: int = 7,
    wavelength: float = 26.0,
    bandwidth: float = 1.0,
    orientations: int = 8,
    aspect: float = 0.5,
    kernel: SceneKernel = ...,
    rho: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0, 10000.0, 100000.0),
    folds: int | None = None,
    class_weight: ClassWeightLike = None,
    weights: Sequence[float] | Sequence[Sequence[float]] | None = None,
    platt: str | GradientTransformation = "newton",
) -> Method:
    """Decision fusion: a pool of kernel ELMs on spectra, LBP and Gabor (Li et al. 2015).

    On the command line it is `method=df_elm`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        lbp_bands: how many bands get LBP histograms.
        patch: the side of the window in which codes are counted.
        points: the neighbours on LBP's circle.
        radius: of that circle, in pixels.
        mapping: "u2" for uniform patterns, or "riu2" for rotation-invariant ones.
        strict: set a bit only where a neighbour is above the centre, and not equal to it.
        gabor_bands: how many bands get Gabor filters.
        wavelength: of the Gabor filters, in pixels.
        bandwidth: of those filters, in octaves.
        orientations: how many directions they have.
        aspect: the ratio of their envelope's axes.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        rho: the inverse of the ridge penalty. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
        weights: of spectra, LBP and Gabor. None is equal for LOGP, and chosen for residuals.
        platt: what fits the sigmoids: "newton", "lbfgs", "adam", or any optimiser of optax.
    """

def df_svm(
    *,
    reduction: str = "lpe",
    lbp_bands: int = 7,
    patch: int = 17,
    points: int = 8,
    radius: float = 2.0,
    mapping: str = "u2",
    strict: bool = False,
    gabor_bands: int = 7,
    wavelength: float = 26.0,
    bandwidth: float = 1.0,
    orientations: int = 8,
    aspect: float = 0.5,
    kernel: SceneKernel = ...,
    cost: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0),
    folds: int = 5,
    class_weight: ClassWeightLike = None,
    weights: Sequence[float] | Sequence[Sequence[float]] | None = None,
    platt: str | GradientTransformation = "newton",
) -> Method:
    """Decision fusion: a pool of SVMs on spectra, LBP and Gabor (Li et al. 2015).

    On the command line it is `method=df_svm`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        lbp_bands: how many bands get LBP histograms.
        patch: the side of the window in which codes are counted.
        points: the neighbours on LBP's circle.
        radius: of that circle, in pixels.
        mapping: "u2" for uniform patterns, or "riu2" for rotation-invariant ones.
        strict: set a bit only where a neighbour is above the centre, and not equal to it.
        gabor_bands: how many bands get Gabor filters.
        wavelength: of the Gabor filters, in pixels.
        bandwidth: of those filters, in octaves.
        orientations: how many directions they have.
        aspect: the ratio of their envelope's axes.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        cost: the SVM's C. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
        weights: of spectra, LBP and Gabor. None is equal for LOGP, and chosen for residuals.
        platt: what fits the sigmoids: "newton", "lbfgs", "adam", or any optimiser of optax.
    """

def emp_svm(
    *,
    components: int = 4,
    radii: tuple[int, ...] = (2, 4, 6, 8, 10),
    regrowth: int | None = None,
    kernel: SceneKernel = ...,
    cost: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0),
    folds: int = 5,
    class_weight: ClassWeightLike = None,
) -> Method:
    """SVM on extended morphological profiles of principal components.

    On the command line it is `method=emp_svm`, with the same options.

    Args:
        components: how many principal components are kept.
        radii: of the disks that open and close each component.
        regrowth: the most steps of a reconstruction, so that a large scene can be cut into tiles.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        cost: the SVM's C. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def epfs_elm(
    *,
    groups: int = 15,
    sigma_s: float | Sequence[float] = (30.0, 115.0, 200.0),
    sigma_r: float | Sequence[float] = (0.3, 0.6, 0.9),
    components: int = 30,
    kernel: SceneKernel = ...,
    rho: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0, 10000.0, 100000.0),
    folds: int | None = None,
    class_weight: ClassWeightLike = None,
) -> Method:
    """Kernel ELM on the features of `epfs_svm` (Kang et al. 2017).

    On the command line it is `method=epfs_elm`, with the same options.

    Args:
        groups: of neighbouring bands, which are averaged.
        sigma_s: the recursive filter's width in space. Several are stacked, each with its sigma_r.
        sigma_r: the filter's width in value. A bilateral one's None is estimated from the scene.
        components: how many principal components are kept.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        rho: the inverse of the ridge penalty. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def epfs_svm(
    *,
    groups: int = 15,
    sigma_s: float | Sequence[float] = (30.0, 115.0, 200.0),
    sigma_r: float | Sequence[float] = (0.3, 0.6, 0.9),
    components: int = 30,
    kernel: SceneKernel = ...,
    cost: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0),
    folds: int = 5,
    class_weight: ClassWeightLike = None,
) -> Method:
    """SVM on whitened components of three recursive filters (Kang et al. 2017).

    On the command line it is `method=epfs_svm`, with the same options.

    Args:
        groups: of neighbouring bands, which are averaged.
        sigma_s: the recursive filter's width in space. Several are stacked, each with its sigma_r.
        sigma_r: the filter's width in value. A bilateral one's None is estimated from the scene.
        components: how many principal components are kept.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        cost: the SVM's C. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def ff_elm(
    *,
    reduction: str = "lpe",
    lbp_bands: int = 7,
    patch: int = 17,
    points: int = 8,
    radius: float = 2.0,
    mapping: str = "u2",
    strict: bool = False,
    gabor_bands: int = 7,
    wavelength: float = 26.0,
    bandwidth: float = 1.0,
    orientations: int = 8,
    aspect: float = 0.5,
    kernel: SceneKernel = ...,
    rho: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0, 10000.0, 100000.0),
    folds: int | None = None,
    class_weight: ClassWeightLike = None,
) -> Method:
    """Feature fusion: kernel ELM on stacked spectra, LBP and Gabor (Li et al. 2015).

    On the command line it is `method=ff_elm`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        lbp_bands: how many bands get LBP histograms.
        patch: the side of the window in which codes are counted.
        points: the neighbours on LBP's circle.
        radius: of that circle, in pixels.
        mapping: "u2" for uniform patterns, or "riu2" for rotation-invariant ones.
        strict: set a bit only where a neighbour is above the centre, and not equal to it.
        gabor_bands: how many bands get Gabor filters.
        wavelength: of the Gabor filters, in pixels.
        bandwidth: of those filters, in octaves.
        orientations: how many directions they have.
        aspect: the ratio of their envelope's axes.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        rho: the inverse of the ridge penalty. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def ff_svm(
    *,
    reduction: str = "lpe",
    lbp_bands: int = 7,
    patch: int = 17,
    points: int = 8,
    radius: float = 2.0,
    mapping: str = "u2",
    strict: bool = False,
    gabor_bands: int = 7,
    wavelength: float = 26.0,
    bandwidth: float = 1.0,
    orientations: int = 8,
    aspect: float = 0.5,
    kernel: SceneKernel = ...,
    cost: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0),
    folds: int = 5,
    class_weight: ClassWeightLike = None,
) -> Method:
    """Feature fusion: SVM on stacked spectra, LBP and Gabor (Li et al. 2015).

    On the command line it is `method=ff_svm`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        lbp_bands: how many bands get LBP histograms.
        patch: the side of the window in which codes are counted.
        points: the neighbours on LBP's circle.
        radius: of that circle, in pixels.
        mapping: "u2" for uniform patterns, or "riu2" for rotation-invariant ones.
        strict: set a bit only where a neighbour is above the centre, and not equal to it.
        gabor_bands: how many bands get Gabor filters.
        wavelength: of the Gabor filters, in pixels.
        bandwidth: of those filters, in octaves.
        orientations: how many directions they have.
        aspect: the ratio of their envelope's axes.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        cost: the SVM's C. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def gabor_elm(
    *,
    reduction: str = "lpe",
    gabor_bands: int = 7,
    wavelength: float = 26.0,
    bandwidth: float = 1.0,
    orientations: int = 8,
    aspect: float = 0.5,
    kernel: SceneKernel = ...,
    rho: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0, 10000.0, 100000.0),
    folds: int | None = None,
    class_weight: ClassWeightLike = None,
) -> Method:
    """Kernel ELM on the Gabor magnitudes of a few bands (Li et al. 2015).

    On the command line it is `method=gabor_elm`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        gabor_bands: how many bands get Gabor filters.
        wavelength: of the Gabor filters, in pixels.
        bandwidth: of those filters, in octaves.
        orientations: how many directions they have.
        aspect: the ratio of their envelope's axes.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        rho: the inverse of the ridge penalty. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def gabor_nrs(
    *,
    reduction: str = "lpe",
    gabor_bands: int = 7,
    wavelength: float = 26.0,
    bandwidth: float = 1.0,
    orientations: int = 8,
    aspect: float = 0.5,
    lam: float | Sequence[float] = (0.3, 1.0, 3.0),
    penalty: Penalty | None = None,
) -> Method:
    """Nearest regularised subspace on Gabor magnitudes (Peng et al. 2015).

    On the command line it is `method=gabor_nrs`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        gabor_bands: how many bands get Gabor filters.
        wavelength: of the Gabor filters, in pixels.
        bandwidth: of those filters, in octaves.
        orientations: how many directions they have.
        aspect: the ratio of their envelope's axes.
        lam: the penalty lambda. Of several values, `fit` chooses one.
        penalty: a function of the squared distance, which then weights each atom's coefficient.
    """

def gabor_spec_elm(
    *,
    reduction: str = "lpe",
    gabor_bands: int = 7,
    wavelength: float = 26.0,
    bandwidth: float = 1.0,
    orientations: int = 8,
    aspect: float = 0.5,
    kernel: SceneKernel = ...,
    rho: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0, 10000.0, 100000.0),
    folds: int | None = None,
    class_weight: ClassWeightLike = None,
) -> Method:
    """Kernel ELM on spectra and Gabor magnitudes, stacked in one vector (Li et al. 2015).

    On the command line it is `method=gabor_spec_elm`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        gabor_bands: how many bands get Gabor filters.
        wavelength: of the Gabor filters, in pixels.
        bandwidth: of those filters, in octaves.
        orientations: how many directions they have.
        aspect: the ratio of their envelope's axes.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        rho: the inverse of the ridge penalty. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def gabor_spec_svm(
    *,
    reduction: str = "lpe",
    gabor_bands: int = 7,
    wavelength: float = 26.0,
    bandwidth: float = 1.0,
    orientations: int = 8,
    aspect: float = 0.5,
    kernel: SceneKernel = ...,
    cost: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0),
    folds: int = 5,
    class_weight: ClassWeightLike = None,
) -> Method:
    """SVM on spectra and Gabor magnitudes, stacked in one vector (Li et al. 2015).

    On the command line it is `method=gabor_spec_svm`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        gabor_bands: how many bands get Gabor filters.
        wavelength: of the Gabor filters, in pixels.
        bandwidth: of those filters, in octaves.
        orientations: how many directions they have.
        aspect: the ratio of their envelope's axes.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        cost: the SVM's C. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def gabor_src(
    *,
    reduction: str = "lpe",
    gabor_bands: int = 7,
    wavelength: float = 26.0,
    bandwidth: float = 1.0,
    orientations: int = 8,
    aspect: float = 0.5,
    lam: float | Sequence[float] = (0.01, 0.1),
    max_atoms: int = 128,
) -> Method:
    """Sparse representation on Gabor magnitudes (Peng et al. 2015).

    On the command line it is `method=gabor_src`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        gabor_bands: how many bands get Gabor filters.
        wavelength: of the Gabor filters, in pixels.
        bandwidth: of those filters, in octaves.
        orientations: how many directions they have.
        aspect: the ratio of their envelope's axes.
        lam: the penalty lambda. Of several values, `fit` chooses one.
        max_atoms: the most training pixels that may represent one pixel.
    """

def gabor_svm(
    *,
    reduction: str = "lpe",
    gabor_bands: int = 7,
    wavelength: float = 26.0,
    bandwidth: float = 1.0,
    orientations: int = 8,
    aspect: float = 0.5,
    kernel: SceneKernel = ...,
    cost: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0),
    folds: int = 5,
    class_weight: ClassWeightLike = None,
) -> Method:
    """SVM on the Gabor magnitudes of a few bands (Li et al. 2015).

    On the command line it is `method=gabor_svm`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        gabor_bands: how many bands get Gabor filters.
        wavelength: of the Gabor filters, in pixels.
        bandwidth: of those filters, in octaves.
        orientations: how many directions they have.
        aspect: the ratio of their envelope's axes.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        cost: the SVM's C. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def hybrid_sn(
    *,
    hybrid_bands: int = 30,
    window: int = 25,
    steps: int = 350,
    batch: int = 16,
    learning_rate: float = 0.001,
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

def ifrf_svm(
    *,
    groups: int = 20,
    sigma_s: float | Sequence[float] = 200.0,
    sigma_r: float | Sequence[float] = 0.3,
    kernel: SceneKernel = ...,
    cost: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0),
    folds: int = 5,
    class_weight: ClassWeightLike = None,
) -> Method:
    """SVM on averaged bands after the recursive filter (Kang et al. 2014).

    On the command line it is `method=ifrf_svm`, with the same options.

    Args:
        groups: of neighbouring bands, which are averaged.
        sigma_s: the recursive filter's width in space. Several are stacked, each with its sigma_r.
        sigma_r: the filter's width in value. A bilateral one's None is estimated from the scene.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        cost: the SVM's C. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def lbp_elm(
    *,
    reduction: str = "lpe",
    lbp_bands: int = 7,
    patch: int = 17,
    points: int = 8,
    radius: float = 2.0,
    mapping: str = "u2",
    strict: bool = False,
    kernel: SceneKernel = ...,
    rho: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0, 10000.0, 100000.0),
    folds: int | None = None,
    class_weight: ClassWeightLike = None,
) -> Method:
    """Kernel ELM on the local LBP histograms of a few bands (Li et al. 2015).

    On the command line it is `method=lbp_elm`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        lbp_bands: how many bands get LBP histograms.
        patch: the side of the window in which codes are counted.
        points: the neighbours on LBP's circle.
        radius: of that circle, in pixels.
        mapping: "u2" for uniform patterns, or "riu2" for rotation-invariant ones.
        strict: set a bit only where a neighbour is above the centre, and not equal to it.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        rho: the inverse of the ridge penalty. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def lbp_nrs(
    *,
    reduction: str = "lpe",
    lbp_bands: int = 7,
    patch: int = 17,
    points: int = 8,
    radius: float = 2.0,
    mapping: str = "u2",
    strict: bool = False,
    lam: float | Sequence[float] = (0.3, 1.0, 3.0),
    penalty: Penalty | None = None,
) -> Method:
    """Nearest regularised subspace on local LBP histograms (Peng et al. 2015).

    On the command line it is `method=lbp_nrs`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        lbp_bands: how many bands get LBP histograms.
        patch: the side of the window in which codes are counted.
        points: the neighbours on LBP's circle.
        radius: of that circle, in pixels.
        mapping: "u2" for uniform patterns, or "riu2" for rotation-invariant ones.
        strict: set a bit only where a neighbour is above the centre, and not equal to it.
        lam: the penalty lambda. Of several values, `fit` chooses one.
        penalty: a function of the squared distance, which then weights each atom's coefficient.
    """

def lbp_spec_elm(
    *,
    reduction: str = "lpe",
    lbp_bands: int = 7,
    patch: int = 17,
    points: int = 8,
    radius: float = 2.0,
    mapping: str = "u2",
    strict: bool = False,
    kernel: SceneKernel = ...,
    rho: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0, 10000.0, 100000.0),
    folds: int | None = None,
    class_weight: ClassWeightLike = None,
) -> Method:
    """Kernel ELM on spectra and LBP histograms, stacked in one vector (Li et al. 2015).

    On the command line it is `method=lbp_spec_elm`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        lbp_bands: how many bands get LBP histograms.
        patch: the side of the window in which codes are counted.
        points: the neighbours on LBP's circle.
        radius: of that circle, in pixels.
        mapping: "u2" for uniform patterns, or "riu2" for rotation-invariant ones.
        strict: set a bit only where a neighbour is above the centre, and not equal to it.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        rho: the inverse of the ridge penalty. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def lbp_spec_svm(
    *,
    reduction: str = "lpe",
    lbp_bands: int = 7,
    patch: int = 17,
    points: int = 8,
    radius: float = 2.0,
    mapping: str = "u2",
    strict: bool = False,
    kernel: SceneKernel = ...,
    cost: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0),
    folds: int = 5,
    class_weight: ClassWeightLike = None,
) -> Method:
    """SVM on spectra and LBP histograms, stacked in one vector (Li et al. 2015).

    On the command line it is `method=lbp_spec_svm`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        lbp_bands: how many bands get LBP histograms.
        patch: the side of the window in which codes are counted.
        points: the neighbours on LBP's circle.
        radius: of that circle, in pixels.
        mapping: "u2" for uniform patterns, or "riu2" for rotation-invariant ones.
        strict: set a bit only where a neighbour is above the centre, and not equal to it.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        cost: the SVM's C. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def lbp_src(
    *,
    reduction: str = "lpe",
    lbp_bands: int = 7,
    patch: int = 17,
    points: int = 8,
    radius: float = 2.0,
    mapping: str = "u2",
    strict: bool = False,
    lam: float | Sequence[float] = (0.01, 0.1),
    max_atoms: int = 128,
) -> Method:
    """Sparse representation on local LBP histograms (Peng et al. 2015).

    On the command line it is `method=lbp_src`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        lbp_bands: how many bands get LBP histograms.
        patch: the side of the window in which codes are counted.
        points: the neighbours on LBP's circle.
        radius: of that circle, in pixels.
        mapping: "u2" for uniform patterns, or "riu2" for rotation-invariant ones.
        strict: set a bit only where a neighbour is above the centre, and not equal to it.
        lam: the penalty lambda. Of several values, `fit` chooses one.
        max_atoms: the most training pixels that may represent one pixel.
    """

def lbp_svm(
    *,
    reduction: str = "lpe",
    lbp_bands: int = 7,
    patch: int = 17,
    points: int = 8,
    radius: float = 2.0,
    mapping: str = "u2",
    strict: bool = False,
    kernel: SceneKernel = ...,
    cost: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0),
    folds: int = 5,
    class_weight: ClassWeightLike = None,
) -> Method:
    """SVM on the local LBP histograms of a few bands (Li et al. 2015).

    On the command line it is `method=lbp_svm`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        lbp_bands: how many bands get LBP histograms.
        patch: the side of the window in which codes are counted.
        points: the neighbours on LBP's circle.
        radius: of that circle, in pixels.
        mapping: "u2" for uniform patterns, or "riu2" for rotation-invariant ones.
        strict: set a bit only where a neighbour is above the centre, and not equal to it.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        cost: the SVM's C. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def lda() -> Method:
    """scikit-learn's linear discriminant analysis on spectra, with Ledoit-Wolf shrinkage."""

def mf_kelm(
    *,
    kernel: Kernel = ...,
    window: int = 11,
    rho: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0, 10000.0, 100000.0),
    folds: int | None = None,
    class_weight: ClassWeightLike = None,
) -> Method:
    """Kernel ELM whose kernel is averaged over two pixels' windows (Shang et al. 2019).

    On the command line it is `method=mf_kelm`, with the same options.

    Args:
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        window: the side of the window that is averaged.
        rho: the inverse of the ridge penalty. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def mrelbp_svm(
    *,
    reduction: str = "superpca",
    components: int = 10,
    superpixels: int = 100,
    patch: int = 17,
    kernel: SceneKernel = ...,
    cost: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0),
    folds: int = 5,
    class_weight: ClassWeightLike = None,
) -> Method:
    """Polynomial SVM on median robust extended LBP (Barburiceanu et al. 2019).

    On the command line it is `method=mrelbp_svm`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        components: how many principal components are kept.
        superpixels: about how many superpixels SuperPCA makes.
        patch: the side of the window in which codes are counted.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        cost: the SVM's C. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def nearest_pixel() -> Method:
    """The label of the nearest training pixel. No spectrum is read."""

def random_forest(
    *,
    trees: int = 100,
) -> Method:
    """scikit-learn's random forest on spectra, with its defaults and so many `trees`."""

def rf_nrs(
    *,
    reduction: str = "lpe",
    lbp_bands: int = 7,
    patch: int = 17,
    points: int = 8,
    radius: float = 2.0,
    mapping: str = "u2",
    strict: bool = False,
    gabor_bands: int = 7,
    wavelength: float = 26.0,
    bandwidth: float = 1.0,
    orientations: int = 8,
    aspect: float = 0.5,
    lam: float | Sequence[float] = (0.3, 1.0, 3.0),
    penalty: Penalty | None = None,
    weights: Sequence[float] | None = None,
    normalise: bool = True,
) -> Method:
    """Residual fusion of NRS on spectra, LBP and Gabor (Peng et al. 2015).

    On the command line it is `method=rf_nrs`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        lbp_bands: how many bands get LBP histograms.
        patch: the side of the window in which codes are counted.
        points: the neighbours on LBP's circle.
        radius: of that circle, in pixels.
        mapping: "u2" for uniform patterns, or "riu2" for rotation-invariant ones.
        strict: set a bit only where a neighbour is above the centre, and not equal to it.
        gabor_bands: how many bands get Gabor filters.
        wavelength: of the Gabor filters, in pixels.
        bandwidth: of those filters, in octaves.
        orientations: how many directions they have.
        aspect: the ratio of their envelope's axes.
        lam: the penalty lambda. Of several values, `fit` chooses one.
        penalty: a function of the squared distance, which then weights each atom's coefficient.
        weights: of spectra, LBP and Gabor. None is equal for LOGP, and chosen for residuals.
        normalise: put the three residuals on one scale before adding them.
    """

def rf_src(
    *,
    reduction: str = "lpe",
    lbp_bands: int = 7,
    patch: int = 17,
    points: int = 8,
    radius: float = 2.0,
    mapping: str = "u2",
    strict: bool = False,
    gabor_bands: int = 7,
    wavelength: float = 26.0,
    bandwidth: float = 1.0,
    orientations: int = 8,
    aspect: float = 0.5,
    lam: float | Sequence[float] = (0.01, 0.1),
    max_atoms: int = 128,
    weights: Sequence[float] | None = None,
    normalise: bool = True,
) -> Method:
    """Residual fusion of SRC on spectra, LBP and Gabor (Peng et al. 2015).

    On the command line it is `method=rf_src`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        lbp_bands: how many bands get LBP histograms.
        patch: the side of the window in which codes are counted.
        points: the neighbours on LBP's circle.
        radius: of that circle, in pixels.
        mapping: "u2" for uniform patterns, or "riu2" for rotation-invariant ones.
        strict: set a bit only where a neighbour is above the centre, and not equal to it.
        gabor_bands: how many bands get Gabor filters.
        wavelength: of the Gabor filters, in pixels.
        bandwidth: of those filters, in octaves.
        orientations: how many directions they have.
        aspect: the ratio of their envelope's axes.
        lam: the penalty lambda. Of several values, `fit` chooses one.
        max_atoms: the most training pixels that may represent one pixel.
        weights: of spectra, LBP and Gabor. None is equal for LOGP, and chosen for residuals.
        normalise: put the three residuals on one scale before adding them.
    """

def riu2_svm(
    *,
    reduction: str = "superpca",
    components: int = 10,
    superpixels: int = 100,
    patch: int = 17,
    kernel: SceneKernel = ...,
    cost: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0),
    folds: int = 5,
    class_weight: ClassWeightLike = None,
) -> Method:
    """Polynomial SVM on rotation-invariant LBP (Barburiceanu et al. 2019).

    On the command line it is `method=riu2_svm`, with the same options.

    Args:
        reduction: how the bands for texture are found: "lpe", "pca" or "superpca".
        components: how many principal components are kept.
        superpixels: about how many superpixels SuperPCA makes.
        patch: the side of the window in which codes are counted.
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        cost: the SVM's C. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def sam() -> Method:
    """The spectral angle mapper: the class whose mean spectrum lies at the least angle."""

def spec_elm(
    *,
    kernel: SceneKernel = ...,
    rho: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0, 10000.0, 100000.0),
    folds: int | None = None,
    class_weight: ClassWeightLike = None,
) -> Method:
    """Kernel ELM on each pixel's spectrum, with no spatial feature (Li et al. 2015).

    On the command line it is `method=spec_elm`, with the same options.

    Args:
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        rho: the inverse of the ridge penalty. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def spec_nrs(
    *,
    lam: float | Sequence[float] = (0.3, 1.0, 3.0),
    penalty: Penalty | None = None,
) -> Method:
    """Nearest regularised subspace on spectra (Peng et al. 2015).

    On the command line it is `method=spec_nrs`, with the same options.

    Args:
        lam: the penalty lambda. Of several values, `fit` chooses one.
        penalty: a function of the squared distance, which then weights each atom's coefficient.
    """

def spec_src(
    *,
    lam: float | Sequence[float] = (0.01, 0.1),
    max_atoms: int = 128,
) -> Method:
    """Sparse representation on spectra (Peng et al. 2015).

    On the command line it is `method=spec_src`, with the same options.

    Args:
        lam: the penalty lambda. Of several values, `fit` chooses one.
        max_atoms: the most training pixels that may represent one pixel.
    """

def spec_svm(
    *,
    kernel: SceneKernel = ...,
    cost: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0),
    folds: int = 5,
    class_weight: ClassWeightLike = None,
) -> Method:
    """SVM on each pixel's spectrum, with no spatial feature (Li et al. 2015).

    On the command line it is `method=spec_svm`, with the same options.

    Args:
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        cost: the SVM's C. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
    """

def ssftt(
    *,
    components: int = 30,
    window: int = 13,
    tokens: int = 4,
    steps: int = 200,
    batch: int = 32,
    learning_rate: float = 0.001,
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

def svc(
    *,
    cost: float = 100.0,
) -> Method:
    """scikit-learn's RBF SVC with C = `cost`, on bands standardised over the training pixels."""

def svm_mrf(
    *,
    kernel: SceneKernel = ...,
    cost: float | Sequence[float] = (1.0, 10.0, 100.0, 1000.0),
    folds: int = 5,
    class_weight: ClassWeightLike = None,
    beta: float = 2.0,
    iterations: int = 20,
) -> Method:
    """SVM on spectra, smoothed over the map by a Potts model (Li et al. 2015).

    On the command line it is `method=svm_mrf`, with the same options.

    Args:
        kernel: such as `RBF(widths)`, whose widths are multiples of the median distance.
        cost: the SVM's C. Of several values, `fit` chooses one.
        folds: of the validation that makes those choices. A kernel ELM's None is leave-one-out.
        class_weight: "balanced", a weight for each class, or weights by class id or name.
        beta: how strongly neighbours pull towards one class.
        iterations: of the mean-field smoothing.
    """
