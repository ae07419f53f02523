"""Guards on real scenes, a few points below the figures in docs/results.md."""

import pytest

from hsijax.io import read_results


def test_the_main_job_beats_the_paper_and_draws_its_map(hsijax_command, tmp_path):
    printed = hsijax_command("experiment=li2015", "hydra.run.dir=run")
    results = read_results("run")
    assert results["oa"]["mean"] >= 93.58
    assert 88 < results["control_oa"]["mean"] < 92
    assert "Soybean-mintill" in printed
    for name in ("map.png", "confusion.png"):
        assert (tmp_path / "run" / name).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("method", "floor"), [("spec_elm", 96), ("riu2_svm", 80)])
@pytest.mark.slow
def test_salinas_a_keeps_its_ids(hsijax_command, real_file, method, floor):
    real_file("scenes/SalinasA_gt.mat")
    hsijax_command(
        "dataset=salinas_a", f"method={method}", "repeats=1", "figures=false", "hydra.run.dir=run"
    )
    results = read_results("run")
    assert [entry["id"] for entry in results["per_class"]] == [1, 10, 11, 12, 13, 14]
    assert results["oa"]["mean"] > floor
