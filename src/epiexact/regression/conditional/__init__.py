"""Models that compare people within strata or risk sets: conditional logistic, conditional Poisson and Cox."""

from ._cox_fit import CoxFit, cox
from ._matched import conditional_logistic, conditional_poisson

__all__ = ["CoxFit", "conditional_logistic", "conditional_poisson", "cox"]
