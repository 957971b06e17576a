"""Numbers written as text, with a decimal point or a decimal comma."""

import re
import unicodedata
from typing import Any

import numpy as np

from epiexact._base.types import Floats


def _pattern(decimal: str, groups: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+|[1-9]\d?(?:[{groups[0]}]\d\d)+[{groups[0]}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_GROUP_MARKS = {".": ", '", ",": ". '"}
_PATTERNS = {decimal: _pattern(decimal, groups) for decimal, groups in _GROUP_MARKS.items()}
_TO_PYTHON = {decimal: str.maketrans(decimal, ".", groups) for decimal, groups in _GROUP_MARKS.items()}
_NOT_PLAIN = re.compile(r"[^\d.eE+-]")


def number(cell: Any, decimal: str) -> float:
    """Return a cell's value under a decimal mark, or NaN if it is not a number."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float) else np.nan
    if not cell.isascii():
        # Full-width digits are digits, but a superscript is a footnote's mark.
        cell = re.sub("[\uff0b-\uff19]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
        cell = re.sub("^[\u2212\u2013]", "-", cell)
    if _PATTERNS[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[decimal]))
    return float(cell) if cell.lower() in ("inf", "+inf", "-inf", "infinity", "-infinity") else np.nan


def numbers(cells: list[Any], decimal: str) -> Floats:
    """Return `number` of each cell."""
    if decimal == "." and all(isinstance(cell, str) for cell in cells) and not _NOT_PLAIN.search("".join(cells)):
        try:
            return np.array(cells, dtype=np.float64)
        except ValueError:
            pass
    return np.array([number(cell, decimal) for cell in cells], dtype=np.float64)
