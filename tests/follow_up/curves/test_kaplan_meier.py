import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles.follow_up import at_risk, curves, random_cohort
from scipy import stats

import epiexact as ee

# Embury et al. (1977): weeks in remission on maintenance chemotherapy.
WEEKS, RELAPSED = [9, 13, 13, 18, 23, 28, 31, 34, 45, 48, 161], [1, 1, 0, 1, 1, 0, 1, 1, 0, 1, 0]


@pytest.mark.parametrize("seed", range(6))
def test_curves_follow_their_definitions(seed):
    cohort = random_cohort(seed)
    found = [
        ee.kaplan_meier(cohort.time, cohort.event, entry=cohort.entry),
        ee.nelson_aalen(cohort.time, cohort.cause, cause=1, entry=cohort.entry),
        ee.cumulative_incidence(cohort.time, cohort.cause, cause=1, entry=cohort.entry),
    ]
    for time in [-1, 0, 1, 2, 2.5, 3, 7, cohort.time.max()]:
        assert_allclose([curve.at(time) for curve in found], curves(cohort, time), rtol=1e-14)
        assert [curve.at_risk_at(time) for curve in found] == [len(at_risk(cohort, time))] * 3


def test_entry_at_the_time_of_an_event_is_not_at_risk():
    curve = ee.kaplan_meier([2, 3, 5, 4, 5], [1, 1, 0, 1, 0], entry=[0, 0, 0, 2, 2])
    assert_allclose(curve.at([2, 3, 4.5]), [2 / 3, 1 / 2, 1 / 3], rtol=1e-15)


@pytest.mark.parametrize(("limits", "method"), [("plain", "linear"), ("log-log", "log-log")])
def test_limits_agree_with_scipy(limits, method):
    sample = stats.CensoredData.right_censored(WEEKS, np.logical_not(RELAPSED))
    expected = stats.ecdf(sample).sf.confidence_interval(0.9, method=method)
    curve = ee.kaplan_meier(WEEKS, RELAPSED, limits=limits, confidence_level=0.9)
    assert_allclose([curve.low, curve.high], [expected.low.probabilities, expected.high.probabilities], rtol=1e-13)


@pytest.mark.parametrize(("limits", "link"), [("log", np.log), ("logit", lambda p: np.log(p / (1 - p)))])
def test_limits_are_symmetric_on_their_scale(limits, link):
    curve = ee.kaplan_meier(WEEKS, RELAPSED, limits=limits)
    middle, se = curve.estimate[6], curve.se[6]
    margin = stats.norm.isf(0.025) * se * (link(middle + 1e-6) - link(middle - 1e-6)) / 2e-6
    assert_allclose(link(np.array(curve.limits_at(34))), link(middle) + np.array([-margin, margin]), rtol=1e-8)


def test_beta_product_limits_are_exact_binomial_without_censoring():
    curve = ee.kaplan_meier([1, 2, 2, 2, 3, 5, 5, 8], [1] * 8, limits="beta-product")
    for time, alive in [(0.5, 8), (1, 7), (2, 4), (6, 1), (8, 0)]:
        assert_allclose(curve.limits_at(time), stats.binomtest(alive, 8).proportion_ci(), rtol=1e-9)


def test_beta_product_limits_match_the_simulated_product():
    rng = np.random.default_rng(0)
    product = np.prod([rng.beta(n, 1, 200_000) for n in (11, 10, 8, 7)], axis=0)
    expected = np.quantile(product * rng.beta(5, 1, 200_000), 0.025), np.quantile(product, 0.975)
    assert_allclose(ee.kaplan_meier(WEEKS, RELAPSED, limits="beta-product").limits_at(30), expected, rtol=0.01)


def test_median_and_its_limits():
    curve = ee.kaplan_meier(WEEKS, RELAPSED, limits="log")
    assert (curve.median, curve.quantile_limits(), curve.quantile(0.9)) == (31, (18, np.inf), np.inf)


@pytest.mark.parametrize("size", [1, 2, 5, 6, 10, 100_000])
def test_median_without_censoring_is_the_sample_median(size):
    time = np.random.default_rng(size).exponential(size=size)
    assert ee.kaplan_meier(time, np.ones(size)).median == pytest.approx(np.median(time), rel=1e-15)


def test_incidence_without_censoring_is_a_binomial_proportion():
    cohort = random_cohort(1).query("cause > 0")
    curve = ee.cumulative_incidence(cohort.time, cohort.cause, cause=2)
    risk = np.array([((cohort.time <= time) & (cohort.cause == 2)).mean() for time in curve.time])
    assert_allclose([curve.estimate, curve.se], [risk, np.sqrt(risk * (1 - risk) / len(cohort))], rtol=1e-13)


def test_incidence_of_a_lone_cause_is_one_minus_survival():
    survival, incidence = ee.kaplan_meier(WEEKS, RELAPSED), ee.cumulative_incidence(WEEKS, RELAPSED, cause=1)
    assert_allclose([incidence.estimate, incidence.se], [1 - survival.estimate, survival.se], rtol=1e-13)


def test_nelson_aalen_error_and_limits():
    curve = ee.nelson_aalen([1, 1, 2, 3], [1, 1, 1, 0])
    se = np.sqrt(2 / 16 + 1 / 4)
    assert_allclose([curve.se[1], *curve.limits_at(2)], [se, *np.exp(stats.norm.ppf([0.025, 0.975]) * se)])
    with pytest.raises(ee.UnavailableError, match="no quantiles"):
        curve.quantile(0.5)


def test_groups_weights_and_order_of_rows():
    cohort = random_cohort(3, 120)
    counted = cohort.value_counts(["entry", "time", "event", "group"]).reset_index().sample(frac=1, random_state=0)
    found = ee.kaplan_meier(
        counted.time, counted.event, entry=counted.entry, group=counted.group, weights=counted["count"]
    )
    assert list(found) == [0, 1, 2]
    for label, part in cohort.groupby("group"):
        alone = ee.kaplan_meier(part.time, part.event, entry=part.entry)
        pd.testing.assert_frame_equal(found[label].to_frame(), alone.to_frame())
        assert found.at(5)[label] == found.at([4, 5]).loc[5, label] == alone.at(5)
    assert found.to_frame([5]).group.tolist() == [0, 1, 2]


def test_start_conditions_on_survival():
    whole, later = ee.kaplan_meier(WEEKS, RELAPSED), ee.kaplan_meier(WEEKS, RELAPSED, start=13)
    assert later.at(34) == pytest.approx(whole.at(34) / whole.at(13))


def test_times_equal_but_for_rounding_are_tied_and_found():
    curve = ee.kaplan_meier([0.1 + 0.2, 0.3, 1], [1, 0, 0])
    assert curve.at(0.3) == curve.at(0.7 - 0.4) == 2 / 3
    assert curve.at(0.3 - 1e-9) == 1
    assert ee.kaplan_meier([1.7e12, 1.7e12 + 1], [1, 0], entry=1e12).at([1.7e12 - 1, 1.7e12]).tolist() == [1, 0.5]


def test_edges():
    assert ee.kaplan_meier([0, 1], [1, 0]).at(0) == 0.5
    nobody = ee.kaplan_meier([1, 2], [0, 0])
    assert (nobody.at(2), nobody.median) == (1, np.inf)
    everybody = ee.kaplan_meier([1, 2], [1, 1])
    assert everybody.at(np.inf) == everybody.low[-1] == 0
    assert np.isnan([everybody.high[-1], everybody.at(np.nan)]).all()
    assert "undefined" in repr(everybody)
    assert_array_equal(ee.cumulative_incidence([1, 2], [1, 1], cause=1).limits_at(2), [np.nan, 1])


def test_what_the_data_cannot_say_gives_a_warning():
    with pytest.warns(ee.EpiexactWarning, match="Follow-up ends at 2"):
        assert ee.kaplan_meier([1, 2], [1, 0]).at(3) == 0.5
    with pytest.warns(ee.EpiexactWarning, match="at time 1, so those who enter later"):
        ee.kaplan_meier([1, 5, 6], [1, 1, 0], entry=[0, 1, 1])
    with pytest.warns(ee.EpiexactWarning, match="no events in the gap"):
        ee.kaplan_meier([1, 5, 6], [0, 1, 0], entry=[0, 2, 2])
    assert ee.kaplan_meier([1, 5, 6], [0, 1, 0], entry=[0, 1, 1]).at(5) == 0.5
    with pytest.warns(ee.EpiexactWarning, match="No event is 3"):
        ee.cumulative_incidence([1, 2], [1, 2], cause=3)
    with pytest.warns(ee.EpiexactWarning, match="Group 'a' has no time at risk"):
        assert list(ee.kaplan_meier([1, 5], [1, 1], group=["a", "b"], start=2)) == ["b"]


@pytest.mark.parametrize(
    ("time", "event", "options", "message"),
    [
        ([1, np.nan, None], [1, 0, 1], {}, "time is missing in rows 1, 2"),
        ([1, 2], [1, None], {}, "event is missing in row 1"),
        ([1, 2], [1, 2], {}, r"event\[1\] is 2"),
        ([1, -2], [1, 0], {}, r"time\[1\] is -2"),
        ([1, np.inf], [1, 0], {}, "finite"),
        ([1, 2], [1], {}, "same length"),
        ([], [], {}, "empty"),
        ([1, 2], [1, 0], {"entry": [0, 3]}, "time is before entry in row 1"),
        ([1, 2], [1, 0], {"entry": [1, 0]}, "time equals entry in row 0"),
        ([1, 2], [1, 0], {"group": ["a", None]}, "group is missing in row 1"),
        ([1, 2], [1, 0], {"weights": [1, 0.5]}, "whole number"),
        ([1, 2], [1, 0], {"start": 2}, "after start=2"),
        ([1, 2], [1, 0], {"limits": "beta-product", "entry": 0}, "late entry"),
        (pd.to_datetime(["2001-01-01"]), [1], {}, "years_between"),
    ],
)
def test_bad_input(time, event, options, message):
    with pytest.raises(ValueError, match=message):
        ee.kaplan_meier(time, event, **options)


def test_censoring_must_be_named_when_causes_are_words():
    with pytest.raises(ValueError, match="set censored="):
        ee.cumulative_incidence([1, 2], ["alive", "cancer"], cause="cancer")


def test_results_are_frozen_picklable_and_escaped():
    found = pickle.loads(pickle.dumps(ee.kaplan_meier([1, 2, 3], [1, 1, 0], group=["<b>", "c", "c"])))
    assert_array_equal(found["c"].estimate, [0.5, 0.5])
    assert "&lt;b&gt;" in found._repr_html_()
    with pytest.raises(ValueError, match="read-only"):
        found["c"].estimate[0] = 1
    with pytest.raises(AttributeError):
        found["c"].time = 1
    assert len(repr(ee.nelson_aalen(np.arange(500), np.ones(500))).splitlines()) == 21


def test_many_small_groups():
    cohort = random_cohort(0, 600).assign(time=lambda d: d.time + 3 + np.arange(600) / 601, group=np.arange(600) % 50)
    found = ee.nelson_aalen(cohort.time, cohort.cause, cause=1, entry=cohort.entry, group=cohort.group)
    for label in (0, 17, 49):
        assert found[label].at(9) == pytest.approx(curves(cohort[cohort.group == label], 9)[1], rel=1e-14)


def test_incidence_with_late_entry_has_the_delta_method_error():
    cohort = random_cohort(2)
    curve = ee.cumulative_incidence(cohort.time, cohort.cause, cause=1, entry=cohort.entry)
    table = curve.to_frame()[:-1]
    hazards = table[["events", "competing"]].to_numpy() / table[["at_risk"]].to_numpy()

    def risk(h):
        return np.append(1, np.cumprod(1 - h.sum(axis=1)))[:-1] @ h[:, 0]

    steps = np.eye(hazards.size).reshape(-1, *hazards.shape)
    slopes = np.array([risk(hazards + 1e-30j * step).imag * 1e30 for step in steps]).reshape(hazards.shape)
    variance = np.sum(((hazards * slopes**2).sum(axis=1) - (hazards * slopes).sum(axis=1) ** 2) / table.at_risk)
    assert curve.se[-2] == pytest.approx(np.sqrt(variance), rel=1e-13)


def test_single_precision_times_are_found_by_their_decimals():
    time = np.float32([0.1, 0.7, 0.9, 0.9])  # The first rounds up, and the others down.
    curve = ee.kaplan_meier(time, [1, 1, 0, 0], entry=[0, 0, 0, 0.1])
    for asked in [0.1, 0.7, 0.9], time[:3], time[:3].tolist():
        assert_allclose(curve.at(asked), [2 / 3, 4 / 9, 4 / 9])
        assert curve.at_risk_at(asked).tolist() == [3, 3, 2]
    assert ee.kaplan_meier(time, [1, 1, 0, 0], start=0.1).at(0.7) == 2 / 3


def test_nobody_is_at_risk_before_the_start():
    assert ee.kaplan_meier([1, 2, 3], [1, 1, 1], start=1.5).at_risk_at([1.2, 1.7]).tolist() == [0, 2]
