import unicodedata

import pandas as pd
import pytest
from oracles.files import read, values

from epiexact import EpiexactWarning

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


def with_dates(pattern):
    text = CLEAN
    for date in EXPECTED["seen on"]:
        text = text.replace(f"{date:%Y-%m-%d}", date.strftime(pattern))
    return text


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
        ("seen on,x\n36964,1\n", "read as a number", "seen on", [36964]),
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
        (b"$FL2@(#) IBM SPSS", "not a readable SPSS file"),
        (b"PAR1\0", "not a readable Parquet file"),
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
        ("x,y\nkg,cm\n1,2\n", {"skip_rows": [2]}, [1]),
        ("x,y\nYes,1\nyes,0\nNo,1\nDon't know,0\n", {}, ["Yes", "yes", "No", "Don't know"]),
        ("x,y\nNone,1\nHigh,2\n", {}, ["None", "High"]),
        ("x,y\n9007199254740993,1\n9007199254740992,2\n", {}, ["9007199254740993", "9007199254740992"]),
        ('"","x"\n"1",5\n"2",6\n', {}, [5, 6]),
        ("x y\n 1   2\n10  20\n", {}, [1, 10]),
        ('"x" "y"\n"1" 5 0\n"2" 6 1\n', {}, [5, 6]),
        ('"x"\t"y"\n"1"\t5\t0\n"2"\t6\t1\n', {}, [5, 6]),
        ('x,y\n"a ""b"" ,c" ,1\n', {}, ['a "b" ,c']),
        ("x,y\n2020-01-02T10:00:00Z,1\n", {}, [pd.Timestamp("2020-01-02 10:00")]),
        ("x,y\n1.1,1\n1.10,0\nNA,1\n,0\n", {"labels": "x"}, ["1.1", "1.10", "NA", None]),
        ("x\n1\n2\n", {}, [1, 2]),
        ("Survey, 2004\nx,y\n1,0\n2,1\n", {}, [1, 2]),
        ("# exported, by hand\nx,y\n1,0\n2,1\n", {}, [1, 2]),
        ("x,y\nYes,1\nNo,2\n\nNo,\n", {}, ["Yes", "No", "No"]),
        ('x;y\n"1,5" ;1\n', {}, [1.5]),
    ],
)
def test_options_and_evidence_settle_a_doubt(content, options, expected):
    assert values(read(content, **options))["x"] == expected


def table(separator, **columns):
    """Return a file with these columns, each given as its cells between spaces."""
    lines = [columns, *zip(*(cells.split() for cells in columns.values()), strict=True)]
    return "".join(separator.join(f'"{cell}"' for cell in line) + "\n" for line in lines)


YEARS = "12,500 8,000 950 31,250"


@pytest.mark.parametrize(
    "content",
    [
        table(",", x=YEARS, temp="37 38 37,5 39"),
        table("\t", x=YEARS, temp="37 38 37,5 39"),
        table(",", x=YEARS, foods="1,2 2,3 1,4 3"),
        table(",", x="12,500 8,000 37,5 31,250"),
        table(";", x="12.500 8.000 950 31.250", temp="37 38 37.5 39"),
        table(";", x=YEARS, temp="37 38 37.5 39"),
        table("\t", x="12,500 8,251 1,125 3,950", temp="NA NA 37,5 NA"),
        table(";", x="12.500 8.251 1.125 3.950", temp="NA NA 37.5 NA"),
    ],
)
def test_a_stray_cell_does_not_settle_the_decimal_mark(content):
    with pytest.raises(ValueError, match=r"x has '12[,.]500' in row 2.*give decimal"):
        read(content)


@pytest.mark.filterwarnings("ignore:(temp|foods) has")
@pytest.mark.parametrize(
    ("content", "first"),
    [
        (table(",", x="1.234 2.345 3.456 5.678", temp="37 38 37,5 39"), 1.234),
        (table(",", x=YEARS, foods="1,2 2,3 1,4 3", kg="71.5 80.2 60 55.5"), 12_500),
        (table("\t", x=YEARS, temp="37 38 37,5 39", kg="71.5 80.2 60 55.5"), 12_500),
        (table(";", x=YEARS, temp="37 38 37.5 39", kg="71,5 80,2 60 55,5"), 12.5),
        (table("\t", x="1,234 2,345 3,456 4,567", kg="71,5 80,2 60 55,5"), 1.234),
        (table(",", x="37,5 38 37 39"), 37.5),
        (table(";", x="88.125 71.5 60.25 58", y="1 2 1 2"), 88.125),
        (table("\t", x="1.234 2.345 3.450", y="1 2 3"), 1.234),
    ],
)
def test_a_column_that_uses_a_mark_outweighs_a_stray_cell(content, first):
    assert read(content)["x"][0] == first


@pytest.mark.parametrize(
    ("content", "message", "first"),
    [
        (table(",", x=YEARS, kg="71,5 80,2 60 55,5"), "taken as decimal, as in the other columns", 12.5),
        (table("\t", x=YEARS, foods="2,1 3,1 4,2 3"), "taken as decimal, as in the other columns", 12.5),
        (table("\t", x="12,501 8,252 1,125 3,951", foods="2,1 3,1 1,2 3"), "taken as decimal", 12.501),
        (table("\t", x="12,501 8,252 1,125 3,951", foods="0,1 0,3 1,2 3"), "taken as decimal", 12.501),
        (table(";", x=YEARS, foods="1,2 1 2 3"), "taken as decimal", 12.5),
        (
            table(";", x=YEARS, kg="71.5 80.2 60 55.5"),
            "taken for thousands.*If it is decimal, give decimal=','",
            12_500,
        ),
        (table(";", x="1,2 1,3 2,3 3", kg="71.5 80.2 60 55.5"), "left as text", "1,2"),
        (table(",", x="1,2 2 3 1,3"), "If it is a list of codes, give labels", 1.2),
        (table(",", x="2,1 3,2 1,2,3 1"), "left as text", "2,1"),
        (table("\t", x="12.500 8.000 31.250", y="1 2 3"), "If it is for thousands, give decimal=','", 12.5),
        (table(";", x="12,501 950 31,254", y="1 2 3"), "If it is for thousands, give decimal='.'", 12.501),
    ],
)
def test_a_doubtful_decimal_mark_is_queried(content, message, first):
    with pytest.warns(EpiexactWarning, match=message):
        assert read(content)["x"][0] == first


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("id,ill,egg,\nP01,Yes,No,ok\nP02,No,No,ok\nP03,Yes,Yes,\n", ["id", "ill", "egg", "column 4"]),
        ("name,,town\nAnn,f,York\nBob,m,Hull\nCy,f,York\n", ["name", "column 2", "town"]),
        ("name,\nAnn,Yes\nBob,No\nCy,No\n", ["name", "column 2"]),
        ("Outbreak list,\nname,town\nAnn,York\nBob,Hull\nCy,York\n", ["name", "town"]),
        ("Person,Outcome,\nname,ill,died\nAnn,Yes,No\nBob,No,No\nCy,No,No\n", ["name", "ill", "died"]),
        ("ill\nYes\nNo\nYes\n", ["ill"]),
        ("id,case\n1,case\n2,control\n3,case\n", ["id", "case"]),
    ],
)
def test_the_header_of_a_list_of_words(content, names):
    frame = read(content)
    assert list(frame) == names
    assert len(frame) == 3


@pytest.mark.parametrize("content", ["Yes\nNo\nNo\n", "P01\nP02\nP03\n", "P01,Yes,York\nP02,No,Hull\nP03,No,York\n"])
def test_words_with_no_header_are_refused(content):
    with pytest.raises(ValueError, match=r"row 1 holds data .*put a row of names above"):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "male\nfemale\nmale\nmale\n",
        "Ann,Yes\nBob,No\nCy,No\nDi,No\n",
        "case,smoker\ncase,smoker\ncontrol,smoker\ncase,no\n",
    ],
)
def test_a_header_that_may_be_data_is_named_and_no_row_like_it_is_lost(content):
    with pytest.warns(EpiexactWarning, match="row 1 was taken as the column names, though it is like the rows below"):
        assert len(read(content)) == 3


def test_one_name_above_two_columns_of_words():
    with pytest.warns(EpiexactWarning, match="row 1 was taken as the column names, though it lacks some"):
        assert values(read("name,\nAnn,York\nBob,Hull\nCy,York\n"))["name"] == ["Ann", "Bob", "Cy"]
    with pytest.warns(EpiexactWarning, match="row 1 as a title. If row 1 is the header, name its second column"):
        assert list(read("Outbreak,\nname,town\nAnn,York\nBob,Hull\n")) == ["name", "town"]


def test_a_header_with_a_gap_above_words_that_all_differ():
    content = "name,town,\nAnn,York,a\nBob,Hull,b\nCy,Leeds,c\n"
    with pytest.warns(EpiexactWarning, match=r"it lacks some. If row 2 has the names, give skip_rows=\[1\]"):
        assert values(read(content))["name"] == ["Ann", "Bob", "Cy"]


def test_labels_are_in_the_order_of_their_numbers_and_must_name_a_column():
    assert list(read("x,y\n10,1\nb,1\n9,0\n", labels=["x"])["x"].cat.categories) == ["9", "10", "b"]
    with pytest.raises(ValueError, match="labels names 'z', which is not a column"):
        read("x,y\n1,1\n", labels=["z"])


@pytest.mark.parametrize(
    "labels",
    [
        ["987654321987650001", "987654321987650002", "98765432198765011X"],
        ["987654321987650001", "987654321987650002", "987654321-98765001"],
        ["987 654 321 987 650 001", "987 654 321 987 650 002", "987 654 321 987 650 003"],
        ["9007199254740993.0", "9007199254740992.0", "12.0"],
        ["987654321987650001", "987654321987650002", "unknown"],
        ["0123456", "1234567", "123456X"],
        ["1E400", "2E400", "1E3"],
    ],
)
def test_identifiers_never_pass_through_a_float(labels):
    assert values(read("set,x\n" + "".join(f"{label},1\n" for label in labels) + "NA,0\n"))["set"] == [*labels, None]


def test_codes_that_look_like_powers_of_ten():
    with pytest.warns(EpiexactWarning, match="'10E2' in row 3 and '1E3' above.*left as text"):
        assert values(read("set,x\n1E3,1\n10E2,0\n"))["set"] == ["1E3", "10E2"]
    with pytest.warns(EpiexactWarning, match="'1000' in row 3 and '1E3' above, read as one number"):
        assert values(read("dose,x\n1E3,1\n1000,0\n"))["dose"] == [1000, 1000]
    assert values(read("dose,x\n1E3,1\n25E3,0\n1e+03,0\n"))["dose"] == [1000, 25000, 1000]


CODED = "set,smoker,seen\n9,9,2001-02-03\n9,99.0,9999-12-31\n10,Refused,2001-02-04\n10,9,1900-01-01\n11,1,2001-02-05\n"


def test_missing_marks_by_column_are_reported():
    marks = {"smoker": [9, 99, "refused"], "seen": [pd.Timestamp("1900-01-01"), "31/12/9999"]}
    with pytest.warns(EpiexactWarning) as heard:
        frame = read(CODED, missing=marks)
    assert [str(each.message) for each in heard] == [
        "read as missing: smoker has '9' in 2 rows from row 2, '99' in row 3, 'refused' in row 4; "
        "seen has '1900-01-01' in row 5, '31/12/9999' in row 3"
    ]
    assert values(frame)["set"] == [9, 9, 10, 10, 11]
    assert values(frame)["smoker"] == [None] * 4 + [1]
    assert list(frame["seen"].isna()) == [False, True, False, True, False]
    assert frame["seen"].dtype == "datetime64[ns]"


def test_a_mark_for_every_column_says_that_it_took_a_matched_set():
    with pytest.warns(EpiexactWarning, match="read as missing: set has '9' in 2 rows from row 2; smoker has"):
        assert values(read(CODED, missing=[9, "refused"]))["set"] == [None, None, 10, 10, 11]
    with pytest.raises(ValueError, match=r"missing names 'smokes'.*Did you mean 'smoker'"):
        read(CODED, missing={"smokes": 9})


@pytest.mark.parametrize(
    ("cell", "dates", "expected"),
    [
        ("20240131", ["x"], "2024-01-31"),
        ("20240131", {"x": "yyyymmdd"}, "2024-01-31"),
        ("45322.5", {"x": "excel"}, "2024-01-31 12:00"),
        ("59", {"x": "excel"}, "1900-02-28"),
        ("43860", {"x": "excel1904"}, "2024-01-31"),
        ("23406", {"x": "sas"}, "2024-01-31"),
        ("-1", {"x": "stata"}, "1959-12-31"),
        ("2022327900", {"x": "sas_datetime"}, "2024-01-31 13:45"),
        ("2022327900000", {"x": "stata_datetime"}, "2024-01-31 13:45"),
        ("13926038400", {"x": "spss"}, "2024-01-31"),
        ("19753", {"x": "unix"}, "2024-01-31"),
        ("1706708700", {"x": "unix_datetime"}, "2024-01-31 13:45"),
        ("31JAN2024:13:45:00.25", (), "2024-01-31 13:45:00.25"),
        ("1/31/2024 12:05 AM", (), "2024-01-31 00:05"),
        ("Sept 3 2024 1:05 pm", (), "2024-09-03 13:05"),
    ],
)
def test_dates_of_each_kind(cell, dates, expected):
    found = values(read(f"x,y\n{cell},1\n,0\n2001-02-23,0\n", dates=dates))["x"]
    assert found == [pd.Timestamp(expected), None, pd.Timestamp("2001-02-23")]


def test_numbers_that_may_be_dates():
    with pytest.warns(EpiexactWarning, match="left has '20000521' in row 2.*dates={'left': 'yyyymmdd'}"):
        read("left,id\n20000521,20240101\n20010104,20240102\n")
    with pytest.raises(ValueError, match=r"x has '45322' in row 2.*say which wrote it"):
        read("x,y\n45322,1\n", dates="x")
    with pytest.raises(ValueError, match="x has '20230229' in row 3, which is no yyyymmdd date"):
        read("x,y\n20240229,1\n20230229,0\n", dates="x")
    with pytest.raises(ValueError, match=r"dates\['x'\] must be"):
        read("x,y\n45322,1\n", dates={"x": "lotus"})


AREAS = "A,12,1000.4,12.0\nB,3,800.4,3.7\nC,7,1500.4,4.7\n"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (AREAS + "England,22,3301.2,6.7\n", r"row 5 \('England'\) is the sum .* 'cases', 'years'.*total"),
        (AREAS + "All ages,22,3301,6.7\n", r"row 5 \('All ages'\).*'cases', 'years'"),
        ("A,3,1000.4,3.0\nB,5,800.4,6.2\nWales,8,1800.8,4.4\n", r"row 4 \('Wales'\).*total"),
        (AREAS + "England,22,,\n", "row 5 .* 'cases', so it looks like a total"),
        ("England,22,3301.2,6.7\n" + AREAS, r"row 2 \('England'\).*total"),
        ((AREAS + "All ages,22,3301.2,6.7\n") * 2, r"area is 'All ages' \(5, 9\).*totals"),
    ],
)
def test_a_row_that_sums_the_others_is_named_and_kept(rows, message):
    with pytest.warns(EpiexactWarning, match=message):
        assert len(read("area,cases,years,rate\n" + rows)) == rows.count("\n")


@pytest.mark.parametrize(
    "content",
    [
        "name,id,dose\na,1,10\nb,2,20\nc,3,30\n",
        "exposed,case,n\nYes,Yes,4\nYes,No,9\nNo,Yes,2\nNo,No,15\n",
        "arm,n,cases\nlow,50,3\nhigh,50,9\nplacebo,100,4\n",
    ],
)
def test_a_sum_by_chance_is_not_a_total(content):
    assert len(read(content)) == content.count("\n") - 1


@pytest.mark.parametrize("units", [",,,,-,", ",,,kg,,", "-,-,-,-,-,-"])
def test_a_row_with_only_a_unit_is_left_out(units):
    with pytest.warns(EpiexactWarning, match="row 2 has only .* like a row of units"):
        assert values(read(f"{HEADER}\n{units}\n{BODY}")) == EXPECTED


def test_a_suppressed_count_is_named_as_one():
    with pytest.warns(EpiexactWarning, match="cases has '<5' in row 3, which is a suppressed count"):
        assert values(read("area,cases\nA,12\nB,<5\nC,7\n"))["cases"] == [12, "<5", 7]
