"""The options that commands share. Each is a keyword of the library, whose defaults and checks apply."""

import argparse
import inspect
import math
from collections.abc import Callable, Container
from types import EllipsisType, NoneType
from typing import Any, get_args

from epiexact._base.types import Alternative, Rule


def number(text: str) -> float:
    """Convert an argument to a finite number."""
    try:
        if math.isfinite(float(text)):
            return float(text)
    except ValueError:
        pass
    hint = ": write a decimal point, and spaces between numbers" if "," in text else ""
    raise argparse.ArgumentTypeError(f"{text!r} is not a number{hint}")


def flag(keyword: str) -> str:
    """Return the option that stands for a keyword."""
    return "--" + keyword.replace("_", "-")


def _column(text: str) -> dict[str, Any]:
    return {"metavar": "COLUMN", "help": text}


COLUMNS = {
    "case": _column("who is a case"),
    "event": _column("whether follow-up ended in the event"),
    "exposed": _column("who is exposed"),
    "group": _column("the groups to compare"),
    "time": _column("time at risk, or the time at which follow-up ends"),
    "entry": _column("the time at which follow-up starts"),
    "strata": _column("matched sets or strata; may be repeated, to cross several columns") | {"action": "append"},
    "total": _column("people in each row, when the response counts the cases among them"),
    "weights": _column("how many times each row occurs"),
    "offset": _column("a known term of the linear predictor, on its scale (for a ratio, the log)"),
}
SETTINGS: dict[str, dict[str, Any]] = {
    "confidence_level": {"type": number, "metavar": "LEVEL", "help": "of the limits"},
    "alternative": {"choices": get_args(Alternative), "help": "the side tested"},
    "rule": {"choices": get_args(Rule), "help": "how a two-sided exact test orders outcomes"},
    "null": {"type": number, "metavar": "VALUE", "help": "the value tested"},
    "midp": {"action": "store_true", "help": "count outcomes as likely as the observed one at half"},
}
MODEL: dict[str, dict[str, Any]] = {
    "form": {"choices": ("multiplicative", "additive", "excess"), "help": "how the effects of terms combine"},
    "ties": {"choices": ("exact", "marginal", "efron", "breslow"), "help": "how tied times are treated"},
    "link": {"choices": ("logit", "cloglog"), "help": "the link function"},
    "firth": {"action": "store_true", "help": "use Firth's penalty, which keeps estimates finite"},
}


def keywords(function: Callable[..., Any]) -> dict[str, Any]:
    """Return a function's parameters, with their defaults."""
    return {name: parameter.default for name, parameter in inspect.signature(function).parameters.items()}


def add_keywords(parser: argparse.ArgumentParser, title: str, known: dict[str, Any], defaults: dict[str, Any]) -> None:
    """Add an option for each known keyword among a function's `keywords`."""
    group = parser.add_argument_group(title)
    for name, default in defaults.items():
        if name in known:
            required = default is inspect.Parameter.empty
            shown = "" if required or isinstance(default, NoneType | bool | EllipsisType) else f" (default: {default})"
            group.add_argument(flag(name), required=required, **known[name] | {"help": known[name]["help"] + shown})


def given(arguments: dict[str, Any], known: Container[str]) -> dict[str, Any]:
    """Return the known options that the user gave."""
    return {name: value for name, value in arguments.items() if name in known}


def add_file(parser: argparse.ArgumentParser) -> None:
    """Add the data file, and the options of `read_table`."""
    parser.add_argument(
        "file", metavar="FILE", help="CSV, TSV, Excel, Stata, SPSS, SAS or Parquet; - for standard input"
    )
    add = parser.add_argument_group("reading FILE (found from its content unless given)").add_argument
    add("--sheet", metavar="NAME", help="the worksheet")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--separator", metavar="CHAR", type=lambda text: text.replace(r"\t", "\t"), help=r"such as ';' or '\t'")
    add("--decimal", metavar="MARK", help="'.' or ','")
    add("--day-first", action=argparse.BooleanOptionalAction, help="whether 01/02/2024 is in February")
    add("--missing", metavar="MARK", action="append", help="such as -99, or smoker=9,99 in one column; may be repeated")
    add("--dates", metavar="COLUMN", action="append", help="numbers that are dates, as in born=excel; may be repeated")
    add("--skip-rows", metavar="ROW", type=int, nargs="+", action="extend", help="rows to leave out, counted from 1")
    add("--labels", metavar="COLUMN", action="append", help="keep as written, so that 1.1 is not 1.10; may be repeated")
