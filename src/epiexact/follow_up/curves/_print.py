"""Curves and k-group log-rank tests as printed tables."""

import math
from typing import Any

import numpy as np

from epiexact.report._grid import Grid, number

_ROWS_AT_EACH_END = 8


def _level(curve: Any) -> str:
    return f"{100 * curve.confidence_level:.12g}%"


def _time(value: float) -> str:
    return "not reached" if math.isinf(value) else f"{value:.8g}"


def _count(value: float) -> str:
    return f"{value:.0f}" if value == round(value) else number(value, 5)


def _median(curve: Any) -> tuple[str, str]:
    low, high = curve.quantile_limits()
    return _time(curve.median), f"{_time(low)} to {_time(high)}"


def _has_median(curve: Any) -> bool:
    return bool(curve._quantity != "Cumulative rate")


def curve_grid(curve: Any) -> Grid:
    """Return a curve's values at its events, or at the ends of its bands."""
    names = [name for name in ("at_risk", "person_time", "events", "competing") if name in curve._columns]
    failing = curve.events + curve._columns.get("competing", 0)
    shown = np.flatnonzero(failing) if curve._steps else np.arange(len(curve.time))
    long = len(shown) > 2 * _ROWS_AT_EACH_END + 4
    if long:
        shown = np.concatenate([shown[:_ROWS_AT_EACH_END], shown[-_ROWS_AT_EACH_END:]])
    rows = [
        [
            _time(curve.time[i]),
            *(_count(curve._columns[name][i]) for name in names),
            number(curve.estimate[i]),
            f"{number(curve.low[i])} to {number(curve.high[i])}",
        ]
        for i in shown
    ]
    if long:
        rows.insert(_ROWS_AT_EACH_END, ["..."] + [""] * (len(names) + 2))
    notes = [f"Events: {_count(curve.events.sum())}. Follow-up ends at {_time(curve.time[-1])}."]
    if _has_median(curve) and math.isfinite(curve.median):
        notes.append("Median {}, limits {}.".format(*_median(curve)))
    if np.isnan(curve.low[-1] + curve.high[-1]):
        notes.append("A large-sample limit is undefined once everyone has had the event.")
    counts = [name.replace("_r", " r").replace("_", "-") for name in names]
    header = ["time" if curve._steps else "band end", *counts, "estimate", f"{_level(curve)} limits"]
    return Grid(f"{curve._title} ({curve._limits_name} limits)", header, rows, [" ".join(notes)])


def curves_grid(curves: Any) -> Grid:
    """Return a line for each group."""
    first = next(iter(curves.values()))
    medians = ["median", f"{_level(first)} limits"] if _has_median(first) else []
    rows = [
        [
            str(label),
            _count(curve._entries[1].sum()),
            _count(curve.events.sum()),
            _time(curve.time[-1]),
            number(curve.estimate[-1]),
            *(_median(curve) if medians else []),
        ]
        for label, curve in curves.items()
    ]
    return Grid(first._title, ["group", "records", "events", "last time", "last value", *medians], rows)


def groups_grid(test: Any) -> Grid:
    """Return the events observed and expected in each group."""
    rows = [
        [str(label), _count(observed), number(expected, 4)]
        for label, observed, expected in zip(test._groups, test._observed, test._expected, strict=True)
    ]
    return Grid("", ["group", "observed", "expected"], rows)
