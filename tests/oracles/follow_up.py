"""Follow-up worked out from the definitions, person by person, in exact fractions."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pandas as pd


def random_cohort(seed, size=40):
    """Whole-number times with many ties, late entry and three causes, 0 being censoring."""
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, 4, size)
    entry[: size // 2] = 0
    cause = rng.integers(0, 3, size)
    return pd.DataFrame(
        {
            "entry": entry,
            "time": entry + rng.integers(1, 12, size),
            "cause": cause,
            "event": (cause > 0).astype(int),
            "group": rng.integers(0, 3, size),
            "x": rng.integers(0, 2, size),
            "stratum": rng.integers(0, 2, size),
        }
    )


def at_risk(cohort, time):
    return cohort[(cohort.entry < time) & (time <= cohort.time)]


def curves(cohort, until):
    """Return survival, the cumulative rate of cause 1, and its cumulative incidence."""
    survival, rate, incidence = Fraction(1), Fraction(0), Fraction(0)
    for time in sorted(set(cohort.time[cohort.time <= until])):
        present = at_risk(cohort, time)
        causes = present.cause[present.time == time]
        hazard = Fraction(int((causes == 1).sum()), len(present))
        rate, incidence = rate + hazard, incidence + survival * hazard
        survival *= 1 - Fraction(int((causes > 0).sum()), len(present))
    return float(survival), float(rate), float(incidence)


def log_rank_moments(cohort, column):
    """Return O - E and its covariance, summed over the risk sets within each stratum."""
    labels = sorted(set(cohort[column]))
    excess, covariance = np.zeros(len(labels)), np.zeros((len(labels), len(labels)))
    for _, stratum in cohort.groupby("stratum"):
        for time in set(stratum.time[stratum.event == 1]):
            present = at_risk(stratum, time)
            marks = np.equal.outer(present[column].to_numpy(), labels).astype(float)
            failed = ((present.time == time) & (present.event == 1)).to_numpy()
            size, cases = len(present), failed.sum()
            excess += marks[failed].sum(axis=0) - cases * marks.mean(axis=0)
            if size > 1:
                covariance += np.cov(marks.T) * cases * (size - cases) / size
    return excess, covariance


def unit_by_unit(cohort, bands_of):
    """Tabulate whole-number follow-up one unit at a time, by the bands of each unit's midpoint."""
    time, events = Counter(), Counter()
    for person in cohort.itertuples():
        for start in range(person.entry, person.time):
            cell = bands_of(person, start + 0.5)
            time[cell] += 1
            events[cell] += person.event * (start + 1 == person.time)
    return {cell: (events[cell], time[cell]) for cell in time}
