"""Which mark is the decimal one, where a number such as 12,500 could be read with either.

The usual mark is the comma between semicolons, and otherwise the point. One number is enough to confirm it, but the
other mark needs a column that uses it throughout: a stray "37,5", or the answer "1,2", says nothing of the file.
"""

import re
from collections.abc import Iterable

import numpy as np

from epiexact._base.types import Booleans

from ._cells import Column

# A column uses a mark if most of its numbers need it, or at least this many and this share of them.
_FEWEST_ROWS = 3
_LEAST_SHARE = 0.05
_CHOICES = re.compile(r"[1-9]\d?(,[1-9]\d?)+")


def usual_mark(separator: str | None) -> str:
    return "," if separator == ";" else "."


def _other(mark: str) -> str:
    return "." if mark == "," else ","


def _needing(column: Column, mark: str) -> Booleans:
    """Say which values are numbers under this mark alone."""
    return ~np.isnan(column.numbers(mark)) & np.isnan(column.numbers(_other(mark)))


def _either(column: Column) -> Booleans:
    """Say which values are one number under the point, and another under the comma."""
    point = column.numbers(".")
    comma = column.numbers(",")
    return (point < comma) | (point > comma)


def _looks_grouped(column: Column) -> bool:
    """Say whether numbers such as 12.500 all end in 0, or stand beside one with no mark, as thousands would."""
    either = _either(column)
    is_round = column.where(lambda value: str(value).endswith("0"), either)
    return bool((is_round == either).all() or (~either & ~np.isnan(column.numbers("."))).any())


def _lists_choices(column: Column) -> bool:
    """Say whether every comma could part the codes of a question with several answers, as in "1,2"."""
    with_comma = [value for value in column.values if isinstance(value, str) and "," in value]
    if not with_comma or not all(map(_CHOICES.fullmatch, with_comma)):
        return False
    lists = [list(map(int, value.split(","))) for value in with_comma]
    return any(len(codes) > 2 for codes in lists) or all(first < second for first, second in lists)


def uses(column: Column, mark: str) -> bool:
    """Say whether a column has a decimal mark in more than stray cells."""
    if mark not in column.decimals_shown or (mark == "," and _lists_choices(column)):
        return False
    needing = column.counts[_needing(column, mark)].sum()
    numeric = column.counts[~np.isnan(column.numbers(mark))].sum()
    return bool(2 * needing > numeric or needing >= max(_FEWEST_ROWS, _LEAST_SHARE * numeric))


class DecimalMarks:
    """What a file's columns show of its decimal mark."""

    def __init__(self, columns: Iterable[Column], separator: str | None) -> None:
        self._separator = separator
        self._usual = usual_mark(separator)
        self._unusual = _other(self._usual)
        self._shown: set[str] = set()
        self._used: set[str] = set()
        for column in columns:
            self._shown |= column.decimals_shown
            self._used |= {mark for mark in column.decimals_shown - self._used if uses(column, mark)}

    @property
    def settled(self) -> str | None:
        """The mark of the whole file, if its numbers leave no doubt."""
        if self._unusual in self._used:
            return None if self._usual in self._used else self._unusual
        return self._usual if self._shown == {self._usual} or self._usual in self._used else None

    def is_undisputed(self, mark: str) -> bool:
        """Say whether every column that can be read with a mark will be."""
        if mark == self._usual:
            return mark == self.settled or not self._shown
        return mark == self.settled and self._shown == {mark}

    def of(self, column: Column, notes: list[str]) -> str:
        """Return a column's mark: by its own values, by the other columns', or by the separator."""
        own = column.decimals_shown
        if self._usual in own and (uses(column, self._usual) or not uses(column, self._unusual)):
            return self._usual
        if own and self._separator == "," and "." in self._shown:
            return "."  # Among decimal points in a comma-separated file, "1,2" is a list of codes.
        if own and (uses(column, self._unusual) or self.settled == self._unusual):
            return self._unusual
        if (either := _either(column)).any():
            is_outnumbered = column.counts[_needing(column, self._unusual)].sum() > column.counts[either].sum()
            if own and is_outnumbered and not _lists_choices(column):
                return self._unusual
            return self._by_the_file(column, notes)
        if own == {","} and _lists_choices(column):
            return self._for_choices(column, notes)
        return self._unusual if own else self.settled or self._usual

    def _by_the_file(self, column: Column, notes: list[str]) -> str:
        """Return the mark of a column that has a number such as 12,500, and cannot settle it alone."""
        as_usual = np.abs(column.numbers(self._usual))
        otherwise = np.abs(column.numbers(self._unusual))
        doubtful = as_usual > otherwise
        # An unquoted point between commas is decimal, whatever a stray cell has.
        if self._unusual in (self._used if self._separator == "," else self._shown):
            doubtful |= as_usual < otherwise
        if self.settled == self._unusual and (self._separator == "," or _looks_grouped(column)):
            notes.append(
                f"{column.quote(doubtful)}, whose mark was taken as decimal, as in the other columns. "
                f"If it is for thousands, give decimal={self._usual!r}"
            )
        if self.settled is None and doubtful.any() and column.mostly(~np.isnan(column.numbers("."))):
            raise ValueError(
                f"{column.quote(doubtful)}, whose mark may be for decimals or for thousands: give decimal ('.' or ',')"
            )
        if not self._shown and column.mostly(~np.isnan(as_usual)) and _looks_grouped(column):
            notes.append(
                f"{column.quote(_either(column))}, whose mark was taken as decimal. "
                f"If it is for thousands, give decimal={self._unusual!r}"
            )
        return self.settled or self._usual

    def _for_choices(self, column: Column, notes: list[str]) -> str:
        if self.settled == "." or column.where(lambda value: str(value).count(",") > 1).any():
            return "."
        notes.append(
            f"{column.quote(_needing(column, ','))}, which was read with a decimal comma. "
            "If it is a list of codes, give labels"
        )
        return ","
