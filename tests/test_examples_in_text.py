"""Run every example in the docstrings, the README and the manual."""

import doctest
import importlib
import inspect
import pkgutil
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epiexact as ee

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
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


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def check(test, names):
    test.globs, report = names, []
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, out=report.append).failed, "".join(report)


@pytest.mark.filterwarnings("ignore::epiexact.EpiexactWarning")
@pytest.mark.parametrize("test", DOCSTRINGS, ids=lambda test: test.name)
def test_docstring(test):
    check(test, {"ee": ee, "np": np, "pd": pd})


@pytest.mark.filterwarnings("ignore::epiexact.EpiexactWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if ">>>" in page.read_text("utf-8")], ids=name_of)
def test_page(page):
    """A page must make its own imports, as its reader would."""
    shutil.copytree(ROOT / "docs/studies", "docs/studies" if page.name == "README.md" else ".", dirs_exist_ok=True)
    text = re.sub(r"(?m)^```.*$", "", page.read_text("utf-8"))
    check(doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0), {})


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere_and_no_python_goes_unrun(page):
    text = page.read_text("utf-8")
    assert "```python" not in text, "write examples as pycon, so that they are run"
    for target in re.findall(r"\]\((?!https?:)([^)#\s]+\.\w+)[)#]", text):
        assert (page.parent / target).exists(), target


def test_the_api_reference_has_each_public_name_once():
    text = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/api/*.md"))
    modules = {name: value for name in ee.__all__ if inspect.ismodule(value := getattr(ee, name))}
    public = [name for name in ee.__all__ if name not in modules]
    public += [f"{prefix}.{name}" for prefix, module in modules.items() for name in module.__all__]
    assert sorted(re.findall(r"(?m)^::: epiexact\.(\S+)$", text)) == sorted(public)
