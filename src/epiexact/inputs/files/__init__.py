"""Tables from CSV, Excel and Stata files, as people save them."""

import os
from collections.abc import Iterable
from numbers import Integral
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from epiexact._base.errors import warn
from epiexact._base.text import printable
from epiexact.inputs._checks import one_of
from epiexact.inputs._coding import column

if TYPE_CHECKING:
    import pandas as pd


class Options(NamedTuple):
    """The keywords of `read_table`."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    missing: Iterable[str | float] = ()
    skip_rows: Iterable[int] = ()
    labels: Iterable[str] = ()


def read_table(
    file: str | os.PathLike[str] | IO[Any],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    missing: Iterable[str | float] = (),
    skip_rows: Iterable[int] = (),
    labels: Iterable[str] = (),
) -> "pd.DataFrame":
    """Read a table from a CSV, TSV, Excel or Stata file.

    The format, encoding, separator, decimal mark, date order and header row are found from the content. Where the
    content does not settle one of them, an error or an `EpiexactWarning` names the row and the option that does.

    Parameters
    ----------
    file : path or open file
        Excel files need ``pip install epiexact[excel]``.
    sheet : str, optional
        The worksheet's name; by default the first visible one that holds a table.
    encoding : str, optional
        Of a text file, such as ``"cp1251"``.
    separator : str, optional
        The character between the fields of a text file.
    decimal : {".", ","}, optional
        The decimal mark of numbers written as text.
    day_first : bool, optional
        Whether 01/02/2024 is in February.
    missing : list, optional
        Marks for a missing value in any column, such as ``[-99, "refused"]``, beside the usual ones.
    skip_rows : list of int, optional
        Rows to leave out, such as a row of units. The file's first row is 1.
    labels : list of str, optional
        Columns to read as categorical, just as they are written: 1.1 is not 1.10, 007 is not 7, and only a blank
        or one of ``missing`` is missing.

    Returns
    -------
    pandas.DataFrame
        Columns of integers, floats, dates or trimmed text. A column of numbers with a stray word keeps that word,
        so that an analysis refuses it by name.

    Examples
    --------
    >>> import io
    >>> ee.read_table(io.StringIO("Clinic survey\\n\\nweight;case\\n71,5;Yes\\nn/a;No\\n"))
       weight case
    0    71.5  Yes
    1     NaN   No
    """
    options = Options(sheet, encoding, separator, decimal, day_first, missing, skip_rows, labels)
    return numbered_table(file, options).reset_index(drop=True)


def numbered_table(file: Any, options: Options) -> "pd.DataFrame":
    """Return a file's table, indexed by the row numbers that the user sees."""
    from ._columns import Conventions, typed_frame
    from ._delimited import text_rows
    from ._layout import find_table
    from ._stata import is_stata, stata_frame
    from ._workbook import is_workbook, workbook_rows

    sheet, encoding, separator, decimal, day_first, missing, skip_rows, labels = options
    if day_first not in (None, True, False):
        raise ValueError(f"day_first must be True, False or None; got {day_first!r}")
    if decimal is not None:
        one_of(decimal, "decimal", (".", ","))
    marks, skipped, labelled = _several(missing), _several(skip_rows), _several(labels)
    if not all(isinstance(row, Integral) and int(row) >= 1 for row in skipped):
        raise ValueError(f"skip_rows must be row numbers, counted from 1; got {skip_rows!r}")
    content = file.read() if hasattr(file, "read") else _path(file).read_bytes()
    notes: list[str] = []
    if isinstance(content, bytes) and is_stata(content):
        _refuse_options("a Stata file", sheet=sheet, separator=separator, skip_rows=skipped or None)
        frame = stata_frame(content, marks, labelled, notes)
    else:
        if isinstance(content, bytes) and is_workbook(content):
            _refuse_options("a workbook", separator=separator)
            rows = workbook_rows(content, sheet, notes)
        else:
            _refuse_options("a text file", sheet=sheet)
            rows, separator = text_rows(content, encoding, separator, notes)
        table = find_table({number: row for number, row in rows.items() if number not in skipped}, notes)
        frame = typed_frame(table, Conventions(separator, decimal, day_first, marks, labelled), notes)
    for name in labelled:
        column(frame, name, "labels")
    for note in notes:
        warn(printable(note))
    return frame


def _several(values: Any) -> set[Any]:
    return set(values) if isinstance(values, Iterable) and not isinstance(values, str) else {values}


def _path(file: Any) -> Path:
    if not isinstance(file, str | os.PathLike):
        raise ValueError(f"file must be a path or an open file; got a {type(file).__name__}")
    return Path(file).expanduser()


def _refuse_options(kind: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"{name} does not apply to {kind}, which this is")
