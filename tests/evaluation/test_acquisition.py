"""Rules that choose labels, and the split that simulates them."""

from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pytest
from scenes import SYNTHETIC
from sklearn.metrics.pairwise import rbf_kernel

import hsijax
from hsijax import features, methods
from hsijax.errors import InputError, OptionError
from hsijax.evaluation import acquisition, splits

KEY, rng = jax.random.key(0), np.random.default_rng(0)
CLASSES = np.arange(60) % 3
X = 2 * np.eye(3)[CLASSES] + rng.normal(0, 0.3, (60, 3))
GRAM, ASKED = rbf_kernel(X, gamma=0.5), [0, 1, 3, 7]


def believe(asked, answers):
    places = np.full((2, 8), -1)
    places[:, : len(asked)] = asked, answers
    return acquisition.believe(GRAM.astype("f4"), *places, classes=3)


def posterior(asked):
    solved = np.linalg.solve(GRAM[asked][:, asked] + 0.01 * np.eye(len(asked)), GRAM[asked])
    return GRAM - GRAM[:, asked] @ solved, solved.T


def test_the_rules_follow_their_equations():
    belief, weights = believe(ASKED, CLASSES[ASKED]), posterior(ASKED)[1]
    margins = abs(weights @ np.where(CLASSES[ASKED] == 0, 2, -2))
    np.testing.assert_allclose(belief.margins, margins, atol=1e-4)
    assert np.isneginf(belief.scores[:, 2]).all()
    rule, asked = acquisition.Informative(), list(ASKED)
    for _ in range(6):  # by solving again, where the rule updates
        covariance, free = posterior(asked)[0], ~np.isin(np.arange(60), asked)
        value = covariance**2 @ (free * np.exp(-margins / rule.doubt))
        asked.append(np.argmax(free * value / (np.diag(covariance) + 0.01)))
    assert rule.choose(KEY, belief, 6).tolist() == asked[4:]
    closest = [own for own in np.argsort(margins) if own not in ASKED][:6]
    assert acquisition.Margin().choose(KEY, belief, 6).tolist() == closest


def test_a_first_batch_reaches_every_cluster():
    assert set(CLASSES[acquisition.Informative().choose(KEY, believe([], []), 3)]) == {0, 1, 2}


def test_neither_an_unknown_pixel_nor_its_like_is_asked_about():
    centre = 2 + 3 * np.argmin(np.linalg.norm(X[2::3] - [0, 0, 2], axis=1))
    belief = believe([0, 1, centre], [0, 1, acquisition.NO_CLASS])
    closed = np.flatnonzero(~belief.open)[2:]
    assert set(CLASSES[closed]) == {2}
    assert len(closed) >= 10
    chosen = np.asarray(acquisition.Random().choose(KEY, belief, 60))
    assert sorted(chosen[chosen >= 0]) == np.flatnonzero(belief.open).tolist()


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize(("asked", "answers"), [([60], [0]), ([-2], [0]), ([1], [3])])
def test_places_out_of_range_are_an_error_or_choose_nothing(asked, answers):
    def choose(asked, answers):
        belief = acquisition.believe(GRAM, asked, answers, classes=3)
        return [rule.choose(KEY, belief, 2) for rule in rules]

    rules = acquisition.Informative(), acquisition.Margin(), acquisition.Random()
    with pytest.raises(InputError, match="must lie from"):
        choose(np.array(asked), np.array(answers))
    np.testing.assert_array_equal(jax.jit(choose)(np.array(asked), np.array(answers)), -1)


def test_a_simulation_sees_only_the_labels_that_it_asks_for():
    split, scene = splits.active(SYNTHETIC.labels, n=14, batch=4), features.Dense(SYNTHETIC.cube)
    method = methods.spec_elm()
    askable = split.askable(KEY)
    ask = eqx.filter_jit(lambda split: split.ask(KEY, askable, method, scene))
    pixels, answers = ask(split)
    assert len(set(pixels.tolist()) & set(askable.tolist())) == 14
    np.testing.assert_array_equal(answers, SYNTHETIC.labels.flat[pixels])
    scrambled = rng.integers(0, 3, (30, 36)).astype(split.labels.dtype)
    scrambled.flat[pixels] = answers
    again = ask(eqx.tree_at(lambda own: own.labels, split, scrambled))
    np.testing.assert_array_equal(again.pixels, pixels)


@pytest.mark.slow
def test_rules_are_tested_on_one_half_and_reported_side_by_side(hsijax_command, own_data):
    job = ["method=spec_elm", "split=active", "split.n=12", "split.batch=3", "repeats=2"]
    rules = ["split.rule=informative,random", "figures=false", "hydra.sweep.dir=sweep"]
    assert "OA with 6 labels" in hsijax_command("-m", *own_data, *job, *rules)
    first, second = (hsijax.io.read_predictions(f"sweep/{index}") for index in (0, 1))
    np.testing.assert_array_equal(first["test"], second["test"])
    assert np.count_nonzero(first["test"], axis=(1, 2)).tolist() == [504, 504]
    assert np.count_nonzero(first["train"], axis=(1, 2)).tolist() == [12, 12]
    assert not np.any((first["train"] > 0) & (first["test"] > 0))
    results = hsijax.io.read_results("sweep/0")
    assert results["curve"]["labels"] == [3, 6, 12]
    assert results["curve"]["oa"][-1] == results["oa"]
    assert results["curve"]["oa"][0]["mean"] > 99  # one label in each field
    hsijax_command("report", "sweep")
    assert "labels spent" in Path("sweep/report.html").read_text("utf-8")


@pytest.mark.slow
def test_blank_pixels_cost_labels_and_a_rule_may_be_ones_own():
    class Uncertain(acquisition.Rule):
        def value(self, key, belief):
            return belief.covariance.diagonal()

    sparse = np.where(np.arange(36) % 2, SYNTHETIC.ids, 0)
    scene = hsijax.Scene.from_arrays(SYNTHETIC.cube, sparse)
    split = splits.active(scene.labels, n=40, rule=Uncertain(), askable=scene.source.valid)
    results = hsijax.evaluate(scene, "spec_elm", split=split, repeats=2)
    blank = np.array(results.record["curve"]["blank"]["values"]) / 100
    np.testing.assert_allclose(np.count_nonzero(results.train, axis=(1, 2)), 40 * (1 - blank))
    assert 0.3 < blank.mean() < 0.8
    assert results.plot_curve().axes[0].get_xlabel() == "labels spent"


def test_a_budget_beyond_the_half_and_an_unknown_rule_are_refused():
    with pytest.raises(OptionError, match="at most the 504 pixels"):
        splits.active(SYNTHETIC.labels, n=505)
    with pytest.raises(OptionError, match="informative"):
        splits.active(SYNTHETIC.labels, rule="best")
