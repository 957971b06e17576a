"""The limits and tests of curves that hold when events are few, against exact binomial and Poisson results."""

import itertools

import numpy as np
import pytest
from scipy.stats import chi2

import epiexact as ee


@pytest.mark.parametrize("events", [0, 1, 4, 12])
def test_with_no_censoring_the_best_limits_are_clopper_and_pearsons(events):
    time = np.where(np.arange(12) < events, 1 + np.arange(12) / 20, 9)
    exact = ee.proportion(events, 12).exact
    risk = pytest.approx((exact.low, exact.high), rel=1e-10)
    survival = pytest.approx((1 - exact.high, 1 - exact.low), rel=1e-10)
    assert ee.cumulative_incidence(time, np.ones(12), cause=1).best.limits_at(5) == risk
    if events < 12:
        assert ee.kaplan_meier(time, np.ones(12)).best.limits_at(5) == survival
    assert ee.life_table([12], [events], limits="beta").limits_at(1) == survival


def test_a_cumulative_rate_among_a_constant_number_has_poisson_limits():
    # Each of the 3 who fail is replaced at once, so that 20 are always at risk.
    time, entry = [1, 2, 3] + [9] * 20, [0] * 20 + [1, 2, 3]
    exact = ee.rate(3, 20).exact
    curve = ee.nelson_aalen(time, [1] * 3 + [0] * 20, entry=entry).best
    assert curve.limits_at(5) == pytest.approx((exact.low, exact.high), rel=1e-10)


def test_a_curve_with_no_event_is_not_taken_as_known():
    curve = ee.kaplan_meier([3] * 6 + [12] * 10, [0] * 16)
    assert curve.limits_at([0, 2, 6, 12])[0] == pytest.approx([1, 0.025 ** (1 / 16), 0.025**0.1, 0.025**0.1])
    assert ee.nelson_aalen([12] * 10, [0] * 10).high == pytest.approx(-np.log(0.025) / 10)
    assert ee.life_table(events=[0], person_time=[4000], breaks=[0, 2]).low == pytest.approx(0.025 ** (2 / 4000))
    assert "Report .best" in str(curve) and "Report .best" not in str(curve.best)


def test_areas_lost_at_the_very_start_are_melded_as_risks_are():
    # Whoever fails loses the whole period of 10, so each area is 10 times a binomial share.
    curves = ee.kaplan_meier([0] * 3 + [10] * 9 + [10] * 15, [1] * 3 + [0] * 24, group=[1] * 12 + [0] * 15)
    for measure, function, unit in (("difference", ee.risk_difference, 10), ("ratio", ee.risk_ratio, 1)):
        best, risks = curves.restricted_mean(10, measure=measure).best, function(9, 12, 15, 15).best
        assert [best.low / unit, best.high / unit, best.pvalue] == pytest.approx([risks.low, risks.high, risks.pvalue])
    each, shares = curves.restricted_mean(10).best, ee.proportion([15, 9], [15, 12]).midp
    assert np.array([each.low, each.high]) == pytest.approx(10 * np.array([shares.low, shares.high]))


def test_with_many_events_the_best_limits_are_the_large_sample_ones():
    rng = np.random.default_rng(1)
    time, group = rng.exponential(size=4000), np.arange(4000) % 2
    curves = ee.kaplan_meier(time, rng.random(4000) < 0.7, group=group)
    assert curves.best[0].limits_at(1) == pytest.approx(curves[0].limits_at(1), abs=1e-3)
    result = curves.restricted_mean(1, measure="difference")
    assert (result.best.low, result.best.high) == pytest.approx((result.wald.low, result.wald.high), abs=3e-4)
    assert list(result.to_frame().index) == ["wald"]


def test_the_scaled_log_rank_test_has_the_variance_found_by_listing_every_outcome():
    time, group = [1, 2, 3] + [9] * 37, [2, 0, 1] + [0] * 30 + [1] * 5 + [2] * 2
    at_risk = np.array([[31, 6, 3], [31, 6, 2], [30, 6, 2]])
    shares = at_risk / at_risk.sum(axis=1, keepdims=True)
    tests = ee.log_rank_groups(time, [1] * 3 + [0] * 37, group, dose={0: 0, 1: 1, 2: 5})
    covariance = np.diag(shares.sum(axis=0)) - shares.T @ shares
    for test, contrasts in ((tests.best, np.eye(3)[:2]), (tests.scaled_trend, np.array([[0, 1, 5]]))):
        df, variance = len(contrasts), 0
        for groups in itertools.product(range(3), repeat=3):
            score = contrasts @ (np.bincount(groups, minlength=3) - shares.sum(axis=0))
            statistic = score @ np.linalg.solve(contrasts @ covariance @ contrasts.T, score)
            variance += shares[range(3), groups].prod() * (statistic - df) ** 2
        scale = variance / (2 * df)
        assert scale > 1
        assert test.pvalue == pytest.approx(chi2.sf(test.statistic / scale, df / scale), rel=1e-10)
    assert list(tests.to_frame().index) == ["score", "trend"]


def test_one_event_in_a_tiny_group_is_no_strong_evidence():
    time, event, group = [1] + [9] * 99, [1] + [0] * 99, [1] * 3 + [0] * 97
    for tests in (ee.log_rank_groups(time, event, group), ee.gray_test(time, event, group, cause=1)):
        assert tests.score.pvalue < 1e-7
        assert 0.005 < tests.best.pvalue < 0.06  # The chance that the event falls in that group is 0.03.


def test_bands_are_shown_in_their_order():
    bands = ["<5", "5-9", "10-19", "20+"]
    data = [1, 2, 3, 4], [1] * 4
    for result in (ee.kaplan_meier(*data, group=bands), ee.log_rank_groups(*data, bands)):
        assert [line.split()[0] for line in str(result).splitlines()[-4:]] == bands


def test_with_no_event_an_area_reaches_the_end_of_its_range():
    time, exact = [1] * 9 + [5], ee.proportion(0, 10).midp
    lost = ee.cumulative_incidence(time, [0] * 9 + [1], cause=1).restricted_mean(1).best
    alive = ee.kaplan_meier(time, [0] * 10).restricted_mean(1).best
    assert (lost.low, lost.high) == (0, pytest.approx(exact.high))
    assert (alive.low, alive.high) == (pytest.approx(1 - exact.high), 1)
