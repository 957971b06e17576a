import os

import pytest
from oracles.narrow_integers import use_narrow_integers

import epiexact as ee


@pytest.fixture(autouse=True)
def _default_settings():
    yield
    ee.set_threads(None)
    ee.set_memory_limit(None)


@pytest.fixture(autouse=True, scope="session")
def _integers_as_on_windows():
    with pytest.MonkeyPatch.context() as patch:
        if os.environ.get("EPIEXACT_TEST_INT32") == "1":
            use_narrow_integers(patch)
        yield
