"""Dates written as text."""

import datetime
import re
from typing import Any

import pandas as pd

_CLOCK = r"(?:[ T]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M|Z)?)?"
_YEAR_FIRST = re.compile(rf"\d{{4}}([-/.])\d\d?\1\d\d?{_CLOCK}")
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.])(\d\d?)\2\d{{4}}{_CLOCK}")
_MONTH_NAMED = re.compile(rf"(?:\d\d?[ -]?[a-z]{{3,9}}[ -]?|[a-z]{{3,9}} \d\d?,? )\d{{4}}{_CLOCK}", re.IGNORECASE)
_SHORT_YEAR = re.compile(r"\d\d?([-/.])(\d\d?|[A-Za-z]{3})\1\d\d")


def is_date(cell: Any) -> bool:
    """Say whether a cell is a date, or is written like one with its year in full."""
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date)
    return any(pattern.fullmatch(cell) for pattern in (_YEAR_FIRST, _YEAR_LAST, _MONTH_NAMED))


def has_short_year(cell: Any) -> bool:
    """Say whether a cell is written like 01/02/24."""
    return isinstance(cell, str) and bool(_SHORT_YEAR.fullmatch(cell))


def needs_order(cell: Any) -> bool:
    """Say whether a cell is written like 01/02/2024."""
    return isinstance(cell, str) and bool(_YEAR_LAST.fullmatch(cell))


def orders_shown(cells: list[Any]) -> set[bool]:
    """Return True if some cell must have its day first, and False if some cell must have its month first."""
    matches = [match for cell in cells if isinstance(cell, str) and (match := _YEAR_LAST.fullmatch(cell))]
    shown = {True for match in matches if int(match[1]) > 12 or match[2] == "."}
    return shown | {False for match in matches if int(match[3]) > 12}


def dates(cells: list[Any], day_first: bool) -> pd.DatetimeIndex:
    """Return the cells as dates, with NaT for any that is not one."""
    return pd.to_datetime([_year_first(cell, day_first) for cell in cells], format="mixed", errors="coerce")


def _year_first(cell: Any, day_first: bool) -> Any:
    """Reorder the parts here, because pandas would swap a day and a month that do not fit."""
    if not is_date(cell):
        return None
    if not isinstance(cell, str):
        return cell
    cell = cell.removesuffix("Z")
    if _MONTH_NAMED.fullmatch(cell):
        return cell
    day, *clock = re.split("[ T]", cell, maxsplit=1)
    parts = re.split("[-/.]", day)
    if needs_order(cell):
        parts = parts[::-1] if day_first else [parts[2], *parts[:2]]
    return " ".join(["-".join(part.zfill(2) for part in parts), *clock]) if int(parts[1]) <= 12 else None
