"""Inference on combinations of a fit's coefficients: one as a Comparison, or several as a joint test."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from epiexact._base.errors import UnavailableError
from epiexact._base.frozen import Frozen
from epiexact._base.types import Floats
from epiexact.inference import (
    Comparison,
    Conditional,
    Row,
    Settings,
    TestResult,
    Tests,
    Unavailable,
    Wald,
    chi_square_test,
    exact_rows,
    f_test,
    likelihood_rows,
)
from epiexact.regression.exact.enumeration import ordering_note
from epiexact.regression.fitting._least_squares import GaussianSolution
from epiexact.regression.fitting._matrices import inverse
from epiexact.regression.fitting._solution import Solution

from ._estimates import Estimates, pivot
from ._profile_likelihood import ProfileLikelihood, log_ratio_of, require_maximum

LARGEST_LOG = 709.0


def _unavailable(reason: str, *keys: str) -> dict[str, Row]:
    labels = {"midp": "mid-p", "likelihood": "likelihood ratio", "wald": "Wald"}
    return {key: Unavailable(labels.get(key, key), reason) for key in keys}


def _exact_rows(fit: Estimates, combination: Floats, settings: Settings) -> dict[str, Row]:
    try:
        plain = np.count_nonzero(combination) == 1 and combination.sum() == 1
        problem = fit.exact_problem(None if plain else combination)
        return exact_rows(Conditional(problem.enumeration(pivot(combination[fit.solution.kept]))), settings)
    except UnavailableError as error:
        return _unavailable(str(error), "exact", "midp")


class _Unestimable(Row):
    """A row for a term that the data say nothing about."""

    def _estimate(self) -> float:
        return math.nan

    def limit(self, side: int) -> float:
        return math.nan

    def test(self, value: Any) -> tuple[Any, Any]:
        return np.full(np.shape(value), math.nan), np.full(np.shape(value), math.nan)


def unestimable(title: str, settings: Settings, reason: str) -> Comparison:
    """Return a Comparison of NaN that gives its reason."""
    labels = {"exact": "exact", "midp": "mid-p", "likelihood": "likelihood ratio", "score": "score", "wald": "Wald"}
    rows = {key: _Unestimable(label, settings) for key, label in labels.items()}
    return Comparison(title, settings, rows, notes=[f"There is no estimate: it is {reason}."])


def _why_no_wald(solution: Solution, estimate: float) -> str:
    if not solution.converged:
        return "the fit did not converge"
    if solution.boundary_rows:
        return "the fit is on a boundary"
    return "the residuals are all 0" if math.isfinite(estimate) else "there is no finite estimate"


def compare(fit: Estimates, combination: Floats, title: str, settings: Settings) -> Comparison:
    """Return every method's answer for one combination of the coefficients that are kept."""
    solution = fit.solution
    estimate, se = (float(values[0]) for values in fit.with_errors(combination[None]))
    likelihood = ProfileLikelihood(solution, combination, estimate, se)
    rows, why = likelihood_rows(likelihood, settings), _why_no_wald(solution, estimate)
    if isinstance(solution, GaussianSolution):
        for key, label in {"exact": "exact (t)", "wald": "Wald (t)"}.items():
            rows[key] = Wald(settings, estimate, se, label=label, df=solution.residual_df, why_undefined=why)
        rows |= _unavailable("t is continuous, so it is the exact row", "midp")
    else:
        rows |= _exact_rows(fit, combination, settings) | {"wald": Wald(settings, estimate, se, why_undefined=why)}
    notes = ["The likelihood-ratio, score and Wald rows use Firth's penalty."] * fit.firth
    if settings.scale.link == "log" and LARGEST_LOG < abs(estimate) < math.inf:
        notes.append(f"The estimate is finite, exp({estimate:.6g}), but out of range: rescale the covariates.")
    return Comparison(title, settings, rows, likelihood=likelihood, notes=notes)


class _JointTest(Frozen):
    """Tests that some coefficients are all 0."""

    def __init__(self, fit: Estimates, columns: list[int], rule: str) -> None:
        self._fit, self._rule, self._combinations = fit, rule, np.eye(len(fit.names))[columns]
        self._positions = [fit.solution.kept.index(j) for j in columns]

    def _at_null(self) -> Any:
        solution = self._fit.solution
        require_maximum(solution)
        scaled = np.array([combination / solution.step(combination) for combination in self._combinations])
        return self._once("null", lambda: solution.profile(scaled)(np.zeros(len(scaled))))

    def likelihood(self) -> TestResult:
        statistic = 0.0 - 2 * log_ratio_of(self._at_null().loglik, self._fit.solution)
        return chi_square_test(statistic, len(self._positions))

    def score(self) -> TestResult:
        loglik, score, information = self._at_null()
        # With the others separated, a coefficient may have no information left, and then has no score either.
        seen = information.diagonal() > 0
        statistic = score[seen] @ inverse(information[np.ix_(seen, seen)]) @ score[seen]
        return chi_square_test(math.inf if loglik == -math.inf else statistic, len(self._positions))

    def wald(self) -> TestResult:
        solution, df = self._fit.solution, len(self._positions)
        estimates, errors = self._fit.with_errors(self._combinations)
        if not (errors > 0).all():
            raise UnavailableError(_why_no_wald(solution, estimates.sum()))
        root = solution.covariance_root(self._combinations) / errors[:, None]
        statistic = float(np.square(np.linalg.lstsq(root, estimates / errors, rcond=1e-15)[0]).sum())
        if isinstance(solution, GaussianSolution):
            return f_test(statistic / df, df, solution.residual_df)
        return chi_square_test(statistic, df)

    def _exact_tests(self) -> dict[str, TestResult]:
        if len(self._positions) > 1 or self._rule == "score":
            return dict(self._fit.exact_problem().joint_test(self._positions, self._rule))
        rows = _exact_rows(self._fit, self._combinations[0], Settings.checked(rule=self._rule))
        return {key: TestResult(row.log_pvalue, row.statistic) for key, row in rows.items()}

    def exact(self, key: str) -> TestResult:
        return self._once("exact", self._exact_tests)[key]

    def is_quick(self) -> bool:
        return "exact" in self.__dict__.get("_known", {}) or self._fit.exact_problem().is_quick(self._positions)


def joint_test(fit: Estimates, columns: list[int], title: str, rule: str, notes: list[str]) -> Tests:
    """Return the tests that these coefficients, none of them aliased, are all 0."""
    test = _JointTest(fit, columns, rule)
    rows: dict[str, Callable[[], TestResult]] = {"likelihood": test.likelihood, "score": test.score, "wald": test.wald}
    if isinstance(fit.solution, GaussianSolution):
        return Tests(title, {"exact": test.wald} | rows, labels={"exact": "exact (F)", "wald": "Wald (F)"}, notes=notes)
    exact = {key: partial(test.exact, key) for key in ("exact", "midp")}
    notes = [*notes, ordering_note(rule, len(columns))]
    return Tests(title, {**exact, **rows}, quick=dict.fromkeys(exact, test.is_quick), notes=notes)
