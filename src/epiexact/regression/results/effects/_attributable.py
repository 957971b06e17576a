"""Attributable and prevented fractions, from the cases' exposures and their fitted ratios."""

import math

import numpy as np

from epiexact._base.errors import UnavailableError
from epiexact._base.types import Booleans, Floats
from epiexact.regression.formula._levels import at_each_level
from epiexact.regression.models._model import IndependentModel
from epiexact.regression.results._estimates import Estimates
from epiexact.regression.results._lines import Contrasts

from ._delta import WaldContrasts, mean_slope, wald


def _covariance_with_score(fit: Estimates, values: Floats) -> Floats:
    """Return the model's covariance of Σ cases·values with the score, along the fit's axes."""
    frame, slopes, eta = fit.frame, fit.rows.slopes(), fit.solution.eta()
    if isinstance(fit.model, IndependentModel):
        size = next((each for each in (frame.total, frame.time) if each is not None), 1.0) * fit.rows.weights
        return (size * mean_slope(fit, eta) * values) @ slopes @ fit.rows.axes()
    columns = np.asfortranarray(np.column_stack([(slopes - slopes[0]) @ fit.rows.axes(), values]))
    return (fit.solution.limit_model or fit.model).bind(columns, eta)(np.zeros(columns.shape[1])).information[-1, :-1]


def _left_over(fit: Estimates, among: Booleans, log_ratios: Floats, slopes: Floats) -> tuple[float, float]:
    """Return the log of the mean of 1/ratio over some rows' cases, and its standard error."""
    cases, inverses = fit.frame.response * fit.rows.weights * among, np.where(among, np.exp(-log_ratios), 0.0)
    left = cases @ inverses
    # The estimate errs because the cases are a sample, and because the coefficients are estimates.
    values = among * (inverses / left - 1 / cases.sum())
    gradient, variance = -(cases * inverses / left) @ slopes @ fit.rows.axes(), fit.variance
    total = cases @ values**2 + gradient @ gradient
    if variance.model_share and np.isfinite(total):
        total += 2 * gradient @ _covariance_with_score(fit, values)
    total *= variance.model_share * fit.dispersion
    if variance.units:
        total += variance.of_sums((cases * values + fit.rows.scores() @ gradient)[:, None])[0, 0]
    is_regular = np.isfinite(log_ratios).all() and fit.solution.converged and not fit.solution.boundary_rows
    return float(np.log(left / cases.sum())), float(np.sqrt(total)) if is_regular else math.nan


def attributable(fit: Estimates, variable: str, reference: object, confidence_level: float) -> Contrasts:
    frame, solution, ratio = fit.frame, fit.solution, fit.description.ratio
    if ratio.endswith("difference"):
        raise UnavailableError(f"this model has no ratios: use fit.standardize({variable!r})")
    if frame.clock or frame.first_stage is not None:
        raise UnavailableError("attributable fractions are not available with clock= or two_stage=")
    name, levels = at_each_level(frame, variable, None if reference is None else [reference])
    label = next(iter(levels))
    x, variables = levels[label]()
    exposed = (x != frame.x).any(axis=1)
    if fit.curved:
        log_ratios = solution.predict(frame.x, frame.variables) - solution.predict(x, variables)
        exposed |= log_ratios != 0
    else:
        log_ratios = np.where(solution.estimable(frame.x - x), solution.estimates(frame.x - x), np.nan)
    slopes, found = fit.rows.slopes() - solution.slopes(x, variables), {}
    for who, among in {"population": np.ones(frame.size, dtype=bool), "exposed": exposed}.items():
        with np.errstate(all="ignore"):
            beta, se = _left_over(fit, among, log_ratios, slopes)
        for kind, sign in {"attributable": 1, "prevented": -1}.items():
            title = f"{kind.capitalize()} fraction, {who}: {name} v {label}"
            found[f"{kind}, {who}"] = wald(fit, title, "fraction", sign * beta, se, confidence_level)
    notes = []
    if ratio != "risk ratio":
        is_logistic = ratio == "odds ratio" and frame.strata is None
        cohort = f"; for a cohort's risks, use fit.standardize({name!r})" * is_logistic
        notes.append(f"The {ratio} stands for the ratio of cases with and without the exposure{cohort}.")
    printed = "prevented" if found["attributable, population"].wald.estimate < 0 else "attributable"
    return WaldContrasts(f"Fractions of cases, {name} v {label}", found, fit, notes, printed)
