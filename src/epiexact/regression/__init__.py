"""Regression models on one formula front end, one optimiser and one Fit. Internal."""

from ._cox import CoxFit, cox
from ._matched import conditional_logistic, conditional_poisson
from ._unconditional import gaussian, logistic, poisson
from .formula._forms import CustomRatio, PowerRatio
from .results._fit import Fit
from .results._lines import Contrasts
from .results._nested_fits import compare_fits

__all__ = [
    "Contrasts",
    "CoxFit",
    "CustomRatio",
    "Fit",
    "PowerRatio",
    "compare_fits",
    "conditional_logistic",
    "conditional_poisson",
    "cox",
    "gaussian",
    "logistic",
    "poisson",
]
