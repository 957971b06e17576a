"""The pictures, under the one name by which results reach them."""

from ._follow_up import draw_curves, draw_lexis, draw_power
from ._forest import draw_forest

__all__ = ["draw_curves", "draw_forest", "draw_lexis", "draw_power"]
