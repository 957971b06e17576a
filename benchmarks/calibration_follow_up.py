"""The defaults for curves and person-time, each in sparse data. Run it through ``calibration.py follow_up``."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from simulation import Design, Outcome, best

import epiexact as ee
from epiexact._base.frozen import behind

DESIGNS: list[Design] = []


def add(analysis: str, data: str, study: Callable[..., Outcome], studies: int = 600, **design: object) -> None:
    DESIGNS.append(Design(analysis, data, partial(study, **design), studies))


def follow_up(rng, rates, competing=0.0, losses=0.0, end=1.0):
    """Return each person's time, and 1 for the event, 2 for a competing one and 0 for censoring."""
    with np.errstate(divide="ignore"):
        times = rng.exponential(size=(3, len(rates))) / [
            np.full(len(rates), losses),
            rates,
            np.full(len(rates), competing),
        ]
    times[0] = np.minimum(times[0], end)
    return times.min(axis=0), times.argmin(axis=0)


# One curve, read at time 1. The "effect" is a threefold rate.


def read_curve(curve, truth):
    """A time past the end of follow-up is not reported."""
    if curve.time[-1] < 1:
        return Outcome("", math.nan, truth=truth)
    low, high = curve.best.limits_at(1)
    return Outcome(behind(curve.best).limits_name, math.nan, low, high, truth)


def one_curve(rng, has_effect, function, people, rate, losses):
    rate *= 3 if has_effect else 1
    competing = 0.3 if function is ee.cumulative_incidence else 0.0
    time, ending = follow_up(rng, np.full(people, rate), competing, losses, end=1.5)
    if function is ee.cumulative_incidence:
        truth = -rate / (rate + competing) * math.expm1(-rate - competing)
        if not (ending == 1).any():
            time, ending = np.append(time, 2.0), np.append(ending, 1)  # The cause must occur, though after time 1.
        return read_curve(function(time, ending, cause=1), truth)
    return read_curve(function(time, ending), math.exp(-rate) if function is ee.kaplan_meier else rate)


def life_table(rng, has_effect, people, rate, losses):
    rate *= 3 if has_effect else 1
    time, ending = follow_up(rng, np.full(people, rate), losses=losses, end=1.5)
    breaks = np.linspace(0, 1, 5)
    at_risk = (time[:, np.newaxis] > breaks[:-1]).sum(axis=0)
    events, lost = (np.histogram(time[ending == kind], breaks)[0] for kind in (1, 0))
    return read_curve(ee.life_table(at_risk, events, lost, breaks=breaks), math.exp(-rate))


def median(rng, has_effect, people, losses):
    rate = 3.0 if has_effect else 1.0
    curve = ee.kaplan_meier(*follow_up(rng, np.full(people, rate), losses=losses, end=math.inf))
    low, high = curve.quantile_limits()
    # A lower limit that is not reached says only that the median lies past the end of follow-up.
    return Outcome("log-log", math.nan, min(low, curve.time[-1]), high, math.log(2) / rate)


COHORTS = {
    "30 people, 0.5 events": {"people": 30, "rate": 0.017, "losses": 0.2},
    "40 people, 4 still followed": {"people": 40, "rate": 0.3, "losses": 2.0},
}
for data, cohort in COHORTS.items():
    add("Kaplan-Meier", data, one_curve, 400, function=ee.kaplan_meier, **cohort)
    add("Nelson-Aalen", data, one_curve, 400, function=ee.nelson_aalen, **cohort)
    add("cumulative incidence", data, one_curve, 400, function=ee.cumulative_incidence, **cohort)
    add("life table", data, life_table, 400, **cohort)
add("median survival", "12 people, a third censored", median, people=12, losses=0.5)


# Groups compared


def groups(rng, sizes, rate, ratio, competing=0.0):
    """The last group has the raised rate."""
    group = np.repeat(range(len(sizes)), sizes)
    time, ending = follow_up(rng, np.where(group == len(sizes) - 1, ratio * rate, rate), competing, losses=0.2)
    return time, ending, group


def log_rank(rng, has_effect, sizes, rate):
    truth = 5.0 if has_effect else 1.0
    return best(ee.log_rank(*groups(rng, sizes, rate, truth)), truth)


def group_test(rng, has_effect, function, sizes, rate, method="best", **options):
    competing = 0.3 if function is ee.gray_test else 0.0
    time, ending, group = groups(rng, sizes, rate, 5.0 if has_effect else 1.0, competing)
    if not (ending == 1).any():
        return Outcome("", math.nan)
    test = getattr(function(time, ending, group, **options), method)
    return Outcome(test.name, test.pvalue)


def restricted_mean(rng, has_effect, measure, sizes, rate):
    ratio = 4.0 if has_effect else 1.0
    time, ending, group = groups(rng, sizes, rate, ratio)
    areas = [-math.expm1(-each) / each for each in (rate, ratio * rate)]
    truth = {"mean": areas[1], "difference": areas[1] - areas[0], "ratio": areas[1] / areas[0]}[measure]
    curves = ee.kaplan_meier(time, ending, group=group)
    try:
        return best(
            curves[1].restricted_mean(1) if measure == "mean" else curves.restricted_mean(1, measure=measure), truth
        )
    except ValueError:  # A group's follow-up ended too soon.
        return Outcome("", math.nan, truth=truth)


RARE = {"sizes": (96, 4), "rate": 0.05}
for data, design in {
    "4 exposed v 96, 5 events": RARE,
    "3 exposed v 97, most fail": {"sizes": (97, 3), "rate": 1.5},
}.items():
    add("log-rank ratio", data, log_rank, 300, **design)
    add("log-rank test of groups", data, group_test, function=ee.log_rank_groups, **design)
    add("Gray's test", data, group_test, function=ee.gray_test, cause=1, **design)
    add("difference of restricted means", data, restricted_mean, 300, measure="difference", **design)
UNEQUAL = {"sizes": (80, 12, 5, 3), "rate": 0.1}
data = "groups of 80, 12, 5 and 3; 9 events"
add("log-rank test of groups", data, group_test, function=ee.log_rank_groups, **UNEQUAL)
add("weighted log-rank test", data, group_test, function=ee.log_rank_groups, weighting=(0, 1), **UNEQUAL)
add(
    "log-rank trend",
    data,
    group_test,
    function=ee.log_rank_groups,
    method="scaled_trend",
    dose={0: 0, 1: 1, 2: 2, 3: 4},
    **UNEQUAL,
)
add("Gray's test", data, group_test, function=ee.gray_test, cause=1, **UNEQUAL)
add("restricted mean", "15 people, 1.5 events", restricted_mean, 300, measure="mean", sizes=(15, 15), rate=0.1)
add("restricted mean", "8 people, most fail", restricted_mean, 300, measure="mean", sizes=(8, 8), rate=1.5)
add("ratio of restricted means", "10 v 10, 5 events", restricted_mean, 300, measure="ratio", sizes=(10, 10), rate=0.3)


# Standardised rates

PERSON_TIME = np.array([2000.0, 800.0, 200.0, 30.0])
RATES = np.array([0.0003, 0.001, 0.004, 0.02])
STANDARD = np.array([0.4, 0.3, 0.2, 0.1])


def standardized_rate(rng, has_effect):
    ratio = 4.0 if has_effect else 1.0
    null = STANDARD @ RATES
    cases = rng.poisson(ratio * RATES * PERSON_TIME)
    return best(ee.standardized_rate(cases, PERSON_TIME, STANDARD, null=null), ratio * null)


def standardized_ratio(rng, has_effect):
    truth = 4.0 if has_effect else 1.0
    time0 = 10 * PERSON_TIME[::-1]
    cases1, cases0 = rng.poisson([truth * RATES * PERSON_TIME, RATES * time0])
    return best(ee.standardized_rate_ratio(cases1, PERSON_TIME, cases0, time0, STANDARD), truth)


add("standardised or cumulative rate", "3 cases, weights 17 to 1", standardized_rate)
add("standardised rate ratio", "3 exposed cases, opposite ages", standardized_ratio)
