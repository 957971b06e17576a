"""One column of a user's data as a variable: numbers, a yes/no coding, or the labels of a factor."""

from typing import Any, NamedTuple

import numpy as np

from epiexact._base.types import Booleans

from . import _checks, _coding

# Text that is all whole numbers, with no more values than this, is taken for labels rather than measurements.
_MOST_CODES = 12


class Variable(NamedTuple):
    """An array of numbers, which may be the user's own, or a pandas Categorical."""

    values: Any
    missing: Booleans | None
    coding: tuple[Any, Any] | None = None  # The words that became 0 and 1.


def _numeric(values: Any, name: str) -> Variable | None:
    """Read a column whose type is numeric or boolean, nullable or not."""
    dtype = values.dtype
    if dtype.kind in "mM":
        _checks.floats(np.asarray(values.values if hasattr(values, "values") else values), name)
    if dtype.kind not in "biuf":
        return None
    if isinstance(dtype, np.dtype):
        array = np.asarray(values)
        return Variable(array, np.isnan(array) if dtype.kind == "f" else None)
    plain = {"b": np.bool_, "f": np.float64}.get(dtype.kind, np.int64)
    array = np.asarray(values.fillna(plain(0).item()), dtype=plain)
    return Variable(array, np.asarray(values.isna()) | (array != array))


def _with_gaps(array: np.ndarray, coding: tuple[Any, Any] | None = None) -> Variable:
    return Variable(array, np.isnan(array), coding)


def numbers(values: Any, name: str) -> Variable:
    """Read a column that must hold numbers."""
    numeric = _numeric(values, name)
    if numeric is not None:
        return numeric
    converted = _coding.stray_word(values, name)
    return _with_gaps(_checks.floats(values, name) if converted is None else converted)


def _yes_or_no(values: Any, name: str) -> Variable:
    coded, given = _coding.indicator(values, name), np.asarray(values, dtype=object)
    no, yes = (given[np.argmax(coded == code)] if (coded == code).any() else None for code in (0, 1))
    return _with_gaps(coded, (no, yes))


def events(values: Any, name: str) -> Variable:
    """Read a response that is a count, or any yes/no coding."""
    numeric = _numeric(values, name)
    return numeric or (_yes_or_no(values, name) if _coding.looks_binary(values) else numbers(values, name))


def _factor(values: Any, name: str) -> Variable:
    import pandas as pd

    index, labels = _coding.codes(values, name)
    ordered = bool(getattr(values.dtype, "ordered", False))
    return Variable(pd.Categorical.from_codes(index, pd.Index(list(labels)), ordered=ordered), index < 0)


def _are_codes(labels: Any) -> bool:
    return len(labels) <= _MOST_CODES and all(isinstance(label, str) and label.isdecimal() for label in labels)


def covariate(values: Any, name: str, *, recode: bool, labelled: bool = False) -> Variable:
    """Read an explanatory variable. Words are left as labels, for the formula to use, unless ``recode``.

    Text that is ``labelled`` is a factor even if it looks like numbers.
    """
    numeric = _numeric(values, name)
    if numeric is not None:
        return numeric
    categorical = values.dtype.name == "category"
    if categorical and values.dtype.categories.dtype.kind in "iuf":
        return _factor(values, name)
    if recode and _coding.looks_binary(values):
        return _yes_or_no(values, name)
    factor = _factor(values, name)
    labels = list(factor.values.categories)
    if categorical or labelled or _are_codes(labels):
        return factor
    if labels and all(isinstance(label, bool | np.bool_) for label in labels):
        return Variable(np.asarray(factor.values == True), factor.missing)  # noqa: E712
    converted = _coding.stray_word(values, name)
    return factor if converted is None else _with_gaps(converted)


def like(values: Any, name: str, fitted: Any, coded: bool) -> Variable:
    """Read new values of a variable in the way that the fitted ones were read."""
    if coded:
        return _yes_or_no(values, name)
    if isinstance(fitted, np.ndarray):
        return events(values, name) if fitted.dtype.kind == "b" else numbers(values, name)
    new = _factor(values, name)
    unseen = [label for label in new.values.categories if label not in fitted.categories]
    if unseen:
        raise ValueError(
            f"{name} is {_checks.shown(unseen[0])}, but its levels are {_coding.listed(fitted.categories)}"
        )
    return Variable(new.values.set_categories(fitted.categories), new.missing)


def taken(values: Any, rows: Any) -> Any:
    """Return some rows of a variable, or all if ``rows`` is None."""
    return values if rows is None else values[rows]


def widened(values: Any) -> Any:
    """Return a private copy in which a formula's arithmetic cannot overflow or lose digits to a narrow type."""
    if not isinstance(values, np.ndarray):
        return values.copy()
    return values.astype({"b": np.bool_, "f": np.float64}.get(values.dtype.kind, np.int64))
