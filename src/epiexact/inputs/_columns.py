"""The columns of any kind of frame, found by name and paired by position."""

import difflib
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from ._checks import as_array, listed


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
    values = from_polars(data[name])
    return values if type(values).__module__.startswith("pandas") else as_array(values, str(name))


def from_polars(values: Any) -> Any:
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


def pandas_index(data: Any) -> Any:
    """Return the row labels of a pandas frame, or None for other data."""
    return data.index if type(data).__module__.startswith("pandas") or hasattr(data, "iloc") else None


def names_in(columns: Any) -> list[Any]:
    """Return one column name, several or None as a list."""
    if columns is None:
        return []
    return list(columns) if isinstance(columns, Iterable) and not isinstance(columns, str) else [columns]


def as_pandas(data: Any) -> Any:
    """Return a pandas or polars frame, or a dict of arrays, as a pandas frame that is only to be read."""
    import pandas as pd

    if isinstance(data, pd.DataFrame):
        return data
    columns = {name: column(data, name, "data") for name in column_names(data)}
    # Rows go together by position, so a Series must not be aligned by its index.
    return pd.DataFrame({name: getattr(each, "array", each) for name, each in columns.items()})
