"""From a line list to the paper's table."""

from ._exposure_table import exposure_table

__all__ = ["exposure_table"]
