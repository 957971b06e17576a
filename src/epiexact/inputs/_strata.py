"""Checks on pooled input, where a missing value has no element of the result to turn into NaN."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from epiexact._base.types import Floats, Integers

from . import _checks, _labels
from ._lattice import as_recorded

_KNOWN = "not be missing (drop such rows first)"
_WIDEST_RATIO = 1e250  # Of two person-times, so that a rate ratio and its limits can be held.


def present(values: Floats, name: str) -> Floats:
    """Return the values, of which none may be NaN."""
    _checks.refuse(np.isnan(values), values, name, _KNOWN)
    return values


def complete(values: ArrayLike, name: str, check: Callable[..., Floats]) -> Floats:
    """Return a float copy of values that pass a check and are all present.

    Single precision is read as the short decimals that it stands for, so that its 0.1 is a tenth.
    """
    return as_recorded(present(check(values, name, allow_nan=True), name))


def comparable_times(time: Floats, name: str) -> None:
    """Refuse person-time whose ratios or sum would overflow."""
    least, most = float(time.min(initial=np.inf, where=time > 0)), float(time.max(initial=0))
    if most > _WIDEST_RATIO * least or most * time.size == np.inf:
        raise ValueError(
            f"{name} must have a finite sum and, where positive, lie within a factor of {_WIDEST_RATIO:g}; "
            f"the range is {least:g} to {most:g}"
        )


def stratum_codes(strata: ArrayLike) -> tuple[Integers, np.ndarray]:
    """Return each row's stratum, and the labels of the strata."""
    codes, labels = _labels.codes(strata, "strata")
    if (codes < 0).any():
        raise ValueError(f"strata must {_KNOWN}; strata[{np.argmax(codes < 0)}] is missing")
    return codes, labels
