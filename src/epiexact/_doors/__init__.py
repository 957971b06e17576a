"""The parts of ``_core.pyx``, one an area, each with its type stubs."""
