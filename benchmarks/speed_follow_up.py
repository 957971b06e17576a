"""Curves and log-rank against lifelines; tabulation and sampling at two sizes, to show their growth; planning."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from harness import Race

import epiexact as ee

FOLLOW_UP = {"entry": "entered", "exit": "left", "event": "died"}


def cohort(size, whole_days=False):
    """About 20 years of follow-up each, in which one in ten dies."""
    rng = np.random.default_rng(0)
    entered = rng.uniform(1960, 1990, size)
    years = rng.uniform(0.01, 40, size)
    columns = {"born": entered - rng.uniform(20, 50, size), "entered": entered, "left": entered + years}
    columns |= {"time": np.ceil(365.25 * years) if whole_days else years, "exposed": rng.integers(0, 2, size)}
    return pd.DataFrame(columns | {"died": (rng.random(size) < 0.1).astype(int)})


def kaplan_meier(data):
    curve = ee.kaplan_meier(data.time, data.died)
    return _at_deciles(data, curve.time, [curve.estimate, curve.low, curve.high])


def lifelines_kaplan_meier(data):
    from lifelines import KaplanMeierFitter

    fit = KaplanMeierFitter().fit(data.time, data.died)
    columns = [fit.survival_function_.to_numpy()[:, 0], *fit.confidence_interval_.to_numpy().T]
    return _at_deciles(data, fit.timeline, columns)


def _at_deciles(data, times, columns):
    rows = np.searchsorted(times, np.arange(0.1, 0.95, 0.1) * data.time.max())
    return np.array([column[rows] for column in columns])


def log_rank(data):
    return ee.log_rank(data.time, data.died, data.exposed).score.pvalue


def lifelines_log_rank(data):
    from lifelines.statistics import multivariate_logrank_test

    return multivariate_logrank_test(data.time, data.exposed, data.died).p_value


def tabulate(data):
    scales = {"age": ee.TimeScale(range(20, 95, 5), origin="born"), "period": ee.TimeScale(range(1960, 2035, 5))}
    table = ee.person_time(data, **FOLLOW_UP, scales=scales)
    np.testing.assert_allclose([table.died.sum(), table.person_time.sum()], [data.died.sum(), data.time.sum()])


def sample(data):
    warnings.filterwarnings("ignore", ".*short of controls")  # The oldest cases have few others at risk.
    sets = ee.nested_case_control(data, **FOLLOW_UP, origin="born", controls=5, seed=0)
    np.testing.assert_equal(sets.case.sum(), data.died.sum())


def gray(data):
    ee.gray_test(data.time, np.where(data.died, 1, data.born > 1950) * (2 - data.died), data.exposed, cause=1)


def print_matched_power(_):
    np.testing.assert_("277" in repr(ee.matched_power(ratio=1.5, exposed=0.3, power=0.8, controls_per_case=4)))


def refuse_split(data):
    weekly = {"age": ee.TimeScale(np.arange(20, 91, 1 / 52), origin="born")}
    np.testing.assert_raises(ee.UnavailableError, ee.split_follow_up, data, **FOLLOW_UP, scales=weekly)


# lifelines does not tie times that differ only by rounding, of which a million random times have a few.
agree = partial(np.testing.assert_allclose, rtol=1e-6)

RACES = [
    Race(f"{name}, 1,000,000 people, {times}", partial(cohort, 10**6, days), ours, "lifelines", peer, agree, 2)
    for name, ours, peer in [
        ("Kaplan-Meier with limits", kaplan_meier, lifelines_kaplan_meier),
        ("log-rank test", log_rank, lifelines_log_rank),
    ]
    for times, days in [("distinct times", False), ("whole days", True)]
] + [
    Race(f"{name}, {size:,} people", partial(cohort, size), ours)
    for name, ours in [("person-time by age and period", tabulate), ("1:5 nested sampling", sample)]
    for size in (10**5, 10**6)
]
RACES += [
    Race("Gray's test, 1,000,000 people", partial(cohort, 10**6), gray),
    Race("printing the exact size of a 1:4 matched study", tuple, print_matched_power),
    Race("refusing to split 1,000,000 people by week", partial(cohort, 10**6), refuse_split),
]
