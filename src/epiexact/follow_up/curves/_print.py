"""Curves as printed tables and as series of points."""

import math
from typing import Any

import numpy as np

from epiexact.report._grid import Grid, number

from ._trace import RATE, Trace

_ROWS_AT_EACH_END = 8


def _level(curve: Trace) -> str:
    return f"{100 * curve.level:.12g}%"


def _time(value: float) -> str:
    return "not reached" if math.isinf(value) else f"{value:.8g}"


def _count(value: float) -> str:
    return f"{value:.0f}" if value == round(value) else number(value, 5)


def _median(curve: Trace) -> tuple[str, str]:
    return _time(curve.crossing(curve.values[0], 0.5)), " to ".join(map(_time, curve.quantile_limits(0.5)))


def curve_grid(curve: Trace) -> Grid:
    """Return a curve's values at its events, or at the ends of its bands."""
    names = [name for name in ("at_risk", "person_time", "events", "competing") if name in curve.columns]
    failing = curve.columns["events"] + curve.columns.get("competing", 0)
    shown = np.flatnonzero(failing) if curve.steps else np.arange(len(curve.time))
    long = len(shown) > 2 * _ROWS_AT_EACH_END + 4
    if long:
        shown = np.concatenate([shown[:_ROWS_AT_EACH_END], shown[-_ROWS_AT_EACH_END:]])
    rows = [
        [
            _time(curve.time[i]),
            *(_count(curve.columns[name][i]) for name in names),
            number(curve.values[0][i + 1]),
            " to ".join(number(limit[i + 1]) for limit in curve.limits),
        ]
        for i in shown
    ]
    if long:
        rows.insert(_ROWS_AT_EACH_END, ["..."] + [""] * (len(names) + 2))
    notes = [f"Events: {_count(curve.columns['events'].sum())}. Follow-up ends at {_time(curve.time[-1])}."]
    if curve.quantity != RATE and math.isfinite(curve.crossing(curve.values[0], 0.5)):
        notes.append("Median {}, limits {}.".format(*_median(curve)))
    if np.isnan(curve.limits[0][-1] + curve.limits[1][-1]):
        notes.append("A large-sample limit is undefined once everyone has had the event.")
    counts = [name.replace("_r", " r").replace("_", "-") for name in names]
    header = ["time" if curve.steps else "band end", *counts, "estimate", f"{_level(curve)} limits"]
    return Grid(f"{curve.title} ({curve.limits_name} limits)", header, rows, [" ".join(notes)])


def curves_grid(curves: dict[Any, Trace]) -> Grid:
    """Return a line for each group."""
    first = next(iter(curves.values()))
    medians = ["median", f"{_level(first)} limits"] if first.quantity != RATE else []
    rows = [
        [
            str(label),
            _count(np.sum(curve.entries[1] if curve.entries else 0)),
            _count(curve.columns["events"].sum()),
            _time(curve.time[-1]),
            number(curve.values[0][-1]),
            *(_median(curve) if medians else []),
        ]
        for label, curve in curves.items()
    ]
    return Grid(first.title, ["group", "records", "events", "last time", "last value", *medians], rows)


def curves_picture(curves: dict[Any, Trace], ax: Any) -> Any:
    """Draw the curves, and return the axes. A lone curve has the label None."""
    from epiexact.report.pictures import draw_curves

    series = {}
    for label, curve in curves.items():
        points = np.array([np.append(curve.start, curve.time), curve.values[0], *curve.limits])
        points[2:, 0] = points[1, 0]
        series[label] = points, np.append(False, curve.count("censored") > 0) if curve.steps else None
    return draw_curves(series, curve.quantity, ax)
