"""The result of a pooled design."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from epiexact._base.errors import UnavailableError
from epiexact.inference import Comparison, Row, Settings, TestResult, Tests, chi_square_test
from epiexact.inputs import _checks
from epiexact.report import pictures

from ._enumeration import PooledEnumeration
from ._likelihood import PooledLikelihood
from ._mantel_haenszel import MantelHaenszel
from ._zelen import QUICK_WORK, zelen_test

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_FEW_OUTCOMES = 10


class PooledComparison(Comparison):
    """A `Comparison` over strata, which also has ``strata`` and, for a pooled ratio, ``homogeneity``.

    Examples
    --------
    >>> result = ee.stratified_odds_ratio([[[4, 1], [2, 5]], [[3, 2], [1, 4]]])
    >>> result.strata["estimate"].round(2).tolist()
    [7.96, 4.92]
    """

    def __init__(
        self,
        title: str,
        settings: Settings,
        rows: Mapping[str, Row],
        likelihood: PooledLikelihood,
        frame: Callable[[], "pd.DataFrame"],
        *,
        homogeneity: Tests | None = None,
        notes: Sequence[str] = (),
        extra: Sequence[str] = (),
    ) -> None:
        room = min(likelihood.below @ likelihood.strata.copies, likelihood.above @ likelihood.strata.copies)
        sparse = not all(likelihood.edges) and bool(room < _FEW_OUTCOMES)
        super().__init__(title, settings, rows, likelihood=likelihood, notes=notes, sparse=sparse, extra=extra)
        self._frame, self._homogeneity = frame, homogeneity

    @property
    def strata(self) -> "pd.DataFrame":
        """A DataFrame with a row for each stratum: its counts, what the null expects, and its own estimate."""
        return self._once("strata", self._frame).copy()

    @property
    def homogeneity(self) -> Tests:
        """Tests that the strata share one ratio: ``exact`` (Zelen's), ``likelihood``, ``score`` and ``breslow_day``."""
        if self._homogeneity is None:
            raise AttributeError("a trend has no test of homogeneity")
        return self._homogeneity

    def plot(self, kind: Literal["likelihood", "pvalue", "forest"] = "likelihood", ax: "Axes | None" = None) -> "Axes":
        """Draw the log likelihood, the p-value functions, or a pooled ratio below each stratum's exact limits."""
        _checks.one_of(kind, "kind", ["likelihood", "pvalue"] + ["forest"] * (self._homogeneity is not None))
        if kind != "forest":
            return super().plot(kind, ax)
        frame, exact = self.strata, self.exact
        estimate, low, high = (np.append(frame[name], getattr(exact, name)) for name in ("estimate", "low", "high"))
        title = f"{self._inner.title}, {100 * self.confidence_level:g}% exact limits"
        labels = [*map(str, frame.index), "pooled"]
        return pictures.draw_forest(labels, estimate, low, high, ax, title=title, null=self.null, pooled=1)


class Homogeneity:
    """The tests that informative strata share one ratio."""

    def __init__(
        self, enumeration: PooledEnumeration, mantel_haenszel: MantelHaenszel, separately: Callable[..., Comparison]
    ) -> None:
        """``separately(null=ratio)`` analyses each distinct stratum alone."""
        self._enumeration, self._mantel_haenszel, self._separately = enumeration, mantel_haenszel, separately
        self._likelihood: PooledLikelihood = enumeration.likelihood
        self._df = max(int(self._likelihood.strata.copies.sum()) - 1, 0)
        self._exact_test: TestResult | None = None

    def tests(self, title: str) -> Tests:
        rows = {"exact": self._exact, "likelihood": self._ratio, "score": self._score, "breslow_day": self._breslow_day}
        labels = {"exact": "exact (Zelen)", "breslow_day": "Breslow-Day-Tarone"}
        likelihood = self._likelihood
        small = likelihood.strata.copies @ (likelihood.below + likelihood.above < _FEW_OUTCOMES) > (self._df + 1) / 2
        notes = ["Most strata are small, so the chi-square tests can mislead: prefer the exact test."] * bool(small)
        return Tests(title, rows, labels=labels, quick={"exact": self._is_quick}, notes=notes)

    def _exact(self) -> TestResult:
        return self._exact_test or zelen_test(self._enumeration)

    def _is_quick(self) -> bool:
        try:
            self._exact_test = zelen_test(self._enumeration, QUICK_WORK)
        except UnavailableError:
            return False
        return True

    def _chi_square(self, statistic: Callable[[], float]) -> TestResult:
        # At an edge every stratum is at that edge, so all agree.
        if self._df == 0 or any(self._likelihood.edges):
            return TestResult(0.0, 0.0, self._df)
        return chi_square_test(statistic(), self._df)

    def _summed(self, row: str) -> float:
        each = getattr(self._separately(null=math.exp(self._likelihood.estimate)), row).statistic
        return float(np.sum(each * self._likelihood.strata.copies))

    def _ratio(self) -> TestResult:
        return self._chi_square(lambda: self._summed("likelihood"))

    def _score(self) -> TestResult:
        return self._chi_square(lambda: self._summed("score"))

    def _breslow_day(self) -> TestResult:
        return self._chi_square(self._mantel_haenszel.breslow_day)
