"""Commands that analyse columns of a file with a row a person."""

import argparse
from typing import Any

from epiexact import follow_up
from epiexact.inputs._columns import column
from epiexact.inputs._named import from_data
from epiexact.inputs._yes_no import indicator

from ._counts import Command
from ._files import add_named, complete_rows, formula_names, named_columns, read_file, rows_as_in_file
from ._options import COLUMNS, SETTINGS, TABLE, add_file, add_keywords, assignment, flag, given, number
from ._output import Report, frame_data, joined, report
from ._saving import add_saving, check_targets, save_picture, save_table

_COLUMNS_TITLE = "columns of FILE (or comparisons, such as 'status == 2' or 'age >= 65')"


class Records(Command):
    """Takes a column for each of the function's data arguments."""

    def add_data(self, parser: argparse.ArgumentParser) -> None:
        add_keywords(parser, _COLUMNS_TITLE, COLUMNS, self.function)
        add_file(parser)

    def result(self, arguments: dict[str, Any], **more: Any) -> Any:
        names = given(arguments, COLUMNS)
        named = named_columns(names)
        data = read_file(arguments)
        add_named(data, [name for _, name in named])
        for keyword, name in named:
            column(data, name, flag(keyword))
        data = complete_rows(data, [name for _, name in named])
        yes_no = {"case", "exposed"} if "cause" in arguments else {"case", "exposed", "event"}
        with rows_as_in_file(data):
            columns = {keyword: _values(data, keyword, name, keyword in yes_no) for keyword, name in names.items()}
            return self.function(**columns, **given(arguments, SETTINGS), **more)


def _values(data: Any, keyword: str, name: Any, is_yes_no: bool) -> Any:
    if keyword == "strata":
        return from_data(data, strata=name[0] if len(name) == 1 else name)[0]
    # Coded here, so that a refusal names the file's column and not the keyword.
    return indicator(data[name], name) if is_yes_no else data[name]


class Curve(Records):
    """Gives a curve, or one for each group."""

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        super().add_arguments(parser)
        if self.function is not follow_up.nelson_aalen:
            parser.add_argument("--restricted-mean", metavar="TIME", type=number, help="the area up to this time")
        add_saving(parser, plot="the curves")

    def run(self, arguments: dict[str, Any]) -> Report:
        check_targets(arguments)
        curves = self.result(arguments)
        save_picture(curves.plot, arguments)
        if "restricted_mean" not in arguments:
            return report(curves)
        return joined(report(curves), restricted_mean=report(curves.restricted_mean(arguments["restricted_mean"])))


class LineList(Command):
    """Gives the paper's table of several exposures."""

    name = "table"

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        add_keywords(parser, _COLUMNS_TITLE, COLUMNS, self.function)
        add = add_keywords(parser, "the table", TABLE | SETTINGS, self.function).add_argument
        add("--rename", metavar="COLUMN=TEXT", type=assignment, action="append", help="what to print; may be repeated")
        add_saving(parser, output="the table", plot="its forest plot")
        add_file(parser)

    def run(self, arguments: dict[str, Any]) -> Report:
        check_targets(arguments)
        names, options = given(arguments, COLUMNS), given(arguments, TABLE | SETTINGS)
        references, labels = dict(options.pop("reference", [])), dict(arguments.get("rename", []))
        wanted = [name for _, name in named_columns(names)] + [*references, *labels]
        wanted += [name for terms in options.get("adjust", []) for name in formula_names(terms)]
        data = read_file(arguments)
        sources = add_named(data, wanted)
        # A column that stands under another name too must not come in again as an exposure.
        data = data.drop(columns=[name for name in sources if name not in wanted and "exposures" not in names])
        with rows_as_in_file(data):
            table = self.function(data, **names, **options, reference=references, labels=labels)
        save_table(table, arguments)
        save_picture(table.plot, arguments)
        return Report(lambda: str(table), lambda: {"rows": frame_data(table.to_frame()), "methods": table.methods})
