"""Exact inference for epidemiology."""

from . import datasets, designs, follow_up, likelihood, regression, study_size, tails
from ._base.errors import EpiexactWarning, UnavailableError
from ._base.memory import get_memory_limit, set_memory_limit
from ._base.threads import get_threads, set_threads
from .designs import *
from .follow_up import *
from .inference import Comparison, Method, Posterior, TestResult, Tests
from .inputs.files import read_table
from .line_list import exposure_table
from .regression import *
from .report.tables import Table
from .scan import Scan, scan
from .study_size import *

__version__ = "0.1.0"

__all__ = [
    "EpiexactWarning",
    "UnavailableError",
    "datasets",
    "exposure_table",
    "likelihood",
    "read_table",
    "scan",
    "tails",
]
__all__ += ["Comparison", "Method", "Posterior", "Scan", "Table", "TestResult", "Tests"]
__all__ += ["get_memory_limit", "get_threads", "set_memory_limit", "set_threads"]
__all__ += designs.__all__
__all__ += follow_up.__all__
__all__ += regression.__all__
__all__ += study_size.__all__
