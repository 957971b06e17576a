"""Labels, of strata or of a factor's levels, as whole-number codes; and the words that mean missing."""

import re
from collections.abc import Container, Iterable, Sequence
from typing import Any

import numpy as np

from epiexact._base.errors import warn
from epiexact._base.types import Integers

from ._checks import as_array, same_length
from ._columns import from_polars

# "None" is left out: it is the usual name of the lowest level of an exposure.
MISSING_WORDS = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "<na>", "null"})


def is_missing(value: Any) -> bool:
    """Say whether a value is None, NaN, NA, NaT or a word that stands for them."""
    if isinstance(value, str):
        return value.strip().lower() in MISSING_WORDS
    return value is None or type(value).__name__ in ("NAType", "MaskedConstant") or bool(value != value)


def na_may_be_label(values: Iterable[Any]) -> bool:
    """Say whether "NA" stands among two-letter codes, where it may be North America, Namibia or Napoli."""
    others = {value for value in values if not is_missing(value) or str(value) == "NA"}
    two_letters = all(isinstance(value, str) and re.fullmatch("[A-Z]{2}", value) for value in others)
    return two_letters and "NA" in others and bool(others - {"NA", "NO"})


def factorize(array: np.ndarray, name: str) -> tuple[Integers, np.ndarray]:
    import pandas as pd

    try:
        return pd.factorize(array.ravel().astype(object, copy=False))
    except TypeError:
        raise ValueError(f"{name} must hold one plain value a row, such as a number or a word") from None


def distinct_values(array: np.ndarray, name: str) -> tuple[Integers, list[Any]]:
    """Return the flattened array's codes, -1 where missing, and its distinct values in order of appearance."""
    index, values = factorize(array, name)
    kept = np.array([not is_missing(value) for value in values] + [False])
    return np.where(kept, np.cumsum(kept, dtype=np.int64) - 1, -1)[index], list(values[kept[:-1]])


def _integer_codes(array: np.ndarray) -> tuple[Integers, np.ndarray]:
    low, high = array.min(), array.max()
    if int(high) - int(low) > 4 * len(array) + 1000 or int(high) >= 2**63:
        distinct, index = np.unique(array, return_inverse=True)
        return index.astype(np.int64, copy=False), distinct
    steps = np.subtract(array, low, dtype=np.int64)
    used = np.zeros(int(high) - int(low) + 1, dtype=bool)
    used[steps] = True
    index = steps if used.all() else (np.cumsum(used, dtype=np.int64) - 1)[steps]
    return index, (np.flatnonzero(used) + int(low)).astype(array.dtype)


def codes(labels: Any, name: str) -> tuple[Integers, np.ndarray]:
    """Return each label's code, -1 if it is missing, and the distinct labels in order.

    Spaces round a word are dropped, and a blank or a word such as "NA" is missing. A pandas categorical keeps its
    own order, and any category that is not blank.
    """
    labels = from_polars(labels)
    if getattr(getattr(labels, "dtype", None), "name", None) == "category":
        categorical = getattr(labels, "array", labels)
        categories = np.asarray(categorical.categories)
        order, distinct = _object_codes(categories, name, {""}) if categories.dtype == "O" else codes(categories, name)
        if len(distinct) == len(order):
            index, used = codes(np.where(categorical.codes < 0, np.nan, categorical.codes), name)
            return index, distinct[order[used.astype(np.int64)]]
    array = as_array(labels, name)
    if array.dtype.kind == "f" and hasattr(labels, "to_list") and "int" in str(labels.dtype).lower():
        array = np.array(labels.to_list(), dtype=object)  # Floats would merge identifiers above 2**53.
    same_length(**{str(name): array})
    if array.dtype.kind in "iu" and len(array):
        return _integer_codes(array)
    if array.dtype.kind in "biufmM":
        known = array == array
        index = np.full(len(array), -1, dtype=np.int64)
        distinct, index[known] = np.unique(array[known], return_inverse=True)
        return index, distinct
    return _object_codes(array, name, MISSING_WORDS)


def _object_codes(array: np.ndarray, name: str, missing: Container[str]) -> tuple[Integers, np.ndarray]:
    index, values = factorize(array, name)
    trimmed = [value.strip() if isinstance(value, str) else value for value in values]
    present = {value for value in trimmed if not (isinstance(value, str) and value.lower() in missing)}
    if "na" in missing and len(present) < len(trimmed) and na_may_be_label(trimmed):
        warn(f"'NA' in {name} was taken as missing. If it is a label, make the column categorical")
    try:
        ordered = sorted(present)
    except TypeError:
        ordered = sorted(present, key=lambda value: (type(value).__name__, str(value)))
    rank = {value: i for i, value in enumerate(ordered)}
    ranks = np.array([rank.get(value, -1) for value in trimmed] + [-1], dtype=np.int64)
    return ranks[index], np.fromiter(ordered, dtype=object, count=len(ordered))


def plain_labels(labels: np.ndarray) -> list[Any]:
    """Return labels as Python's own values; dates stay dates."""
    return list(labels) if labels.dtype.kind in "mM" else labels.tolist()


def joint_codes(parts: Sequence[tuple[Integers, np.ndarray]], size: int) -> Integers:
    """Number the combinations that occur among some columns' codes, in their sorted order."""
    group = parts[0][0] if parts else np.zeros(size, dtype=np.int64)
    for index, labels in parts[1:]:
        group = codes(group * (len(labels) + 1) + index, "strata")[0]
    return group
