"""From an Excel workbook to rows of cells."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from epiexact.inputs._coding import listed

from ._layout import Rows

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    """Say whether the bytes begin as an .xlsx or .xls file does."""
    return content.startswith((_ZIP, _COMPOUND))


def workbook_rows(content: bytes, sheet: str | None, notes: list[str]) -> Rows:
    """Return a sheet's rows by number. A cell is text, empty text, a number or a date."""
    cells = (_xlsx_cells if content.startswith(_ZIP) else _xls_cells)(content, sheet, notes)
    return {number: [_plain(cell) for cell in row] for number, row in enumerate(cells, 1)}


def _plain(cell: Any) -> Any:
    return "" if cell is None else str(cell) if isinstance(cell, bool) else cell


@contextmanager
def _opening() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and validation rules, which are not read.
            yield
    except ImportError as error:
        raise ImportError(f"reading this workbook needs {error.name}: pip install 'epiexact[excel]'") from None
    except Exception as error:  # A damaged file fails in whichever of the zip, XML or record parsers meets it.
        raise ValueError(
            f"the file is not a readable Excel workbook ({error}). It may be damaged, locked by a password or of "
            "another format: save it as .xlsx or CSV"
        ) from error


def _chosen(names: list[str], shapes: dict[str, tuple[int, int]], sheet: str | None, notes: list[str]) -> str:
    """Return the sheet asked for, or the first visible one that is more than a line or a column of notes."""
    if sheet is not None:
        if sheet not in names:
            raise ValueError(f"sheet must be one of {listed(names, 20)}; got {sheet!r}")
        return sheet
    in_use = [name for name, shape in shapes.items() if min(shape) > 1] or [n for n in shapes if max(shapes[n]) > 1]
    if len(in_use) > 1:
        notes.append(f"the workbook has the sheets {listed(in_use)}; {in_use[0]!r} was read. Give sheet to choose")
    return (in_use or names)[0]


def _fill_merged(cells: list[list[Any]], top: int, bottom: int, column: int) -> None:
    """Give a cell merged down a column, such as a matched set's label, to every row that it spans."""
    for row in cells[top + 1 : bottom]:
        row[column] = cells[top][column]


def _xlsx_cells(content: bytes, sheet: str | None, notes: list[str]) -> list[list[Any]]:
    with _opening():
        import openpyxl

        book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    shapes = {page.title: (page.max_row, page.max_column) for page in book.worksheets if page.sheet_state == "visible"}
    page = book[_chosen([page.title for page in book.worksheets], shapes, sheet, notes)]
    cells = [list(row) for row in page.values]
    # A formula whose saved result is empty text has the type "str"; one with no saved result looks like a blank.
    blanks = {cell.coordinate for row in page.rows for cell in row if cell.value is None and cell.data_type == "n"}
    if blanks:
        _refuse_uncalculated(content, page.title, blanks)
    for span in page.merged_cells.ranges:
        _fill_merged(cells, span.min_row - 1, span.max_row, span.min_col - 1)
    hidden = [number for number, row in page.row_dimensions.items() if row.hidden and number <= len(cells)]
    if hidden:
        notes.append(f"rows hidden or filtered out in the sheet were read too ({listed(hidden)})")
    return cells


def _refuse_uncalculated(content: bytes, sheet: str, blanks: set[str]) -> None:
    with _opening():
        import openpyxl

        page = openpyxl.load_workbook(io.BytesIO(content), read_only=True)[sheet]
        page.reset_dimensions()
        formulas = [cell.coordinate for row in page.rows for cell in row if cell.data_type == "f"]
    for place in formulas:
        if place in blanks:
            raise ValueError(f"cell {place} is a formula with no saved result: open the workbook and save it again")


def _xls_cells(content: bytes, sheet: str | None, notes: list[str]) -> list[list[Any]]:
    with _opening():
        import xlrd

        book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    shapes = {page.name: (page.nrows, page.ncols) for page in book.sheets() if not page.visibility}
    page = book.sheet_by_name(_chosen(book.sheet_names(), shapes, sheet, notes))
    readers = {
        xlrd.XL_CELL_DATE: lambda value: xlrd.xldate_as_datetime(value, book.datemode),
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
        xlrd.XL_CELL_NUMBER: float,
    }
    cells = [[readers.get(cell.ctype, str)(cell.value) for cell in row] for row in page.get_rows()]
    for top, bottom, column, _ in page.merged_cells:
        _fill_merged(cells, top, bottom, column)
    return cells
