"""The user's own frame: where a formula finds their functions, and where a warning should point."""

import sys
import warnings
from types import FrameType
from typing import Any

from .._errors import EpiexactWarning


def _outside() -> tuple[FrameType, int]:
    frame, depth = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "epiexact":
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def caller_namespace() -> dict[str, Any]:
    """Return the names that the caller can see, except those that would hide formulaic's own.

    Frames and Series are left out too: their rows would be matched to the wrong rows of the model.
    """
    from formulaic.transforms import TRANSFORMS

    frame = _outside()[0]
    seen = {**frame.f_globals, **frame.f_locals}.items()
    return {name: value for name, value in seen if name not in TRANSFORMS and not hasattr(type(value), "iloc")}


def warn(message: str) -> None:
    """Warn at the caller's line."""
    warnings.warn(message, EpiexactWarning, stacklevel=_outside()[1])
