"""A scan's default p-value, and the limits of its leading exposures, for a rare exposure under each kind of model."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from simulation import Design, Outcome

import epiexact as ee

RATIO = 4.0  # Of the real effect.
STUDIES = 150
Model = Callable[[np.random.Generator, float], tuple[ee.Fit, np.ndarray]]


def _confounder_and_exposure(rng: np.random.Generator, people: int, exposed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a measured confounder, and a yes/no exposure that is likelier where that is high."""
    z = rng.normal(size=people)
    chances = np.exp(0.5 * z)
    x = np.zeros(people)
    x[rng.choice(people, exposed, replace=False, p=chances / chances.sum())] = 1
    return z, x


def _logistic(rng: np.random.Generator, beta: float, is_adjusted: bool) -> tuple[ee.Fit, np.ndarray]:
    z, x = _confounder_and_exposure(rng, 300, 6)
    log_odds = -2.8 + beta * x + (0.7 * z if is_adjusted else 0)
    case = rng.random(len(x)) < 1 / (1 + np.exp(-log_odds))
    return ee.logistic("case ~ z" if is_adjusted else "case ~ 1", {"case": case, "z": z}), x


def _dosage(rng: np.random.Generator, beta: float) -> tuple[ee.Fit, np.ndarray]:
    """Imputed genotypes, of which some failed. Often no carrier is a case, and then there is no saddlepoint."""
    z, x = _confounder_and_exposure(rng, 300, 24)
    x *= rng.uniform(0.5, 1.2, len(x))
    case = rng.random(len(x)) < 1 / (1 + np.exp(2.8 - beta * x - 0.7 * z))
    x[rng.random(len(x)) < 0.03] = np.nan
    return ee.logistic("case ~ z", {"case": case, "z": z}), x


def _matched(rng: np.random.Generator, beta: float, size: int, cases: int) -> tuple[ee.Fit, np.ndarray]:
    z, x = _confounder_and_exposure(rng, 160, 8)
    log_odds = (beta * x + 0.5 * z).reshape(-1, size)
    case = np.zeros(log_odds.shape, dtype=bool)
    # Independent outcomes, drawn again until each set has its number of cases, have the conditional model's law.
    while (wrong := case.sum(axis=1) != cases).any():
        case[wrong] = rng.logistic(size=log_odds[wrong].shape) < log_odds[wrong] - 1
    data = {"case": case.ravel(), "z": z, "set": np.arange(len(x)) // size}
    return ee.conditional_logistic("case ~ z", data, strata="set"), x


def _poisson(rng: np.random.Generator, beta: float, is_conditional: bool) -> tuple[ee.Fit, np.ndarray]:
    z, x = _confounder_and_exposure(rng, 150, 6)
    years = rng.uniform(0.5, 2, len(x))
    data = {"cases": rng.poisson(0.15 * years * np.exp(beta * x + 0.5 * z)), "z": z, "years": years}
    if is_conditional:
        return ee.conditional_poisson(
            "cases ~ z", data | {"set": np.arange(len(x)) // 5}, strata="set", time="years"
        ), x
    return ee.poisson("cases ~ z", data, time="years"), x


def _cox(rng: np.random.Generator, beta: float, exposed: int, ties: str | None) -> tuple[ee.Fit, np.ndarray]:
    """A year's follow-up. With a rule for ``ties``, the times are known only to the month."""
    z, x = _confounder_and_exposure(rng, 120, exposed)
    time = rng.exponential(6 * np.exp(-beta * x - 0.5 * z))
    died = time < 1
    time = np.minimum(time, 1)
    data = {"died": died, "z": z, "time": np.ceil(12 * time) if ties else time}
    return ee.cox("died ~ z", data, time="time", ties=ties or "exact"), x


def _study(model: Model, rng: np.random.Generator, has_effect: bool) -> Outcome:
    """Return the p-value of the scan itself, with the limits that its table would give."""
    truth = RATIO if has_effect else 1.0
    fit, x = model(rng, math.log(truth))
    result = ee.scan(fit, x[:, None])
    pvalue = result.to_frame()["pvalue"].iloc[0]
    if math.isnan(pvalue):
        return Outcome("none", pvalue, truth=truth)
    row = result.top(1).to_frame().iloc[0]
    return Outcome(row["method"], pvalue, row["low"], row["high"], truth)


_MODELS: dict[tuple[str, str], Model] = {
    ("logistic", "6 exposed of 300, no covariate"): partial(_logistic, is_adjusted=False),
    ("logistic", "6 exposed of 300"): partial(_logistic, is_adjusted=True),
    ("logistic", "24 carriers of 300, dosages with gaps"): _dosage,
    ("conditional_logistic", "8 exposed in 40 sets of 1:3"): partial(_matched, size=4, cases=1),
    ("conditional_logistic", "8 exposed in 20 sets of 2:6"): partial(_matched, size=8, cases=2),
    ("poisson", "6 exposed of 150"): partial(_poisson, is_conditional=False),
    ("conditional_poisson", "6 exposed in 30 sets of 5"): partial(_poisson, is_conditional=True),
    ("cox", "4 exposed of 120"): partial(_cox, exposed=4, ties=None),
    ("cox", "12 exposed of 120, Efron's ties"): partial(_cox, exposed=12, ties="efron"),
}
DESIGNS = [
    Design(f"`scan` of `{name}`", data, partial(_study, model), STUDIES) for (name, data), model in _MODELS.items()
]
