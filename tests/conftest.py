import pytest

import epiexact as ee


@pytest.fixture(autouse=True)
def _default_settings():
    yield
    ee.set_threads(None)
    ee.set_memory_limit(None)
