"""An estimated reliability keeps the slope's own small-sample method."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import epiexact as ee

LINE = {"y": [-1.3, -0.9, -0.5, 0, 0.6, 1.4], "x": [64, 74, 84, 94, 103, 116]}
COUNTS = {"cases": [1, 2, 6], "total": [12, 11, 10], "x": [0, 1, 2]}
SLOPES = {
    "t": lambda **options: ee.gaussian("y ~ x", LINE).contrast("x", **options),
    "robust": lambda **options: ee.gaussian("y ~ x", LINE, variance="robust").contrast("x", **options),
    "mid-p": lambda **options: ee.logistic("cases ~ x", COUNTS, total="total").contrast("x", **options),
    "infinite": lambda **options: ee.rate_trend([0, 0, 6], [12, 11, 10], [0, 1, 2], **options),
}


def values(row):
    return [row.estimate, row.low, row.high, row.pvalue]


@pytest.mark.parametrize("kind", SLOPES)
def test_a_reliability_with_almost_no_error_is_as_good_as_known(kind):
    slope = SLOPES[kind]()
    known = ee.correct_dilution(slope, reliability=0.7)
    estimated = ee.correct_dilution(slope, reliability=(0.7, 1e-9))
    assert values(estimated.best) == approx(values(known.best), rel=1e-6)
    if kind != "infinite":
        assert values(estimated.wald) == approx(values(known.wald), rel=1e-6)
        assert values(estimated.fieller) == approx(values(known.wald), rel=1e-6)


@pytest.mark.parametrize("kind", SLOPES)
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_the_limits_invert_the_test_and_no_effect_keeps_its_pvalue(kind, alternative):
    slope = SLOPES[kind](alternative=alternative)
    result = ee.correct_dilution(slope, reliability=(0.7, 0.1))
    assert result.best.pvalue == approx(slope.best.pvalue)
    limits = [limit for limit in (result.best.low, result.best.high) if np.isfinite(limit)]
    assert result.pvalue_at(limits, result.best.name) == approx(0.05, rel=1e-5)


def test_both_limits_come_from_their_own_t():
    first, second = [1, 2, 3, 4, 5, 6, 7], [1.9, 2.1, 3.4, 3.6, 5.0, 5.1, 6.3]
    slope, repeat = stats.linregress(LINE["x"], LINE["y"]), stats.linregress(first, second)
    best = ee.correct_dilution(SLOPES["t"](), repeats=(first, second)).best
    d = stats.t.ppf(0.975, 4) * slope.stderr
    e = stats.t.ppf(0.975, 5) * repeat.stderr
    roots = np.roots([repeat.slope**2 - e**2, -2 * slope.slope * repeat.slope, slope.slope**2 - d**2])
    assert best.name == "small_sample_fieller"
    assert [best.low, best.high] == approx(sorted(roots))
