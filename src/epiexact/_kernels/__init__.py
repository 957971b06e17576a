"""Numerics that hold no Python objects and run without the GIL."""
