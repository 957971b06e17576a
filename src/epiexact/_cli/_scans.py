"""The command that adds each of many exposures in turn to a regression."""

import argparse
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from epiexact import regression
from epiexact._base.errors import warn
from epiexact.inputs._checks import listed
from epiexact.inputs._columns import column
from epiexact.inputs._yes_no import looks_binary
from epiexact.inputs.files import read_table

from ._counts import Command
from ._files import add_named, formula_names, named_columns, read_file, spelled
from ._models import add_formula, fitted
from ._options import COLUMNS, MODEL, flag, given, keywords, number
from ._output import Report, frame_data
from ._saving import add_saving, check_targets, save_frame, save_picture, save_table

_MODELS = {
    function.__name__.replace("_", "-"): function
    for function in (
        regression.logistic,
        regression.conditional_logistic,
        regression.poisson,
        regression.conditional_poisson,
        regression.cox,
    )
}
_MODEL_OPTIONS = given(COLUMNS | MODEL, {"strata", "time", "entry", "origin", "total", "offset", "weights", "ties"})
_EVERY_ROW = (".csv", ".parquet")


class Scan(Command):
    """Takes a file, a model, and exposures that are columns of that file or fill another."""

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        add = parser.add_argument_group("the model without the exposures").add_argument
        add("--model", choices=_MODELS, help="(default: logistic)")
        for name, option in _MODEL_OPTIONS.items():
            add(flag(name), **option)
        group = parser.add_argument_group("the exposures")
        add = group.add_mutually_exclusive_group(required=True).add_argument
        add("--exposures", metavar="COLUMN", nargs="+", action="extend", help="of FILE; 'drug_*' matches many")
        add("--exposures-file", metavar="FILE", help="CSV, Parquet, .npy or PLINK .bed, with FILE's people as rows")
        add = group.add_argument
        add("--ids", metavar="COLUMN", help="pair the two files' people by this column, and not by their order")
        add("--refine", metavar="P", type=number, help="fit in full where the score p is this or less (default: 0.05)")
        add("--top", metavar="COUNT", type=int, help="list this many of the smallest p-values, with limits")
        add_saving(parser, output="every exposure (.csv, .parquet), or the top ones as a table", plot="a Q-Q plot")
        add_formula(parser)

    def run(self, arguments: dict[str, Any]) -> Report:
        check_targets(arguments, _EVERY_ROW)
        function, count = _checked_model(arguments), arguments.get("top", 10)
        if count < 1:
            raise ValueError(f"--top must be at least 1; got {count}")
        if "ids" in arguments and "exposures_file" not in arguments:
            raise ValueError("--ids pairs the people of two files: add --exposures-file FILE")
        data = read_file(arguments)
        exposures = _from_file(data, arguments) if "exposures_file" in arguments else _chosen(data, arguments)
        result = self.function(fitted(function, arguments, data), **exposures, **given(arguments, {"refine"}))
        paths = arguments.get("output", [])
        for path in (path for path in paths if path.suffix.lower() in _EVERY_ROW):
            save_frame(result.to_frame().reset_index(), path)
        top = result.top(count)
        save_table(top, {"output": [path for path in paths if path.suffix.lower() not in _EVERY_ROW]})
        save_picture(result.plot, arguments)
        return Report(
            lambda: f"{result}\n\n{top}" if "top" in arguments else str(result),
            lambda: {
                "rows": frame_data(result.to_frame()),
                "top": frame_data(top.to_frame()),
                "inflation": result.inflation,
                "methods": top.methods,
            },
        )


def _checked_model(arguments: dict[str, Any]) -> Any:
    model = arguments.get("model", "logistic")
    known = keywords(_MODELS[model])
    for name in _MODEL_OPTIONS:
        if name in arguments and name not in known:
            fitting = [each for each, function in _MODELS.items() if name in keywords(function)]
            raise ValueError(f"{flag(name)} needs --model {' or '.join(fitting)}")
        if name not in arguments and name in known and known[name].default is known[name].empty:
            raise ValueError(f"--model {model} needs {flag(name)}")
    return _MODELS[model]


def _chosen(data: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the columns that are named, and those that match a pattern, are not in the model and can be exposures."""
    in_model = formula_names(arguments["formula"]) + [
        name for _, name in named_columns(given(arguments, _MODEL_OPTIONS))
    ]
    free = list(data.columns.drop([spelled(name, data) for name in in_model], errors="ignore"))
    names = []
    for name in arguments["exposures"]:
        found = [] if name in data else [each for each in free if fnmatchcase(each.casefold(), name.casefold())]
        if skipped := [each for each in found if data[each].dtype.kind not in "biuf" and not looks_binary(data[each])]:
            warn(f"{listed(skipped)}: not taken as an exposure, as it is neither a number nor yes/no")
        if not found:
            add_named(data, [name])
            column(data, name, "--exposures")
        names += [each for each in found or [name] if each not in skipped]
    return {"exposures": data[list(dict.fromkeys(names))]}


def _from_file(data: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the other file's exposures, with its people in the order of the data's."""
    path, ids = Path(arguments["exposures_file"]), None
    suffix = path.suffix.lower()
    if "ids" in arguments:
        if suffix == ".npy":
            raise ValueError("a .npy file has no identifiers: leave out --ids, and put its rows in FILE's order")
        ids = column(data, spelled(arguments["ids"], data), "--ids")
        if ids.isna().any():
            raise ValueError(f"{ids.name} is missing in row {data.index[ids.isna()][0]}, so --ids cannot pair it")
    if suffix == ".bed":
        return {"exposures": path, "ids": None if ids is None else _as_text(ids).to_numpy()}
    if suffix == ".npy" or (suffix in (".parquet", ".pq") and ids is None):
        return {"exposures": path}  # These are read a block at a time.
    table = read_table(path)
    return {"exposures": _by_order(table, data, path) if ids is None else _by_identifier(table, ids, path)}


def _as_text(ids: Any) -> Any:
    return ids.convert_dtypes().astype(str)  # So that 7.0 is 7.


def _by_order(table: Any, data: Any, path: Path) -> Any:
    if len(table) != len(data):
        raise ValueError(f"{path} has {len(table):,} rows and FILE has {len(data):,}: pair them with --ids COLUMN")
    table = table.set_axis(data.index)
    shared = [name for name in table.columns if name in data]
    for name in shared:
        if not _as_text(table[name]).equals(_as_text(data[name])):
            raise ValueError(f"{name!r} differs between the files; if it identifies people, add --ids {name}")
    return table.drop(columns=[name for name in shared if len(data) > 2 and data[name].is_unique])


def _by_identifier(table: Any, ids: Any, path: Path) -> Any:
    name = spelled(ids.name, table)
    known, wanted = _as_text(column(table, name, f"--ids, in {path},")), _as_text(ids)
    if not known.is_unique:
        raise ValueError(f"{name} {known[known.duplicated()].iloc[0]} is in {path} more than once")
    if len(absent := wanted[~wanted.isin(known)]):
        raise ValueError(f"{path} has no row for {name} {listed(absent.unique())}")
    return table.drop(columns=name).set_axis(known).loc[wanted].set_axis(ids.index)
