"""Warnings about formulas that can be right, but usually do not mean what their author meant."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from epiexact._base.errors import warn
from epiexact._base.types import Floats, Integers
from epiexact.inputs import _dates, _variables
from epiexact.inputs._checks import shown
from epiexact.inputs._times import time_ranks

from ._design import Design
from ._parsing import BY_ORDER, Expression, Side

# Code with one of these picks values out, so its author may well have dealt with a code for unknown.
_SELECTS = re.compile(r"[<>]|[=!]=| in |\.(?!mean|std|median)\w+\(|\[")


def warn_of_row_order(expressions: list[Expression], rows_dropped: bool) -> None:
    """Warn of a lag or a running total that passes over rows which were dropped."""
    for each in expressions:
        if rows_dropped and BY_ORDER.search(str(each.source)):
            warn(
                f"{each.label} goes by the order of the rows, and was computed after incomplete rows were dropped. "
                "Compute it as a column beforehand"
            )


def warn_of_never(side: Side, clock: str | None, gaps: Callable[[str], int]) -> None:
    """Warn that people are dropped whose missing time, in code such as now > transplant, probably means never."""
    for each in side.expressions.values() if clock else ():
        for name in each.columns.values() if clock in each.columns.values() else ():
            if count := gaps(name):
                warn(
                    f"{count:,} rows were dropped because {name} is missing, which {each.label} needs. If that means "
                    f"never, keep them: write {name}.fillna(np.inf)"
                )


def warn_of_codes(side: Side, design: Design, variables: Mapping[str, Any]) -> None:
    """Warn of numbers that are used as amounts, but seem to be codes for unknown, or dates."""
    amounts = (
        name
        for label, each in side.expressions.items()
        if design.codings[label].levels is None and not _SELECTS.search((each.source or "").replace("np.", ""))
        for name in each.columns.values()
    )
    for name in dict.fromkeys(amounts):
        values = variables[name]
        if isinstance(values, np.ndarray) and values.dtype.kind != "b":
            _variables.warn_of_missing_codes(values, name)
            if len(values) > 2 and _dates.are_yyyymmdd(values):
                warn(
                    f"{name} is used as an amount, but its values, such as {shown(values[0])}, look like dates written "
                    'as yyyymmdd. Convert it by pandas.to_datetime(..., format="%Y%m%d"), then by years_between'
                )


def _earlier_failures(frame: Any) -> tuple[Integers, Floats]:
    """Return the records that are at risk at a failure before their exit, and the time of the first such failure."""
    ranks = time_ranks(frame.time, frame.entry)
    base = 0 if frame.strata is None else frame.strata * len(ranks.times)
    exit, entry = base + ranks.exit, base + ranks.entry
    failures = np.append(np.unique(exit[frame.response > 0]), np.iinfo(np.int64).max)
    first = failures[np.searchsorted(failures, entry, side="right")]
    rows = np.flatnonzero(first < exit)
    return rows, ranks.times[first[rows] % len(ranks.times)]


def warn_of_exit_times(frame: Any) -> None:
    """Warn if Cox's terms use the time of exit, which nobody knew at the failures before it."""
    own = frame.columns["time"]
    names = [
        name
        for name, values in frame.variables.items()
        if name != frame.clock
        and (
            name == own
            or (isinstance(values, np.ndarray) and values[0] == frame.time[0] and np.array_equal(values, frame.time))
        )
    ]
    if not names:
        return
    rows, times = _earlier_failures(frame)
    variables = {name: values[rows] for name, values in frame.variables.items()}
    comparable = frame.columns.get("origin") is None and all(isinstance(variables[name], np.ndarray) for name in names)
    try:
        # Records that are split wherever the terms change have the same terms at their first failure as at their exit.
        if not len(rows) or (
            comparable
            and np.allclose(
                frame.design.matrix(variables | dict.fromkeys(names, times), len(rows)),
                frame.x[rows],
                rtol=1e-12,
                atol=0,
            )
        ):
            return
    except ValueError:
        pass
    warn(
        f"The formula uses {names[0]}, each record's own time of exit, which is part of the outcome: estimates will "
        'be biased. For an effect that changes with time, pass clock="now" and write now in its place, as in '
        "x:np.log(now), or split the records at every failure time"
    )
