"""Exact inference for epidemiology."""

from ._errors import EpiexactWarning, UnavailableError
from ._memory import get_memory_limit, set_memory_limit
from ._parallel import get_threads, set_threads
from .designs import *
from .follow_up import *
from .regression import *
