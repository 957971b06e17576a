"""What every picture shares: its Axes, users' labels as plain text, and an axis of ratios."""

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GUIDE: dict[str, Any] = {"color": "0.55", "linewidth": 0.8, "zorder": 1}


def axes(ax: "Axes | None", height: float = 4.2) -> "Axes":
    """Return the caller's Axes, or those of a new figure."""
    try:
        from matplotlib.axes import Axes
    except ImportError:
        raise ImportError("pictures need matplotlib: pip install 'epiexact[plot]'") from None
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6.8, height), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    elif not isinstance(ax, Axes):
        raise ValueError(f"ax must be one matplotlib Axes; got a {type(ax).__name__}")
    return ax


def plain(label: Any) -> str:
    """Return a label that matplotlib neither reads as mathematics nor, for its leading underscore, hides."""
    from matplotlib import rcParams

    text = str(label).replace("$", r"\$") if rcParams["text.parse_math"] else str(label)
    return f" {text}" if text.startswith("_") else text


def ratio_axis(ax: "Axes", low: float, high: float) -> None:
    """Make the x axis logarithmic, with ticks written as people write ratios."""
    from matplotlib import ticker

    ax.set_xscale("log")
    ax.set_xlim(low, high)
    decades = math.log10(high) - math.log10(low)
    if decades < 0.7:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    elif decades < 3:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades > 1.2 else (1, 2, 3, 5, 7)))
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:.10g}"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
