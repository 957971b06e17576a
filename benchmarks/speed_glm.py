"""Logistic and Poisson regression with five covariates, from a DataFrame to coefficients and standard errors."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from harness import Race

import epiexact as ee

TERMS = [f"x{j}" for j in range(5)]
SUM = " + ".join(TERMS)


def cohort(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    x = rng.normal(size=(rows, len(TERMS)))
    odds, years = np.exp(x @ [0.5, -0.4, 0.3, 0.2, 0.0] - 1), rng.uniform(0.5, 2, rows)
    case = (rng.random(rows) < odds / (1 + odds)).astype(int)
    return pd.DataFrame(x, columns=TERMS).assign(case=case, years=years, cases=rng.poisson(odds * years))


def our_logistic(data: pd.DataFrame) -> Any:
    fit = ee.logistic(f"case ~ {SUM}", data)
    return fit.coef, fit.se


def our_poisson(data: pd.DataFrame) -> Any:
    fit = ee.poisson(f"cases ~ {SUM}", data, time="years")
    return fit.coef, fit.se


def _design(data: pd.DataFrame) -> np.ndarray:
    return np.column_stack([np.ones(len(data)), data[TERMS].to_numpy()])


# statsmodels is at its fastest with arrays, its Newton solvers rather than GLM, and no check of rank.
def their_logistic(data: pd.DataFrame) -> Any:
    from statsmodels.discrete.discrete_model import Logit

    fit = Logit(data["case"].to_numpy(), _design(data), check_rank=False).fit(disp=False)
    return fit.params, fit.bse


def their_poisson(data: pd.DataFrame) -> Any:
    from statsmodels.discrete.discrete_model import Poisson

    model = Poisson(data["cases"].to_numpy(), _design(data), exposure=data["years"].to_numpy(), check_rank=False)
    fit = model.fit(disp=False)
    return fit.params, fit.bse


def agree(ours: Any, theirs: Any) -> None:
    np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-10)


RACES = [
    Race(f"{name} regression, {rows:,} rows", partial(cohort, rows), ours, "statsmodels", theirs, agree, target=1)
    for name, ours, theirs in [("logistic", our_logistic, their_logistic), ("Poisson", our_poisson, their_poisson)]
    for rows in (500, 200_000)
]
