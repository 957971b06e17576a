"""The pictures, under the one name by which results reach them."""

from ._plots_follow_up import draw_lexis, draw_power, plot_curves
from ._plots_forest import draw_forest
from ._plots_inference import plot_likelihood, plot_pvalues

__all__ = ["draw_forest", "draw_lexis", "draw_power", "plot_curves", "plot_likelihood", "plot_pvalues"]
