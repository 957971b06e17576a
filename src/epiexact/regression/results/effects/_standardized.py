"""Risks averaged over the people fitted, with an exposure set to each of its levels."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epiexact._base.errors import UnavailableError
from epiexact._base.frozen import Face
from epiexact._base.types import Floats
from epiexact.inference import IDENTITY, PROPORTION, RATIO, Comparison
from epiexact.regression.formula._levels import Scenario, at_each_level
from epiexact.regression.models._model import IndependentModel
from epiexact.regression.results._estimates import Estimates
from epiexact.regression.results._lines import Line, line, line_cells, lines_frame
from epiexact.regression.results._predictions import predictor
from epiexact.report._grid import Grid, Printed, limits_header

from ._delta import WaldContrasts, mean_slope, standard_error, wald

if TYPE_CHECKING:
    import pandas as pd

_DELTA = "Limits and p-values by Wald's method, with the other covariates taken as fixed."


class _Average(NamedTuple):
    value: float
    gradient: Floats  # NaN where the average is at the end of its range, and so has no Wald limits.


class _Standardization(NamedTuple):
    fit: Estimates
    variable: str
    quantity: str
    confidence_level: float
    levels: dict[str, _Average]  # The reference comes first.
    observed: _Average


def _average(fit: Estimates, people: Scenario) -> _Average:
    frame, model = fit.frame, fit.model
    assert isinstance(model, IndependentModel)
    size = (
        next((each for each in (frame.total, frame.time) if each is not None), np.ones(frame.size)) * fit.rows.weights
    )
    rows = np.flatnonzero(size)
    x, variables = people.x[rows], {name: values[rows] for name, values in people.variables.items()}
    shares = size[rows] / size.sum()
    with np.errstate(all="ignore"):
        eta = predictor(fit, x, variables, None if frame.offset is None else frame.offset[rows])
        slopes = np.where(np.isfinite(eta)[:, None], fit.solution.slopes(x, variables), 0.0)
        gradient = (shares * mean_slope(fit, eta)) @ slopes
    return _Average(float(shares @ model.mean(eta)), gradient if np.isfinite(eta).any() else gradient * np.nan)


def standardized(fit: Estimates, variable: str, levels: Any, confidence_level: float) -> "Standardized":
    frame = fit.frame
    if not isinstance(fit.model, IndependentModel) or frame.first_stage is not None:
        instead = "survival" if frame.kind == "binary" and frame.time is not None else "attributable"
        raise UnavailableError(f"this model gives ratios, and no risks to average: see fit.{instead}({variable!r})")
    fit.deviate(confidence_level)
    name, people = at_each_level(frame, variable, levels)
    if len(people) < 2:
        raise ValueError(f"levels must list two or more values of {name}; got {levels!r}")
    is_rate = frame.kind == "count" and frame.time is not None
    quantity = (
        "rate"
        if is_rate
        else "risk"
        if frame.kind == "binary" or (frame.kind == "count" and (frame.total is not None or frame.response.max() <= 1))
        else "mean"
    )
    averages = {label: _average(fit, each()) for label, each in people.items()}
    observed = _average(fit, Scenario(frame.x, frame.variables))
    return Standardized(_Standardization(fit, name, quantity, confidence_level, averages, observed))


class Standardized(Printed, Face[_Standardization]):
    """Adjusted risks (or rates, or means) at each level of a variable, and their comparisons with the first level.

    `Fit.standardize` returns it. With two levels a ratio or difference is one `Comparison`; with more it is a
    `Contrasts`, which has one for each level. Their only row is ``wald``.
    """

    def _line(self, average: _Average) -> Line:
        fit, value = self._inner.fit, average.value
        is_risk = fit.frame.kind == "binary" or fit.frame.total is not None
        scale = IDENTITY if fit.sigma is not None else PROPORTION if is_risk else RATIO
        with np.errstate(all="ignore"):
            per_unit = {"identity": 1.0, "log": value, "logit": value * (1 - value)}[scale.link]
            reach = fit.deviate(self._inner.confidence_level) * np.divide(
                standard_error(fit, average.gradient, value), per_unit
            )
            low, high = scale.value(scale.beta(value) + np.array([-reach, reach]))
        return Line(value, low, high, math.nan, math.nan, "wald")

    @property
    def risks(self) -> "pd.DataFrame":
        """A row for each level, with the ``estimate`` of its risk and the limits ``low`` and ``high``."""
        lines = {label: self._line(each) for label, each in self._inner.levels.items()}
        return lines_frame(lines, self._inner.variable)[["estimate", "low", "high"]]

    def _compared(self, title: str, kind: str, first: _Average, second: _Average) -> Comparison:
        fit = self._inner.fit
        if kind == "difference":
            beta, gradient = first.value - second.value, first.gradient - second.gradient
        elif fit.sigma is not None:
            raise UnavailableError("a Gaussian model's means are compared by their difference alone")
        else:
            with np.errstate(all="ignore"):
                beta = float(np.log(first.value) - np.log(second.value))
                gradient = first.gradient / first.value - second.gradient / second.value
        return wald(fit, title, kind, beta, standard_error(fit, gradient, beta), self._inner.confidence_level)

    def _against_reference(self, kind: str) -> dict[str, Comparison]:
        (reference, base), *others = self._inner.levels.items()
        title = f"Standardised {self._inner.quantity} {kind}, {self._inner.variable}"
        return {
            f"{label} v {reference}": self._compared(f"{title} {label} v {reference}", kind, each, base)
            for label, each in others
        }

    def _one_or_several(self, kind: str) -> Any:
        found = self._against_reference(kind)
        title = f"Standardised {self._inner.quantity} {kind}, {self._inner.variable}"
        return WaldContrasts(title, found, self._inner.fit) if len(found) > 1 else next(iter(found.values()))

    @property
    def risk_ratio(self) -> Any:
        """Each level's risk over the first level's."""
        return self._one_or_several("ratio")

    @property
    def risk_difference(self) -> Any:
        """Each level's risk less the first level's."""
        return self._one_or_several("difference")

    @property
    def attributable_fraction(self) -> Comparison:
        """The share of the population's cases that would go if everyone were at the first level: 1 − risk₀/risk."""
        title, base = (
            f"Population attributable fraction, {self._inner.variable}",
            next(iter(self._inner.levels.values())),
        )
        return self._compared(title, "fraction", base, self._inner.observed)

    @property
    def prevented_fraction(self) -> Comparison:
        """The share of the cases at the first level's risk that the exposure has prevented: 1 − risk/risk₀."""
        title, base = f"Population prevented fraction, {self._inner.variable}", next(iter(self._inner.levels.values()))
        return self._compared(title, "fraction", self._inner.observed, base)

    def _lines(self) -> dict[str, Line]:
        inner = self._inner
        lines = {f"{inner.quantity}, {label}": self._line(each) for label, each in inner.levels.items()}
        for kind in ["ratio"] * (inner.fit.sigma is None) + ["difference"]:
            lines |= {
                f"{kind}, {label}": line(each, "wald", False) for label, each in self._against_reference(kind).items()
            }
        if inner.fit.sigma is None:
            is_harmful = not self.attributable_fraction.wald.estimate < 0
            label, fraction = (
                ("attributable", self.attributable_fraction) if is_harmful else ("prevented", self.prevented_fraction)
            )
            lines[f"{label} fraction"] = line(fraction, "wald", False)
        return lines

    def to_frame(self) -> "pd.DataFrame":
        """Return the printed table."""
        return lines_frame(self._lines(), "measure")

    def _grid(self) -> Grid:
        inner = self._inner
        header = ["", "estimate", limits_header(inner.confidence_level), "p"]
        title = f"Standardised {inner.quantity}s by {inner.variable}: {inner.fit.frame.formula}"
        return Grid(title, header, line_cells(self._lines()), [_DELTA])
