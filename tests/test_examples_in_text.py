"""Run every example in the docstrings, the README and the manual."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epiexact as ee

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(ee.__path__, "epiexact.") if "__main__" not in module.name]
DOCSTRINGS = [
    test
    for name in MODULES
    for test in doctest.DocTestFinder().find(importlib.import_module(name), globs={})
    if test.examples
]


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def check(test):
    test.globs, report = {"ee": ee, "np": np, "pd": pd}, []
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, out=report.append).failed, "".join(report)


@pytest.mark.filterwarnings("ignore::epiexact.EpiexactWarning")
@pytest.mark.parametrize("test", DOCSTRINGS, ids=lambda test: test.name)
def test_docstring(test):
    check(test)


@pytest.mark.filterwarnings("ignore::epiexact.EpiexactWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if ">>>" in page.read_text("utf-8")], ids=lambda p: p.name)
def test_page(page):
    text = re.sub(r"(?m)^```.*$", "", page.read_text("utf-8"))
    check(doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_no_python_goes_unrun(page):
    text = page.read_text("utf-8")
    assert "```python" not in text, "write examples as pycon, so that they are run"
    for target in re.findall(r"\]\((?!https?:)([^)#\s]+\.\w+)[)#]", text):
        assert (page.parent / target).exists(), target
