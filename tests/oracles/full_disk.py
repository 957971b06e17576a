"""Writes that really fail half way, as on a full disk."""

from contextlib import contextmanager

import pytest


@contextmanager
def room_for(size):
    """Let no file grow past so many bytes."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
