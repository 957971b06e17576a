"""The variance of a case-cohort estimate, when the subcohort may have missed the people who matter most.

Sampling adds (1 − f)/f·Σ C² to the variance, over all the cohort's non-cases, where C is the expected part of a
person's score. Lin and Ying estimate that sum from the subcohort. A small one usually lacks the few people at
highest risk, and then the estimate is too far from the null just when its variance looks small. But those are the
people who become cases, and the cases give a second unbiased estimate: if D is a case's Schoenfeld residual, the
mean of 2·D·C over cases is that of C² over everyone. The larger of the two is used.
"""

import math

import numpy as np

from epiexact._base.frozen import once
from epiexact._base.types import Floats
from epiexact.regression.results._estimates import Estimates

from ._bias_reduced import Sandwich


def _two_estimates(fit: Estimates) -> tuple[Floats, Floats]:
    """Return the variance that sampling adds, along the fit's axes: from the subcohort, and from the cases."""
    assert fit.variance.unsampled is not None
    scores = fit.rows.scores()
    terms = next(fit.rows.batches(fit.rows.axes())).terms
    observed = terms.schoenfeld()
    expected = observed - scores[terms.failing]
    scaled = expected.T * fit.variance.unsampled[terms.failing]
    products = scaled @ observed
    return fit.variance.of_sums(scores), products + products.T - scaled @ expected


def subcohort_variance(fit: Estimates, contrasts: Floats) -> Sandwich:
    """Return the covariance of contrasts, which are rows of the root of the model's covariance."""
    from_subcohort, from_cases = once(fit, "subcohort variances", lambda: _two_estimates(fit))
    # Orthonormal contrasts, so that "larger" does not depend on their units.
    basis, triangle = np.linalg.qr(contrasts.T)
    sizes, directions = np.linalg.eigh(basis.T @ (from_cases - from_subcohort) @ basis)
    excess = (directions * np.maximum(sizes, 0.0)) @ directions.T
    covariance = np.eye(len(sizes)) + basis.T @ from_subcohort @ basis + excess
    return Sandwich(triangle.T @ covariance @ triangle, math.inf)
