"""Rates within small sets, when each person's time stops at their event.

Conditioning on a set's cases takes its members' times as fixed, and so expects the cases to have the longer ones. If
becoming a case ends the time, they have the shorter. In pairs the usual variance is then half of what it should be.
"""

import numpy as np

from epiexact._base.frozen import behind

from ._exposures import Exposure
from ._models import fitted
from ._one_model import indicators
from ._sample import Sample

# The variance is short by about 1/(n − 1) in sets of n people.
_FEWEST_IN_SET = 10
# The coefficient of log time, beside the offset, is 0 for fixed times, and −1 if cases have the same times as others.
_CLEARLY_SHORTER = -1.5
_SIGNIFICANT = 0.05


def time_stops_at_event(sample: Sample, exposure: Exposure) -> bool:
    """Say whether the cases of small sets have shorter times than the others, allowing for the exposure."""
    if sample.measure != "rate_ratio" or sample.groups is None or not len(sample.cases):
        return False
    if sample.cases.max() > 1 or len(sample.cases) >= _FEWEST_IN_SET * (sample.groups.max() + 1):
        return False
    covariates = np.hstack([sample.covariates, indicators(sample, exposure)])
    try:
        model = fitted(sample._replace(covariates=covariates), np.log(sample.size)[:, None])
        if not model.is_identified(model.terms[0]):
            return False
        is_shorter = behind(model.fit).coef[-1] < _CLEARLY_SHORTER
        return bool(is_shorter and model.fit.test(model.terms).likelihood.pvalue < _SIGNIFICANT)
    except ValueError:  # There is nothing to compare, as the cells themselves will say.
        return False
