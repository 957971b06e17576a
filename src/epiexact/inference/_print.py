"""The printed forms of a Comparison and of one of its rows."""

import math
from collections.abc import Callable

import numpy as np

from epiexact._base.errors import UnavailableError, gathered
from epiexact.report._grid import Grid, digits_to_tell_apart, left_out_notes, limit_cells, limits_header, number, pvalue

from ._analysis import Analysis
from ._settings import Settings
from .rows._row import Row

_RULES = {
    "central": "Two-sided by doubling the smaller tail.",
    "minlike": 'Two-sided by the probability of each outcome (rule="minlike").',
    "blaker": 'Two-sided by the smaller tail of each outcome (rule="blaker").',
    "likelihood": 'Two-sided by the likelihood ratio of each outcome (rule="likelihood").',
}


def _values(row: Row) -> tuple[float, float, float, float]:
    reason = row.why_not_printed()
    if reason is not None:
        raise UnavailableError(reason)
    return row.estimate, row.low, row.high, row.log_pvalue


def row_text(row: Row) -> str:
    """Return one row as a line."""
    if row.shape():
        return f"{row.label}: arrays of shape {row.shape()}; read .estimate, .low, .high, .pvalue or .statistic"
    try:
        estimate, low, high, log_p = _values(row)
    except UnavailableError as error:
        return f"{row.label}: {error}"
    digits = digits_to_tell_apart([(low, high)])
    limits = f"{limits_header(row.settings.confidence_level).strip()} {limit_cells([(low, high)], digits)[0]}"
    test = "" if row.settings.null is None else f", p = {pvalue(math.exp(log_p), log_p)}"
    return f"{row.label}: {number(estimate, digits)} ({limits}){test}"


def _title(result: Analysis) -> str:
    null = result.settings.null
    return result.title if null is None or np.ndim(null) else f"{result.title} (null {null:.12g})"


def _sidedness(settings: Settings, has_exact_rows: bool) -> list[str]:
    if settings.alternative != "two-sided":
        return [f'One-sided (alternative="{settings.alternative}").']
    return [_RULES[settings.rule]] if has_exact_rows else []


def comparison_grid(result: Analysis, beside_rule: Callable[[], list[str]]) -> Grid:
    """Lay out every row that can be had quickly, and say why any other is left out."""
    settings = result.settings
    shape = next(filter(None, (row.shape() for row in result.rows.values())), ())
    if shape:
        hint = f"Read a row ({', '.join(result.rows)}) for its arrays, or call .to_frame()."
        return Grid(f"{_title(result)}: an array of shape {shape}", [], [], [hint, *result.notes])
    found, left_out = gathered(result.rows, lambda key: _values(result.rows[key]))
    reasons = {result.rows[key].label: reason for key, reason in left_out.items()}
    limits = [(low, high) for _, low, high, _ in found.values()]
    digits = digits_to_tell_apart(limits)
    columns = 3 if settings.null is None else 4
    rows = [
        [result.rows[key].label, number(estimate, digits), cell, pvalue(math.exp(log_p), log_p)][:columns]
        for (key, (estimate, _, _, log_p)), cell in zip(found.items(), limit_cells(limits, digits), strict=True)
    ]
    first = " ".join([*_sidedness(settings, "exact" in found), *beside_rule()])
    remarks = [result.rows[key].remark() for key in found]
    advice = "Counts are small: prefer exact or mid-p." if result.sparse and "exact" in found else None
    if "exact" in found and math.isnan(found["exact"][0]):
        remarks, advice = remarks[:1], None  # The first remark says why every row is blank.
    notes = [note for note in [first, *remarks, *left_out_notes(reasons), *result.notes, advice] if note]
    return Grid(_title(result), ["", "estimate", limits_header(settings.confidence_level), "p"][:columns], rows, notes)
