"""A logistic regression from a DataFrame to its whole table of small-sample limits."""

from functools import partial

import numpy as np
import pandas as pd
from harness import Race

import epiexact as ee


def cohort(rows: int, covariates: int) -> pd.DataFrame:
    """Every other covariate is yes/no, and so has two boundaries."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(rows, covariates))
    x[:, ::2] = x[:, ::2] > 0
    case = rng.random(rows) < 1 / (1 + np.exp(1 - 0.7 * x[:, 0] - 0.3 * x[:, 1]))
    return pd.DataFrame(x).add_prefix("x").assign(case=case)


def table(method: str, data: pd.DataFrame) -> pd.DataFrame:
    return ee.logistic(f"case ~ {' + '.join(data.columns[:-1])}", data).to_frame(method=method)


RACES = [
    Race(
        f"{name} table, {rows:,} rows, {covariates + 1} coefficients",
        partial(cohort, rows, covariates),
        partial(table, method),
    )
    for rows, covariates in [(100, 4), (5000, 10)]
    for name, method in [("profile-likelihood", "likelihood"), ("saddlepoint mid-p", "saddlepoint_midp")]
]
