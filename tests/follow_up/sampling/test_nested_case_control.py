from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles.follow_up import at_risk, random_cohort
from scipy import stats

import epiexact as ee

COLUMNS = {"entry": "entry", "exit": "time", "event": "event"}
may_be_short = pytest.mark.filterwarnings("ignore:.*short of controls")


@may_be_short
@pytest.mark.parametrize("ties", ["together", "separate"])
@pytest.mark.parametrize("seed", range(3))
def test_sets_are_drawn_from_the_matched_risk_sets(seed, ties):
    cohort = random_cohort(seed, 60)
    sample = ee.nested_case_control(cohort, **COLUMNS, controls=2, match=["stratum", "x"], ties=ties, seed=seed)
    assert sorted(sample.row[sample.case == 1]) == list(np.flatnonzero(cohort.event))
    for _, members in sample.groupby("set"):
        case, cases = members.iloc[0], members.case.sum()
        eligible = at_risk(cohort[(cohort.stratum == case.stratum) & (cohort.x == case.x)], case.time)
        assert members.row.is_unique and set(members.row) <= set(eligible.index)
        assert len(members) == min(3 * cases, len(eligible))
        assert (members.short == (len(members) < 3 * cases)).all()
        assert (members.at_risk == len(eligible)).all() and (members.index_time == case.time).all()


def test_draws_are_uniform_and_independent_between_sets():
    copies = 6000
    cohort = pd.DataFrame({"entry": [0, 0, 0, 0, 0, 1], "time": [1, 2, 1, 3, 3, 3], "event": [1, 1, 0, 0, 0, 0]})
    many = cohort.loc[np.tile(cohort.index, copies)]
    sample = ee.nested_case_control(
        many.assign(copy=np.arange(6 * copies) // 6), **COLUMNS, controls=2, match="copy", seed=1
    )
    controls = np.sort((sample.row[sample.case == 0] % 6).to_numpy().reshape(copies, 2, 2))
    outcomes = Counter(map(tuple, controls.reshape(copies, 4)))
    assert len(outcomes) == 6 * 3
    assert stats.chisquare(list(outcomes.values())).pvalue > 0.001


@may_be_short
def test_counter_matched_sets_and_their_weights():
    cohort, quota = random_cohort(4, 80), {0: 1, 1: 2, 2: 3}
    sample = ee.nested_case_control(cohort, **COLUMNS, counter_match="group", per_level=quota, seed=0)
    for _, members in sample.groupby("set"):
        present = at_risk(cohort, members.index_time.iloc[0]).group.value_counts()
        assert members.case.sum() == 1 and members.row.is_unique
        assert members.group.value_counts().to_dict() == {g: min(quota[g], n) for g, n in present.items()}
        assert_allclose(np.exp(members.offset).groupby(members.group).sum(), present.sort_index())


def assert_same_fit(formula, sample, cox):
    fit = ee.conditional_logistic(formula, sample, strata="set", offset="offset")
    assert_allclose([fit.coef, fit.se], [cox.coef, cox.se], rtol=1e-8)


@may_be_short
@pytest.mark.parametrize(("ties", "method"), [("together", "exact"), ("separate", "breslow")])
def test_taking_every_control_reproduces_cox(ties, method):
    cohort = random_cohort(5, 80)
    sample = ee.nested_case_control(cohort, **COLUMNS, controls="all", match="stratum", ties=ties, seed=0)
    cox = ee.cox("event ~ x + group", cohort, time="time", entry="entry", strata="stratum", ties=method)
    assert_same_fit("case ~ x + group", sample, cox)


@may_be_short
def test_counter_matching_on_a_lone_binary_exposure_reproduces_cox():
    cohort = random_cohort(6, 80).assign(time=lambda d: d.time + np.arange(80) / 100)
    sample = ee.nested_case_control(cohort, **COLUMNS, counter_match="x", controls=1, seed=0)
    assert sample.groupby("set").size().max() == 2
    assert_same_fit("case ~ x", sample, ee.cox("event ~ x", cohort, time="time", entry="entry"))


def test_short_sets_are_reported():
    with pytest.warns(ee.EpiexactWarning, match=r"2 of 3 sets are short.*\(sets 1, 2\); 1 have none"):
        sample = ee.nested_case_control({"t": [1, 2, 3], "d": [1, 1, 1]}, exit="t", event="d", controls=2, seed=0)
    assert sample.short.tolist() == [False] * 3 + [True] * 3


@may_be_short
def test_the_seed_fixes_the_sample():
    first, again, other = (ee.nested_case_control(random_cohort(0), **COLUMNS, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


def test_risk_sets_by_age_from_dates():
    cohort = {
        "born": ["1900-03-01", "1920-03-01", "1902-03-01"],
        "entry": ["1940-01-01", "1965-01-01", "1945-01-01"],
        "time": ["1950-03-01", "1975-01-01", "1951-01-01"],
        "event": ["yes", "no", "no"],
    }
    sample = ee.nested_case_control(cohort, **COLUMNS, origin="born", controls="all", seed=0)
    assert sample.row.tolist() == [0, 1]
    assert sample.index_time.tolist() == [pd.Timestamp("1950-03-01"), pd.Timestamp("1970-03-01")]


@pytest.mark.parametrize(
    ("changed", "options", "message"),
    [
        ({}, {"controls": 0}, "controls must be a whole number"),
        ({}, {"per_level": 2}, "only with counter_match"),
        ({}, {"counter_match": "group", "controls": 1}, "controls as 2, 5"),
        ({}, {"counter_match": "x", "per_level": {0: 1}}, "lacks 1"),
        ({}, {"counter_match": "x", "ties": "together"}, "ties must be"),
        ({}, {"id": "x"}, "must not overlap"),
        ({}, {"seed": "a"}, "seed must be"),
        ({"x": 1}, {"counter_match": "x"}, "at least two levels"),
        ({"event": 0}, {}, "no cases"),
        ({"set": 0}, {}, "two columns named 'set': rename it in data"),
        ({"time": "2001-01-01"}, {"entry": None}, "entry must name"),
    ],
)
def test_bad_input(changed, options, message):
    with pytest.raises(ValueError, match=message):
        ee.nested_case_control(random_cohort(0).assign(**changed), **(COLUMNS | {"seed": 0} | options))


@pytest.mark.parametrize(
    ("time", "options"), [([0, 0, 4], {}), (["2001-01-01", "2001-01-01", "2001-01-05"], {"origin": "began"})]
)
def test_without_entry_a_case_at_time_zero_has_everyone_at_risk(time, options):
    cohort = {"began": ["2001-01-01"] * 3, "time": time, "event": [1, 0, 0]}
    sample = ee.nested_case_control(cohort, exit="time", event="event", controls="all", seed=0, **options)
    assert sorted(sample.row) == [0, 1, 2]


@may_be_short
def test_a_case_is_sampled_at_exactly_its_exit():
    cohort = random_cohort(0).assign(born=-np.arange(40) / 7, time=lambda d: d.time + 0.1)
    cases = ee.nested_case_control(cohort, **COLUMNS, origin="born", seed=0).query("case == 1")
    assert cases.index_time.tolist() == cases.time.tolist()


def test_times_equal_but_for_rounding_share_a_risk_set():
    cohort = {"entry": [0, 0, 0, 0.7 - 0.4, 0], "time": [0.1 + 0.2, 0.3, 0.7 - 0.4, 1, 0.2], "event": [1, 1, 0, 0, 0]}
    sample = ee.nested_case_control(cohort, **COLUMNS, controls="all", seed=0)
    assert (sample.row.tolist(), sample.set.max()) == ([0, 1, 2], 0)


def test_only_whole_risk_sets_need_no_seed():
    cohort = {"years": [2, 3, 5, 7], "ill": [1, 0, 1, 0]}
    sample = ee.nested_case_control(cohort, exit="years", event="ill", controls="all")
    assert sample.groupby("set").row.agg(set).tolist() == [{0, 1, 2, 3}, {2, 3}]
    with pytest.raises(TypeError, match="seed"):
        ee.nested_case_control(cohort, exit="years", event="ill")
