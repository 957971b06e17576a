"""A command's data file, and the columns that the user names in it."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from .._coding import column, listed
from .._reading import Options, numbered_table
from ._options import given

_POSITION = re.compile(r"(?:(?<=\w)\[(\d+)\](?= is\b)|in row (\d+) \(index \d+\))")


def read_data(arguments: dict[str, Any], names: Iterable[str]) -> Any:
    """Return the file's table, with its columns answering to ``names`` in any letter case.

    A name such as "status == 2" is added as a column of 1, 0 and NaN.
    """
    file = sys.stdin.buffer if arguments["file"] == "-" else arguments["file"]
    data = numbered_table(file, Options(**given(arguments, Options._fields)))
    for name in names:
        variable, equals, value = (part.strip() for part in name.partition("=="))
        alike = [known for known in data.columns if known.casefold() == variable.casefold()]
        if variable not in data and len(alike) == 1:
            data = data.assign(**{variable: data[alike[0]]})
        if equals and name not in data:
            data = data.assign(**{name: _is_equal(column(data, variable, repr(name)), value.strip("'\""))})
    return data


@contextmanager
def rows_as_in_file(data: Any) -> Iterator[None]:
    """Turn the positions in an error's message into the row numbers that a spreadsheet shows."""
    try:
        yield
    except ValueError as error:
        message = _POSITION.sub(lambda found: f" in row {data.index[int(found[1] or found[2])]}", str(error))
        raise ValueError(message) from error


def formula_names(formula: str) -> list[str]:
    """Return the words of a formula that may be columns, and so not its functions or keywords."""
    unquoted = re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"", "x", formula)
    if re.search(r"(?<![\w.)\]])\.(?![\w.])", unquoted):
        raise ValueError("write out the formula's terms: '.' would build it from the file's column names")
    found = re.findall(r"`([^`]+)`|(?<![\w.'\"])([^\W\d]\w*)\b(?!\s*(?:[(.]|=[^=]))", formula)
    return [quoted or bare for quoted, bare in found]


def _is_equal(values: Any, value: str) -> Any:
    wanted: Any = value
    if values.dtype.kind in "iuf" and re.fullmatch(r"[+-]?\d+\.?\d*", value):
        wanted = float(value)
    equal = values == wanted
    if not equal.any():
        raise ValueError(f"{values.name} is never {value}; its values are {listed(values.dropna().unique())}")
    return equal.astype(float).where(values.notna())
