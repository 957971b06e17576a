"""Many exposures against one outcome. Internal."""

from ._result import Scan
from ._scan import scan

__all__ = ["Scan", "scan"]
