"""Regression models on one formula front end, one optimiser and one Fit. Internal."""

from ._fit import Fit
from ._forms import CustomRatio, PowerRatio
from ._nested import compare_fits
from ._summary import Contrasts
from ._unconditional import gaussian, logistic, poisson
from .conditional import CoxFit, conditional_logistic, conditional_poisson, cox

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
