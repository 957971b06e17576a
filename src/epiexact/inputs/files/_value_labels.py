"""From a file's typed columns to a frame: widened numbers, tidy text, and value labels."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from epiexact._base.types import Integers
from epiexact.inputs._checks import listed
from epiexact.inputs._yes_no import indicator, looks_binary

from ._cells import Blanks, Column, spelt, tidy
from ._columns import as_labels, dates_asked, finished, narrowed, note_blanks
from ._dates import NO_DATE
from ._options import Options
from ._stored import Stored


def labelled_frame(stored: Stored, options: Options, notes: list[str]) -> pd.DataFrame:
    """Return the data with 64-bit numbers, and value labels wherever they name every value."""
    rows = np.arange(1, max(map(len, stored.columns.values()), default=0) + 1, dtype=np.int64)
    kept = ~np.isin(rows, list(options.skip_rows))
    if not kept.any():
        raise ValueError("the file has no data")
    rows = rows[kept]
    blanks = {name: Blanks(options.marks(name), options.day_first) for name in stored.columns}
    typed = {}
    counted_as_one: list[str] = []
    for name, series in stored.columns.items():
        series = (series if kept.all() else series[kept]).rename(name)
        values = _values(series, rows, blanks[name], options, stored.dates, notes)
        if labels := {code: tidy(label) for code, label in stored.labels.get(name, {}).items()}:
            values = _labelled(name, pd.Series(values), labels, blanks[name], counted_as_one, notes)
        typed[name] = pd.Categorical(values) if name in options.labels else values
    if counted_as_one:
        notes.append(f"value labels, and not their codes, say what counts as 1 or a case: {'; '.join(counted_as_one)}")
    note_blanks(blanks, rows, notes)
    return pd.DataFrame(typed, index=rows, copy=False)


def _values(
    series: pd.Series, rows: Integers, blanks: Blanks, options: Options, own: str | None, notes: list[str]
) -> Any:
    name, kind = str(series.name), series.dtype.kind
    first = series[series.first_valid_index()] if series.notna().any() else None
    if isinstance(series.dtype, pd.CategoricalDtype):
        marks = {level: mark for level in series.cat.categories if (mark := blanks.word(level)) is not None}
        for level, mark in marks.items():
            blanks.record(mark, (series == level).to_numpy())
        return series.cat.remove_categories(list(marks)).array
    if kind == "M":
        return finished(name, series.dt.tz_localize(None).to_numpy().astype(NO_DATE.dtype), rows, blanks, notes)
    if isinstance(first, datetime.date):
        return finished(name, series.to_numpy(dtype=object, na_value=None).astype(NO_DATE.dtype), rows, blanks, notes)
    long = kind in "iu" and first is not None and max(int(series.max()), -int(series.min())) >= 2**53
    if kind in "iuf" and not long and name not in options.dates:
        values = finished(name, _widened(series, notes), rows, blanks, notes, own)
        return narrowed(values) if kind in "iu" or own in ("spss", "sas") else values  # Those two have only floats.
    if not (kind in "iuf" or first is None or isinstance(first, str | bytes)):
        return series.array
    cells = series.astype(object).where(series.notna(), "").to_numpy()
    column = Column(name, cells, rows, blanks, as_labels=name in options.labels)
    if name in options.dates:
        return finished(name, dates_asked(column, options, options.day_first, own, notes), rows, blanks, notes)
    notes += column.label_notes
    return as_labels(column) if name in options.labels else column.texts()


def _widened(series: pd.Series, notes: list[str]) -> np.ndarray:
    values, single = series.to_numpy(dtype=np.float64, na_value=np.nan), series.dtype == np.float32
    whole = values == np.floor(values)
    if (whole | np.isnan(values)).all() and (
        beyond := np.isfinite(values) & (values > (2**24 if single else 2**53))
    ).any():
        notes.append(
            f"{series.name} has {spelt(values[beyond][0])}, which is more digits than its type of number keeps. "
            "If it is an identifier, different ones may have become one: store it as text"
        )
    if single:
        # The shortest decimal is what was typed: 71.3, not 71.30000305. Whole numbers are already exact.
        index, distinct = pd.factorize(series.to_numpy(), use_na_sentinel=False)
        values = np.where(whole, values, distinct.astype(str).astype(np.float64)[index])
    return values


def _labelled(
    name: str, values: pd.Series, labels: dict[Any, str], blanks: Blanks, counted_as_one: list[str], notes: list[str]
) -> Any:
    for code, label in labels.items():
        if (mark := blanks.word(label)) is not None:
            blanks.record(mark, (values == code).to_numpy())
            values = values.mask(values == code)
    used = sorted(values.dropna().unique())
    names = [labels[value] for value in used if value in labels]
    if len(set(names)) < len(used):
        if len(names) == len(used):
            notes.append(f"{name} has one label for several values, and was read as numbers")
        elif names:
            notes.append(f"{name} has labels for only some values ({listed(names)}), and was read as numbers")
        return values.array
    if not looks_binary(names):
        if set(used) <= {0, 1}:
            return values.array
    elif list(ones := indicator(names, name)) != used and ones.any():
        place = int(np.argmax(ones))
        counted_as_one.append(f"in {name} it is {names[place]!r} (code {spelt(used[place])})")
    return pd.Categorical(values, categories=used).rename_categories(names)
