"""Forest plots, of strata or of coefficients."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from epiexact._base.types import Booleans, Floats
from epiexact.report._grid import number

from ._axes import GUIDE, LABEL_WIDTH, axes, plain, ratio_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 200


def draw_forest(
    labels: Sequence[Any],
    estimate: ArrayLike,
    low: ArrayLike,
    high: ArrayLike,
    ax: "Axes | None",
    *,
    title: str,
    null: float | None = 1.0,
    log: bool = True,
    pooled: int = 0,
) -> "Axes":
    """Draw a row for each label, from the top. The last ``pooled`` rows are summaries, drawn as diamonds.

    A limit that is off the axis ends in an arrow; an estimate that is off it, or NaN, has no marker.
    """
    if not 0 < len(labels) <= _MOST_ROWS:
        raise ValueError(f"a forest plot needs from 1 to {_MOST_ROWS} rows; this one would have {len(labels)}")
    values = np.array([estimate, low, high], dtype=float)
    left, right = _extent(np.append(values, np.nan if null is None else null), log)
    names = [plain(label, LABEL_WIDTH) for label in labels]
    ax = axes(ax, height=1.1 + (0.42 if "\n" in "".join(names) else 0.3) * len(labels))
    summary = np.arange(len(labels)) >= len(labels) - pooled
    heights = -np.arange(len(labels)) - 0.5 * summary
    _draw_intervals(ax, values, heights, summary, (left, right))
    if null is not None:
        ax.axvline(null, **GUIDE)
    if log:
        ratio_axis(ax, left, right)
    ax.set(xlim=(left, right), ylim=(heights[-1] - 0.7, 0.7), xlabel=plain(title))
    ax.set_yticks(heights, names)
    ax.tick_params(axis="y", length=0, pad=7)
    ax.spines["left"].set_visible(False)
    for height, row in zip(heights, values.T, strict=True):
        ax.text(1.03, height, _figures(row), transform=ax.get_yaxis_transform(), va="center", fontsize="small")
    return ax


def _draw_intervals(
    ax: "Axes", values: Floats, heights: Floats, summary: Booleans, extent: tuple[float, float]
) -> None:
    (estimate, low, high), (left, right) = values, extent
    known = ~np.isnan(estimate)
    ax.hlines(heights[known], np.maximum(low[known], left), np.minimum(high[known], right), color="black", linewidth=1)
    for off, end, marker in ((low < left, left, "<"), (high > right, right, ">")):
        ends = heights[off & known]
        ax.plot(np.full(len(ends), end), ends, marker, color="black", markersize=5, clip_on=False, in_layout=False)
    shown = (estimate >= left) & (estimate <= right)
    ax.plot(estimate[shown & ~summary], heights[shown & ~summary], "s", color="black", markersize=5)
    ax.plot(estimate[shown & summary], heights[shown & summary], "D", color="#0072B2", markersize=7)


def _extent(values: Floats, log: bool) -> tuple[float, float]:
    places = np.log(values[values > 0]) if log else values
    places = places[np.isfinite(places)]
    low, high = (places.min(), places.max()) if places.size else (0.0, 0.0)
    margin = (high - low) / 8 or 1.0
    ends = np.array([low - margin, high + margin])
    left, right = np.exp(np.clip(ends, -600, 600)) if log else ends
    return left, right


def _figures(row: Floats) -> str:
    estimate, low, high = map(number, row)
    if np.isnan(row[0]):
        return "no estimate"
    return estimate if np.isnan(row[1:]).all() else f"{estimate} ({low} to {high})"
