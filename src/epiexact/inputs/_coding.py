"""Data as people keep it: yes/no codings, columns of any frame, stratum labels and labelled tables."""

import difflib
import re
from collections.abc import Container, Iterable, Mapping
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np

from epiexact._base.errors import warn
from epiexact._base.types import Booleans, Floats, Integers

from ._checks import first_true, floats, position, shown

# The words for 1, then for 0. A column must keep to one line: "positive", "negative", "control" is three groups.
CODINGS = {
    "yes": ({"yes", "y", "true", "t", "1", "1.0"}, {"no", "n", "false", "f", "0", "0.0"}),
    "case": ({"case", "cases"}, {"control", "controls", "noncase", "noncases"}),
    "exposed": ({"exposed"}, {"unexposed", "nonexposed", "notexposed"}),
    "treated": ({"treated", "treatment"}, {"untreated", "control", "placebo"}),
    "event": ({"event"}, {"censored", "noevent"}),
    "dead": ({"dead", "died", "death"}, {"alive", "survived", "censored"}),
    "positive": ({"positive", "pos"}, {"negative", "neg"}),
    "present": ({"present"}, {"absent"}),
}
# "None" is left out: it is the usual name of the lowest level of an exposure.
MISSING_WORDS = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "<na>", "null"})
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_DIGITS, _MONEY = r"\.?\d[\d.,]*", "[$\xa3\xa5\u20a0-\u20bf]"
# 71,5 or 1,200.5 or 12% or $12, or a negative number as accountants write it.
_FORMATTED = re.compile(rf"[+\u2212(-]?(?:{_MONEY} ?)?{_DIGITS}\s?(?:[%)-]|{_MONEY})?")
_BOUND = re.compile(rf"[<>\u2264\u2265]=? ?-?{_DIGITS}")
_WITH_UNIT = re.compile(rf"-?{_DIGITS} ?[^\W\d_][\w/]*")
_MOST_LEVELS = 12


def is_missing(value: Any) -> bool:
    """Say whether a value is None, NaN, NA, NaT or a word that stands for them."""
    if isinstance(value, str):
        return value.strip().lower() in MISSING_WORDS
    return value is None or type(value).__name__ in ("NAType", "MaskedConstant") or bool(value != value)


def na_may_be_label(values: Iterable[Any]) -> bool:
    """Say whether "NA" stands among two-letter codes, where it may be North America, Namibia or Napoli."""
    others = {value for value in values if not is_missing(value) or str(value) == "NA"}
    if "NA" not in others or looks_binary(list(others)):
        return False
    return len(others) > 1 and all(isinstance(value, str) and re.fullmatch("[A-Z]{2}", value) for value in others)


def plain_word(value: Any) -> str:
    """Return a label without its letter case, spaces or inner hyphens."""
    if isinstance(value, bool | np.bool_ | Real):
        return "1" if value == 1 else "0" if value == 0 else str(value)
    text = value.decode("latin-1") if isinstance(value, bytes) else str(value)
    return re.sub(r"\s|(?<=[a-z])[_-](?=[a-z])", "", text.lower())


def coding_of(words: Iterable[str]) -> str | None:
    """Return the name of the first coding that has all these words."""
    used = set(words)
    return next((name for name, (ones, zeros) in CODINGS.items() if used <= ones | zeros), None)


def _array(values: Any, name: str) -> np.ndarray:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.array(None), values.data.astype(object))
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array, but its rows differ in length") from None
    # NumPy turns a list of words and numbers into words alone.
    return np.asarray(values, dtype=object) if array.dtype.kind in "US" and isinstance(values, list | tuple) else array


def _factorize(array: np.ndarray, name: str) -> tuple[Integers, np.ndarray]:
    import pandas as pd

    try:
        return pd.factorize(array.ravel().astype(object, copy=False))
    except TypeError:
        raise ValueError(f"{name} must hold one plain value a row, such as a number or a word") from None


def _distinct(array: np.ndarray, name: str) -> tuple[Integers, list[Any]]:
    """Return the flattened array's codes, -1 where missing, and its distinct values in order of appearance."""
    index, values = _factorize(array, name)
    kept = np.array([not is_missing(value) for value in values] + [False])
    return np.where(kept, np.cumsum(kept) - 1, -1)[index], list(values[kept[:-1]])


def listed(values: Iterable[Any], most: int = 6) -> str:
    texts = [shown(value) for value in values]
    return ", ".join(texts[:most] + ["..."] * (len(texts) > most))


def _unknown_coding(name: str, index: tuple[int, ...], value: Any, distinct: list[Any]) -> ValueError:
    examples = " or ".join(f"{name} == {shown(each)}" for each in (distinct if len(distinct) == 2 else [value]))
    return ValueError(
        f"{name} must be coded 0/1, True/False, Yes/No or Case/Control; {name}{position(index)} is {shown(value)} "
        f"(its values are {listed(distinct)}). Say which value counts as 1 by a comparison, such as {examples}"
    )


def indicator(values: Any, name: str) -> Floats:
    """Return a private array of 1, 0 and NaN (missing) from any unambiguous yes/no coding."""
    array = _array(values, name)
    if array.dtype.kind in "biufmM":
        numbers = floats(array, name)
        if array.dtype.kind != "b" and ((numbers != 0) & (numbers != 1)).any():
            known = ~np.isnan(numbers)
            bad = (numbers != 0) & (numbers != 1) & known
            if bad.any():
                raise _unknown_coding(name, first_true(bad), numbers[first_true(bad)], list(np.unique(numbers[known])))
        return numbers
    index, distinct = _distinct(array, name)
    words = [plain_word(value) for value in distinct]
    coding = coding_of(words)
    if coding is None:
        stray = next(i for i in range(len(words)) if coding_of(words[: i + 1]) is None)
        raise _unknown_coding(name, first_true((index == stray).reshape(array.shape)), distinct[stray], distinct)
    return np.array([word in CODINGS[coding][0] for word in words] + [np.nan])[index].reshape(array.shape)


def looks_binary(values: Any) -> bool:
    """Say whether a column has some values, and all in a coding that `indicator` accepts."""
    _, distinct = _distinct(_array(values, "values"), "values")
    return bool(distinct) and coding_of(map(plain_word, distinct)) is not None


def stray_word(values: Any, name: str) -> Floats | None:
    """Return a text column as floats if it holds numbers alone, or None if it holds labels.

    A column of mostly numbers with some words among them is refused, so that it never becomes a factor.
    """
    array = _array(values, name)
    if array.dtype.kind in "biuf":
        return floats(array, name)
    index, distinct = _distinct(array, name)
    numeric = np.array([_is_number(value) for value in distinct], dtype=bool)
    if numeric.all():
        return np.array([float(value) for value in distinct] + [np.nan])[index].reshape(array.shape)
    if not _are_measurements([str(value).strip() for value in distinct], numeric, np.bincount(index[index >= 0])):
        return None
    row = int(np.argmax(np.append(~numeric, False)[index]))
    raise ValueError(
        f"{name} is mostly numbers, but {name}[{row}] is {shown(distinct[index[row]])}. Correct it or make it "
        "missing; if the values are labels, make the column categorical"
    )


def _are_measurements(texts: list[str], numeric: Booleans, counts: Integers) -> bool:
    """Say whether most rows hold a number in some dress, or more values do than a factor is likely to have."""

    def matching(pattern: re.Pattern[str]) -> Booleans:
        return np.array([bool(pattern.fullmatch(text)) for text in texts])

    measured = numeric | matching(_FORMATTED)
    if measured.sum() > 1:  # Beside numbers, "<0.5" is a limit of detection; without them it names a band.
        measured |= matching(_BOUND)
    quantities = (measured | matching(_WITH_UNIT)).sum()
    return bool(2 * counts[measured].sum() > counts.sum() or quantities > max(_MOST_LEVELS, len(texts) / 2))


def _is_number(value: Any) -> bool:
    return bool(_NUMBER.fullmatch(value.strip())) if isinstance(value, str) else hasattr(value, "__float__")


def column_names(data: Any) -> list[Any]:
    """Return the column names of a pandas or polars frame, a dict of arrays or a record array."""
    if isinstance(data, Mapping):
        return list(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return list(data.dtype.names)
    if type(data).__name__ == "LazyFrame":
        raise ValueError("data is a LazyFrame: pass data.collect()")
    if hasattr(data, "columns"):
        return list(data.column_names if hasattr(type(data), "column_names") else data.columns)
    raise ValueError(f"data must be a pandas or polars DataFrame or a dict of arrays; got {type(data).__name__}")


def column(data: Any, name: Any, argument: str) -> Any:
    """Return the column that ``argument`` names: a pandas Series, or an array where that loses nothing."""
    names = column_names(data)
    if not isinstance(name, str | int | np.integer):
        raise ValueError(f"{argument} must be the name of a column of data; got a {type(name).__name__}")
    if name not in names:
        spellings = {str(known).strip().lower(): known for known in names}
        close = difflib.get_close_matches(str(name).strip().lower(), spellings, n=1)
        hint = f"Did you mean {spellings[close[0]]!r}?" if close else f"The columns are {listed(names, 20)}"
        raise ValueError(f"{argument} names {name!r}, which is not a column of the data. {hint}")
    if names.count(name) > 1:
        raise ValueError(f"{argument} names {name!r}, but the data have {names.count(name)} columns of that name")
    values = _from_polars(data[name])
    return values if type(values).__module__.startswith("pandas") else _array(values, str(name))


def _from_polars(values: Any) -> Any:
    """Return as a pandas Series those polars columns of which NumPy would lose the categories, or some digits."""
    if not type(values).__module__.startswith("polars"):
        return values
    import pandas as pd

    kind = type(values.dtype).__name__
    if kind in ("Enum", "Categorical"):
        return pd.Series(
            pd.Categorical(values.to_list(), values.dtype.categories.to_list() if kind == "Enum" else None)
        )
    if kind == "Int64" and values.null_count():
        return pd.Series(pd.arrays.IntegerArray(np.array(values.fill_null(0)), np.array(values.is_null())))
    return values


def same_order(**arguments: Any) -> None:
    """Refuse pandas Series that have a label in different places, since values are paired by position."""
    indexes = {
        name: each.index
        for name, each in arguments.items()
        if type(each).__name__ == "Series" and hasattr(each, "index")
    }
    for (one, first), (other, second) in combinations(indexes.items(), 2):
        if len(first) != len(second) or first.equals(second):
            continue
        first_labels, second_labels = first.to_flat_index(), second.to_flat_index()
        shared = first_labels.isin(second_labels)
        # Row numbers overlap by chance, as when one of two filtered columns has had its index reset.
        numbered = any(index.name is None and index.dtype.kind in "iu" for index in (first, second))
        moved = not first_labels[shared].equals(second_labels[shared])
        if shared.all() or (moved and not numbered):
            fault = "the same index labels in different orders" if shared.all() else "index labels that do not line up"
            raise ValueError(
                f"{one} and {other} have {fault}, but values are paired by position: "
                f"pass {other}.reindex({one}.index), or {other}.to_numpy() to keep its order"
            )


def _integer_codes(array: np.ndarray) -> tuple[Integers, np.ndarray]:
    low, high = array.min(), array.max()
    if int(high) - int(low) > 4 * len(array) + 1000 or int(high) >= 2**63:
        distinct, index = np.unique(array, return_inverse=True)
        return index.astype(np.int64, copy=False), distinct
    steps = np.subtract(array, low, dtype=np.int64)
    used = np.zeros(int(high) - int(low) + 1, dtype=bool)
    used[steps] = True
    return steps if used.all() else (np.cumsum(used) - 1)[steps], (np.flatnonzero(used) + int(low)).astype(array.dtype)


def codes(labels: Any, name: str) -> tuple[Integers, np.ndarray]:
    """Return each label's code, -1 if it is missing, and the distinct labels in order.

    Spaces round a word are dropped, and a blank or a word such as "NA" is missing. A pandas categorical keeps its
    own order, and any category that is not blank.
    """
    labels = _from_polars(labels)
    if getattr(getattr(labels, "dtype", None), "name", None) == "category":
        categorical = getattr(labels, "array", labels)
        categories = np.asarray(categorical.categories)
        order, distinct = (
            _object_codes(categories, name, {""}) if categories.dtype == object else codes(categories, name)
        )
        if len(distinct) == len(order):
            index, used = codes(np.where(categorical.codes < 0, np.nan, categorical.codes), name)
            return index, distinct[order[used.astype(np.int64)]]
    array = _array(labels, name)
    if array.dtype.kind == "f" and _is_integer_column(labels):
        array = np.array(labels.to_list(), dtype=object)  # Floats would merge identifiers above 2**53.
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional; its shape is {array.shape}")
    if array.dtype.kind in "iu" and len(array):
        return _integer_codes(array)
    if array.dtype.kind in "biufmM":
        known = array == array
        index = np.full(len(array), -1, dtype=np.int64)
        distinct, index[known] = np.unique(array[known], return_inverse=True)
        return index, distinct
    return _object_codes(array, name, MISSING_WORDS)


def _is_integer_column(labels: Any) -> bool:
    return hasattr(labels, "to_list") and "int" in str(getattr(labels, "dtype", "")).lower()


def _object_codes(array: np.ndarray, name: str, missing: Container[str]) -> tuple[Integers, np.ndarray]:
    index, values = _factorize(array, name)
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


def oriented_table(table: Any, name: str, *, paired: bool = False) -> tuple[Any, str | None]:
    """Return a labelled frame as an array in the library's orientation, with a note of the orientation taken.

    Any other input comes back untouched, without a note. A list of frames, or rows indexed by (stratum,
    exposure), give shape (k, 2, 2).
    """
    if getattr(getattr(table, "index", None), "nlevels", 1) > 1 and table.ndim == 1:
        table = table.unstack(fill_value=0)  # From value_counts or groupby.
    several = isinstance(table, list | tuple) and len(table) > 0
    if not hasattr(table[0] if several else table, "columns"):
        return table, None
    from ._crosstab import oriented

    if not several:
        return oriented(table, name, paired=paired)
    each = [oriented_table(frame, f"{name}[{i}]", paired=paired) for i, frame in enumerate(table)]
    # A table that lacks a level has a shorter note than the others.
    return [array for array, _ in each], max((note for _, note in each if note), key=len, default=None)
