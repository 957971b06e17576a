"""The commands: for each, the library's function and how its data are given."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiexact import designs, follow_up, regression
from epiexact.inputs._columns import column
from epiexact.inputs._named import from_data
from epiexact.inputs._yes_no import indicator
from epiexact.report._grid import pvalue

from ._files import complete_rows, formula_names, named_columns, read_data, rows_as_in_file
from ._options import COLUMNS, MODEL, SETTINGS, add_file, add_keywords, flag, given, keywords, number
from ._output import Report, fit_report, report

_CELLS = {"a": "exposed cases", "b": "exposed non-cases", "c": "unexposed cases", "d": "unexposed non-cases"}
_PAIRS = {"a": "pairs with both exposed", "b": "only the case", "c": "only the control", "d": "neither"}
_NUMBERS = {
    "cases": "the number of cases",
    "controls": "the number of controls",
    "total": "the number of people",
    "person_time": "the time at risk",
    "observed": "the number of cases",
    "expected": "the number expected at reference rates",
    "cases1": "cases among the exposed",
    "time1": "their time at risk",
    "total1": "the number exposed",
    "cases0": "cases among the unexposed",
    "time0": "their time at risk",
    "total0": "the number unexposed",
    "dose": "the score",
    "standard": "the standard population or weight",
}


@dataclass(frozen=True)
class Command:
    """A function of the library whose arguments are one number each."""

    function: Callable[..., Any]
    summary: str
    example: str

    @property
    def name(self) -> str:
        return self.function.__name__.replace("_", "-")

    @property
    def operands(self) -> list[str]:
        return [name for name in keywords(self.function) if name in _NUMBERS]

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        self.add_data(parser)
        add_keywords(parser, "inference", SETTINGS, keywords(self.function))

    def add_data(self, parser: argparse.ArgumentParser) -> None:
        for name in self.operands:
            parser.add_argument(name, metavar=name.upper(), type=number, help=_NUMBERS[name])

    def data(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """Return the function's data arguments."""
        return {name: arguments[name] for name in self.operands}

    def run(self, arguments: dict[str, Any]) -> Report:
        return report(self.function(**self.data(arguments), **given(arguments, SETTINGS)))


class Table(Command):
    """Takes the four cells of a table."""

    def add_data(self, parser: argparse.ArgumentParser) -> None:
        for name, meaning in (_PAIRS if self.function is designs.matched_pairs else _CELLS).items():
            parser.add_argument(name, metavar=name.upper(), type=number, help=meaning)

    def data(self, arguments: dict[str, Any]) -> dict[str, Any]:
        return {"table": np.reshape([arguments[name] for name in _CELLS], (2, 2))}


class Fisher(Table):
    """Takes a table and gives one p-value."""

    def run(self, arguments: dict[str, Any]) -> Report:
        p, log_p = (
            self.function(**self.data(arguments), **given(arguments, SETTINGS), log=log) for log in (False, True)
        )
        text = f"Fisher's exact test: {'mid-p' if 'midp' in arguments else 'p'} = {pvalue(p, log_p)}"
        return Report(lambda: text, lambda: {"pvalue": p, "log_pvalue": log_p})


class Strata(Command):
    """Takes four numbers for each stratum."""

    def add_data(self, parser: argparse.ArgumentParser) -> None:
        meanings = ", ".join([_NUMBERS[name] for name in self.operands] or _CELLS.values())
        parser.add_argument("numbers", metavar="N", type=number, nargs="+", help=f"four a stratum: {meanings}")

    def data(self, arguments: dict[str, Any]) -> dict[str, Any]:
        numbers = arguments["numbers"]
        if len(numbers) % 4:
            raise ValueError(f"give four numbers for each stratum; got {len(numbers)}")
        if self.operands:
            return dict(zip(self.operands, np.reshape(numbers, (-1, 4)).T, strict=True))
        return {"tables": np.reshape(numbers, (-1, 2, 2))}


class Levels(Command):
    """Takes a list of numbers for each argument."""

    def add_data(self, parser: argparse.ArgumentParser) -> None:
        add = parser.add_argument_group("data, a value for each level").add_argument
        for name in self.operands:
            add(flag(name), metavar="N", type=number, nargs="+", required=True, help=_NUMBERS[name])
        if "strata" in keywords(self.function):
            add("--strata", metavar="LABEL", nargs="+", help="the stratum")

    def data(self, arguments: dict[str, Any]) -> dict[str, Any]:
        return {name: arguments[name] for name in keywords(self.function) if name in arguments.keys() - SETTINGS}


class Records(Command):
    """Takes columns of a file with a row a person."""

    def add_data(self, parser: argparse.ArgumentParser) -> None:
        add_keywords(
            parser,
            "columns of FILE (or comparisons, such as 'status == 2' or 'age >= 65')",
            COLUMNS,
            keywords(self.function),
        )
        add_file(parser)

    def run(self, arguments: dict[str, Any]) -> Report:
        names = given(arguments, COLUMNS)
        named = named_columns(names)
        data = read_data(arguments, [name for _, name in named])
        for keyword, name in named:
            column(data, name, flag(keyword))
        data = complete_rows(data, [name for _, name in named])
        with rows_as_in_file(data):
            columns = {keyword: _values(data, keyword, name) for keyword, name in names.items()}
            return report(self.function(**columns, **given(arguments, SETTINGS)))


def _values(data: Any, keyword: str, name: Any) -> Any:
    if keyword == "strata":
        return from_data(data, strata=name[0] if len(name) == 1 else name)[0]
    # Coded here, so that a refusal names the file's column and not the keyword.
    return indicator(data[name], name) if keyword in ("case", "event", "exposed") else data[name]


class Regression(Command):
    """Takes a file and a formula, which is only ever the user's own argument."""

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        add_keywords(parser, "columns of FILE", COLUMNS, keywords(self.function))
        add_keywords(parser, "model", MODEL, keywords(self.function))
        add = parser.add_argument_group("beyond the table of coefficients (each may be repeated)").add_argument
        add("--term", metavar="NAME", action="append", help="compare every method, exact too, for a coefficient")
        add("--test", metavar="TERM", action="append", nargs="+", help="test these terms jointly")
        add_keywords(parser, "inference for --term", SETTINGS, keywords(regression.Fit.contrast))
        add_file(parser)
        parser.add_argument(
            "formula",
            metavar="FORMULA",
            help="such as 'case ~ x + C(group) + `a name with spaces`'. It is run as Python code: write your own",
        )

    def run(self, arguments: dict[str, Any]) -> Report:
        names, settings, formula = given(arguments, COLUMNS), given(arguments, SETTINGS), arguments["formula"]
        for name in settings:
            if "term" not in arguments and not (name == "rule" and "test" in arguments):
                raise ValueError(f"{flag(name)} applies to the comparison for one coefficient: add --term NAME")
        data = read_data(arguments, [*formula_names(formula), *(name for _, name in named_columns(names))])
        if len(names.get("strata", ())) == 1:
            names["strata"] = names["strata"][0]
        with rows_as_in_file(data):
            fit = self.function(formula, data, **names, **given(arguments, MODEL))
        terms = {name: fit.contrast(name, **settings) for name in arguments.get("term", [])}
        tests = [fit.test(tested, **given(settings, {"rule"})) for tested in arguments.get("test", [])]
        return fit_report(fit, terms, tests)


COMMANDS: dict[str, list[Command]] = {
    "one table": [
        Command(designs.proportion, "a risk or prevalence", "4 10"),
        Command(designs.rate, "a rate", "7 500 --confidence-level 0.9"),
        Command(designs.smr, "observed against expected cases", "4 0.25"),
        Command(designs.rate_ratio, "the ratio of two rates", "28 1857.5 17 2768.9"),
        Command(designs.rate_difference, "the difference of two rates", "28 1857.5 17 2768.9"),
        Table(designs.odds_ratio, "the odds ratio of a 2x2 table", "3 1 1 19"),
        Command(designs.risk_ratio, "the ratio of two risks", "15 100 5 100"),
        Command(designs.risk_difference, "the difference of two risks", "15 100 5 100"),
        Fisher(designs.fisher_exact, "Fisher's p-value alone", "3 1 1 19"),
        Table(designs.matched_pairs, "the odds ratio from 1:1 matched pairs", "26 15 7 37"),
    ],
    "strata and doses": [
        Strata(designs.stratified_odds_ratio, "a common odds ratio, and its homogeneity", "1 9 0 106  4 26 5 164"),
        Strata(designs.stratified_rate_ratio, "a common rate ratio, and its homogeneity", "2 312 4 608  12 878 5 1272"),
        Levels(designs.odds_trend, "the odds ratio per unit dose", "--cases 2 5 9 --controls 20 15 10 --dose 0 1 2"),
        Levels(
            designs.rate_trend, "the rate ratio per unit dose", "--cases 2 5 9 --person-time 900 800 500 --dose 0 1 2"
        ),
        Levels(
            follow_up.standardized_rate,
            "a directly standardized rate",
            "--cases 2 12 14 --person-time 312 878 668 --standard 1 1 1",
        ),
    ],
    "a file with a row a person": [
        Records(
            designs.matched_sets,
            "the odds ratio from matched sets",
            "screening.csv --case case --exposed screened --strata matched_set",
        ),
        Records(
            follow_up.log_rank, "survival in two groups", "relapse.csv --time days --event relapse --exposed treated"
        ),
        Records(
            follow_up.log_rank_groups,
            "survival in several groups",
            "relapse.csv --time days --event relapse --group treated",
        ),
        Records(follow_up.kaplan_meier, "a survival curve", "relapse.csv --time days --event relapse --group treated"),
        Records(follow_up.nelson_aalen, "a cumulative rate curve", "relapse.csv --time days --event relapse"),
    ],
    "regression on a file": [
        Regression(
            regression.conditional_logistic,
            "odds ratios within matched sets or strata",
            'screening.csv "case ~ screened" --strata matched_set --term screened',
        ),
        Regression(regression.logistic, "odds ratios", 'bcg.csv "cases ~ scar + C(age)" --total total'),
        Regression(
            regression.poisson, "rate ratios", 'ihd.csv "cases ~ exposed + C(age)" --time years --test "C(age)"'
        ),
        Regression(
            regression.conditional_poisson,
            "rate ratios within strata or people",
            'ihd.csv "cases ~ exposed" --strata age --time years',
        ),
        Regression(regression.cox, "proportional hazards", 'relapse.csv "relapse ~ treated" --time days --ties efron'),
        Regression(regression.gaussian, "differences in a mean", 'relapse.csv "days ~ treated"'),
    ],
}
