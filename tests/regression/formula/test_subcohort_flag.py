"""A subcohort's flag with blanks in it."""

import numpy as np
import pandas as pd
import pytest

import epiexact as ee

SIZE = 300


@pytest.fixture
def cohort():
    rng = np.random.default_rng(4)
    columns = {
        "years": rng.exponential(size=SIZE),
        "ill": rng.random(SIZE) < 0.15,
        "x": rng.normal(size=SIZE),
        "flag": 1.0 * (rng.random(SIZE) < 0.2),
    }
    return pd.DataFrame(columns)


def fitted(data, formula="ill ~ x"):
    fit = ee.case_cohort(formula, data, time="years", subcohort="flag", cohort_size=SIZE)
    return fit.coef["x"], fit.se["x"]


@pytest.mark.parametrize("formula", ["ill ~ x", "I(ill == 1) ~ x"])
@pytest.mark.parametrize("marks", [{1: 1, 0: np.nan}, {1: "Yes", 0: ""}, {1: True, 0: None}])
@pytest.mark.parametrize("whole", [True, False])
def test_a_flag_that_is_blank_for_those_outside(cohort, whole, marks, formula):
    data = cohort if whole else cohort[cohort.ill | (cohort.flag == 1)]
    assert fitted(data.assign(flag=data.flag.map(marks)), formula) == pytest.approx(fitted(data))


def test_an_unknown_flag_drops_a_non_case_but_never_a_case(cohort):
    sample = cohort[cohort.ill | (cohort.flag == 1)]
    case = sample.index[sample.ill][0]
    non_case = sample.index[~sample.ill][0]
    unknown = sample.assign(flag=sample.flag.mask(sample.index.isin([case, non_case])))
    assert fitted(unknown) == pytest.approx(fitted(sample.drop(non_case)))
