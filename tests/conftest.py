import os
import signal

import pytest
from oracles.narrow_integers import use_narrow_integers

import epiexact as ee


@pytest.fixture(autouse=True)
def _default_settings():
    yield
    ee.set_threads(None)
    ee.set_memory_limit(None)


@pytest.fixture(autouse=True, scope="session")
def _ctrl_c_is_heard():
    """A run that is started in the background inherits an order to ignore Ctrl-C, which some tests press."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(autouse=True, scope="session")
def _integers_as_on_windows():
    with pytest.MonkeyPatch.context() as patch:
        if os.environ.get("EPIEXACT_TEST_INT32") == "1":
            use_narrow_integers(patch)
        yield
