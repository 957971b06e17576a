"""The printed forms of a Comparison, one of its rows, a Posterior and a set of Tests."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from epiexact._base.errors import UnavailableError, gathered
from epiexact.report._grid import Grid, number, pvalue

if TYPE_CHECKING:
    from . import Comparison, Method, Settings, Tests
    from ._posterior import Posterior

_RULES = {
    "central": "Two-sided by doubling the smaller tail.",
    "minlike": 'Two-sided by the probability of each outcome (rule="minlike").',
    "blaker": 'Two-sided by the smaller tail of each outcome (rule="blaker").',
    "likelihood": 'Two-sided by the likelihood ratio of each outcome (rule="likelihood").',
}


def limits_header(settings: "Settings") -> str:
    """Return the heading of a column of limits."""
    return f"{100 * settings.confidence_level:.13g}% limits".rjust(15)


def digits_to_tell_apart(limits: Sequence[tuple[float, float]]) -> int:
    """Return how many significant digits show the width of the narrowest interval."""
    widths = [(high - low) / max(abs(low), abs(high)) for low, high in limits if -math.inf < low < high < math.inf]
    return min(max(3, math.ceil(1.5 - math.log10(min(widths, default=1.0)))), 12)


def limit_cells(limits: Sequence[tuple[float, float]], digits: int = 3) -> list[str]:
    """Return "low to high" for each interval, padded so that the words line up."""
    texts = [(number(low, digits), number(high, digits)) for low, high in limits]
    width = max((len(high) for _, high in texts), default=0)
    return [f"{low} to {high.rjust(width)}" for low, high in texts]


def _left_out(reasons: dict[str, str]) -> list[str]:
    labels: dict[str, list[str]] = {}
    for label, reason in reasons.items():
        labels.setdefault(reason.rstrip("."), []).append(label)
    return [f"Left out, {' and '.join(names)}: {reason}." for reason, names in labels.items()]


def _values(row: "Method") -> tuple[float, float, float, float]:
    reason = row._why_not_printed()
    if reason is not None:
        raise UnavailableError(reason)
    return row.estimate, row.low, row.high, row.log_pvalue


def method_text(row: "Method") -> str:
    """Return one row as a line."""
    if row._shape():
        return f"{row._label}: arrays of shape {row._shape()}; read .estimate, .low, .high, .pvalue or .statistic"
    try:
        estimate, low, high, log_p = _values(row)
    except UnavailableError as error:
        return f"{row._label}: {error}"
    digits = digits_to_tell_apart([(low, high)])
    limits = f"{limits_header(row._settings).strip()} {limit_cells([(low, high)], digits)[0]}"
    test = "" if row._settings.null is None else f", p = {pvalue(math.exp(log_p), log_p)}"
    return f"{row._label}: {number(estimate, digits)} ({limits}){test}"


def _title(result: "Comparison") -> str:
    null = result.null
    return result._title if null is None or np.ndim(null) else f"{result._title} (null {null:.12g})"


def _sidedness(settings: "Settings", has_exact_rows: bool) -> list[str]:
    if settings.alternative != "two-sided":
        return [f'One-sided (alternative="{settings.alternative}").']
    return [_RULES[settings.rule]] if has_exact_rows else []


def comparison_grid(result: "Comparison") -> Grid:
    """Lay out every row that can be had quickly, and say why any other is left out."""
    settings = result._settings
    shape = next(filter(None, (row._shape() for row in result._rows.values())), ())
    if shape:
        hint = f"Read a row ({', '.join(result._rows)}) for its arrays, or call .to_frame()."
        return Grid(f"{_title(result)}: an array of shape {shape}", [], [], [hint, *result._notes])
    found, left_out = gathered(result._rows, lambda key: _values(result._rows[key]))
    reasons = {result._rows[key]._label: reason for key, reason in left_out.items()}
    limits = [(low, high) for _, low, high, _ in found.values()]
    digits = digits_to_tell_apart(limits)
    columns = 3 if settings.null is None else 4
    rows = [
        [result._rows[key]._label, number(estimate, digits), cell, pvalue(math.exp(log_p), log_p)][:columns]
        for (key, (estimate, _, _, log_p)), cell in zip(found.items(), limit_cells(limits, digits), strict=True)
    ]
    first = " ".join([*_sidedness(settings, "exact" in found), *result._beside_rule()])
    remarks = [result._rows[key]._remark() for key in found]
    advice = "Counts are small: prefer exact or mid-p." if result._sparse and "exact" in found else None
    if "exact" in found and math.isnan(found["exact"][0]):
        remarks, advice = remarks[:1], None  # The first remark says why every row is blank.
    notes = [note for note in [first, *remarks, *_left_out(reasons), *result._notes, advice] if note]
    return Grid(_title(result), ["", "estimate", limits_header(settings), "p"][:columns], rows, notes)


def posterior_grid(posterior: "Posterior") -> Grid:
    """Lay out a posterior's summaries."""
    title = f"{posterior._title}: posterior under prior={posterior._prior!r}"
    if np.ndim(posterior.mean):
        return Grid(f"{title}, an array of shape {np.shape(posterior.mean)}", [], [])
    limits = [(posterior.low, posterior.high)]
    digits = digits_to_tell_apart(limits)
    centres = [number(value, digits) for value in (posterior.mean, posterior.median, posterior.mode)]
    header = ["", "mean", "median", "mode", limits_header(posterior._settings)]
    return Grid(title, header, [["posterior", *centres, *limit_cells(limits, digits)]])


def tests_grid(tests: "Tests") -> Grid:
    """Lay out every test that can be had quickly."""
    found, reasons = tests._gathered(wait=False)
    rows = [
        [
            tests._labels.get(key, key),
            "" if math.isnan(test.statistic) else number(test.statistic),
            "" if test.df is None else str(test.df),
            pvalue(test.pvalue, test.log_pvalue),
        ]
        for key, test in found.items()
    ]
    notes = _left_out({tests._labels.get(key, key): reason for key, reason in reasons.items()})
    return Grid(tests._title, ["", "statistic", "df", "p"], rows, [*notes, *tests._notes])
