import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from hsijax import evaluation

rng = np.random.default_rng(0)
TRUTH = rng.choice([-1, 0, 1, 3], 300)  # class 2 has no test pixel
PREDICTED = np.where((rng.random(300) < 0.6) & (TRUTH >= 0), TRUTH, rng.integers(0, 4, 300))


@pytest.mark.filterwarnings("ignore:y_pred contains classes not in y_true")
@pytest.mark.parametrize("array", [np.asarray, jnp.asarray])
def test_measures_equal_scikit_learn(array):
    confusion = evaluation.confusion_matrix(array(TRUTH), array(PREDICTED), classes=4)
    pair = TRUTH[TRUTH >= 0], PREDICTED[TRUTH >= 0]
    precision, recall, f1, _ = metrics.precision_recall_fscore_support(*pair, zero_division=np.nan)
    np.testing.assert_array_equal(confusion, metrics.confusion_matrix(*pair))
    for measure, expected in {
        evaluation.overall_accuracy: metrics.accuracy_score(*pair),
        evaluation.average_accuracy: metrics.balanced_accuracy_score(*pair),
        evaluation.kappa: metrics.cohen_kappa_score(*pair),
        evaluation.user_accuracy: precision,
        evaluation.producer_accuracy: recall,
        evaluation.f1_score: f1,
    }.items():
        np.testing.assert_allclose(measure(confusion), expected, rtol=1e-5)


def test_calibration_error_by_hand():
    confidence, correct = np.array([0.95, 1.0, 0.5, 0.5]), np.array([True, False, True, True])
    assert evaluation.calibration_error(confidence, correct) == pytest.approx((0.95 + 1.0) / 4)


def test_mcnemar_by_hand():
    first, second = np.repeat([[1, 1, 0, 0], [1, 0, 1, 0]], [50, 12, 4, 7], axis=1).astype(bool)
    assert evaluation.mcnemar_z(first, second) == 2
    assert evaluation.mcnemar_z(second, first) == -2
    assert evaluation.mcnemar_z(first, first) == 0


def test_paired_interval_equals_scipy():
    a, b = rng.normal(size=(2, 9))
    expected = stats.ttest_rel(a, b).confidence_interval()
    assert evaluation.paired_difference(a, b)[1:] == pytest.approx(tuple(expected))
    assert np.isnan(evaluation.paired_difference(a[:1], b[:1]).low)
