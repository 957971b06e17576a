"""The result of a pooled design."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from epiexact._base.errors import UnavailableError
from epiexact.inference import (
    Comparison,
    NaturalProfile,
    Row,
    Settings,
    TestResult,
    Tests,
    chi_square_test,
    saddlepoint_rows,
)
from epiexact.inputs import _checks
from epiexact.report.pictures import draw_forest

from ._enumeration import PooledEnumeration
from ._forest import strata_forest
from ._likelihood import PooledLikelihood, Strata
from ._mantel_haenszel import MantelHaenszel
from ._zelen import QUICK_WORK, zelen_test

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_FEW_OUTCOMES = 10


def uninformative_note(total: int, used: Strata, what: str = "strata", mixed: int | None = None) -> list[str]:
    """Return a note of how many strata add nothing to the analysis.

    ``mixed`` is how many have both cases and controls. Only the rest are then called uninformative, as in a regression.
    """
    count = int(used.copies.sum())
    idle, alike = total - (count if mixed is None else mixed), 0 if mixed is None else mixed - count
    notes = [f"Of {total} {what}, {idle} {'carries' if idle == 1 else 'carry'} no information"] * (idle > 0)
    if notes and mixed is not None:
        notes[0] += ", having no case or no control"
    if alike:
        some = f"{alike} more" if idle else f"{alike} of {total} {what}"
        notes.append(f"In {some} everyone has the same exposure, which does not affect the estimate")
    return [". ".join(notes) + "."] if notes and count else []


class PooledComparison(Comparison):
    """A `Comparison` over strata, which also has ``strata`` and, except for a trend, ``homogeneity``.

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
        frame: Callable[[], "pd.DataFrame"],
        *,
        homogeneity: Tests | None = None,
        **options: Any,
    ) -> None:
        super().__init__(title, settings, rows, **options)
        self._frame, self._homogeneity = frame, homogeneity

    @property
    def strata(self) -> "pd.DataFrame":
        """A DataFrame with a row for each stratum: its counts, what the null expects, and its own estimate."""
        return self._once("strata", self._frame).copy()

    @property
    def homogeneity(self) -> Tests:
        """Tests that the strata share one value.

        They are ``likelihood`` and ``score``, and for odds and rates also ``exact`` (Zelen's) and ``breslow_day``.
        """
        if self._homogeneity is None:
            raise AttributeError("a trend has no test of homogeneity")
        return self._homogeneity

    def plot(
        self,
        kind: Literal["likelihood", "pvalue", "forest"] = "likelihood",
        ax: "Axes | None" = None,
        *,
        order: str | Sequence[Any] | None = None,
        labels: Mapping[Any, str] | None = None,
    ) -> "Axes":
        """Draw the log likelihood, the p-value functions, or the pooled value below each stratum's counts and limits.

        In a forest plot, ``order`` is "estimate", for the largest first, or lists the strata to draw; and ``labels``
        renames strata.
        """
        _checks.one_of(kind, "kind", ["likelihood", "pvalue"] + ["forest"] * (self._homogeneity is not None))
        if kind == "forest":
            return draw_forest(strata_forest(self._inner, self.strata), ax, order=order, labels=labels)
        if order is not None or labels is not None:
            raise ValueError('order and labels are for kind="forest"')
        return super().plot(kind, ax)


def conditional_result(
    title: str,
    settings: Settings,
    rows: Mapping[str, Row],
    frame: Callable[[], "pd.DataFrame"],
    likelihood: PooledLikelihood,
    total: tuple[float, float],
    **options: Any,
) -> PooledComparison:
    """Add the saddlepoint rows of a design whose ``total`` is the observed T and its step, 0 off any lattice."""
    reach = float(likelihood.jumps.max(initial=0) or 1) * likelihood.unit
    rows = {**rows, **saddlepoint_rows(NaturalProfile(likelihood, *total, reach), settings, stands_in=True)}
    room = min(likelihood.below @ likelihood.strata.copies, likelihood.above @ likelihood.strata.copies)
    sparse = not all(likelihood.edges) and bool(room < _FEW_OUTCOMES)
    return PooledComparison(title, settings, rows, frame, likelihood=likelihood, sparse=sparse, **options)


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
