"""The warning that points at the caller."""

from .._errors import warn

__all__ = ["warn"]
