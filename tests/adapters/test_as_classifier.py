"""scikit-learn's classifiers in hsijax."""

import jax
import numpy as np
import pytest
from scenes import SYNTHETIC
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.multiclass import OutputCodeClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import hsijax
from hsijax import classifiers, features, fusion, methods
from hsijax.errors import InputError, OptionError
from hsijax.evaluation import splits

pytestmark = pytest.mark.slow

CUBE = (SYNTHETIC.cube + np.random.default_rng(0).normal(0, 300, (30, 36, 8))).astype("f4")
SCENE, KEY = hsijax.Scene.from_arrays(CUBE, SYNTHETIC.ids), jax.random.key(0)
DENSE, X = features.Dense(CUBE / 1000), CUBE.reshape(-1, 8) / 1000


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("svc", make_pipeline(StandardScaler(), SVC(C=100))),
        ("lda", LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")),
    ],
)
def test_a_named_baseline_is_scikit_learn_on_the_raw_spectra_of_our_splits(name, reference):
    results = hsijax.evaluate(SCENE, name, repeats=2, figures=False)
    np.testing.assert_array_equal(
        results.train, hsijax.evaluate(SCENE, "nearest_pixel", repeats=2, figures=False).train
    )
    for train, test, found in zip(results.train, results.test, results.predicted, strict=True):
        expected = reference.fit(CUBE[train > 0], train[train > 0]).predict(CUBE[test > 0])
        assert np.mean(found[test > 0] == expected) > 0.998
    assert 60 < results.oa.mean() < 95


@pytest.mark.parametrize("counts", [(9, 1, 7), (8, 8)], ids=["a class of one", "two classes"])
@pytest.mark.parametrize(
    "estimator",
    [
        RandomForestClassifier(4, random_state=0),  # whose votes often tie
        SVC(decision_function_shape="ovo"),
        RidgeClassifier(),
        OutputCodeClassifier(RidgeClassifier(), random_state=0),  # which has no scores
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_labels_and_held_out_labels_are_the_estimators_own(estimator, counts):
    labels = np.where(SYNTHETIC.labels < len(counts), SYNTHETIC.labels, -1)
    train = splits.counts(labels, counts=counts).draw(KEY).with_folds(KEY, 3)
    wrapped, x = classifiers.Estimator(estimator), X[np.asarray(train.pixels)]
    fit = wrapped.fit(KEY, DENSE, train)
    found = wrapped.predict(fit.state, DENSE, np.arange(1080)).argmax(1)
    np.testing.assert_array_equal(found, clone(estimator).fit(x, train.labels).predict(X))
    folds = PredefinedSplit(np.argmax(train.folds, axis=0))
    expected = cross_val_predict(estimator, x, train.labels, cv=folds)
    np.testing.assert_array_equal(fit.held_out.argmax(1), expected)


def test_a_forest_depends_on_the_seed_alone():
    forest, split = (
        methods.random_forest(trees=3),
        splits.maps(
            *np.where(np.eye(2, dtype=bool)[:, np.arange(36) % 2][:, None], SCENE.labels, -1)
        ),
    )
    first, again = (hsijax.evaluate(SCENE, forest, split=split, repeats=2) for _ in range(2))
    np.testing.assert_array_equal(first.predicted, again.predicted)
    assert first.oa[0] != first.oa[1]


def test_it_takes_our_features_and_fusions():
    knn = KNeighborsClassifier(3)
    both = fusion.Stack({"spectra": features.Spectra(), "means": features.WindowMeans(5)})
    plain, pooled = (
        hsijax.evaluate(SCENE, method, repeats=1, figures=False).oa
        for method in (
            methods.Method(features.Spectra(), knn),
            methods.Method(both, fusion.DecisionFusion(knn)),
        )
    )
    assert pooled > 90 > plain


def test_through_the_command_line(hsijax_command, own_data):
    own = ["method.classifier._target_=sklearn.svm.SVC", "+method.classifier.C=3"]
    hsijax_command(
        *own_data, "method=custom", *own, "repeats=1", "figures=false", "hydra.run.dir=a"
    )
    assert hsijax.io.read_results("a")["oa"]["mean"] > 95
    printed = hsijax_command("train", *own_data, "method=lda", "model=m", status=1)
    assert "model files hold no pickle" in printed


def test_what_cannot_work_is_explained():
    train, lda = splits.per_class(SYNTHETIC.labels, n=1).draw(KEY), methods.lda()
    with pytest.raises(InputError, match="outside jit"):
        jax.jit(lambda: lda.fit(KEY, DENSE, train))()
    with pytest.raises(InputError, match="LinearDiscriminantAnalysis cannot be fitted to 2 pixels"):
        lda.fit(KEY, DENSE, train)
    for wrong in (Ridge(), SVC):
        with pytest.raises(OptionError, match="classifier: must be a Classifier"):
            methods.Method(features.Spectra(), wrong)
