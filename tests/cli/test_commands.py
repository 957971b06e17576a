import io
import json
import math
import re
import subprocess
import sys
from pathlib import Path

import pytest

import epiexact as ee
from epiexact._cli import main
from epiexact._cli._commands import COMMANDS

EVERY = [command for commands in COMMANDS.values() for command in commands]
PAGE = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
SETS = "--strata matched_set"


@pytest.mark.parametrize("command", EVERY, ids=lambda command: command.name)
def test_the_example_in_each_help_runs(command, run, answer, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command.name, "--help"])
    example = capsys.readouterr().out.splitlines()[-1].removeprefix("  epiexact ")
    assert re.search(r"\d", run(example).out)
    assert answer(example)["warnings"] == []
    assert f"  {command.name} " in run("").out
    assert f"`{command.name}`" in PAGE


@pytest.mark.parametrize(("line", "shown"), re.findall(r"```console\n\$ epiexact (.*?)\n(.*?)```", PAGE, re.DOTALL))
def test_the_manual_shows_real_output(line, shown, run):
    assert re.fullmatch(re.escape(shown).replace(r"\.\.\.", ".*"), run(line).out, re.DOTALL)


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("odds-ratio 3 2 1 19 --rule blaker --null 2", lambda: ee.odds_ratio([[3, 2], [1, 19]], rule="blaker", null=2)),
        ("matched-pairs 26 15 7 37", lambda: ee.matched_pairs([[26, 15], [7, 37]])),
        ("smr 4 0.25 --alternative greater", lambda: ee.smr(4, 0.25, alternative="greater")),
        ("rate-ratio 2 30 5 400 --confidence-level .9", lambda: ee.rate_ratio(2, 30, 5, 400, confidence_level=0.9)),
        ("risk-difference 15 90 5 100 --null -0.1", lambda: ee.risk_difference(15, 90, 5, 100, null=-0.1)),
        (
            "stratified-odds-ratio 1 2 3 4 5 6 7 9",
            lambda: ee.stratified_odds_ratio([[[1, 2], [3, 4]], [[5, 6], [7, 9]]]),
        ),
        ("stratified-rate-ratio 1 2 3 4 5 6 7 9", lambda: ee.stratified_rate_ratio([1, 5], [2, 6], [3, 7], [4, 9])),
        (
            "odds-trend --cases 1 4 2 6 --controls 9 5 7 3 --dose 0 1 0 2 --strata a a b b",
            lambda: ee.odds_trend([1, 4, 2, 6], [9, 5, 7, 3], [0, 1, 0, 2], strata=[0, 0, 1, 1]),
        ),
    ],
)
def test_json_has_the_librarys_values_to_the_last_bit(line, call, answer):
    found, expected = answer(line), call()
    for row in ("likelihood", "score", "wald"):
        for name in ("estimate", "low", "high", "pvalue"):
            assert float(found[row][name]) == getattr(getattr(expected, row), name)


def test_json_spells_infinity_and_nan(answer):
    found = answer("odds-ratio 5 0 3 7")
    assert found["exact"]["high"] == "Infinity"
    assert found["wald"]["low"] is None


def test_the_demo(run):
    text = run("demo").out
    assert re.search(r"exact +37\.3 +2\.44 to 1534 +0\.015", text)
    assert "80,882 individual rows in 7 age strata" in text
    assert "Log odds ratio -0.54701 (SE 0.1409)" in text


def test_a_spreadsheets_file_gives_the_clean_files_answer(answer):
    data = ee.datasets.load("screening")
    data = data.assign(
        case=data["case"].map({1: "Case ", 0: "control"}), screened=data["screened"].map(["N", "Y"].__getitem__)
    )
    data.columns = ["Matched set", "CASE", "Ever screened "]
    Path("saved.csv").write_text("Screening study\n\n" + data.to_csv(sep=";", index=False), encoding="utf-16")
    found = answer("conditional-logistic saved.csv 'case ~ `ever screened`' --strata 'matched set'")
    clean = answer(f"conditional-logistic screening.csv 'case ~ screened' {SETS}")
    assert list(found["coefficients"].values()) == list(clean["coefficients"].values())


def test_a_term_and_the_table_analysis_agree(answer):
    term = answer(f"conditional-logistic screening.csv 'case ~ screened' {SETS} --term screened --rule blaker")
    sets = answer(f"matched-sets screening.csv --case case --exposed screened {SETS} --rule blaker")
    assert term["terms"]["screened"]["exact"] == pytest.approx(sets["exact"], rel=1e-9)


def test_a_comparison_names_the_event(answer, monkeypatch):
    data = ee.datasets.load("relapse").eval("status = relapse + 1")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data.to_csv().encode())))
    found = answer("log-rank - --time days --event 'status == 2' --exposed treated")
    assert found == answer("log-rank relapse.csv --time days --event relapse --exposed treated")


def test_a_files_names_are_never_evaluated(answer):
    name = "{open('ran', 'w')}"
    ee.datasets.load("bcg").rename(columns={"scar": name}).to_csv("odd.csv", index=False)
    assert math.isfinite(answer("logistic odd.csv 'cases ~ age' --total total")["loglik"])
    assert not Path("ran").exists()


def test_a_warning_is_one_line_and_is_in_the_json(run):
    Path("few.csv").write_text("y,x\n1,1\n1,1\n0,0\n0,0\n1,0\n")
    output = run("logistic few.csv 'y ~ x' --json")
    found = json.loads(output.out)
    assert found["coefficients"]["x"]["coef"] == "Infinity"
    assert output.err == f"epiexact: warning: {found['warnings'][0]}\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("odds-ration 3 1 1 19", "did you mean odds-ratio"),
        ("odds-ratio 3 1 1", "required: D"),
        ("odds-ratio 3 -1 1 19", "not be negative"),
        ("odds-ratio 3 nan 1 19", "'nan' is not a number"),
        ("rate 3 1,5", "decimal point"),
        ("proportion 11 10", "cannot exceed"),
        ("smr 4 2 --confidence-level 95", "--confidence-level must .* write 0.95"),
        ("stratified-odds-ratio 1 2 3 4 5", "four numbers"),
        ("odds-trend --cases 1 2 --controls 3 4 --dose 1 2 3", "dose"),
        ("logistic nowhere.csv 'y ~ x'", "cannot read nowhere.csv"),
        ("logistic . 'y ~ x'", "cannot read"),
        ("conditional-logistic screening.csv 'case ~ screened'", "required: --strata"),
        ("conditional-logistic screening.csv 'case ~ screened' --strata set", "'set'"),
        ("logistic screening.csv 'case ~ screend'", "screend"),
        ("logistic screening.csv 'case ~ (screened'", "formula"),
        ("logistic screening.csv 'case ~ I(screened +)'", "formula"),
        ("logistic screening.csv 'case ~ nothing(screened)'", "nothing"),
        ("logistic screening.csv 'case ~ . - matched_set'", "write out the formula's terms"),
        ("logistic screening.csv screened", "formula"),
        ("logistic screening.csv 'matched_set ~ screened'", "matched_set must be .*0/1"),
        ("logistic screening.csv 'case ~ screened' --term age", "age"),
        ("logistic screening.csv 'case ~ screened' --confidence-level 0.9", "add --term"),
        ("log-rank relapse.csv --time days --event relapse==2 --exposed treated", "relapse is never 2"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(line, message, run):
    output = run(line, status=2)
    assert output.out == ""
    assert re.fullmatch(f"epiexact: error: .*{message}.*\n", output.err)


def test_python_m_gives_the_status():
    done = subprocess.run([sys.executable, "-m", "epiexact", "smr", "4", "0"], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cox odd.csv 'event ~ x' --time time", "in row 6 it is -4"),
        ("poisson odd.csv 'event ~ age'", "age in row 5 is 'old'"),
        ("kaplan-meier odd.csv --time time --event event", "time in row 6 is -4"),
    ],
)
def test_a_bad_value_is_found_by_its_row_in_the_file(line, message, run):
    Path("odd.csv").write_text("Title\n\ntime,event,x,age\n3,1,0,40\n5,0,1,old\n-4,1,1,50\n")
    assert message in run(line, status=2).err


def test_repeated_strata_are_crossed_and_other_repeats_refused(run):
    data = ee.datasets.load("screening")
    data.assign(tens=data["matched_set"] // 10, units=data["matched_set"] % 10).to_csv("split.csv", index=False)
    for line in [
        'conditional-logistic split.csv "case ~ screened"',
        "matched-sets split.csv --case case --exposed screened",
    ]:
        assert run(f"{line} --strata tens --strata units").out == run(f"{line} {SETS}").out
    assert "--time is given twice" in run('cox relapse.csv "relapse ~ treated" --time days --time treated', 2).err


def test_incomplete_records_are_left_out_by_name_and_rows_are_the_files(answer, run):
    Path("gaps.csv").write_text("t,d,age,start\n1,1,70,0\n2,1,,0\n3,0,65,0\n4,1,50,5\n5,1,60,6\n")
    found = answer("log-rank gaps.csv --time t --event d --exposed 'AGE >= 65'")
    assert found["score"]["statistic"] == pytest.approx(1)  # One informative risk set, with half of it exposed.
    assert found["warnings"] == ["1 of 5 rows were left out for missing values of 'AGE >= 65' (rows 3)"]
    assert "in rows 5, 6" in run("kaplan-meier gaps.csv --time t --event d --entry start", 2).err
    assert "such as age == 70" in run("kaplan-meier gaps.csv --time t --event age", 2).err


def test_labels_keep_sets_apart(answer):
    Path("sets.csv").write_text("set,case,x\n1.1,1,1\n1.1,0,0\n1.10,1,0\n1.10,0,1\n")
    line = 'conditional-logistic sets.csv "case ~ x" --strata set'
    assert answer(line)["warnings"][0].endswith("give --labels")
    assert answer(f"{line} --labels set")["loglik"] == pytest.approx(math.log(1 / 4))


def test_missing_marks_and_dates_by_column(answer, run):
    Path("codes.csv").write_text("t,d,x,born\n9,1,1,16812\n2,1,0,16813\n3,1,9,16814\n4,1,99,16815\n-1,1,0,16816\n")
    line = "log-rank codes.csv --time t --event d --exposed x --missing x=9,99 --missing -1"
    found = answer(line)
    assert found["score"]["statistic"] == pytest.approx(1)
    assert found["warnings"][0].endswith("give --dates with its kind, such as --dates born=excel")
    assert found["warnings"][1] == "read as missing: t has '-1' in row 6; x has '9' in row 4, '99' in row 5"
    assert answer(f"{line} --dates born=excel")["warnings"] == found["warnings"][1:]
    assert "--missing names 'xx'" in run(f"{line} --missing xx=9", 2).err


@pytest.mark.parametrize(
    "exposed", ["age>=65", "age>=65 == yes", "`age>=65`==1", "age>=65 != N", "band == >=65", "BMI>30 (kg) > 30"]
)
def test_a_comparison_follows_the_coding_and_its_names_may_hold_signs(answer, exposed):
    Path("signs.csv").write_text("t,d,age>=65,band,BMI>30 (kg)\n1,1,Yes,>=65,31\n2,1,y,>=65,32\n3,1,No,<65,20\n")
    found = answer(f"log-rank signs.csv --time t --event d --exposed '{exposed}'")
    assert found["score"]["statistic"] == pytest.approx((1 / 3 + 1 / 2) ** 2 / (2 / 9 + 1 / 4))


def test_a_files_text_cannot_act_on_the_terminal(run):
    Path("odd.csv").write_text("t,d,g,z\a\n1,1,a\x1b[2J,1\n2,1,b\u202e,2\n3,1,b\u202e,x\n", encoding="utf-8")
    printed = run("kaplan-meier odd.csv --time t --event d --group g")
    assert r"a\x1b[2J" in printed.out
    assert (printed.out + printed.err).replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("odds-ratio 3 1 1 19 --confidence_level 0.9", "arguments: --confidence_level 0.9"),
        ("rate-difference 1 9 1 9 --null -1e-4,", "--null=VALUE"),
        ("cox relapse.csv 'relapse ~ treated' --time skip_rows", "names 'skip_rows'"),
        ("cox relapse.csv 'relapse ~ strata(treated)' --time days", "with --strata"),
        ("poisson ihd.csv 'cases ~ C(age)' --term 'C(age)'", "--test 'C(age)'"),
    ],
)
def test_advice_is_in_the_command_lines_terms(run, line, message):
    assert message in run(line, 2).err


def test_json_holds_the_row_to_report(answer):
    observed = answer("smr 3 1.2")["reported"]
    assert (observed["method"], observed["estimate"], observed["median_unbiased"]) == ("midp", 2.5, False)
    risks = answer("risk-ratio 7 7 36 113")
    assert risks["reported"]["method"] == "melded_midp"
    assert risks["reported"]["low"] == risks["melded_midp"]["low"]
    assert answer("odds-ratio 3 1 1 19")["reported"]["median_unbiased"]


def test_a_robust_fit_reports_small_sample_rows(run, answer):
    line = "logistic screening.csv 'case ~ screened' --cluster matched_set"
    assert ".best" not in run(f"{line} --term screened --test screened").out
    plain = answer(f"{line} --test screened")
    assert plain["tests"][0]["best"] in plain["tests"][0].keys() - {"wald"}
    wald = plain["coefficients"]["screened"]
    corrected = answer(f"{line} --method satterthwaite")["coefficients"]["screened"]
    assert corrected["low"] < wald["low"] < wald["high"] < corrected["high"]
