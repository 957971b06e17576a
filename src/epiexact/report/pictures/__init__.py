"""The pictures, under the one name by which results reach them."""

from ._follow_up import draw_lexis, draw_power, plot_curves
from ._forest import draw_forest

__all__ = ["draw_forest", "draw_lexis", "draw_power", "plot_curves"]
