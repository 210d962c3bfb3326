"""The progress display, on a clock that the test moves."""

import io
from types import SimpleNamespace

import pytest

from ndd.plumbing import progress


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(seconds=0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now.seconds))
    return now


def test_a_log_gets_few_lines_however_many_jobs_there_are(clock, capsys):
    meter = progress._Display().meter
    for _ in range(60):
        with meter("Checking", None), meter("Resampling", 4) as advance:
            for _ in range(4):
                clock.seconds += 1
                advance(1)
    assert capsys.readouterr().err.splitlines() == ["Checking / Resampling: 50%"] * 3


def test_a_terminal_gets_one_bar_that_names_the_job(clock, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", terminal)
    display = progress._Display()
    with display.meter("Analysing", None):
        assert display.bar is None
        clock.seconds += 2
        with display.meter("Searching", 10):
            first = display.bar
        with display.meter("[b]Checking", None):
            assert display.bar is first
            assert [(t.description, t.total) for t in first.tasks] == [
                ("Analysing / [b]Checking", None)
            ]
    assert display.bar is None
