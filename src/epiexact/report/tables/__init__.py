"""Tables for a paper: one neutral layout, and a file for each format that renders it."""

from ._cells import count_cell, interval_cell, level_label, limits_heading, percent_cell, pvalue_cell
from ._layout import Cell, Layout, TableRow
from ._table import Contents, Table

__all__ = ["Cell", "Contents", "Layout", "Table", "TableRow"]
__all__ += ["count_cell", "interval_cell", "level_label", "limits_heading", "percent_cell", "pvalue_cell"]
