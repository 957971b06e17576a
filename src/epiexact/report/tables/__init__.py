"""Tables for a paper: one neutral layout, and a file for each format that renders it."""

from ._cells import NO_VALUE, count_cell, interval_cell, limits_heading, percent_cell, pvalue_cell
from ._layout import Cell, Layout, TableRow
from ._table import Contents, Table
from ._words import Labels, joined, level_label, sentence, software

__all__ = ["Cell", "Contents", "Labels", "Layout", "Table", "TableRow", "joined", "level_label", "sentence", "software"]
__all__ += ["NO_VALUE", "count_cell", "interval_cell", "limits_heading", "percent_cell", "pvalue_cell"]
