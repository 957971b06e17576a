"""Conditional logistic and Cox regression with five covariates, end to end from a DataFrame."""

from functools import partial

import numpy as np
import pandas as pd
from harness import Race

import epiexact as ee

NAMES = ["x1", "x2", "x3", "x4", "x5"]
TERMS = " + ".join(NAMES)
TRUTH = np.array([0.5, -0.3, 0.2, 0.0, 0.1])


def matched_sets(sets, size, cases):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(sets * size, len(NAMES)))
    liability = (x @ TRUTH + rng.logistic(size=len(x))).reshape(sets, size)
    case = liability >= np.sort(liability)[:, [size - cases]]
    return pd.DataFrame(x, columns=NAMES).assign(case=case.ravel().astype(int), set=np.repeat(np.arange(sets), size))


def cohort(people, times=None):
    rng = np.random.default_rng(2)
    x = rng.normal(size=(people, len(NAMES)))
    onset, loss = rng.exponential(np.exp(-x @ TRUTH)), rng.exponential(2, people)
    time = np.minimum(onset, loss)
    if times is not None:
        time = 1.0 + np.searchsorted(np.quantile(time, np.arange(1, times) / times), time)
    return pd.DataFrame(x, columns=NAMES).assign(time=time, event=(onset < loss).astype(int))


def late_cohort(people):
    data, entry = cohort(people), np.random.default_rng(3).uniform(0, 2, people)
    return data.assign(entry=entry, time=entry + data["time"])


def our_logistic(data, firth=False):
    fit = ee.conditional_logistic(f"case ~ {TERMS}", data, strata="set", firth=firth)
    return fit.coef, fit.se


def our_cox(data, ties, firth=False):
    entry = "entry" if "entry" in data else None
    fit = ee.cox(f"event ~ {TERMS}", data, time="time", entry=entry, ties=ties, firth=firth)
    return fit.coef, fit.se


def _survival_answer(fit):
    import survival

    return survival.coef(fit), np.sqrt(np.diag(survival.vcov(fit)))


def survival_logistic(data):
    import survival

    return _survival_answer(survival.clogit(f"case ~ {TERMS} + strata(set)", data))


def survival_cox(data, ties):
    import survival

    times = "entry, time" if "entry" in data else "time"
    return _survival_answer(survival.coxph(f"Surv({times}, event) ~ {TERMS}", data, ties=ties))


def ordinary_logistic(data):
    import statsmodels.api as sm

    fit = sm.Logit(data["case"], sm.add_constant(data[NAMES])).fit(disp=False)
    return fit.params[NAMES], fit.bse[NAMES]


def agree(ours, theirs, tolerance=1e-6):
    np.testing.assert_allclose(np.array(ours), np.array(theirs), rtol=tolerance, atol=tolerance / 10)


def logistic_race(work, shape, target):
    return Race(work, partial(matched_sets, *shape), our_logistic, "survival", survival_logistic, agree, target)


def cox_race(work, shape, ties, target, people=cohort):
    ours, peer = partial(our_cox, ties=ties), partial(survival_cox, ties=ties)
    return Race(work, partial(people, *shape), ours, "survival", peer, agree, target)


def agree_within_error(ours, theirs):
    """Firth's penalty removes a bias that is small beside the standard error."""
    np.testing.assert_array_less(np.abs(ours[0] - theirs[0]), 0.2 * theirs[1])


def firth_race(work, prepare, fit):
    return Race(work, prepare, partial(fit, firth=True), "the plain fit", fit, agree_within_error, 0.1)


RACES = [
    logistic_race("conditional logistic, 50,000 pairs", (50_000, 2, 1), 30),
    logistic_race("conditional logistic, 20,000 1:4 sets", (20_000, 5, 1), 30),
    logistic_race("conditional logistic, 15,000 2:4 sets", (15_000, 6, 2), 20),
    logistic_race("conditional logistic, 50 strata of 200 with 80 cases", (50, 200, 80), 30),
    logistic_race("conditional logistic, 10 strata of 1,000 with 300 cases", (10, 1_000, 300), 100),
    # The conditional and ordinary estimates differ by a part in the number of people.
    Race(
        "conditional logistic, one stratum of 1,000,000 with 300,000 cases",
        partial(matched_sets, 1, 1_000_000, 300_000),
        our_logistic,
        "statsmodels, ordinary Logit",
        ordinary_logistic,
        partial(agree, tolerance=1e-5),
        3,
    ),
    cox_race("Cox, exact ties, 4,000 people at 10 times", (4_000, 10), "exact", 80),
    cox_race("Cox, Efron, 200,000 people", (200_000,), "efron", 2),
    cox_race("Cox, Efron, 200,000 people at 20 times", (200_000, 20), "efron", 2),
    cox_race("Cox, Efron, 200,000 people with late entry", (200_000,), "efron", 6, late_cohort),
    Race("Cox, exact ties, 200,000 people at 20 times", partial(cohort, 200_000, 20), partial(our_cox, ties="exact")),
    Race(
        "Cox, marginal ties, 200,000 people at 20 times",
        partial(cohort, 200_000, 20),
        partial(our_cox, ties="marginal"),
    ),
    *(
        firth_race(
            f"Firth, Cox, {ties} ties, 20,000 people at {times} times",
            partial(cohort, 20_000, times),
            partial(our_cox, ties=ties),
        )
        for ties, times in [("exact", 20), ("exact", 500), ("marginal", 20)]
    ),
    firth_race("Firth, conditional logistic, 15,000 2:4 sets", partial(matched_sets, 15_000, 6, 2), our_logistic),
]
