from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from hsijax.errors import OptionError
from hsijax.reports import page, paper, sweep, tables


def run_of(name, values, **swept):
    figure = {"mean": np.mean(values), "std": np.std(values, ddof=1), "values": list(values)}
    results = dict.fromkeys(("oa", "aa", "kappa", "miou", "macro_f1"), figure) | {"method": name}
    results |= {"per_class": [{"name": "a_b", "train": 5, "test": [9, 11], "accuracy": figure}]}
    results |= {"config": {"dataset": {"name": "x"}, "split": {"name": "y"}}}
    return sweep.Run(Path(name), results | {"seconds": {"features": 2, "trials": 10}}, swept)


def test_holm_stops_at_the_first_that_stands():
    assert paper.holm(np.array([0.04, 0.012, 0.03, 0.016])).tolist() == [False, True, False, True]


def test_the_best_is_bold_and_only_a_corrected_difference_gets_a_dagger():
    best, noise = np.array([80.0, 85, 90, 95, 70, 75]), np.array([1.0, -1, 1, -1, 1, -1])
    close, far = best - 1.4 + noise, best - 9 - noise
    assert 0.05 / 3 < stats.ttest_rel(best, close).pvalue < 0.05
    table = paper.paper_table([run_of("close", close), run_of("best", best), run_of("far", far)])
    assert table.bold == {(row, 4) for row in range(6)}
    assert table.daggers == {(row, 5) for row in range(1, 6)}
    assert table.body[-1] == ["time (s)", "", "", "2.00", "2.00", "2.00"]
    assert r"a\_b & 5 & 10 & 81.10 $\pm$ 9.09 & {\bfseries" in tables.to_latex(table)
    assert "| **82.50 ± 9.35** | 73.50 ± 9.73† |" in tables.to_markdown(table)
    assert "<strong>82.50 ± 9.35</strong>" in table._repr_html_()
    assert "†" not in tables.to_csv(table)


def test_methods_go_by_short_names_or_by_the_users():
    own = run_of("mine", [1, 2], **{"method.classifier._target_": "hsijax.classifiers.KELM"})
    runs = [run_of("df_elm", [1, 2]), own]
    assert [run.method for run in page._renamed(runs, {"mine KELM": "Ours"})] == ["Ours", "df_elm"]
    with pytest.raises(OptionError, match="there are df_elm, mine KELM"):
        page._renamed(runs, {"mine": "Ours"})
