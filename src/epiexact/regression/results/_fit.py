"""The one result of every regression."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from epiexact._base.errors import warn
from epiexact._base.frozen import Face
from epiexact._base.progress import Progress
from epiexact._base.types import Alternative, Floats, Rule
from epiexact.inference import Comparison, Tests
from epiexact.inputs import _checks
from epiexact.regression.fitting._least_squares import GaussianSolution
from epiexact.regression.fitting._multiplicative import LogLinearSolution
from epiexact.regression.models._model import IndependentModel
from epiexact.regression.models._problem import Problem
from epiexact.report._grid import Grid, Printed, number

from . import _box_cox, _contrasts, _inference, _predictions, _remarks
from ._estimates import Estimates
from ._lines import Contrasts, line, lines_frame
from ._print import draw_fit, fit_grid

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def _series(values: Floats, name: str, index: Any) -> "pd.Series":
    import pandas as pd

    return pd.Series(values, index=index, name=name, copy=True)


class Fit(Printed, Face[Estimates]):
    """A fitted regression. ``fit["x"]`` is the `Comparison` for the coefficient of x, as a ratio.

    A Fit is immutable and picklable, and owns a copy of its data. Models return it; it is not built by hand.

    Examples
    --------
    >>> fit = ee.poisson("cases ~ exposed + C(age)", ee.datasets.load("ihd"), time="years")
    >>> print(round(fit.coef["exposed"], 4), round(fit.se["exposed"], 4), round(fit.deviance, 3))
    0.8697 0.308 1.673
    >>> round(fit["exposed"].likelihood.low, 2)
    1.32
    """

    def __init__(self, problem: Problem) -> None:
        with Progress(problem.description.title):
            super().__init__(Estimates(problem))
        if cautions := _remarks.cautions(self._inner):
            warn(" ".join(cautions))

    @property
    def coef(self) -> "pd.Series":
        """The coefficients: log ratios, except in a Gaussian model and inside an additive, power or custom ratio."""
        return _series(self._inner.coef, "coef", self._inner.names)

    @property
    def se(self) -> "pd.Series":
        """Standard errors, from the expected information; NaN without a finite estimate, and on a boundary."""
        return _series(self._inner.errors(), "se", self._inner.names)

    @property
    def cov(self) -> "pd.DataFrame":
        """The covariance of the coefficients."""
        import pandas as pd

        root = self._inner.root(np.eye(len(self._inner.names)), self._inner.coef)
        with np.errstate(over="ignore"):
            return pd.DataFrame(root @ root.T, index=self._inner.names, columns=self._inner.names)

    @property
    def converged(self) -> bool:
        """Whether the maximum, or under separation the supremum, was found."""
        return self._inner.solution.converged

    @property
    def on_boundary(self) -> bool:
        """Whether an additive, power or custom form is held where some fitted rate or odds is about to be invalid."""
        return self._inner.solution.boundary_rows > 0

    @property
    def loglik(self) -> float:
        """The log likelihood, with no penalty. Cases out of a total count as people, with no binomial coefficient."""
        return self._inner.solution.loglik + self._inner.saturated()

    @property
    def penalized_loglik(self) -> float | None:
        """The log likelihood plus ½·log det(information), which Firth's method maximises; otherwise None."""
        if self._inner.firth and isinstance(self._inner.solution, LogLinearSolution):
            return self._inner.solution.penalised_loglik() + self._inner.saturated()
        return None

    @property
    def df_model(self) -> int:
        """The number of coefficients that are not aliased."""
        return len(self._inner.solution.kept)

    @property
    def aic(self) -> float:
        """−2·loglik + 2·(parameters), counting a Gaussian model's variance."""
        return 2 * (self.df_model + (self.sigma is not None) - self.loglik)

    @property
    def sigma(self) -> float | None:
        """A Gaussian model's residual standard deviation; otherwise None."""
        return self._inner.sigma

    @property
    def deviance(self) -> float | None:
        """Twice the log likelihood lost against a perfect fit to each row; None for conditional logistic and Cox."""
        if isinstance(self._inner.solution, GaussianSolution):
            return self._inner.solution.sigma * self._inner.solution.sigma * self._inner.solution.residual_df
        if isinstance(self._inner.model, IndependentModel):
            return max(0.0, -2 * self._inner.solution.loglik)
        return self._sum_of_squares("deviance") if self._inner.frame.kind == "count" else None

    def _sum_of_squares(self, kind: str) -> float:
        return self._once(kind, lambda: self._inner.sum_over_rows(np.square(_predictions.residuals(self._inner, kind))))

    @property
    def pearson(self) -> float | None:
        """Pearson's chi-square, Σ (observed − fitted)²/variance; None where the deviance is."""
        return None if self.deviance is None else self._sum_of_squares("pearson")

    @property
    def df_residual(self) -> int | None:
        """The degrees of freedom of the deviance and Pearson's chi-square; None where the deviance is."""
        if isinstance(self._inner.model, IndependentModel):
            return int(self._inner.sum_over_rows(self._inner.model.active())) - self.df_model
        frame = self._inner.frame
        if frame.kind != "count" or frame.strata is None:
            return None
        followed = np.ones(frame.size, dtype=bool) if frame.time is None else frame.time > 0
        return int(self._inner.sum_over_rows(followed)) - len(np.unique(frame.strata[followed])) - self.df_model

    @property
    def rows_used(self) -> int:
        """How many rows of the data were used."""
        return self._inner.frame.size

    @property
    def rows_dropped(self) -> int:
        """How many rows were dropped for missing values."""
        return self._inner.frame.incomplete

    @property
    def uninformative_strata(self) -> int:
        """How many strata carry no information, as when all or none of their members are cases."""
        return self._inner.uninformative_strata()

    @property
    def reasons(self) -> dict[str, str]:
        """Why each coefficient that is NaN or infinite is so."""
        return _remarks.reasons(self._inner)

    def __getitem__(self, term: str) -> Comparison:
        """Return the Comparison for a coefficient, named as in `coef`, or by its variable if that has only one."""
        return self._once(f"term {self._inner.one_column(term)}", lambda: self.contrast(term))

    def __iter__(self) -> Iterator[str]:
        return iter(self._inner.names)

    def contrast(
        self,
        terms: str | Mapping[str, float],
        *,
        confidence_level: float = 0.95,
        alternative: Alternative = "two-sided",
        rule: Rule = "central",
        null: float | None = None,
    ) -> Comparison:
        """Return the Comparison for one coefficient, or for a weighted sum Σ wⱼβⱼ of them, as a ratio.

        Parameters
        ----------
        terms : str or dict
            The name of a coefficient, or a weight for each of several.
        confidence_level, alternative, rule
            As in `odds_ratio`.
        null : float, optional
            The value to test: by default 1 for a ratio and 0 for a difference. A baseline rate or odds, and a
            parameter of a `CustomRatio`, is not tested by default.

        Examples
        --------
        >>> fit = ee.logistic("cases ~ alcohol + tobacco", ee.datasets.load("oral"), total="total")
        >>> round(fit.contrast("alcohol", confidence_level=0.9).wald.low, 2)
        1.46
        >>> round(fit.contrast({"alcohol": 3, "tobacco": 3}).wald.estimate, 1)
        16.9
        """
        options = {"confidence_level": confidence_level, "alternative": alternative, "rule": rule, "null": null}
        return _contrasts.weighted_sum(self._inner, terms, options)

    def pairwise(
        self, variable: str, *, within: str | Sequence[str] | None = None, confidence_level: float = 0.95
    ) -> Contrasts:
        """Compare every pair of a variable's levels, within each level of any modifiers.

        Examples
        --------
        >>> fit = ee.poisson("cases ~ exposed + C(age)", ee.datasets.load("ihd"), time="years")
        >>> round(fit.pairwise("age")["2 v 1"].wald.estimate, 2)
        1.76
        """
        return _contrasts.between_levels(self._inner, variable, within, True, confidence_level)

    def effects(
        self, variable: str, *, within: str | Sequence[str] | None = None, confidence_level: float = 0.95
    ) -> Contrasts:
        """Return a variable's effect within each level of its modifiers: per unit, or each level v the reference.

        Examples
        --------
        >>> fit = ee.poisson("cases ~ exposed * C(age)", ee.datasets.load("ihd"), time="years")
        >>> round(fit.effects("exposed", within="age")["1 v 0, age = 1"].wald.estimate, 2)
        3.48
        """
        return _contrasts.between_levels(self._inner, variable, within, False, confidence_level)

    def test(self, terms: str | Sequence[str], *, rule: Rule | Literal["score"] = "central") -> Tests:
        """Test that several coefficients are all 0.

        Parameters
        ----------
        terms : str or list of str
            Names of coefficients, of whole terms such as "C(age)", or of variables, for their main effects.
        rule : {"central", "minlike", "score", "blaker", "likelihood"}
            How the exact and mid-p rows order outcomes: "minlike" by probability, and "score" by conditional
            score. For one coefficient the others are as in `odds_ratio`; for several, "central" means "score".

        Returns
        -------
        Tests
            With the rows ``exact``, ``midp``, ``likelihood``, ``score`` and ``wald``.

        Examples
        --------
        >>> fit = ee.poisson("cases ~ exposed + C(age)", ee.datasets.load("ihd"), time="years")
        >>> round(fit.test("C(age)").likelihood.statistic, 2)
        4.02
        """
        named = self._inner.columns(terms)
        rules = ("central", "minlike", "blaker", "likelihood") if len(named) == 1 else ("central", "score", "minlike")
        _checks.one_of(rule, "rule", dict.fromkeys([*rules, "score"]))
        columns = [j for j in named if j in self._inner.solution.kept]
        notes = [
            f"{self._inner.names[j]} is left out: it is {self.reasons[self._inner.names[j]]}."
            for j in named
            if j not in columns
        ]
        if not columns:
            raise ValueError(" ".join(["terms must name at least one coefficient that can be estimated.", *notes]))
        title = f"Test of {terms if isinstance(terms, str) else ', '.join(terms)}"
        return _inference.joint_test(self._inner, columns, title, rule, notes)

    def power_profile(self, powers: ArrayLike = (-1, -0.5, 0, 0.25, 0.5, 0.75, 1, 1.5, 2)) -> "pd.DataFrame":
        """Refit as a `PowerRatio` at each ρ, and return the log likelihoods.

        Returns
        -------
        DataFrame
            A row for each ρ, with ``loglik``, ``log_ratio`` (less the greatest), ``on_boundary`` and ``converged``.

        Examples
        --------
        >>> fit = ee.logistic("cases ~ C(weight) + estrogen", ee.datasets.load("endometrium"), total="total")
        >>> fit.power_profile([0, 1])["log_ratio"].round(3).tolist()
        [-2.374, 0.0]
        """
        return _box_cox.profile_table(self._inner, powers)

    def estimate_power(self, *, confidence_level: float = 0.95, null: float = 0.0) -> Comparison:
        """Estimate the ρ of a `PowerRatio`, with profile limits, as a Comparison with the ``likelihood`` row only.

        ``null=0`` tests the multiplicative model and ``null=1`` the additive. Values beyond ±6 are given as infinite.
        """
        return _box_cox.estimate(self._inner, confidence_level, null)

    @property
    def fitted(self) -> "pd.Series":
        """The expected response of each row used: its cases or mean. A conditional model's keep each set's total."""
        return _series(_predictions.fitted(self._inner), "fitted", self._inner.frame.labels())

    def residuals(self, kind: Literal["response", "pearson", "deviance"] = "response") -> "pd.Series":
        """Return observed less fitted for each row used, plain or standardised; for Cox, the martingale residuals."""
        _checks.one_of(kind, "kind", ("response", "pearson", "deviance"))
        return _series(_predictions.residuals(self._inner, kind), "residual", self._inner.frame.labels())

    def predict(self, data: Any = None, *, linear: bool = False) -> "pd.Series":
        """Return each row's risk, rate or mean; for a conditional model, its ratio to a row whose terms are all 0.

        Parameters
        ----------
        data : DataFrame or dict, optional
            New rows, with the formula's variables and any offset. By default, the rows that were fitted.
        linear : bool
            Return the linear predictor instead: the log odds, log rate or log ratio.

        Examples
        --------
        >>> fit = ee.poisson("cases ~ exposed + C(age)", ee.datasets.load("ihd"), time="years")
        >>> (1000 * fit.predict({"exposed": [0, 1], "age": [2, 2]})).round(1).tolist()
        [8.9, 21.2]
        """
        eta, index = _predictions.predictor(self._inner, data)
        if not linear:
            with np.errstate(over="ignore"):
                eta = self._inner.model.mean(eta) if isinstance(self._inner.model, IndependentModel) else np.exp(eta)
        return _series(eta, "predicted", index)

    def _comparisons(self, level: float = 0.95) -> dict[str, Comparison]:
        return {name: self[name] if level == 0.95 else self.contrast(name, confidence_level=level) for name in self}

    def to_frame(self, *, confidence_level: float = 0.95, method: str | None = None) -> "pd.DataFrame":
        """Return a row for each coefficient: ``coef`` and ``se``, then the ratio with its limits and p-value.

        Parameters
        ----------
        confidence_level : float
            The level of the limits.
        method : {"exact", "midp", "likelihood", "score", "wald"}, optional
            By default Wald's, but the profile likelihood's where that is undefined and for Firth's method.
        """
        comparisons = self._comparisons(_checks.fraction(confidence_level, "confidence_level"))
        table = lines_frame({name: line(each, method, self._inner.firth) for name, each in comparisons.items()}, "term")
        table.insert(0, "coef", self._inner.coef.copy())
        table.insert(1, "se", self.se.to_numpy())
        return table

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a forest plot of the ratios and their limits."""
        return draw_fit(self._inner, self._comparisons(), ax)

    def _grid(self) -> Grid:
        goodness = f"Log likelihood {self.loglik:.3f}, AIC {self.aic:.2f}."
        if self.sigma is not None:
            goodness += f" Residual standard deviation {number(self.sigma, 4)} on {self.df_residual:,} df."
        elif self.deviance is not None:
            goodness += (
                f" Deviance {self.deviance:.2f} and Pearson chi-square {self.pearson:.2f} on {self.df_residual:,} df."
            )
        return fit_grid(self._inner, self._comparisons(), goodness)
