"""What a method should beat: the usual classifiers of spectra, and the control."""

from hsijax.classifiers import Estimator, NearestPixel, SpectralAngle
from hsijax.core import options
from hsijax.errors import needs_extra
from hsijax.features import Spectra, Unscaled
from hsijax.methods.contract import Method


def random_forest(*, trees: int = 100) -> Method:
    """scikit-learn's random forest on spectra, with its defaults and so many `trees`."""
    with needs_extra("sklearn"):
        from sklearn.ensemble import RandomForestClassifier
    return Method(Spectra(), Estimator(RandomForestClassifier(options.integer("trees", trees))))


def svc(*, cost: float = 100.0) -> Method:
    """scikit-learn's RBF SVC with C = `cost`, on bands standardised over the training pixels."""
    with needs_extra("sklearn"):
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler
        from sklearn.svm import SVC
    machine = make_pipeline(StandardScaler(), SVC(C=options.number("cost", cost)))
    return Method(Spectra(), Estimator(machine))


def lda() -> Method:
    """scikit-learn's linear discriminant analysis on spectra, with Ledoit-Wolf shrinkage."""
    with needs_extra("sklearn"):
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    return Method(Spectra(), Estimator(LinearDiscriminantAnalysis("lsqr", shrinkage="auto")))


def sam() -> Method:
    """The spectral angle mapper: the class whose mean spectrum lies at the least angle."""
    return Method(Unscaled(), SpectralAngle())


def nearest_pixel() -> Method:
    """The label of the nearest training pixel. No spectrum is read."""
    return Method(Spectra(), NearestPixel())
