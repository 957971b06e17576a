"""The rows of pooled risks, and the tests of homogeneity, that allow for small counts."""

import numpy as np
import pytest
from scipy.stats import chi2, nchypergeom_fisher

import epiexact as ee


def test_a_rare_event_in_a_small_group_gets_its_poisson_mid_p():
    counts = [1, 1], [20, 30], [10**4, 2 * 10**4], [10**7, 10**7]
    poisson = ee.smr(2, 0.08).midp
    ratio = ee.stratified_risk_ratio(*counts)
    assert ratio.score.pvalue < 1e-10
    assert ratio.best.name == "skewed_score"
    assert (ratio.best.pvalue, ratio.best.low) == pytest.approx((poisson.pvalue, poisson.low), rel=0.02)
    assert ee.stratified_risk_difference(*counts).best.pvalue == pytest.approx(ratio.best.pvalue, rel=1e-6)


@pytest.mark.parametrize("function", [ee.stratified_risk_ratio, ee.stratified_risk_difference])
def test_skewed_limits_invert_their_test_and_hold_the_plain_ones(function):
    rng = np.random.default_rng(2)
    for _ in range(15):
        totals = rng.integers(1, [[4], [40]], (2, 3))
        cases = rng.binomial(totals, rng.random((2, 1)) ** 2)
        result = function(cases[0], totals[0], cases[1], totals[1])
        skewed, plain = result.skewed_score, result.miettinen_nurminen
        for limit, inner, side in ((skewed.low, plain.low, -1), (skewed.high, plain.high, 1)):
            assert limit == inner or side * (limit - inner) > -1e-9
            if limit not in (-1, 0, 1, np.inf):
                assert result.pvalue_at(limit, "skewed_score") == pytest.approx(0.05, rel=1e-6)
        assert "skewed_score" not in result.to_frame().index


def test_scaled_homogeneity_has_the_moments_of_the_conditional_laws():
    tables = np.array([[[1, 1], [1, 60]], [[0, 3], [2, 50]], [[2, 8], [20, 40]], [[0, 4], [9, 30]]])
    result = ee.stratified_odds_ratio(tables)
    moments = []
    for (a, b), (c, d) in tables:
        law, counts = nchypergeom_fisher(a + b + c + d, a + b, a + c, result.exact.estimate), np.arange(a + b + 1)
        chances = law.pmf(counts)
        moments.append([chances @ (counts - chances @ counts) ** power for power in (2, 3, 4)])
    second, third, fourth = np.transpose(moments)
    scale = 1 + ((fourth / second**2 - 3).sum() - (third / second).sum() ** 2 / second.sum()) / 6
    tests = result.homogeneity
    assert tests.scaled_score.pvalue == pytest.approx(chi2.sf(tests.score.statistic / scale, 3 / scale), rel=1e-5)
    assert tests.best.name == "exact"


def test_rare_risks_are_tested_for_homogeneity_as_rates_are():
    counts = [1, 0, 0, 1], [1e5, 1e6, 3e6, 2e7], [2, 3, 1, 4], [1e7] * 4
    risks, rates = (pool(*counts).homogeneity for pool in (ee.stratified_risk_ratio, ee.stratified_rate_ratio))
    assert risks.best.pvalue == pytest.approx(rates.scaled_score.pvalue, rel=1e-4)
    assert risks.best.pvalue > 1000 * risks.score.pvalue
