"""Robust Cox fits and the test of proportional hazards, with five covariates, end to end from a DataFrame."""

from functools import partial

import numpy as np
from harness import Race
from speed_conditional import TERMS, agree, cohort

import epiexact as ee


def families(people, times=None):
    return cohort(people, times).assign(family=np.random.default_rng(3).permutation(people) // 4)


def our_robust(data, ties="efron"):
    fit = ee.cox(f"event ~ {TERMS}", data, time="time", ties=ties, cluster="family")
    return fit.coef, fit.se


def survival_robust(data):
    import survival

    fit = survival.coxph(f"Surv(time, event) ~ {TERMS} + cluster(family)", data, ties="efron")
    return survival.coef(fit), np.sqrt(np.diag(survival.vcov(fit)))


def our_hazards_test(data):
    return ee.cox(f"event ~ {TERMS}", data, time="time", ties="efron").proportional_hazards().statistic


def survival_hazards_test(data):
    import survival

    test = survival.cox_zph(survival.coxph(f"Surv(time, event) ~ {TERMS}", data, ties="efron"))
    return [row["chisq"] for row in test.table]


def our_clock(data):
    return ee.cox("event ~ x1 + x2 + x1:np.log(now)", data.eval("x1 = x1 > 0"), time="time", clock="now").coef


RACES = [
    Race(
        "Cox with clusters, 200,000 people",
        partial(families, 200_000, 3650),
        our_robust,
        "survival",
        survival_robust,
        agree,
        3,
    ),
    Race(
        "Cox and its hazards test, 200,000 people",
        partial(cohort, 200_000, 3650),
        our_hazards_test,
        "survival",
        survival_hazards_test,
        partial(agree, tolerance=1e-4),
        3,
    ),
    Race(
        "Cox with clusters and exact ties, 200,000 people",
        partial(families, 200_000, 3650),
        partial(our_robust, ties="exact"),
    ),
    Race("Cox with x:log(now), 20,000 people", partial(cohort, 20_000), our_clock),
]
