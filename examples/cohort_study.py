"""From dated records to an exact SMR, a Poisson fit and a nested case-control study.

The cohort and the reference rates are simulated. Workers die at the reference rates until they first handle a
solvent, and at twice those rates afterwards. Run it with ``python examples/cohort_study.py``.
"""

import numpy as np
import pandas as pd

import epiexact as ee

TRUE_RATIO = 2.0
AGES, PERIODS = range(40, 80, 10), range(1970, 2000, 10)


def reference_rate(age, year, sex):
    """Deaths per 100,000 years, constant within decades of age and of calendar time."""
    return 150 * 2.2 ** (age // 10 - 4) * 0.9 ** ((year - 1970) // 10) * np.where(sex == "M", 1.5, 1.0)


def reference_table():
    cells = pd.MultiIndex.from_product([AGES, PERIODS, ["F", "M"]], names=["age", "period", "sex"]).to_frame(False)
    return cells.assign(rate=reference_rate(cells.age, cells.period, cells.sex))


def simulated_cohort(size=1500, seed=1):
    rng = np.random.default_rng(seed)
    entered = np.datetime64("1970-01-01") + rng.integers(0, 3650, size)
    born = entered - rng.integers(40 * 366, 50 * 365, size)
    sex = rng.choice(["F", "M"], size)
    first_exposed = np.where(rng.random(size) < 0.4, entered + rng.integers(0, 5000, size), np.datetime64("NaT", "D"))
    left, died = np.full(size, np.datetime64("1999-12-31")), np.zeros(size, dtype=bool)
    for day in np.arange("1970-01-15", "1999-12-31", 30, dtype="datetime64[D]"):
        rate = reference_rate(ee.years_between(born, day), day.item().year, sex) / 100_000
        risk = rate * np.where(first_exposed < day, TRUE_RATIO, 1) * 30 / 365.25
        dies = (entered < day) & ~died & (rng.random(size) < risk)
        left[dies], died[dies] = day, True
    columns = {"sex": sex, "born": born, "entered": entered, "first_exposed": first_exposed, "left": left, "died": died}
    return pd.DataFrame({"id": np.arange(size), **columns})


def main():
    cohort = simulated_cohort()
    follow_up = {"entry": "entered", "exit": "left", "event": "died", "id": "id"}

    # Deaths and person-years by sex, age, period and exposure.
    scales = {"age": ee.TimeScale([*AGES, 80], origin="born"), "period": ee.TimeScale([*PERIODS, 2000])}
    table = ee.person_time(cohort, **follow_up, scales=scales, changes={"exposed": "first_exposed"}, by="sex")

    # Against the general population: the exposed years alone.
    table["expected"] = ee.expected_cases(table, reference_table(), per=100_000)
    exposed = table[table.exposed == 1]
    smr = ee.smr(exposed.died.sum(), exposed.expected.sum())
    print(smr, end="\n\n")

    # Within the cohort.
    poisson = ee.poisson("died ~ exposed + sex + age + period", table, time="person_time")
    print(poisson, end="\n\n")

    # Had exposure been costly to find out: four controls of each case's sex, at risk at the age at which it died.
    sample = ee.nested_case_control(cohort, **follow_up, origin="born", match="sex", controls=4, seed=2)
    sample["exposed"] = (sample.first_exposed < sample.index_time).astype(int)
    nested = ee.conditional_logistic("case ~ exposed", sample, strata="set")
    print(nested)
    return smr.exact, poisson["exposed"].likelihood, nested["exposed"].likelihood


if __name__ == "__main__":
    main()
