"""A ratio seen as percent efficacy, which runs the other way."""

import math

from epiexact._base.types import Values
from epiexact.inference._log_likelihood import LogLikelihood
from epiexact.inference._settings import Scale, Settings

from ._row import Row

EFFICACY = Scale("identity", -math.inf, 100.0)


def percent(ratio: Values) -> Values:
    """Return the efficacy of a ratio."""
    return 100 * (1 - ratio)


def _ratio(efficacy: Values) -> Values:
    return 1 - efficacy / 100


class EfficacyRow(Row):
    """A ratio's row as efficacy."""

    def __init__(self, row: Row, settings: Settings) -> None:
        super().__init__(row.label, settings)
        self._row, self.stands_in = row, row.stands_in

    def _estimate(self) -> Values:
        return percent(self._row.estimate)

    def median_unbiased(self) -> Values:
        return percent(self._row.median_unbiased())

    def limit(self, side: int) -> Values:
        return percent(self._row.high if side < 0 else self._row.low)

    def test(self, value: Values) -> tuple[Values, Values]:
        return self._row.test(_ratio(value))

    def _null_test(self) -> tuple[Values, Values]:
        return self._row.log_pvalue, self._row.statistic

    def shape(self) -> tuple[int, ...]:
        return self._row.shape()

    def why_not_printed(self) -> str | None:
        return self._row.why_not_printed()

    def is_trusted(self) -> bool:
        return self._row.is_trusted()

    def remark(self) -> str | None:
        return self._row.remark()


class EfficacyLikelihood(LogLikelihood):
    """A ratio's likelihood as a function of efficacy."""

    def __init__(self, curve: LogLikelihood) -> None:
        self._curve = curve

    def estimate(self) -> Values:
        return percent(self._curve.estimate())

    def likelihood_root(self, value: Values) -> Values:
        return -self._curve.likelihood_root(_ratio(value))

    def score_root(self, value: Values) -> Values:
        return -self._curve.score_root(_ratio(value))

    def likelihood_limit(self, side: int, z: float) -> Values:
        return percent(self._curve.likelihood_limit(-side, z))

    def score_limit(self, side: int, z: float) -> Values:
        return percent(self._curve.score_limit(-side, z))
