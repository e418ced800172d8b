import io
import sys
from types import SimpleNamespace

import pytest

from porosynth.cli import progress


def shown(monkeypatch, *, terminal, seconds):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    with progress.show_progress("Sampling") as report:
        for step in range(5):
            monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda s=step: seconds * s / 4))
            report(step / 4)
    return stream.getvalue()


@pytest.mark.parametrize("terminal", [True, False])
def test_short_work_shows_nothing(monkeypatch, terminal):
    assert shown(monkeypatch, terminal=terminal, seconds=0.4) == ""


def test_a_terminal_gets_a_bar(monkeypatch):
    assert "#]  100%" in shown(monkeypatch, terminal=True, seconds=2).split("\r")[-1]


def test_a_log_gets_plain_lines(monkeypatch):
    assert shown(monkeypatch, terminal=False, seconds=12) == "Sampling: 50%\nSampling: 100%\n"
