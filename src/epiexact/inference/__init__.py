"""P-values, limits and estimates, written once for every design. Internal."""

from ._comparison import Comparison
from ._posterior import Posterior
from ._settings import IDENTITY, PROPORTION, RATIO, Scale, Settings
from ._sources import Enumeration, Likelihood, NaturalLikelihood, Point, Table
from ._tests import TestResult, Tests
from .laws._enumerated import Conditional
from .rows._exact import exact_methods
from .rows._large_sample import Wald, likelihood_methods
from .rows._row import Method, Unavailable

__all__ = [
    "IDENTITY",
    "PROPORTION",
    "RATIO",
    "Comparison",
    "Conditional",
    "Enumeration",
    "Likelihood",
    "Method",
    "NaturalLikelihood",
    "Point",
    "Posterior",
    "Scale",
    "Settings",
    "Table",
    "TestResult",
    "Tests",
    "Unavailable",
    "Wald",
    "exact_methods",
    "likelihood_methods",
]
