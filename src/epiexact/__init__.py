"""Exact inference for epidemiology."""

from . import datasets, likelihood, tails
from ._errors import EpiexactWarning, UnavailableError
from ._memory import get_memory_limit, set_memory_limit
from ._parallel import get_threads, set_threads
from ._reading import read_table
from .designs import *
from .follow_up import *
from .inference import Comparison
from .regression import *
