"""The one front end: a formula and a user's data, as checked arrays with incomplete rows dropped."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from epiexact._base.memory import require_memory
from epiexact._base.types import Booleans, Floats, Integers
from epiexact.inputs import _checks, _labels, _variables, _yes_no
from epiexact.inputs._columns import column, column_names, pandas_index, same_order
from epiexact.inputs._times import entries_meeting_exits, precision_of
from epiexact.inputs._variables import Variable, taken

from . import _design
from ._design import Design, Side
from ._forms import CustomRatio, Form, PowerRatio, checked_form

Response = Literal["binary", "count", "number"]


@dataclass(frozen=True, eq=False)
class Frame:
    """The rows that a model uses. Every array is a private copy."""

    formula: str
    form: Form
    columns: dict[str, Any]  # The user's name for "response", "time" and so on.
    rows: Integers | None  # Positions in the user's data; None if all are used.
    index: Any  # The labels of all the user's rows, if they have any.
    size: int
    incomplete: int  # Rows dropped for missing values.
    weightless: int  # Rows dropped for a weight of 0.
    kind: Response
    response: Floats
    design: Design
    x: Floats
    variables: dict[str, Any]
    codings: dict[str, tuple[Any, Any]]
    strata: Integers | None
    strata_labels: Any
    total: Floats | None = None
    time: Floats | None = None
    entry: Floats | None = None
    offset: Floats | None = None
    weights: Floats | None = None

    @property
    def strata_count(self) -> int:
        return len(self.strata_labels)

    def labels(self) -> Any:
        """Return the labels of the rows that are used."""
        import pandas as pd

        everything = pd.RangeIndex(self.size + self.incomplete + self.weightless) if self.index is None else self.index
        return taken(everything, self.rows)

    def refuse_values(self, bad: Booleans, values: Any, name: Any, requirement: str) -> None:
        """Raise an error that names the column, its first bad value and that row of the user's data."""
        if not bad.any():
            return
        first = int(np.argmax(bad))
        row = first if self.rows is None else int(self.rows[first])
        label = row if self.index is None else self.index[row]
        where = f"row {row}" if _checks.shown(label) == str(row) else f"row {row} (index {_checks.shown(label)})"
        raise ValueError(f"{name} must {requirement}; in {where} it is {_checks.shown(values[first])}")

    def refuse(self, bad: Booleans, argument: str, requirement: str) -> None:
        """Refuse bad rows of "response", "time" or another keyword's column."""
        name = self.columns[argument]
        called = name if argument in ("response", name) else f"{argument} column {name!r}"
        self.refuse_values(bad, getattr(self, argument), called, requirement)


def _check_counts(frame: Frame, argument: str, advice: str = "") -> None:
    values = getattr(frame, argument)
    frame.refuse(values < 0, argument, "not be negative")
    frame.refuse(np.floor(values) < values, argument, "be a whole number" + advice)
    largest = _checks.LARGEST_COUNT
    frame.refuse(values > largest, argument, f"be at most {largest:.0e}, the largest count supported")


def _check_response(frame: Frame) -> None:
    y, name, kind = frame.response, frame.columns["response"], frame.kind
    if kind == "binary" and frame.total is None:
        bad = (y != 0) & (y != 1)
        if bad.any():
            counts = ", or give total for counts of cases" if "total" in frame.columns else ""
            choices = " or ".join(f"{name} == {_checks.shown(value)}" for value in np.unique(y)[:2])
            advice = f"say which value is a case by a comparison, such as {choices}{counts}"
            frame.refuse(bad, "response", f"be an event indicator, 0/1, True/False or Yes/No ({advice})")
        return
    frame.refuse(~np.isfinite(y), "response", "be finite")
    if kind != "number":
        _check_counts(frame, "response")
    if frame.total is not None:
        frame.refuse(y > frame.total, "response", f"not exceed the total, {frame.columns['total']!r}")


def _checked(frame: Frame, keywords: Iterable[str]) -> Frame:
    for argument in keywords:
        values = getattr(frame, argument)
        frame.refuse(np.isinf(values), argument, "be finite")
        if argument in ("total", "weights"):
            _check_counts(frame, argument, " (they are frequencies)" * (argument == "weights"))
        elif argument != "offset":
            frame.refuse(values < 0, argument, "not be negative")
    _check_response(frame)
    names = frame.design.names
    if len(set(names)) < len(names):
        raise ValueError(f"formula gives two terms the same name; rename a column: {_checks.listed(names)}")
    if not np.isfinite(frame.x).all():
        for name, values in zip(names, frame.x.T, strict=True):
            frame.refuse_values(~np.isfinite(values), values, name, "be finite")
    return frame


def _read_strata(data: Any, strata: Any) -> tuple[Variable, Any]:
    """Return codes, and the label of each: a tuple if the strata are named by several columns."""
    names = strata if isinstance(strata, list | tuple) and 0 < len(strata) <= len(column_names(data)) else [strata]
    parts = [_labels.codes(column(data, name, "strata"), str(name)) for name in names]
    index, labels = parts[0]
    if len(parts) == 1:
        return Variable(index, index < 0), labels
    _checks.same_length(**{str(name): part[0] for name, part in zip(names, parts, strict=True)})
    missing = np.any([part[0] < 0 for part in parts], axis=0)
    index = _labels.joint_codes(parts, len(index))
    first = np.unique(index, return_index=True)[1]
    tuples = zip(*(np.append(known.astype(object), [None])[codes[first]] for codes, known in parts), strict=True)
    return Variable(index, missing), np.fromiter(tuples, dtype=object, count=len(first))


def incomplete_rows(variables: list[tuple[Any, Variable]], data: Any) -> Booleans:
    """Check that the variables are columns of one length, and say which rows lack a value."""
    if not variables:
        variables = [(name, Variable(column(data, name, "data"), None)) for name in column_names(data)]
    size = _checks.same_length(**{str(name): variable.values for name, variable in variables}) if variables else 0
    if isinstance(data, Mapping):
        names = [name for given, _ in variables for name in (given if isinstance(given, list | tuple) else [given])]
        same_order(**{str(name): data[name] for name in names})
    missing = np.zeros(size, dtype=bool)
    for _, variable in variables:
        if variable.missing is not None:
            missing |= variable.missing
    return missing


def _read_response(data: Any, left: Side, kind: Response) -> dict[str, Variable]:
    if not left.is_sum:
        return {name: _variables.covariate(column(data, name, "formula"), name, recode=False) for name in left.computed}
    name = left.bare[0]
    values = column(data, name, "formula")
    if kind == "binary" and values.dtype.kind not in "biufmM" and not _yes_no.looks_binary(values):
        _yes_no.indicator(values, name)  # It explains the codings, or finds that every value is missing.
    return {name: _variables.events(values, name)}


def _read_covariate(data: Any, name: str, right: Side, conditional: bool) -> Variable:
    values, plain = column(data, name, "formula"), name not in right.computed
    # Without its margin a factor needs a column for each level, so yes/no as 0/1 would be another model.
    if name in right.unanchored and not (conditional and ":" not in right.text):
        plain = False
    return _variables.covariate(values, name, recode=plain, labelled=not plain and right.declares_factor(name))


def _check_levels(name: str, values: Any) -> None:
    """Refuse a factor, such as an identifier, whose columns would not fit in memory."""
    levels = len(np.unique(values) if isinstance(values, np.ndarray) else values.categories)
    what, advice = f"The factor {name}, with {levels:,} levels,", "group its levels, or make it the strata"
    require_memory(8 * levels * (len(values) + 10 * levels), what, advice)


def _response(left: Side, variables: dict[str, Any], size: int, name: str) -> Floats:
    if left.is_sum:
        return np.array(variables[name], dtype=np.float64)
    given = {name: _variables.widened(values) for name, values in variables.items()}
    return _checks.floats(_design.evaluate(left, given, size), name)


def _terms(right: Side, variables: dict[str, Any], size: int, conditional: bool) -> dict[str, Any]:
    plain = right.is_sum and all(isinstance(values, np.ndarray) for values in variables.values())
    for name, values in variables.items():
        if not isinstance(values, np.ndarray):
            variables[name] = values.remove_unused_categories()
        elif name in right.multiplied and values.dtype.kind in "iu" and not right.declares_factor(name):
            variables[name] = values.astype(np.float64)  # Powers of integers overflow silently.
        elif not (plain and name in right.bare):
            variables[name] = _variables.widened(values)
        if not plain and (right.declares_factor(name) or (name in right.bare and not isinstance(values, np.ndarray))):
            _check_levels(name, variables[name])
    design, x = _design.build(right, variables, size, conditional=conditional)
    if plain:
        variables |= {name: x[:, design.terms[name].columns[0]] for name in right.bare}
    return {"design": design, "x": x, "variables": variables}


def _no_rows(variables: list[tuple[Any, Variable]], size: int) -> ValueError:
    gaps = {str(name): int(v.missing.sum()) for name, v in variables if v.missing is not None and v.missing.any()}
    if not gaps:
        return ValueError("data has no rows" + (" with weights above 0" if size else ""))
    listed = ", ".join(f"{name} in {count}" for name, count in gaps.items())
    return ValueError(f"data has no complete rows to fit: of {size} rows, values are missing for {listed}")


def read_frame(
    formula: str,
    data: Any,
    *,
    response: Response,
    conditional: bool = False,
    form: Form = "multiplicative",
    strata: Any = None,
    **named: Any,
) -> Frame:
    """Read a model's rows. ``named`` may give the columns for total, time, entry, offset and weights."""
    if isinstance(data, str) and not isinstance(formula, str):
        raise ValueError("formula must come first, then data")
    # With no baseline to add to, additive rates are excess ratios.
    form = PowerRatio(1) if checked_form(form) == "additive" and conditional else checked_form(form)
    names = [name for name in column_names(data) if isinstance(name, str)]
    given = {argument: column(data, name, argument) for argument, name in named.items() if name is not None}
    keywords = {argument: _variables.numbers(values, str(named[argument])) for argument, values in given.items()}
    groups, labels = (None, ()) if strata is None else _read_strata(data, strata)
    reserved = [*named.values(), *(strata if isinstance(strata, list | tuple) else [strata])]
    left, right = _design.parse(formula, names, reserved)
    outcome = _read_response(data, left, "count" if "total" in keywords else response)
    covariates = {name: _read_covariate(data, name, right, conditional) for name in [*right.bare, *right.computed]}
    for name in form.columns if isinstance(form, CustomRatio) else ():
        covariates[name] = _variables.events(column(data, name, "form"), name)

    used = [*outcome.items(), *covariates.items(), *((named[argument], v) for argument, v in keywords.items())]
    used += [] if groups is None else [(strata, groups)]
    missing = incomplete_rows(used, data)
    dropped = missing | (keywords["weights"].values == 0) if "weights" in keywords else missing
    rows = np.flatnonzero(~dropped) if dropped.any() else None
    size, incomplete = len(missing) if rows is None else len(rows), int(np.count_nonzero(missing))
    if not size:
        raise _no_rows(used, len(missing))

    columns = named | {"response": left.bare[0] if left.is_sum else formula.partition("~")[0].strip(), "strata": strata}

    def kept(variables: dict[str, Variable]) -> dict[str, Any]:
        return {name: taken(variable.values, rows) for name, variable in variables.items()}

    arrays = {argument: np.array(values, dtype=np.float64) for argument, values in kept(keywords).items()}
    if "entry" in arrays:
        entry, exit = ((arrays[key], precision_of(given[key])) for key in ("entry", "time"))
        arrays["entry"] = entries_meeting_exits(*entry, *exit)
    codes, present = None if groups is None else groups.values, None
    if codes is not None and rows is not None:
        codes, present = _labels.codes(codes[rows], "strata")
    counts = size, incomplete, len(missing) - size - incomplete
    y = _response(left, kept(outcome), size, columns["response"])
    fields: dict[str, Any] = arrays | _terms(right, kept(covariates), size, conditional) | {"strata": codes}
    fields["codings"] = {name: variable.coding for name, variable in covariates.items() if variable.coding}
    fields["strata_labels"] = taken(labels, present)
    text = " ".join(formula.split())
    return _checked(Frame(text, form, columns, rows, pandas_index(data), *counts, response, y, **fields), keywords)
