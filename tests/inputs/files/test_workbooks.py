import datetime
import io
import tracemalloc
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from openpyxl.styles import PatternFill
from oracles.files import read, values

from epiexact import EpiexactWarning, read_table

DAY = datetime.datetime


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def by_xlsxwriter(rows, formats=(), **options):
    """A tuple is a formula and its result; ``formats`` are by column."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, **options}) as book:
        page = book.add_worksheet()
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                style = book.add_format({"num_format": formats[column]}) if formats else None
                formula, *result = cell if isinstance(cell, tuple) else [cell]
                page.write(row, column, formula, style, *result)
    return file.getvalue()


def by_xlwt(rows, formats=()):
    book = xlwt.Workbook()
    page = book.add_sheet("data")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            style = xlwt.easyxf(num_format_str=formats[column] if formats else "General")
            page.write(row, column, xlwt.Formula(cell[1:]) if str(cell).startswith("=") else cell, style)
    return saved(book)


def test_a_workbook_with_a_cover_sheet_and_a_title(tmp_path):
    expected = {"town": ["Malmö", "York"], "seen": [DAY(2001, 3, 14), DAY(2002, 11, 2, 9, 30)], "kg": [71.5, None]}
    book = workbook(["Read me"], ["Exported today"])
    page = book.create_sheet("Data")
    for row in [["Clinic survey"], [], list(expected), *zip(*expected.values(), strict=True)]:
        page.append(row)
    page["C4"] = "71.5"
    book.save(tmp_path / "survey.XLSX")
    assert values(read_table(tmp_path / "survey.XLSX")) == expected
    with pytest.raises(ValueError, match="sheet must be one of 'Sheet', 'Data'; got 'data 2'"):
        read_table(tmp_path / "survey.XLSX", sheet="data 2")


def test_a_merged_label_belongs_to_all_its_rows_and_hidden_rows_are_named():
    book = workbook(["set", "case"], [7, True], [None, False])
    book.active.merge_cells("A2:A3")
    book.active.row_dimensions[3].hidden = True
    with pytest.warns(EpiexactWarning, match=r"hidden.*\(3\)"):
        assert values(read(saved(book))) == {"set": [7, 7], "case": ["True", "False"]}


def test_an_old_excel_file():
    assert values(read_table(Path(__file__).parent / "data" / "survey.xls")) == {
        "set": [1, 1],
        "seen": [DAY(2001, 3, 14), DAY(2002, 11, 2)],
        "weight": [71.5, None],
        "case": ["True", "False"],
    }


@pytest.mark.parametrize("write", [lambda rows: saved(workbook(*rows)), by_xlsxwriter, by_xlwt])
def test_a_formula_never_calculated_is_refused(write):
    content = write([["x", "y"], [1, 5], [2, "=A3*2"]])
    with pytest.raises(ValueError, match="cell B3 is a formula with no saved result"):
        read(content)
    assert values(read(content, skip_rows=[3])) == {"x": [1], "y": [5]}


def test_formulas_with_their_results_are_read_though_some_are_zero():
    rows = [["x", "y"], [0, ("=A2*2", 0)], [2, ("=A3*2", 4)]]
    assert values(read(by_xlsxwriter(rows)))["y"] == [0, 4]
    with pytest.warns(EpiexactWarning, match="column of cell C2 may never have been calculated"):
        read(by_xlsxwriter([[*row, cell] for row, cell in zip(rows, ["z", "=A2+1", "=A3+1"], strict=True)]))


def test_distant_coloured_cells_take_no_room():
    book = workbook(["x", "y"], *[[row, 1] for row in range(90)])
    for place in ("XFD1", "A1048576", "XFD1048576"):
        book.active[place].fill = PatternFill("solid", fgColor="FFFF00")
    book.active["XFD5"] = "check"
    content = saved(book)
    read(saved(workbook(["x", "y"], [1, 1])))  # Imports are not to be counted.
    tracemalloc.start()
    frame = read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert frame.shape == (90, 3)
    assert peak < 3e6


@pytest.mark.parametrize("write", [by_xlsxwriter, by_xlwt])
def test_cells_formatted_as_dates(write):
    formats = ["dd/mm/yyyy", '0.0 "days"', "[h]:mm"]
    content = write(
        [["seen", "stay", "took"], [45322, 2, 1.5], [9999, 3, 0.25], [-99, 4, 0], [20240131, 1, 0]], formats
    )
    with pytest.warns(EpiexactWarning) as heard:
        found = values(read(content, missing={"seen": [9999, -99]}))
    assert found["seen"] == [DAY(2024, 1, 31), None, None, DAY(2024, 1, 31)]
    assert (found["stay"][0], found["took"][0]) == (2, "36:00:00")
    assert "cell A5 is formatted as a date but holds 20240131" in str(heard[0].message)
    assert str(heard[1].message) == "read as missing: seen has '9999' in row 3, '-99' in row 4"
    with pytest.warns(EpiexactWarning, match="'99999999' in row 3, which is not a date"):
        read(write([["seen", "stay"], [45322, 2], [99999999, 3]], formats))


@pytest.mark.parametrize(("serial", "options"), [(45322, {}), (43860, {"date_1904": True})])
def test_serial_numbers_count_from_the_workbooks_own_day(serial, options):
    content = by_xlsxwriter([["left", "x"], [serial, 1]], **options)
    assert values(read(content, dates=["left"]))["left"] == [pd.Timestamp("2024-01-31")]


@pytest.mark.parametrize("text", ["25/03/2001", "03/25/2001"])
def test_dates_that_a_spreadsheet_half_converted(text):
    with pytest.warns(
        EpiexactWarning, match=f"'2001-05-03' in row 2, but '{text}' as text in row 3.*swapped their day"
    ):
        read(saved(workbook(["seen", "x"], [DAY(2001, 5, 3), 1], [text, 0])))
    assert read(saved(workbook(["seen", "x"], [DAY(2001, 5, 13), 1], [text, 0])))["seen"].notna().all()


def test_escaped_characters_and_long_identifiers():
    rows = [["town\r\nname", "id"], ["York\r\n", "987654321987650001"], ["York", "987654321987650002"], ["a_x000D_", 7]]
    assert values(read(by_xlsxwriter(rows))) == {
        "town name": ["York", "York", "a_x000D_"],
        "id": ["987654321987650001", "987654321987650002", "7"],
    }
    assert values(read(saved(workbook(["town", "x"], ["York_x000D_\n", 1]))))["town"] == ["York"]
    with pytest.warns(EpiexactWarning, match="id has .* in row 2.*dropped its last digits"):
        read(by_xlsxwriter([["id", "x"], [987654321987650001, 1]]))
