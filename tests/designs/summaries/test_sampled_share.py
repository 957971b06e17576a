"""The limits of a population fraction that allow for chance in the share exposed."""

import numpy as np
import pytest
from scipy.stats import norm

import epiexact as ee

STRATA = np.array([[[3, 1], [4, 40]], [[1, 2], [6, 30]], [[0, 1], [2, 25]]])
STUDIES = [(STRATA[0], "cohort"), (STRATA, "cohort"), (STRATA, "case-control")]


def test_limits_against_a_search_over_the_ratio_and_the_share():
    ratios = np.exp(np.linspace(0, 4, 801))
    deviates = norm.isf(ee.risk_ratio(3, 4, 4, 44).pvalue_at(ratios, "melded_midp") / 2)
    angles = np.linspace(0, 0.8, 1601)[:, np.newaxis]
    inside = deviates**2 + 4 * 48 * (angles - np.arcsin(np.sqrt(4.375 / 48.75))) ** 2 < norm.isf(0.025) ** 2
    fractions = (1 - 1 / (1 + np.sin(angles) ** 2 * (ratios - 1)))[inside]
    best = ee.two_by_two(STRATA[0]).population_attributable_fraction.best
    assert (best.low, best.high) == pytest.approx((fractions.min(), fractions.max()), rel=3e-3)


@pytest.mark.parametrize(("tables", "design"), STUDIES)
def test_limits_invert_a_test_that_is_the_ratios_at_no_effect(tables, design):
    summary = ee.two_by_two(tables, design=design)
    result = summary.population_attributable_fraction
    best = result.best
    assert (best.name, best.estimate) == ("sampled_share", pytest.approx(result.wald.estimate))
    assert best.pvalue == pytest.approx(summary.attributable_fraction.best.pvalue)
    assert result.pvalue_at([best.low, best.high], "sampled_share") == pytest.approx(0.05, rel=1e-5)


@pytest.mark.parametrize(("tables", "design"), STUDIES)
def test_large_counts_give_the_limits_of_the_delta_method(tables, design):
    result = ee.two_by_two(tables * 300, design=design).population_attributable_fraction
    widths = [row.high - row.low for row in (result.sampled_share, result.wald)]
    assert widths[0] == pytest.approx(widths[1], rel=0.06)  # These strata share their ratio only roughly.
