"""NumPy as it is on Windows before version 2, where an array of integers has 32 bits unless it is told otherwise.

Functions that return places, such as argsort and bincount, give 64 bits there too.
"""

import importlib
import pkgutil

import numpy as np

import epiexact

_BY_DEFAULT = {"array", "asarray", "ascontiguousarray", "atleast_1d", "arange", "full", "where", "select", "indices"}
_BY_DEFAULT |= {"cumsum", "cumprod", "sum", "prod", "concatenate", "append", "stack", "column_stack", "diff", "unique"}
_FROM_FIRST = {"repeat", "tile", "take", "sort", "broadcast_to"}
# The second knows the functions in a formula by their identity, which a stand-in would hide.
_LEFT_ALONE = {"epiexact.__main__", "epiexact.regression.formula._evaluation"}


def _is_wide(value):
    """Say whether an argument would make the result wide on any platform."""
    if isinstance(value, list | tuple):
        return any(map(_is_wide, value))
    if isinstance(value, int):
        return not -(2**31) <= value < 2**31
    if isinstance(value, np.dtype | str) or value is np.int64 or value is np.intp:
        return True
    kind = getattr(value, "dtype", None)
    if kind is None:
        return isinstance(value, memoryview) or "memoryview" in type(value).__name__
    return kind not in (np.bool_, np.int8, np.int16, np.int32, np.uint8, np.uint16)


class NarrowNumPy:
    def __getattr__(self, name):
        original = getattr(np, name)
        if name not in _BY_DEFAULT | _FROM_FIRST:
            return original

        def narrowed(*arguments, **keywords):
            result = original(*arguments, **keywords)
            sources = arguments[:1] if name in _FROM_FIRST else [*arguments[name == "full" :], *keywords.values()]
            if isinstance(result, np.ndarray) and result.dtype == np.int64 and not _is_wide(list(sources)):
                return result.astype(np.int32)
            return result

        return narrowed


def use_narrow_integers(monkeypatch):
    """Give every module of the package that NumPy."""
    for found in pkgutil.walk_packages(epiexact.__path__, "epiexact."):
        if found.name not in _LEFT_ALONE and hasattr(module := importlib.import_module(found.name), "np"):
            monkeypatch.setattr(module, "np", NarrowNumPy())
