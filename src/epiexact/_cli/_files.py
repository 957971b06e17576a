"""A command's data file, and the columns that the user names in it."""

import operator
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from epiexact._base.errors import warn
from epiexact.inputs._coding import column, listed
from epiexact.inputs.files import Options, numbered_table
from epiexact.inputs.files._text_numbers import number

from ._options import given

_POSITION = re.compile(r"(?<=\w)\[(\d+)\](?= is\b)|in (rows?) (\d+(?:, \d+)*)(?: \(index \d+\))?")
_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_COMPARISON = re.compile(rf"(.+?)\s*({'|'.join(_COMPARISONS)})\s*(.+)")


def read_data(arguments: dict[str, Any], names: Iterable[str]) -> Any:
    """Return the file's table, with its columns answering to ``names`` in any letter case.

    A name such as "status == 2" or "age >= 65" is added as a column of 1, 0 and NaN.
    """
    file = sys.stdin.buffer if arguments["file"] == "-" else arguments["file"]
    data = numbered_table(file, Options(**given(arguments, Options._fields)))
    for name in names:
        if (known := _spelled(name, data)) in data:
            data[name] = data[known]
        elif comparison := _COMPARISON.fullmatch(name):
            variable, sign, value = comparison.groups()
            data[name] = _compared(column(data, _spelled(variable, data), repr(name)), sign, value.strip("'\""))
    return data


def _spelled(name: str, data: Any) -> str:
    """Return the file's own spelling of a column's name."""
    alike = [known for known in data.columns if known.casefold() == name.casefold()]
    return alike[0] if alike and name not in data and all(data[alike[0]].equals(data[each]) for each in alike) else name


def named_columns(names: dict[str, Any]) -> list[tuple[str, str]]:
    """Return each keyword with the column that it names, or with each if it was repeated."""
    return [(keyword, name) for keyword, each in names.items() for name in (each if isinstance(each, list) else [each])]


def complete_rows(data: Any, names: list[str]) -> Any:
    """Return the rows that have a value in each of these columns, as a regression would."""
    gaps = data[list(dict.fromkeys(names))].isna()
    incomplete = gaps.any(axis=1)
    lacking = listed(gaps.columns[gaps.any()])
    if incomplete.all():
        raise ValueError(f"no row is complete: values are missing for {lacking}")
    if incomplete.any():
        rows = listed(data.index[incomplete])
        warn(f"{incomplete.sum():,} of {len(data):,} rows were left out for missing values of {lacking} (rows {rows})")
    return data[~incomplete]


@contextmanager
def rows_as_in_file(data: Any) -> Iterator[None]:
    """Turn the positions in an error's message into the row numbers that a spreadsheet shows."""

    def renumbered(found: re.Match[str]) -> str:
        rows = ", ".join(str(data.index[int(place)]) for place in (found[1] or found[3]).split(", "))
        return f"in {found[2]} {rows}" if found[2] else f" in row {rows}"

    try:
        yield
    except ValueError as error:
        try:
            message = _POSITION.sub(renumbered, str(error))
        except IndexError:  # The words were the user's own, and no position.
            message = str(error)
        raise ValueError(message) from error


def formula_names(formula: str) -> list[str]:
    """Return the words of a formula that may be columns, and so not its functions or keywords."""
    unquoted = re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"", "x", formula)
    if re.search(r"(?<![\w.)\]])\.(?![\w.])", unquoted):
        raise ValueError("write out the formula's terms: '.' would build it from the file's column names")
    found = re.findall(r"`([^`]+)`|(?<![\w.'\"])([^\W\d]\w*)\b(?!\s*(?:[(.]|=[^=]))", formula)
    return [quoted or bare for quoted, bare in found]


def _compared(values: Any, sign: str, value: str) -> Any:
    wanted: Any = number(value, ".") if values.dtype.kind in "iuf" else value
    if wanted != wanted or (sign not in ("==", "!=") and isinstance(wanted, str)):
        raise ValueError(f"{values.name} {sign} {value} needs numbers on both sides")
    if sign in ("==", "!=") and not (values == wanted).any():
        raise ValueError(f"{values.name} is never {value}; its values are {listed(values.dropna().unique())}")
    return _COMPARISONS[sign](values, wanted).astype(float).where(values.notna())
