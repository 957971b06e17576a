import io
import sys
import time

import pytest

from epiexact._base import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(("kind", "watched"), [(Terminal, True), (Notebook, True), (io.StringIO, False)])
def test_progress_is_shown_only_to_a_person_and_then_erased(monkeypatch, kind, watched):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_REFRESH_SECONDS", 0.001)
    monkeypatch.setattr(sys, "stderr", kind())
    with progress.Progress("outer"), progress.Progress("scan \x1b") as task:
        task.advance(1, 4)
        deadline = time.monotonic() + (20 if watched else 0.05)
        while "25%" not in sys.stderr.getvalue() and time.monotonic() < deadline:
            time.sleep(0.001)
    text = sys.stderr.getvalue()
    assert (r"scan \x1b: [#####---------------] 25%" in text and text.endswith(" \r")) if watched else not text


def test_quick_work_shows_nothing(monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 1000)
    monkeypatch.setattr(progress, "_REFRESH_SECONDS", 0.001)
    monkeypatch.setattr(sys, "stderr", Terminal())
    with progress.Progress("fit"):
        time.sleep(0.02)
    assert not sys.stderr.getvalue()
