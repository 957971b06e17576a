"""P-values, limits and estimates, written once for every design. Internal."""

from ._comparison import Comparison
from ._conditional import Conditional
from ._exact import exact_methods
from ._large_sample import Wald, likelihood_methods
from ._method import Method, Unavailable
from ._posterior import Posterior
from ._settings import IDENTITY, PROPORTION, RATIO, Scale, Settings
from ._sources import Enumeration, Likelihood, NaturalLikelihood, Point, Table
from ._tests import TestResult, Tests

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
