"""Smooth functions of a fit's coefficients, with Wald's limits by the delta method."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epiexact._base.types import Floats, Values
from epiexact.inference import IDENTITY, RATIO, Comparison, Row, Scale, Settings
from epiexact.regression.models._model import IndependentModel
from epiexact.regression.results._comparisons import LoneWald, unestimable
from epiexact.regression.results._estimates import Estimates
from epiexact.regression.results._lines import Contrasts, line, line_cells, lines_frame
from epiexact.report._grid import Grid, limits_header

if TYPE_CHECKING:
    import pandas as pd

_FRACTION = Scale("identity", -math.inf, 1.0)


class _Fraction(Row):
    """One less a ratio."""

    def __init__(self, ratio: Row) -> None:
        super().__init__(ratio.label, replace(ratio.settings, null=0.0, scale=_FRACTION))
        self._ratio = ratio

    def _estimate(self) -> Values:
        return 1 - self._ratio.estimate

    def limit(self, side: int) -> Values:
        return 1 - self._ratio.limit(-side)

    def test(self, value: Values) -> tuple[Values, Values]:
        return self._ratio.test(1 - value)

    def remark(self) -> str | None:
        return self._ratio.remark()


def standard_error(fit: Estimates, gradient: Floats, estimate: float) -> float:
    """Return that of an estimate with this gradient in the coefficients."""
    return float(np.hypot.reduce(fit.root(gradient[None], np.array([estimate]))[0], initial=0.0))


def mean_slope(fit: Estimates, eta: Floats) -> Floats:
    """Return the slope in η of the risk, rate or mean."""
    assert isinstance(fit.model, IndependentModel)
    if fit.description.ratio.endswith("difference"):
        return np.ones(len(eta))
    return (fit.model.mean(eta + 1e-5) - fit.model.mean(eta - 1e-5)) / 2e-5


def wald(fit: Estimates, title: str, kind: str, beta: float, se: float, confidence_level: float) -> Comparison:
    """Return the Comparison of a "difference" β, a "ratio" exp(β) or a "fraction" 1 − exp(β)."""
    settings = Settings.checked(
        confidence_level, null=float(kind != "difference"), scale=IDENTITY if kind == "difference" else RATIO
    )
    if math.isnan(beta):
        return unestimable(title, settings, "not determined by this fit")
    row: Row = LoneWald(fit, settings, beta, se)
    row = _Fraction(row) if kind == "fraction" else row
    return Comparison(title, row.settings, {"wald": row})


class WaldContrasts(Contrasts):
    """Contrasts of which some have Wald's row alone."""

    def __init__(
        self,
        title: str,
        comparisons: Mapping[str, Comparison],
        fit: Estimates,
        notes: Sequence[str] = (),
        printed: str = "",
    ) -> None:
        super().__init__(title, comparisons, fit)
        self._notes, self._printed = tuple(notes), printed  # The print has the labels that begin so.

    def to_frame(self, *, method: str | None = None) -> "pd.DataFrame":
        """Return a row for each contrast, by ``method`` where it has that row and otherwise by Wald's."""
        lines = {label: line(each, method if hasattr(each, "score") else None, False) for label, each in self.items()}
        return lines_frame(lines, "contrast")

    def _grid(self) -> Grid:
        lines = {label: line(each, None, False) for label, each in self.items() if label.startswith(self._printed)}
        profiled = [label for label, each in lines.items() if each.method == "likelihood" and not math.isnan(each.low)]
        exception = f", but by profile likelihood for {'; '.join(profiled)}" * bool(profiled)
        header = ["", "estimate", limits_header(next(iter(self.values())).confidence_level), "p"]
        notes = [f"Limits and p-values by Wald's method{exception}.", *self._notes]
        return Grid(self._title, header, line_cells(lines), notes)
