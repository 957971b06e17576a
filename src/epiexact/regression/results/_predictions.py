"""What a fit says of each row: fitted values, residuals, and predictions for new rows."""

from typing import Any

import numpy as np

from epiexact._base.errors import UnavailableError, warn
from epiexact._base.types import Floats
from epiexact.inputs import _columns, _variables
from epiexact.regression.formula._frame import incomplete_rows, pandas_index
from epiexact.regression.models._independent import count_deviance
from epiexact.regression.models._model import IndependentModel

from ._estimates import Estimates


def fitted(fit: Estimates) -> Floats:
    """Return each row's expected response, before any frequency weight."""
    if isinstance(fit.model, IndependentModel):
        return fit.model.residuals(fit.solution.eta()).fitted
    weights = 1.0 if fit.frame.weights is None else fit.frame.weights
    return np.maximum(fit.frame.response - fit.solution.row_scores() / weights, 0.0)


def residuals(fit: Estimates, kind: str) -> Floats:
    """Return each row's residual, before any frequency weight."""
    if kind == "response":
        return fit.frame.response - fitted(fit)
    if isinstance(fit.model, IndependentModel):
        expected, variance, deviance = fit.model.residuals(fit.solution.eta())
    elif fit.frame.kind == "count":  # Conditional Poisson has the fitted values of Poisson with stratum terms.
        expected = variance = fitted(fit)
        deviance = count_deviance(fit.frame.response, expected)
    else:
        raise UnavailableError(f"a conditional model's rows are not independent, so it has no {kind} residuals")
    difference = fit.frame.response - expected
    if kind == "deviance":
        return np.sign(difference) * np.sqrt(np.maximum(deviance, 0.0))
    return np.divide(difference, np.sqrt(variance), out=np.zeros(len(difference)), where=variance > 0)


def _predictor(fit: Estimates, x: Floats, variables: dict[str, Any], offset: Floats | None) -> Floats:
    """Return η, or NaN for a row whose prediction would depend on which aliased terms were left out."""
    solution, eta = fit.solution, np.full(len(x), np.nan)
    known = np.count_nonzero(~np.isfinite(x), axis=1) == 0
    x = np.where(known[:, None], x, 0.0)
    if isinstance(fit.model, IndependentModel):
        known &= solution.estimable(np.hstack([x, np.zeros((len(x), len(fit.names) - x.shape[1]))]))
    eta[known] = solution.predict(x, variables)[known]
    if np.isnan(eta).any():
        warn(
            f"{np.isnan(eta).sum()} of the predictions are NaN: the fit does not determine them, or the model "
            "is undefined or negative there"
        )
    return eta if offset is None else eta + offset


def predictor(fit: Estimates, data: Any) -> tuple[Floats, Any]:
    """Return the linear predictor of new rows, NaN where a value is missing, with their labels."""
    frame = fit.frame
    if data is None:
        if isinstance(fit.model, IndependentModel) and fit.model.active().all():
            return fit.solution.eta(), frame.labels()
        return _predictor(fit, frame.x, frame.variables, frame.offset), frame.labels()
    variables = {
        name: _variables.like(_columns.column(data, name, "formula"), name, values, name in frame.codings)
        for name, values in frame.variables.items()
    }
    used, name = list(variables.items()), frame.columns.get("offset")
    if name is not None:
        used.append((name, _variables.numbers(_columns.column(data, name, "offset"), str(name))))
    missing = incomplete_rows(used, data)
    rows, eta = np.flatnonzero(~missing), np.full(len(missing), np.nan)
    if len(rows):
        given = {name: _variables.widened(variable.values[rows]) for name, variable in variables.items()}
        given |= {name: given[name] * 1.0 for name, old in frame.variables.items() if old.dtype.kind == "f"}
        offset = None if name is None else used[-1][1].values[rows]
        eta[rows] = _predictor(fit, frame.design.matrix(given, len(rows)), given, offset)
    return eta, pandas_index(data)


def fitted_predictor(fit: Estimates) -> Floats:
    """Return η for each row, in the user's own origin."""
    if not np.isfinite(fit.coef[fit.solution.kept]).all():
        raise UnavailableError("some coefficient has no finite estimate; fit with firth=True")
    eta = fit.solution.predict(fit.frame.x, fit.frame.variables)
    return eta if fit.frame.offset is None else eta + fit.frame.offset
