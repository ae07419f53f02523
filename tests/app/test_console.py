from hsijax.app import console


def test_the_time_left_in_a_log_does_not_count_compilation(monkeypatch, capsys):
    clock = iter([0, 600, 601, 620, 621, 640])  # two items come at once, and the first compile
    monkeypatch.setattr(console, "time", type("Clock", (), {"monotonic": clock.__next__}))
    assert list(console.track("abcde", "Splits", 5)) == list("abcde")
    assert capsys.readouterr().err == "Splits: 1 of 5\nSplits: 3 of 5, 0:00:20 left\n"
