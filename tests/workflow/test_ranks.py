"""Runs that are set side by side, on one scene and across several."""

import csv

import numpy as np
import pytest
from scenes import synthetic
from scipy import stats

import hsijax
from hsijax.reports.ranks import Ranking

NAME = "=A1 <b>&_$x$"
OA = np.random.default_rng(0).normal([[90], [91], [80], [70]], 1.5, (4, 9))


def test_ranks_and_tests_follow_their_definitions():
    ranking = Ranking("p", list("abcd"), list("123456789"), OA)
    ranks = 1 + (OA[None] > OA[:, None]).sum(axis=1).mean(axis=1)
    assert ranking.mean_ranks == pytest.approx(dict(enumerate(ranks)))
    statistic = 12 * 9 / (4 * 5) * (np.sum(ranks**2) - 4 * 5**2 / 4)
    assert f"= {statistic:.2f}, p = {stats.chi2.sf(statistic, 3):.4f}" in ranking.table().note
    close, *clear = ranking.pairs.values()
    np.testing.assert_allclose(clear, [(2 / 2**9, 6 * 2 / 2**9)] * 5)
    assert close == pytest.approx((stats.wilcoxon(*OA[:2]).pvalue,) * 2)
    assert ranking.cliques() == [(0, 1)]
    assert "too few" not in ranking.table().note
    assert sum(line.get_linewidth() == 4 for line in ranking.diagram().axes[0].lines) == 1


def test_too_few_scenes_are_named_and_a_method_that_lacks_one_is_not_ranked():
    oa = OA[:, :6].copy()
    oa[0, 0], oa[2] = np.nan, oa[1]
    ranking = Ranking("p", list("abcd"), list("123456"), oa)
    assert [row[-1] for row in ranking.table().rows] == ["-", "1.50", "1.50", "3.00"]
    assert "6 scenes are too few" in ranking.table().note
    assert "fewer than 7" in ranking.test_table().note
    assert ranking.cliques() == [(0, 2)]


def test_a_report_ranks_across_scenes_and_keeps_names_as_text(tmp_path):
    for number in range(2):
        made = synthetic()
        ids = np.where(np.arange(36) == number, 0, made.ids)
        scene = hsijax.Scene.from_arrays(made.cube, ids)
        trains = (
            np.broadcast_to(np.arange(36) % 12 == 5, (2, 30, 36))
            & (np.arange(30) % 9 == 3)[:, None]
        )
        for rank, name in enumerate((NAME, "b", "c")):
            predicted = np.stack([np.where(np.arange(36) < 36 - 3 * rank, ids, 2)] * 2)
            results = hsijax.score(
                scene, ids * trains, ids * ~trains, predicted, name=name, figures=False
            )
            results.save(tmp_path / f"{number}{rank}")
    report = hsijax.reports.write_report(tmp_path)
    with (report.tables / "scenes_1.csv").open(newline="") as file:
        assert [(row[0], row[-1]) for row in csv.reader(file)][1:] == [
            (f"'{NAME}", "1.00"),
            ("b", "2.00"),
            ("c", "3.00"),
        ]
    page = report.page.read_text("utf-8")
    assert "2 scenes are too few" in page
    assert "<b>" not in page
    assert (report.tables / "critical_differences_1.pdf").read_bytes().startswith(b"%PDF")
    for stem in ("summary", "significance", "paper_1", "costs_1", "scenes_1", "scenes_1_pairs"):
        latex = (report.tables / f"{stem}.tex").read_text("utf-8")
        assert r"=A1 \textless{}b\textgreater{}\&\_\$x\$" in latex
        assert "dagger" not in latex  # as one split that is repeated shows no significance
        assert f"'{NAME}" in (report.tables / f"{stem}.csv").read_text("utf-8")
