"""From raw cells to columns of numbers, dates or text."""

import re
import unicodedata
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiexact._base.types import Booleans, Floats
from epiexact.inputs._coding import MISSING_WORDS, looks_binary, na_may_be_label

from ._layout import Table, is_total, tidy
from ._text_dates import dates, has_short_year, is_date, needs_order, orders_shown
from ._text_numbers import number, numbers

_ERRORS = frozenset({"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"})
# Among numbers these can only mean "no value"; among words they may be a level.
_GAPS = re.compile(r"[-\u2013\u2014?*]+|\.\.+|\.[a-z]|n\.[ad]\.?|missing|nat", re.IGNORECASE)
_ROUNDED_IDENTIFIER = re.compile(r"\d[.,]\d{1,5}E\+[12]\d")
_PLAIN_NUMBER = re.compile(r"([0-9]+(?:[.,][0-9]*[1-9][0-9]*)?)(?:[.,]0*)?")


class Conventions(NamedTuple):
    """How a file writes its values; None where it must be found from them."""

    separator: str | None
    decimal: str | None
    day_first: bool | None
    marks: set[Any]
    labels: set[str]


class _Column:
    """A column as its distinct values, so that each is parsed once."""

    def __init__(self, name: str, cells: np.ndarray, rows: list[int], marks: set[Any]) -> None:
        self.name, self.rows = name, rows
        index, distinct = pd.factorize(cells)
        values = [tidy(cell) if isinstance(cell, str) else cell for cell in distinct]
        absent = MISSING_WORDS | _ERRORS | {str(mark).strip().lower() for mark in marks}
        words = [str(value).lower() for value in values]
        self.errors = np.array([word in _ERRORS for word in words])[index]
        kept = np.array([word not in absent for word in words])
        self.values = [value for value, keep in zip(values, kept, strict=True) if keep]
        self.index = np.where(kept, np.cumsum(kept) - 1, -1)[index]
        self.doubtful_na = "NA" in values and "NA" not in marks and na_may_be_label(values)
        self._numbers: dict[str, Floats] = {}

    def numbers(self, decimal: str) -> Floats:
        if decimal not in self._numbers:
            self._numbers[decimal] = numbers(self.values, decimal)
        return self._numbers[decimal]

    def spread(self, values: Any, missing: Any) -> np.ndarray:
        """Return an array a row from one a distinct value."""
        return np.append(values, missing)[self.index]

    def mostly(self, chosen: Booleans, beside: Booleans | None = None) -> bool:
        """Say whether the chosen values fill more rows than the others, not counting those ``beside``."""
        others = ~chosen if beside is None else ~chosen & ~beside
        return bool(self.spread(chosen, False).sum() > self.spread(others, False).sum())

    def quote(self, chosen: Booleans) -> str:
        """Name the first row that has one of the chosen values."""
        row = int(np.argmax(self.spread(chosen, False)))
        return f"{self.name} has {str(self.values[self.index[row]])!r} in row {self.rows[row]}"

    def gaps(self, parsed: Booleans) -> Booleans:
        gaps = np.zeros(len(parsed), dtype=bool)
        gaps[~parsed] = [bool(_GAPS.fullmatch(str(self.values[place]))) for place in np.flatnonzero(~parsed)]
        return gaps

    @cached_property
    def decimals_shown(self) -> set[str]:
        """The decimal marks without which some of its numbers cannot be read."""
        point = ~np.isnan(self.numbers("."))
        if point.all() and any(np.isnan(number(value, ",")) for value in self.values):
            return {"."}
        comma = ~np.isnan(self.numbers(","))
        if not self.mostly(point | comma, self.gaps(point | comma)):
            return set()
        return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def typed_frame(table: Table, conventions: Conventions, notes: list[str]) -> pd.DataFrame:
    """Return the table with each column as numbers, dates or text."""
    table = _without_totals(table, notes)
    typed = {
        name: _as_labels(cells, conventions.marks)
        for name, cells in table.columns.items()
        if name in conventions.labels
    }
    columns = [
        _Column(name, cells, table.row_numbers, conventions.marks)
        for name, cells in table.columns.items()
        if name not in typed
    ]
    decimals = set().union(*(column.decimals_shown for column in columns))
    orders = set().union(*(orders_shown(column.values) for column in columns if _is_dated(column)))
    day_first = conventions.day_first if conventions.day_first is not None or len(orders) != 1 else orders.pop()
    for column in columns:
        if column.errors.any():
            row = column.rows[int(np.argmax(column.errors))]
            notes.append(f"{column.name} has a spreadsheet error in row {row}; errors were read as missing")
        if column.doubtful_na:
            notes.append(f"'NA' in {column.name} was read as missing. If it is a code like the others, give labels")
        if _is_dated(column):
            typed[column.name] = _as_dates(column, day_first, notes)
        else:
            decimal = conventions.decimal or _decimal(column, decimals, conventions.separator)
            typed[column.name] = _as_numbers(column, decimal, conventions.marks, notes)
    return pd.DataFrame({name: typed[name] for name in table.columns}, index=table.row_numbers)


def _as_labels(cells: np.ndarray, marks: set[Any]) -> Any:
    """Return the cells as categories, with any numbers among them first and in their order."""
    absent = {"", *(str(mark).strip().lower() for mark in marks)}
    texts = [tidy(cell) if isinstance(cell, str) else str(cell).removesuffix(".0") for cell in cells]
    kept = sorted(text for text in set(texts) if text.lower() not in absent)
    categories = [kept[place] for place in np.argsort(numbers(kept, "."), kind="stable")]
    return pd.Categorical(texts).set_categories(categories)


def _decimal(column: _Column, in_file: set[str], separator: str | None) -> str:
    """Return a column's decimal mark: by its own values, by the other columns', or by the separator."""
    usual = "," if separator == ";" else "."
    if column.decimals_shown:
        # Among decimal points in a comma-separated file, "1,2" is a list of codes.
        return (
            usual
            if len(column.decimals_shown) > 1 or (separator == "," and "." in in_file)
            else min(column.decimals_shown)
        )
    if len(in_file) == 1:
        return min(in_file)
    point, comma = column.numbers("."), column.numbers(",")
    doubtful = np.abs(point) > np.abs(comma) if usual == "." else np.abs(comma) > np.abs(point)
    if in_file:
        doubtful = (point < comma) | (point > comma)
    if doubtful.any() and column.mostly(~np.isnan(point)):
        raise ValueError(
            f"{column.quote(doubtful)}, whose mark may be for decimals or for thousands: give decimal ('.' or ',')"
        )
    return usual


def _as_numbers(column: _Column, decimal: str, marks: set[Any], notes: list[str]) -> np.ndarray:
    """Return numbers, text if they are not mostly numbers, or both if a few words are among them."""
    values = column.numbers(decimal)
    parsed = ~np.isnan(values)
    gaps = column.gaps(parsed)
    if column.values and not column.mostly(parsed, gaps):
        notes += _doubts_about_text(column, decimal)
        return _as_text(column)
    if (values >= 2**53).any() and all(isinstance(value, str) and value.isdecimal() for value in column.values):
        return _as_text(column)  # Identifiers too long for a float.
    notes += _doubts_about_identifiers(column, values)
    if gaps.any():
        notes.append(f"{column.quote(gaps)}; such marks were read as missing")
    values = np.where(np.isin(values, [number(mark, ".") for mark in marks]), np.nan, values)
    if (stray := ~parsed & ~gaps).any():
        notes.append(f"{column.quote(stray)}, among numbers. Correct it, or give it as missing")
        return column.spread(np.where(stray, np.array(column.values, dtype=object), values), np.nan)
    if re.search(r"(\b|_)(date|dob)(\b|_)", column.name, re.IGNORECASE) and 0 < (values > 9999).sum() == parsed.sum():
        notes.append(f"{column.quote(parsed)}, which was read as a number. If it is a date, write it as 2024-01-31")
    values = column.spread(values, np.nan)
    return values.astype(np.int64) if ((values == np.floor(values)) & (np.abs(values) < 2**53)).all() else values


def _doubts_about_identifiers(column: _Column, values: Floats) -> list[str]:
    """Name numbers that would merge matched sets or people if they were identifiers."""
    rounded = values >= 1e11
    rounded[rounded] = [bool(_ROUNDED_IDENTIFIER.fullmatch(str(column.values[i]))) for i in np.flatnonzero(rounded)]
    if rounded.any():
        return [f"{column.quote(rounded)}. If it is an identifier, a spreadsheet has dropped its last digits"]
    first: dict[float, str] = {}
    for place in np.flatnonzero(pd.Series(values).duplicated(keep=False)):
        # 7 and 7.0 are surely one value; 7 and 007, or 1.1 and 1.10, may not be.
        plain = _PLAIN_NUMBER.fullmatch(str(column.values[place]))
        if plain and first.setdefault(values[place], plain[1]) != plain[1]:
            quoted = column.quote(np.arange(len(values)) == place)
            return [f"{quoted} and {first[values[place]]!r} above, read as one number. If they differ, give labels"]
    return []


def _spelling(label: Any) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(label)).casefold().rstrip(".").split())


def _doubts_about_text(column: _Column, decimal: str) -> list[str]:
    short = np.array([has_short_year(value) for value in column.values])
    if column.mostly(short):
        return [f"{column.quote(short)}, with no century, so it was left as text: write years in full"]
    if column.decimals_shown - {decimal}:
        unread = np.isnan(column.numbers(decimal))
        return [f"{column.quote(unread)}, but the decimal mark is {decimal!r}, so it was left as text"]
    first: dict[str, Any] = {}
    respelt = np.array([first.setdefault(_spelling(value), value) != value for value in column.values])
    if respelt.any() and not looks_binary(column.values):
        other = first[_spelling(column.values[int(np.argmax(respelt))])]
        return [f"{column.quote(respelt)} and {other!r} above; they were read as different labels"]
    return []


def _as_text(column: _Column) -> np.ndarray:
    return column.spread(np.array([str(value) for value in column.values], dtype=object), np.nan)


def _is_dated(column: _Column) -> bool:
    sample = column.values[:50]
    return 2 * sum(map(is_date, sample)) >= max(len(sample), 1)


def _as_dates(column: _Column, day_first: bool | None, notes: list[str]) -> np.ndarray:
    unordered = np.array([needs_order(value) for value in column.values])
    if day_first is None and unordered.any():
        shown = orders_shown(column.values)
        if len(shown) != 1:
            notes.append(f"{column.quote(unordered)}, and the order of day and month is in doubt: give day_first")
            return _as_text(column)
        day_first = shown.pop()
    values = dates(column.values, bool(day_first))
    parsed = np.asarray(values.notna())
    if (stray := ~parsed & ~column.gaps(parsed)).any():
        notes.append(f"{column.quote(stray)}, which is not a date, so it was left as text")
        return _as_text(column)
    if pd.Timestamp.min <= values.min() and values.max() <= pd.Timestamp.max:
        values = values.as_unit("ns")  # The same on every version of pandas.
    return column.spread(values.to_numpy(), np.datetime64("NaT", "s"))


def _without_totals(table: Table, notes: list[str]) -> Table:
    """Drop a last row that is labelled as a total and is one; name any other row that looks like a summary."""
    last = [cells[-1] for cells in table.columns.values()]
    labelled, blank = any(map(is_total, last)), "" in last
    if labelled or blank:
        sums = [_is_sum(cells) for cells in table.columns.values() if _is_figure(cells[-1])]
        if labelled and any(sums):
            notes.append(f"row {table.row_numbers[-1]} holds totals, and was left out")
            table = Table({name: cells[:-1] for name, cells in table.columns.items()}, table.row_numbers[:-1])
        elif sums and all(sums):
            notes.append(f"row {table.row_numbers[-1]} is the sum of the rows above. If it is not data, give skip_rows")
    for cells in list(table.columns.values())[:2]:
        if labels := [label for label in pd.unique(cells) if is_total(label) and label.strip() != "ALL"]:
            row = table.row_numbers[list(cells).index(labels[0])]
            notes.append(f"row {row} is labelled {labels[0]!r}, but was read as data. If it is not, give skip_rows")
    return table


def _is_figure(cell: Any) -> bool:
    cell = tidy(cell) if isinstance(cell, str) else cell
    return not (np.isnan(number(cell, ".")) and np.isnan(number(cell, ",")))


def _is_sum(cells: np.ndarray) -> bool:
    plain = [tidy(cell) if isinstance(cell, str) else cell for cell in cells]
    for decimal in ".,":
        values = numbers(plain, decimal)
        parts = values[:-1][np.isfinite(values[:-1])]
        if np.count_nonzero(parts) > 1 and np.isclose(parts.sum(), values[-1], rtol=1e-6, atol=0):
            return True
    return False
