"""Progress where there is no terminal."""

from types import SimpleNamespace

from loadline.cli import console


def test_the_time_left_follows_the_pace_and_not_a_slow_start(monkeypatch, capsys):
    clock = iter([0, 1, 30, 31, 35, 41, 130])
    monkeypatch.setattr(console, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    with console.progress_bar("Measuring") as progress:
        for done in (0, 1, 2, 6, 12, 100):
            progress(done, 100)
    assert capsys.readouterr().err.splitlines() == [
        "Measuring: 2 of 100, 98 s left",
        "Measuring: 12 of 100, 88 s left",
    ]
