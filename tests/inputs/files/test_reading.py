import io
import unicodedata
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from epiexact import EpiexactWarning, read_table

CLEAN = """\
id,town,seen on,weight,income,case
1,Malmö,2001-03-14,71.5,12500.5,Yes
2,York,2002-11-02,-0.25,980,No
3,Hull,2003-01-25,,31000,No
4,York,2001-07-07,88.125,4500.75,Yes
"""
EXPECTED = {
    "id": [1, 2, 3, 4],
    "town": ["Malmö", "York", "Hull", "York"],
    "seen on": list(pd.to_datetime(["2001-03-14", "2002-11-02", "2003-01-25", "2001-07-07"])),
    "weight": [71.5, -0.25, None, 88.125],
    "income": [12500.5, 980, 31000, 4500.75],
    "case": ["Yes", "No", "No", "Yes"],
}
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(content, **options):
    return read_table(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def values(frame):
    return {name: [None if pd.isna(value) else value for value in frame[name]] for name in frame}


def with_dates(pattern):
    text = CLEAN
    for date in EXPECTED["seen on"]:
        text = text.replace(f"{date:%Y-%m-%d}", date.strftime(pattern))
    return text


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "empty rows": CLEAN.replace("\n3", "\n\n  \n,,,,,\n3") + "\n,,,,,\n",
    "spaces": CLEAN.replace(",", " , ").replace("York", "York\xa0"),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=;\n" + EUROPEAN,
    "decimal comma": EUROPEAN,
    "thousands points": EUROPEAN.replace("12500", "12.500").replace("31000", "31.000"),
    "thousands spaces": EUROPEAN.replace("12500", "12\xa0500").replace("31000", "31\u202f000"),
    "thousands commas": CLEAN.replace("12500.5", '"12,500.5"').replace("31000", '"31,000"'),
    "exponent": CLEAN.replace("71.5", "7.15E+01"),
    "typographic": CLEAN.replace("-0.25", "\u22120.25").replace("980", "\uff19\uff18\uff10"),
    "title": "Clinic survey, 2004\n\n" + CLEAN,
    "padded title": "Clinic survey,,,,,\nExported,2004-01-01,,,,\n" + CLEAN,
    "group names": "Person,,,Measured,,\n" + CLEAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    **{f"missing {mark}": CLEAN.replace(",,", f",{mark},") for mark in ["NA", "n/a", "#N/A", ".", "NaN", "NULL"]},
    **{form: with_dates(form) for form in ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y", "%d%b%Y"]},
}


@pytest.mark.parametrize("kind", SAME)
def test_a_resaved_file_gives_the_clean_result(kind):
    assert values(read(SAME[kind])) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "row 2 is not UTF-8.*cp1252"),
        (CLEAN + "Total,,,159.375,48981.25,\n", "row 6 holds totals"),
        (CLEAN + "\nSource: the clinic\n", r"row 7 \('Source: the clinic'\).*footnotes"),
        (CLEAN.replace(",,", ",#DIV/0!,"), "weight has a spreadsheet error in row 4"),
        (CLEAN.replace(",,", ",-,"), "weight has '-' in row 4"),
    ],
)
def test_a_repair_is_announced(content, message):
    with pytest.warns(EpiexactWarning, match=message):
        assert values(read(content)) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message", "name", "expected"),
    [
        (CLEAN.replace("71.5", "c. 70"), "'c. 70' in row 2", "weight", ["c. 70", -0.25, None, 88.125]),
        ("d,x\n01/02/2024,1\n03/04/2024,2\n", "give day_first", "d", ["01/02/2024", "03/04/2024"]),
        ("d,x\n13/02/2024,1\n02/13/2024,2\n", "give day_first", "d", ["13/02/2024", "02/13/2024"]),
        ("d,x\n13/02/24,1\n", "no century", "d", ["13/02/24"]),
        ("d,x\n2023-02-28,1\n2023-02-30,2\n", "'2023-02-30' in row 3", "d", ["2023-02-28", "2023-02-30"]),
        ("entry date,x\n36964,1\n", "read as a number", "entry date", [36964]),
        ("x,y\n007,1\n7,0\n", "'7' in row 3 and '007' above", "x", [7, 7]),
        ("x,y\n1.1,1\n1.10,1.0\n", "x has '1.10' in row 3 and '1.1' above.*give labels", "x", [1.1, 1.1]),
        ("x,y\n1.23457E+15,1\n", "dropped its last digits", "x", [1234570000000000]),
        ("x,y\nEU,1\nNA,0\n", "'NA' in x.*give labels", "x", ["EU", None]),
        ("x,y\nMale,1\nMale.,0\n", "'Male.' in row 3 and 'Male' above", "x", ["Male", "Male."]),
        ("x,y\na,1\nx,y\nb,0\n", r"repeat the header.*\(3\)", "y", [1, 0]),
        ("x,y\nMale,Yes\nmale,YES\n", "x has 'male' in row 3 and 'Male' above", "x", ["Male", "male"]),
        ("x,x\n1,2\n", "more than one column is named 'x'", "x (2)", [2]),
        ("x,y,z\n1,2,3\n4,5\n6,7,8\n", r"fewer fields.*\(3\)", "z", [3, None, 8]),
        ("g,n\na,2\nb,3\n,5\n", "row 4 is the sum", "n", [2, 3, 5]),
        ("g,n\na,2\nTotal,2\nb,3\n", "row 3 is labelled 'Total'", "n", [2, 2, 3]),
        ('x,y\n1.5,"1,2"\n2.5,"2,3"\n', "decimal mark is '.'", "y", ["1,2", "2,3"]),
    ],
)
def test_a_doubtful_column_is_named_and_not_guessed(content, message, name, expected):
    with pytest.warns(EpiexactWarning, match=message):
        assert values(read(content))[name] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (HEADER, "no data below its header"),
        ("1,2\n3,4\n", "row 1 holds numbers, not column names"),
        (f"{HEADER}\n,,,kg,EUR,\n{BODY}", "row 2 has words .'kg', 'EUR'.*skip_rows"),
        (CLEAN.replace("Hull", "Hull, East"), "row 4 has 7 fields, but the header has 6"),
        (CLEAN.replace("Hull", '"Hull'), "row 4 has a quotation mark"),
        (CLEAN.encode().replace(b"Hull", b"H\xfcll"), "row 4 is not UTF-8"),
        ('x,y\n"1,234",1\n', "x has '1,234' in row 2.*give decimal"),
        ("x;y\n1.234;1\n", "x has '1.234' in row 2.*give decimal"),
        ("<html><table></table></html>", "HTML"),
        (b"$FL2@(#) IBM SPSS", "SPSS"),
        (b"PK\x03\x04 cut short", "not a readable Excel workbook"),
        (b"<stata_dta><header>", "not a readable Stata file"),
    ],
)
def test_a_refusal_names_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x;y\n1.234;1\n", {"decimal": ","}, [1234]),
        ("x;y\n1.234;1\n", {"decimal": "."}, [1.234]),
        ("x;y\n1.234;0,5\n", {}, [1234]),
        ("x;y\n1,234;1\n", {}, [1.234]),
        ("x,y\n01/02/2024,1\n", {"day_first": True}, [pd.Timestamp("2024-02-01")]),
        ("x,y\n01/02/2024 13:30,01/31/2024\n", {}, [pd.Timestamp("2024-01-02 13:30")]),
        ("x,y\nПиф,1\n".encode("cp1251"), {"encoding": "cp1251"}, ["Пиф"]),
        ("x,y\n-99.0,1\nRefused,2\n3,3\n", {"missing": [-99, "refused"]}, [None, None, 3]),
        ("x,y\nkg,cm\n1,2\n", {"skip_rows": [2]}, [1]),
        ("x,y\nNone,1\nHigh,2\n", {}, ["None", "High"]),
        ("x,y\n9007199254740993,1\n9007199254740992,2\n", {}, ["9007199254740993", "9007199254740992"]),
        ('"","x"\n"1",5\n"2",6\n', {}, [5, 6]),
        ("x y\n 1   2\n10  20\n", {}, [1, 10]),
        ('"x" "y"\n"1" 5 0\n"2" 6 1\n', {}, [5, 6]),
        ('"x"\t"y"\n"1"\t5\t0\n"2"\t6\t1\n', {}, [5, 6]),
        ('x,y\n"a ""b"" ,c" ,1\n', {}, ['a "b" ,c']),
        ("x,y\n2020-01-02T10:00:00Z,1\n", {}, [pd.Timestamp("2020-01-02 10:00")]),
        ("x,y\n1.1,1\n1.10,0\nNA,1\n,0\n?,1\n", {"labels": "x", "missing": "?"}, ["1.1", "1.10", "NA", None, None]),
        ("x\n1\n2\n", {}, [1, 2]),
        ("Survey, 2004\nx,y\n1,0\n2,1\n", {}, [1, 2]),
        ("# exported, by hand\nx,y\n1,0\n2,1\n", {}, [1, 2]),
        ("x,y\nYes,1\nNo,2\n\nNo,\n", {}, ["Yes", "No", "No"]),
        ('x;y\n"1,5" ;1\n', {}, [1.5]),
    ],
)
def test_options_and_evidence_settle_a_doubt(content, options, expected):
    assert values(read(content, **options))["x"] == expected


def test_a_workbook_with_a_cover_sheet_and_a_title(tmp_path):
    book = workbook(["Read me"], ["Exported today"])
    page = book.create_sheet("Data")
    for row in [["Clinic survey"], [], list(EXPECTED), *zip(*EXPECTED.values(), strict=True)]:
        page.append(row)
    page["D4"] = "71.5"
    book.save(tmp_path / "survey.XLSX")
    assert values(read_table(tmp_path / "survey.XLSX")) == EXPECTED
    with pytest.raises(ValueError, match="sheet must be one of 'Sheet', 'Data'; got 'data 2'"):
        read_table(tmp_path / "survey.XLSX", sheet="data 2")


def test_a_merged_label_belongs_to_all_its_rows():
    book = workbook(["set", "case"], [7, True], [None, False])
    book.active.merge_cells("A2:A3")
    assert values(read(saved(book))) == {"set": [7, 7], "case": ["True", "False"]}


def test_a_formula_never_calculated_is_refused():
    with pytest.raises(ValueError, match="cell B2 is a formula with no saved result"):
        read(saved(workbook(["x", "y"], [1, "=A2*2"])))


def test_an_old_excel_file():
    assert values(read_table(Path(__file__).parent / "data" / "survey.xls")) == {
        "set": [1, 1],
        "seen": EXPECTED["seen on"][:2],
        "weight": [71.5, None],
        "case": ["True", "False"],
    }


@pytest.mark.parametrize("version", [114, 118])
def test_a_stata_file(version):
    data = pd.DataFrame({"group": [1, 2], "male": [1, 0], "age": np.int8([40, 99]), "kg": np.float32([71.3, np.nan])})
    labels = {"group": {1: "Case", 2: "Control"}, "male": {0: "woman", 1: "man"}, "age": {99: "not known"}}
    file = io.BytesIO()
    data.to_stata(file, write_index=False, version=version, value_labels=labels)
    with pytest.warns(EpiexactWarning, match="age has labels for only some values .'not known'"):
        frame = read(file.getvalue())
    assert values(frame) == {"group": ["Case", "Control"], "male": [1, 0], "age": [40, 99], "kg": [71.3, None]}
    assert frame["age"].dtype == np.int64
    assert values(read(file.getvalue(), missing=["not known"]))["age"] == [40, None]


def test_stata_labels_whose_set_has_another_name_or_a_repeat():
    data = pd.DataFrame({"smoker": [2, 1], "grade": [1, 2], "region": ["NA", ""]})
    file = io.BytesIO()
    labels = {"smoker": {1: "Yes", 2: "No"}, "grade": {1: "low", 2: "low"}}
    data.to_stata(file, write_index=False, version=114, value_labels=labels)
    before, name, after = file.getvalue().partition(b"smoker")
    with pytest.warns(EpiexactWarning, match="grade has one label for several values"):
        frame = read(before + name + after.replace(b"smoker", b"yes_no"), labels=["region"])
    assert values(frame) == {"smoker": ["No", "Yes"], "grade": [1, 2], "region": ["NA", None]}


def test_labels_are_in_the_order_of_their_numbers_and_must_name_a_column():
    assert list(read("x,y\n10,1\nb,1\n9,0\n", labels=["x"])["x"].cat.categories) == ["9", "10", "b"]
    with pytest.raises(ValueError, match="labels names 'z', which is not a column"):
        read("x,y\n1,1\n", labels=["z"])
