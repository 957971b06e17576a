"""What `best` reports, and that every way of showing it agrees."""

import pickle

import pytest

import epiexact as ee
from epiexact._base.frozen import behind

OBSERVED = [
    (lambda: ee.smr(3, 1.2), 2.5),
    (lambda: ee.proportion(1, 20), 0.05),
    (lambda: ee.rate(3, 400, null=0.01), 0.0075),
    (lambda: ee.rate_ratio(3, 10, 5, 100, rule="blaker"), 6.0),
    (lambda: ee.rate_ratio(1, 100, 5, 100).efficacy(), 80.0),
]


@pytest.mark.parametrize(("analysis", "observed"), OBSERVED)
def test_mid_p_limits_are_reported_round_the_observed_value(analysis, observed):
    result = pickle.loads(pickle.dumps(analysis()))
    best, midp = result.best, result.midp
    assert (best.name, best.low, best.high, best.pvalue) == ("midp", midp.low, midp.high, midp.pvalue)
    assert best.estimate == pytest.approx(observed, rel=1e-14)
    assert midp.estimate == result.median_unbiased != pytest.approx(observed, rel=1e-3)
    assert result.to_frame(methods="best").estimate.to_dict() == {"midp": best.estimate}
    for methods in (None, "all", "midp", ["midp", "best"]):
        assert result.to_frame(methods=methods).estimate["midp"] == midp.estimate
    assert (behind(best).is_median_unbiased, behind(midp).is_median_unbiased) == (False, True)
    assert "median-unbiased" not in f"{result}{best}"
    assert "median-unbiased" in repr(midp)


def test_prints_show_the_observed_value():
    assert "mid-p                 2.50    0.636 to 6.80" in str(ee.smr(3, 1.2))
    assert "0      2.50    0.636 to 6.80" in str(ee.smr([3, 1], 1.2))


@pytest.mark.parametrize(
    "analysis",
    [
        lambda: ee.odds_ratio([[3, 1], [1, 19]]),
        lambda: ee.odds_ratio([[[3, 1], [1, 19]]] * 2),
        lambda: ee.matched_pairs([[26, 15], [7, 37]]),
        lambda: ee.stratified_rate_ratio([3, 2], [10, 20], [5, 1], [100, 50]),
        lambda: ee.two_by_two([[3, 1], [1, 19]], design="case-control").attributable_fraction,
    ],
)
def test_a_median_unbiased_estimate_is_named_where_it_is_shown(analysis):
    result = analysis()
    assert result.best.estimate == pytest.approx(result.median_unbiased, rel=1e-14)
    assert behind(result.best).is_median_unbiased
    assert "median-unbiased" in str(result)


def test_a_summary_names_its_median_unbiased_estimates():
    assert "Median-unbiased estimates: odds ratio." in str(ee.two_by_two([[3, 1], [1, 19]]))
